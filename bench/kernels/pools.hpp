/* Kernels for thread pools. A Queue has push(item) and pop(); a Reply has post() and wait(). */
#ifndef BENCH_POOLS_HPP
#define BENCH_POOLS_HPP

#include "counting.hpp"
#include "monitor.hpp"

#include <sys/socket.h>
#include <unistd.h>

/* The queue of most C++ pools: lock, push, unlock, notify_one. */
template <class Cond> using JobQueue = Buffer<Cond, SLOTS, Signal::after_unlock>;

/* A queue in which a semaphore counts the items. It never fills: each client has one request. */
template <class Sem, class Mutex> class SemQueue
{
  public:
    void push(Item item)
    {
        mutex.lock();
        items[pushed++ % SLOTS] = item;
        mutex.unlock();
        available.post();
    }

    Item pop()
    {
        available.wait();
        mutex.lock();
        Item item = items[popped++ % SLOTS];
        mutex.unlock();
        return item;
    }

  private:
    Mutex mutex;
    Sem available;
    unsigned pushed = 0, popped = 0;
    Item items[SLOTS] = {};
};

template <class Queue> struct QueueReply : Queue {
    void post()
    {
        this->push(this);
    }
    void wait()
    {
        require(this->pop() == this, "a reply went astray");
    }
};

template <class Reply> struct alignas(CACHE_LINE) Request {
    Reply reply;
    uint64_t steps = work_steps(setting("job_ns"));
    uint64_t question = 0, answer = 0;

    static void serve(Item item)
    {
        auto &request = *static_cast<Request *>(item);
        work(request.steps);
        request.answer = ~request.question;
        request.reply.post();
    }

    /* A client's loop: submit(this), then wait for the answer. */
    template <class Submit> void repeat(Worker &client, Submit submit)
    {
        client.repeat([&](auto watch) {
            question++;
            watch([&] {
                submit(this);
                reply.wait();
            });
            require(answer == ~question, "a reply came before its answer");
            client.count();
        });
    }
};

/* Each sleeper waits on an object of its own until the process ends. */
template <class Reply> void start_sleepers(unsigned sleepers)
{
    static std::atomic<unsigned> started;
    auto sleep = [](void *) -> void * {
        Reply never;
        started++;
        never.wait();
        fail("a sleeper woke with nothing posted");
    };
    for (unsigned i = 0; i < sleepers; i++)
        start_thread(sleep, nullptr);
    while (started < sleepers)
        sleep_ns(1000000);
}

/* Clients call a pool of workers, and wait for each answer. An operation is a call. */
template <class Queue, class Reply> void pool_calls()
{
    alignas(CACHE_LINE) static Queue queue;
    unsigned workers = setting("workers", 1), clients = setting("clients", 1);
    require(clients + workers <= SLOTS, "too many threads for the queue");
    std::atomic<unsigned> calling{clients};
    auto *requests = new Request<Reply>[clients];
    start_sleepers<Reply>(setting("sleepers"));
    run_threads(clients + workers, [&](Worker &worker) {
        if (worker.index >= clients) {
            while (Item request = queue.pop())
                Request<Reply>::serve(request);
            return;
        }
        requests[worker.index].repeat(worker, [](Item request) { queue.push(request); });
        if (--calling == 0)
            for (unsigned i = 0; i < workers; i++)
                queue.push(nullptr);
    });
    delete[] requests;
}

template <class Cond> void pool_of_monitors()
{
    pool_calls<JobQueue<Cond>, MonitorSem<Cond>>();
}

/* One end of a socket that carries numbers. */
struct Endpoint {
    int descriptor;

    void send(uintptr_t number) const
    {
        require(write(descriptor, &number, sizeof number) == sizeof number, "cannot send");
    }

    uintptr_t receive() const
    {
        uintptr_t number;
        require(recv(descriptor, &number, sizeof number, MSG_WAITALL) == sizeof number,
                "cannot receive");
        return number;
    }
};

/* Keeps `in_flight` requests unanswered, and at the end sends 0. An answer is the complement. */
inline void socket_client(Endpoint server, Worker &worker)
{
    unsigned in_flight = setting("in_flight", 1);
    uintptr_t sent = 0, answers = 0;
    while (sent + 1 < in_flight)
        server.send(++sent);
    worker.repeat([&](auto watch) {
        server.send(++sent);
        watch([&] { answers += ~server.receive(); });
        worker.count();
    });
    while (--in_flight > 0)
        answers += ~server.receive();
    server.send(0);
    require(answers == sent * (sent + 1) / 2, "a request was lost or answered twice");
}

/* One thread reads requests from a socket, and a pool answers on it. */
template <class Cond> void pool_socket()
{
    alignas(CACHE_LINE) static JobQueue<Cond> queue;
    unsigned workers = setting("workers", 1);
    uint64_t job = work_steps(setting("job_ns"));
    int ends[2];
    require(socketpair(AF_UNIX, SOCK_STREAM, 0, ends) == 0, "cannot make a socket");
    Endpoint server{ends[0]}, client{ends[1]};
    run_threads(workers + 2, [=](Worker &worker) {
        if (worker.index < workers) {
            while (Item request = queue.pop()) {
                work(job);
                client.send(~reinterpret_cast<uintptr_t>(request));
            }
        } else if (worker.index == workers) {
            while (uintptr_t request = client.receive())
                queue.push(reinterpret_cast<Item>(request));
            for (unsigned i = 0; i < workers; i++)
                queue.push(nullptr);
        } else {
            socket_client(server, worker);
        }
    });
}

/* A broadcast starts every worker, and the last to finish signals. An operation is a round. */
template <class Cond> void fork_join()
{
    static struct alignas(CACHE_LINE) {
        typename Cond::Mutex mutex;
        Cond forked, joined;
        uint64_t round = 0, jobs = 0;
        unsigned running = 0;
        bool over = false;
    } team;
    unsigned workers = setting("workers", 1);
    uint64_t job = work_steps(setting("job_ns"));
    auto lead = [=](auto watch) {
        team.mutex.lock();
        team.over = in_phase(Phase::over);
        team.running = workers;
        team.round++;
        team.forked.broadcast();
        watch([] { team.joined.wait(team.mutex, [] { return team.running == 0; }); });
        require(team.jobs == team.round * workers, "a worker missed a round");
        team.mutex.unlock();
        return !team.over;
    };
    auto follow = [=](uint64_t round) {
        team.mutex.lock();
        team.forked.wait(team.mutex, [=] { return team.round == round; });
        bool over = team.over;
        team.mutex.unlock();
        work(job);
        team.mutex.lock();
        team.jobs++;
        if (--team.running == 0)
            team.joined.signal();
        team.mutex.unlock();
        return !over;
    };
    run_threads(workers + 1, [=](Worker &worker) {
        if (worker.index == workers) {
            worker.repeat_while([&](auto watch) {
                worker.count();
                return lead(watch);
            });
            return;
        }
        for (uint64_t round = 1; follow(round); round++) {
        }
    });
}

/* clang-format off */
#define POOL_KERNELS(Cond)              \
    {"pool", pool_of_monitors<Cond>},   \
    {"pool-socket", pool_socket<Cond>}, \
    {"fork-join", fork_join<Cond>}
/* clang-format on */

#endif
