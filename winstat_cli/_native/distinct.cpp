// Twin of window_distinct in numeric/distinct.py.
#include "vectors.hpp"

namespace winstat {
namespace {

// The last row of each value, by open addressing. Nothing is deleted: rows that the window has left are dropped when
// the table fills up, so its size follows the window's distinct values and not the series'.
class LastRows {
  public:
    LastRows() { clear(); }

    void clear() { allocate(0); }

    // Records the row, and returns the value's previous one, or -1. Rows before `start` may be forgotten.
    Index exchange(double value, Index row, Index start) {
        if (room_ == 0) drop_before(start);
        std::uint64_t bits;
        value += 0.0;  // -0 is 0
        std::memcpy(&bits, &value, sizeof bits);
        Slot& slot = find(bits);
        room_ -= slot.row < 0;
        slot.bits = bits;
        return std::exchange(slot.row, row);
    }

  private:
    struct Slot {
        std::uint64_t bits = 0;
        Index row = -1;
    };

    Slot& find(std::uint64_t bits) {
        // Floats often differ only in their high bits, which one multiplication would not spread.
        std::uint64_t mixed = (bits ^ bits >> 32) * 0x9E3779B97F4A7C15;
        mixed = (mixed ^ mixed >> 29) * 0x9E3779B97F4A7C15;
        std::size_t at = mixed >> shift_;
        while (slots_[at].row >= 0 && slots_[at].bits != bits) at = (at + 1) & (slots_.size() - 1);
        return slots_[at];
    }

    // Collisions cost more than space while the table fits in the cache, so a small one is kept emptier.
    void allocate(Index values) {
        const Index sparseness = values < 4096 ? 4 : 2;
        int bits = 10;
        while ((Index{1} << bits) < 2 * sparseness * values) ++bits;
        slots_.assign(std::size_t{1} << bits, Slot{});
        shift_ = 64 - bits;
        room_ = Index(slots_.size()) / sparseness - values;
    }

    void drop_before(Index start) {
        kept_.resize(slots_.size() / 2 + 1);
        Index count = 0;
        for (const Slot& slot : slots_) {
            kept_[count] = slot;
            count += slot.row >= start;
        }
        allocate(count);
        for (Index k = 0; k < count; ++k) find(kept_[k].bits) = kept_[k];
    }

    std::vector<Slot> slots_, kept_;
    Index room_;
    int shift_;
};

// The count is that of the window's rows which are the last with their value. A bound that steps back starts it afresh.
// Returns false, part done, when that happens so often that this would turn quadratic.
Index count_distinct(Span<const double> x, Span<const Index> start, Span<const Index> end, Index min_periods, Span<double> result) {
    LastRows last_rows;
    std::vector<std::uint8_t> is_last(x.size);
    Index from = 0, to = 0, valid = 0, distinct = 0, budget = 8 * (x.size + start.size);
    for (Index window = 0; window < start.size; ++window) {
        const bool steps_back = start[window] < from || end[window] < to;
        if (steps_back) {
            budget -= end[window] - start[window] + 64;
            if (budget < 0) return false;
            last_rows.clear();
        }
        if (steps_back || start[window] >= to) {
            from = to = start[window];
            valid = distinct = 0;
        }
        for (; from < start[window]; ++from) {
            valid -= x[from] == x[from];
            distinct -= is_last[from];
        }
        for (; to < end[window]; ++to) {
            if (x[to] != x[to]) continue;
            const Index previous = last_rows.exchange(x[to], to, from);
            is_last[previous < 0 ? to : previous] = 0;
            is_last[to] = 1;
            distinct += previous < from;
            ++valid;
        }
        result[window] = valid < min_periods ? missing : distinct;
    }
    return true;
}

}  // namespace
}  // namespace winstat

WINSTAT_MODULE(distinct, WINSTAT_EXPORT(count_distinct))
