// Twins of the loops in quantiles.py, deviations.py, tails.py, ranks.py and searching.py of numeric.
#include "positions.hpp"
#include "rank_sets.hpp"
#include "tails.hpp"

namespace winstat {
namespace {

// The rows from `base` on: each one's rank, and the values by rank, missing ones last as infinities.
struct Block {
    Index base;
    const std::int32_t* ranks;
    const double* sorted;
};

// Block b is the `length` rows from b * stride, and `order` holds each block's argsort. A window lies in the block
// where it starts. Calls answer(window, members, block). Returns false when bounds jump about too much.
template <class Members, class Answer>
__attribute__((flatten)) bool slide_ranks(Span<const double> x, Span<const Index> order, Index length, Index stride, Span<const Index> start,
                 Span<const Index> end, Answer answer) {
    Members members(length);
    std::vector<std::int32_t> ranks(length);
    std::vector<double> sorted(length);
    Index base = -stride, from = 0, to = 0, budget = 32 * (x.size + start.size);
    const auto update = [&](Index row, int change) { members.update(ranks[row - base], change * (x[row] == x[row])); };
    for (Index window = 0; window < start.size; ++window) {
        if (start[window] < base || start[window] >= base + stride) {
            const Index* block = &order[start[window] / stride * length];
            base = start[window] / stride * stride;
            for (Index rank = 0; rank < length; ++rank) {
                const Index row = base + block[rank];
                const double value = row < x.size ? x[row] : missing;
                sorted[rank] = value < HUGE_VAL ? value : HUGE_VAL;
            }
            for (Index rank = 0; rank < length; ++rank) ranks[block[rank]] = rank;
            members.clear();
            from = to = start[window];
            budget -= length;
        }
        budget -= std::abs(start[window] - from) + std::abs(end[window] - to);
        if (budget < 0) return false;
        for (; to < end[window]; ++to) update(to, 1);
        for (; from > start[window]; --from) update(from - 1, 1);
        for (; from < start[window]; ++from) update(from, -1);
        for (; to > end[window]; --to) update(to - 1, -1);
        answer(window, members, Block{base, ranks.data(), sorted.data()});
    }
    return true;
}

// Each window also holds `hidden` values that x lacks, `hidden_below` of them below its quantiles and the rest above.
Index quantiles(Span<const double> x, Span<const Index> order, Index length, Index stride, Span<const Index> start,
                Span<const Index> end, Index min_periods, const std::vector<double>& levels,
                const std::vector<Index>& interpolations, const std::vector<Span<double>>& results, Index hidden,
                Index hidden_below) {
    // Most windows hold as many values as the one before.
    std::vector<Position> positions(levels.size(), {1, 0, 0});
    Index count = 0;
    const auto answer = [&](Index window, auto& members, Block block) {
        const double* sorted = block.sorted;
        if (std::exchange(count, members.size()) != members.size())
            for (std::size_t k = 0; k < levels.size(); ++k) positions[k] = {count + hidden, levels[k], interpolations[k]};
        for (std::size_t k = 0; k < levels.size(); ++k) {
            double& result = results[k][window] = missing;
            if (members.size() < min_periods) continue;
            const auto [among_all, fraction] = positions[k];
            const int cursor = k % RankSet::cursors;
            const Index n = among_all - hidden_below, member = members.nth(n, cursor);
            result = sorted[member];
            if (fraction > 0) result = between(result, sorted[members.nth_after(member, n + 1, cursor)], fraction);
        }
    };
    const bool walks = levels.size() == 1 && length <= WalkedSet::largest;
    return walks ? slide_ranks<WalkedSet>(x, order, length, stride, start, end, answer)
                 : slide_ranks<RankSet>(x, order, length, stride, start, end, answer);
}

// The first number in 0..last that `holds` for, as it does for all later ones and for `last`. The cost is the logarithm
// of its distance from the guess.
template <class Holds>
Index first_near(Index guess, Index last, Holds holds) {
    Index low = -1, high = last;
    for (Index probe = std::min(guess, last - 1), step = 1; low < probe && probe < high; step *= 2) {
        if (holds(probe)) high = std::exchange(probe, probe - step);
        else low = std::exchange(probe, probe + step);
    }
    while (high - low > 1) {
        const Index middle = (low + high) / 2;
        (holds(middle) ? high : low) = middle;
    }
    return high;
}

// The median absolute deviation. The `nearest` values to the median are those from the `first` on.
Index deviations(Span<const double> x, Span<const Index> order, Index length, Index stride, Span<const Index> start,
                 Span<const Index> end, Index min_periods, Span<double> results) {
    Index first = 0;
    return slide_ranks<RankSet>(x, order, length, stride, start, end, [&](Index window, RankSet& members, Block block) {
        const Index count = members.size(), nearest = (count + 1) / 2;
        results[window] = missing;
        if (count < min_periods) return;
        const auto value = [&](Index n, int cursor) { return block.sorted[members.nth(n, cursor)]; };
        const double low = value(nearest - 1, 0), high = count % 2 ? low : value(nearest, 0);
        if (!std::isfinite(low) || !std::isfinite(high)) return;
        // The search ends between its last two probes, which therefore leave all four distances that matter.
        double before = HUGE_VAL, lowest = low - high, highest = low - high, after = HUGE_VAL;
        first = first_near(first, count - nearest, [&](Index n) {
            const double below = low - value(n, 1), above = value(n + nearest, 2) - high;
            if (below <= above) lowest = below, after = above;
            else before = below, highest = above;
            return below <= above;
        });
        const double inner = std::max(lowest, highest), outer = std::min(before, after);
        results[window] = (count % 2 ? inner : (inner / 2 + outer / 2) + (high / 2 - low / 2)) + 0.0;
    });
}

// A set of ranks under a binary tree of its values' sums. A node is always added afresh from its two children, so a
// value that has left leaves no trace.
class SummedSet : public RankSet {
  public:
    explicit SummedSet(Index size) : RankSet(size) {
        while (leaves_ < size) leaves_ *= 2;
        tree_.resize(2 * leaves_);
    }

    void clear() {
        RankSet::clear();
        std::fill(tree_.begin(), tree_.end(), TailSum{});
        changed_.clear();
    }

    void update(Index member, int change) {
        RankSet::update(member, change);
        changed_.push_back(member);
    }

    // The sum of the members' values up to rank `last`, once the tree has caught up with the updates.
    TailSum sum_through(Index last, const double* sorted) {
        for (const Index member : changed_) {
            Index node = leaves_ + member;
            TailSum sum = tree_[node] = term(has(member) ? sorted[member] : 0);
            for (; node > 1; node >>= 1) tree_[node >> 1] = sum += tree_[node ^ 1];
        }
        changed_.clear();
        // A right child adds its sibling. A left one adds node 0, which stays empty, and that spares a branch.
        TailSum sum = tree_[leaves_ + last];
        for (Index node = leaves_ + last; node > 1; node >>= 1) sum += tree_[(node - 1) & -(node & 1)];
        return sum;
    }

  private:
    Index leaves_ = 1;
    std::vector<TailSum> tree_;
    std::vector<Index> changed_;
};

// The mean of each window's values up to the cutoff, and of all that tie with it.
Index tail_means(Span<const double> x, Span<const Index> order, Index length, Index stride, Span<const Index> start,
                 Span<const Index> end, Index min_periods, double level, Index interpolation, Span<double> results) {
    return slide_ranks<SummedSet>(x, order, length, stride, start, end, [&](Index window, SummedSet& members, Block block) {
        results[window] = missing;
        if (members.size() < min_periods) return;
        const Index n = below_cutoff(members.size(), level, interpolation), rank = members.nth(n, 0);
        const double *sorted = block.sorted, lowest = sorted[members.nth(0, 1)], cutoff = sorted[rank];
        const Index past = first_near(rank + 1, length, [&](Index other) { return sorted[other] > cutoff; });
        const Index count = past == rank + 1 ? n + 1 : members.count_below(past);
        results[window] = tail_mean(members.sum_through(past - 1, sorted), count, lowest, cutoff);
    });
}

#define LANES_CODE "ordering_lanes.hpp"
#include "each_width.hpp"

// Window k holds the `window` rows from first_start + k. Returns false where that is too long for this method.
Index short_quantiles(Span<const double> x, Index first_start, Index window, Index min_periods,
                      const std::vector<double>& levels, const std::vector<Index>& interpolations,
                      const std::vector<Span<double>>& results, Index lanes) {
    return ON_WIDEST(lanes, short_quantiles(x, first_start, window, min_periods, levels, interpolations, results));
}

// For each window: its valid values, and how many of them are below, and not above, its probe, which is the value of
// row current[window].
Index count_around(Span<const double> x, Span<const Index> order, Index length, Index stride, Span<const Index> start,
                   Span<const Index> end, Span<const Index> current, Span<const double> probes,
                   Span<double> valid, Span<double> below,
                   Span<double> not_above) {
    return slide_ranks<RankSet>(x, order, length, stride, start, end, [&](Index window, RankSet& members, Block block) {
        const double probe = probes[window], *sorted = block.sorted;
        valid[window] = members.size();
        // The search for a value's equals starts at its own rank, if the block holds its row.
        if (const Index row = current[window] - block.base; 0 <= row && row < length && sorted[block.ranks[row]] == probe) {
            const Index rank = block.ranks[row];
            const Index first = first_near(rank, rank, [&](Index n) { return sorted[n] >= probe; });
            const Index past = first_near(rank + 1, length, [&](Index n) { return sorted[n] > probe; });
            below[window] = members.count_below(first);
            not_above[window] = past - first > 1 ? members.count_below(past) : below[window] + members.has(rank);
            return;
        }
        Index first = 0, past = 0;
        for (Index left = length; left > 1; left -= left / 2) {
            first += left / 2 & -Index(sorted[first + left / 2 - 1] < probe);
            past += left / 2 & -Index(sorted[past + left / 2 - 1] <= probe);
        }
        below[window] = members.count_below(first + (sorted[first] < probe));
        not_above[window] = members.count_below(past + (sorted[past] <= probe));
    });
}

// For each item of a permutation, how many earlier items are greater.
void count_inversions(Span<const Index> permutation, Span<Index> greater) {
    RankSet seen(permutation.size);
    for (Index i = 0; i < permutation.size; ++i) {
        greater[i] = i - seen.count_below(permutation[i]);
        seen.update(permutation[i], 1);
    }
}

// For each target, the first row of its segment whose time is not before it. Targets mostly grow, so a few steps
// from the last answer find the next.
void locate(Span<const Index> times, Span<const Index> edges, Span<const Index> targets, Span<const Index> target_edges,
            Span<Index> rows) {
    for (Index segment = 0; segment + 1 < edges.size; ++segment) {
        const Index *first = times.data + edges[segment], *last = times.data + edges[segment + 1], *at = first;
        for (Index k = target_edges[segment]; k < target_edges[segment + 1]; ++k) {
            const Index target = targets[k];
            if (at > first && at[-1] >= target) {
                at = std::lower_bound(first, at, target);
            } else if (last - at > 4 && at[3] >= target) {
                at += (at[0] < target) + (at[1] < target) + (at[2] < target);
            } else {
                Index step = 8;
                for (; step < last - at && at[step] < target; step *= 2) at += step;
                at = std::lower_bound(at, at + std::min(step, last - at), target);
            }
            rows[k] = at - times.data;
        }
    }
}

}  // namespace
}  // namespace winstat

WINSTAT_MODULE(ordering, WINSTAT_EXPORT(quantiles), WINSTAT_EXPORT(count_around), WINSTAT_EXPORT(count_inversions),
               WINSTAT_EXPORT(short_quantiles), WINSTAT_EXPORT(deviations), WINSTAT_EXPORT(tail_means),
               WINSTAT_EXPORT(locate))
