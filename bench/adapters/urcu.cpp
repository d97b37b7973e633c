/* liburcu's flavour that needs no registration, as Stile's. With _LGPL_SOURCE it is inlined. */
#include "kernels/reading.hpp"

/* Lets any program, whatever its licence, have rcu_dereference inline. */
#define URCU_INLINE_SMALL_FUNCTIONS
#include <urcu/urcu-bp.h>

namespace
{

struct Rcu {
    static void read_lock() { urcu_bp_read_lock(); }
    static void read_unlock() { urcu_bp_read_unlock(); }
    static uint64_t *dereference(uint64_t *&place) { return rcu_dereference(place); }
};

} // namespace

int main(int argc, char **argv)
{
    return harness_main(argc, argv, {{"rcu-read", rcu_reading<Rcu>}});
}
