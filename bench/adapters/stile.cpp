/* Stile's native API, through its public headers and shared library. */
#include "kernels/blocking.hpp"
#include "kernels/reading.hpp"

#include <stile.h>

namespace
{

struct Lock {
    stile_mutex_t raw = STILE_MUTEX_INIT;
    void lock() { stile_mutex_lock(&raw); }
    void unlock() { stile_mutex_unlock(&raw); }
};

struct Rwlock {
    stile_rwlock_t raw = STILE_RWLOCK_INIT;
    void lock() { stile_rwlock_write_lock(&raw); }
    void unlock() { stile_rwlock_write_unlock(&raw); }
    void lock_shared() { stile_rwlock_read_lock(&raw); }
    void unlock_shared() { stile_rwlock_read_unlock(&raw); }
};

struct Cond : CondVar<Cond, Lock> {
    stile_cond_t raw = STILE_COND_INIT;
    void signal() { stile_cond_signal(&raw); }
    void broadcast() { stile_cond_broadcast(&raw); }
    void wait_once(Mutex &mutex) { stile_cond_wait(&raw, &mutex.raw); }
};

struct MonitorLock {
    stile_monitor_t raw = STILE_MONITOR_INIT;
    void lock() { stile_monitor_lock(&raw); }
    void unlock() { stile_monitor_unlock(&raw); }
};

struct Await : ConditionalSection<MonitorLock> {
    template <class Ready> void wait(Mutex &mutex, Ready ready)
    {
        stile_monitor_wait(
            &mutex.raw, [](void *it) { return (*static_cast<Ready *>(it))(); }, &ready);
    }
};

struct Sem {
    stile_sem_t raw = STILE_SEM_INIT(0);
    void post() { stile_sem_post(&raw); }
    void wait() { stile_sem_wait(&raw); }
};

struct Barrier {
    stile_barrier_t raw;
    explicit Barrier(unsigned threads) { stile_barrier_init(&raw, threads); }
    void wait() { stile_barrier_wait(&raw); }
};

struct Spin {
    stile_spin_t raw = STILE_SPIN_INIT;
    void lock() { stile_spin_lock(&raw); }
    void unlock() { stile_spin_unlock(&raw); }
};

struct Ticket {
    stile_ticket_t raw = STILE_TICKET_INIT;
    void lock() { stile_ticket_lock(&raw); }
    void unlock() { stile_ticket_unlock(&raw); }
};

thread_local stile_mcs_node_t node;

struct Mcs {
    stile_mcs_t raw = STILE_MCS_INIT;
    void lock() { stile_mcs_lock(&raw, &node); }
    void unlock() { stile_mcs_unlock(&raw, &node); }
};

struct Channel {
    stile_channel_t *raw;
    Channel() { require(stile_channel_create(&raw, SLOTS) == 0, "cannot create the channel"); }
    void push(Item item) const { stile_channel_send(raw, item); }
    Item pop() const
    {
        Item item = nullptr;
        stile_channel_receive(raw, &item);
        return item;
    }
};

/* One receiver of four channels: by a select, or else by a plain receive from each in turn. */
template <bool SELECTS> struct Merged {
    static constexpr unsigned COUNT = 4;
    stile_select_case_t cases[COUNT];
    size_t chosen = 0;
    unsigned open = COUNT;

    Item pop()
    {
        for (;;) {
            if (SELECTS)
                stile_select(cases, COUNT, &chosen);
            else if (cases[chosen = (chosen + 1) % COUNT].channel)
                stile_channel_receive(cases[chosen].channel, &cases[chosen].item);
            else
                continue;
            Item item = cases[chosen].item;
            if (reinterpret_cast<uintptr_t>(item) >= MAX_PAIRS || --open == 0)
                return item;
            cases[chosen].channel = nullptr;
        }
    }
};

/* As transfer(), but each sender has a channel of its own. */
template <class Receiver> void merge()
{
    static Channel channels[Receiver::COUNT];
    static std::atomic<uint64_t> balance;
    run_threads(Receiver::COUNT + 1, [](Worker &worker) {
        if (worker.index < Receiver::COUNT) {
            balance += produce(channels[worker.index], worker);
            return;
        }
        Receiver receiver;
        for (unsigned i = 0; i < Receiver::COUNT; i++)
            receiver.cases[i] = STILE_SELECT_RECEIVE(channels[i].raw);
        balance -= consume(receiver, worker);
    });
    require(balance == 0, "an item was lost or invented");
}

struct Spsc {
    stile_spsc_t *raw;
    Spsc() { require(stile_spsc_create(&raw, SLOTS) == 0, "cannot create the queue"); }
    bool try_push(Item item) const { return stile_spsc_try_push(raw, item); }
    bool try_pop(Item &item) const { return stile_spsc_try_pop(raw, &item); }
};

struct Mpmc {
    stile_mpmc_t *raw;
    Mpmc() { require(stile_mpmc_create(&raw, SLOTS) == 0, "cannot create the queue"); }
    bool try_push(Item item) const { return stile_mpmc_try_push(raw, item); }
    bool try_pop(Item &item) const { return stile_mpmc_try_pop(raw, &item); }
};

struct Rcu {
    static void read_lock() { stile_rcu_read_lock(); }
    static void read_unlock() { stile_rcu_read_unlock(); }
    static uint64_t *dereference(uint64_t *&place) { return stile_rcu_dereference(&place); }
};

/* As pool_calls(), but the workers are those of a stile_pool_t. */
void pool_tasks()
{
    stile_pool_t *pool;
    require(stile_pool_create(&pool, setting("workers", 1), SLOTS) == 0, "cannot create the pool");
    count_cpu_of_other_threads();
    Request<Sem> request;
    run_threads(1, [&](Worker &client) {
        request.repeat(client,
                       [=](Item item) { stile_pool_submit(pool, Request<Sem>::serve, item); });
    });
    stile_pool_destroy(pool);
}

} // namespace

int main(int argc, char **argv)
{
    return harness_main(argc, argv,
                        {
                            BLOCKING_KERNELS(Cond, Rwlock, Sem, Barrier),
                            {"pool-sem", pool_calls<SemQueue<Sem, Lock>, Sem>},
                            {"pool-channel", pool_calls<Channel, QueueReply<Channel>>},
                            {"pool-tasks", pool_tasks},
                            {"spin", lock_empty<Spin>},
                            {"ticket", lock_empty<Ticket>},
                            {"mcs", lock_empty<Mcs>},
                            {"channel", transfer<Channel>},
                            {"merge-select", merge<Merged<true>>},
                            {"merge-plain", merge<Merged<false>>},
                            {"monitor-turns", cond_turns<Await>},
                            {"spsc", transfer<Polled<Spsc>>},
                            {"mpmc", transfer<Polled<Mpmc>>},
                            {"rcu-read", rcu_reading<Rcu>},
                        });
}
