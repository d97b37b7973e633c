/* Concurrency Kit. */
#include "kernels/exclusion.hpp"
#include "kernels/transfer.hpp"

#include <ck_pr.h>
#include <spinlock/fas.h>
#include <spinlock/ticket.h>

/* Each of these headers has one conversion that only C allows. A C shim would cost a call. */
#define false 0
#include <ck_ring.h>
#undef false
#define ck_pr_fas_ptr(place, node) (static_cast<ck_spinlock_mcs *>(ck_pr_fas_ptr(place, node)))
#include <spinlock/mcs.h>

namespace
{

struct Spin {
    ck_spinlock_fas_t raw = CK_SPINLOCK_FAS_INITIALIZER;
    void lock() { ck_spinlock_fas_lock_eb(&raw); }
    void unlock() { ck_spinlock_fas_unlock(&raw); }
};

struct Ticket {
    ck_spinlock_ticket_t raw;
    Ticket() { ck_spinlock_ticket_init(&raw); }
    void lock() { ck_spinlock_ticket_lock(&raw); }
    void unlock() { ck_spinlock_ticket_unlock(&raw); }
};

thread_local ck_spinlock_mcs node;

struct Mcs {
    ck_spinlock_mcs *tail = nullptr;
    void lock() { ck_spinlock_mcs_lock(&tail, &node); }
    void unlock() { ck_spinlock_mcs_unlock(&tail, &node); }
};

struct Ring {
    ck_ring_t raw;
    alignas(CACHE_LINE) ck_ring_buffer_t slots[SLOTS];
    Ring() { ck_ring_init(&raw, SLOTS); }
};

struct Spsc : Ring {
    bool try_push(Item item) { return ck_ring_enqueue_spsc(&raw, slots, item); }
    bool try_pop(Item &item) { return ck_ring_dequeue_spsc(&raw, slots, &item); }
};

struct Mpmc : Ring {
    bool try_push(Item item) { return ck_ring_enqueue_mpmc(&raw, slots, item); }
    bool try_pop(Item &item) { return ck_ring_dequeue_mpmc(&raw, slots, &item); }
};

} // namespace

int main(int argc, char **argv)
{
    return harness_main(argc, argv,
                        {
                            {"spin", lock_empty<Spin>},
                            {"ticket", lock_empty<Ticket>},
                            {"mcs", lock_empty<Mcs>},
                            {"spsc", transfer<Polled<Spsc>>},
                            {"mpmc", transfer<Polled<Mpmc>>},
                        });
}
