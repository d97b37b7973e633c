/* moodycamel's ReaderWriterQueue, and its ConcurrentQueue with and without per-thread tokens. */
#include "kernels/transfer.hpp"

#include <concurrentqueue/concurrentqueue.h>
#include <readerwriterqueue/readerwriterqueue.h>

namespace
{

struct Spsc {
    moodycamel::ReaderWriterQueue<Item> raw{SLOTS};
    bool try_push(Item item) { return raw.try_enqueue(item); }
    bool try_pop(Item &item) { return raw.try_dequeue(item); }
};

struct Mpmc {
    moodycamel::ConcurrentQueue<Item> raw{SLOTS};
    bool try_push(Item item) { return raw.try_enqueue(item); }
    bool try_pop(Item &item) { return raw.try_dequeue(item); }
};

struct MpmcWithTokens {
    moodycamel::ConcurrentQueue<Item> raw{SLOTS};

    /* Tokens keep their blocks for good, so a producer that got none must allocate to finish. */
    bool try_push(Item item)
    {
        thread_local moodycamel::ProducerToken token(raw);
        return raw.try_enqueue(token, item) || (in_phase(Phase::over) && raw.enqueue(token, item));
    }

    bool try_pop(Item &item)
    {
        thread_local moodycamel::ConsumerToken token(raw);
        return raw.try_dequeue(token, item);
    }
};

} // namespace

int main(int argc, char **argv)
{
    return harness_main(argc, argv,
                        {
                            {"spsc", transfer<Polled<Spsc>>},
                            {"mpmc", transfer<Polled<Mpmc>>},
                            {"mpmc/tokens", transfer<Polled<MpmcWithTokens>>},
                        });
}
