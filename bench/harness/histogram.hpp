/* Durations, kept to within a sixteenth. All zero bytes are empty. */
#ifndef BENCH_HISTOGRAM_HPP
#define BENCH_HISTOGRAM_HPP

#include <cstdint>

class Histogram
{
  public:
    void add(uint64_t ns)
    {
        unsigned shift = unsigned(63 - __builtin_clzll(ns | STEPS)) - STEP_BITS;
        counts[uint64_t{shift} * STEPS + (ns >> shift)]++;
        total++;
        if (ns > longest)
            longest = ns;
    }

    void add(const Histogram &other)
    {
        for (unsigned i = 0; i < BUCKETS; i++)
            counts[i] += other.counts[i];
        total += other.total;
        if (other.longest > longest)
            longest = other.longest;
    }

    uint64_t worst() const
    {
        return longest;
    }

    uint64_t p99() const
    {
        uint64_t seen = 0;
        unsigned i = 0;
        while ((seen += counts[i]) * 100 < total * 99)
            i++;
        unsigned shift = i < STEPS ? 0 : i / STEPS - 1;
        uint64_t top = (uint64_t{i - shift * STEPS + 1} << shift) - 1;
        return top < longest ? top : longest;
    }

  private:
    static constexpr unsigned STEP_BITS = 4;
    static constexpr unsigned STEPS = 1 << STEP_BITS;
    static constexpr unsigned BUCKETS = 64 * STEPS;

    uint64_t total;
    uint64_t longest;
    uint64_t counts[BUCKETS];
};

#endif
