// Twins of dense_codes and rank_segments in numeric/ranks.py.
// `pack` makes one integer of each row's segment, value and number. The caller sorts those, which NumPy does on vectors
// several times faster than it finds an order. The value may have lost its last bits, so near ties are sorted again.
#include "vectors.hpp"

namespace winstat {
namespace {

using Key = std::uint64_t;

int bit_length(Key value) { return value ? 64 - __builtin_clzll(value) : 0; }

// Segment k is the rows edges[k] - edges[0] : edges[k + 1] - edges[0].
struct Segments {
    Span<const double> x;
    Span<const Index> edges;
    Span<Key> keys;
    bool descending;
    int row_bits = bit_length(std::max<Index>(x.size - 1, 0));
    int value_bits = 63 - (edges.size > 2 ? 2 : 1) * row_bits;

    bool fit() const {
        return edges.size > 0 && keys.size == x.size && edges[edges.size - 1] - edges[0] == x.size &&
               std::is_sorted(edges.begin(), edges.end()) && row_bits <= (edges.size > 2 ? 20 : 31);
    }
    Index count() const { return edges.size - 1; }
    Index start(Index segment) const { return edges[segment] - edges[0]; }
    Index row_at(Index place) const { return keys[place] & ((Key{1} << row_bits) - 1); }
    Key missing_value() const { return (Key{1} << value_bits) - 1; }
    bool is_missing(Index place) const { return (keys[place] >> row_bits & missing_value()) == missing_value(); }

    // An integer that sorts as the row's value does. Adding 0 turns -0 into 0.
    Key value_of(Index row) const {
        const double value = (descending ? -x[row] : x[row]) + 0.0;
        Key bits;
        std::memcpy(&bits, &value, sizeof bits);
        return bits ^ (Key(Index(bits) >> 63) | Key{1} << 63);
    }

    // Where the missing values of a sorted segment start.
    Index valid_until(Index segment) const {
        Index stop = start(segment + 1);
        while (stop > start(segment) && is_missing(stop - 1)) --stop;
        return stop;
    }

    Index run_until(Index first, Index stop) const {
        Index past = first + 1;
        while (past < stop && keys[past] >> row_bits == keys[first] >> row_bits) ++past;
        return past;
    }

    // Calls visit(first, stop) for each run of equal values among these sorted places, whose rows it puts in order.
    template <class Result, class Visit>
    void each_tie(Index from, Index to, Span<Result> results, Visit visit) const {
        for (Index first = from, stop, fetched = from; first < to; first = stop) {
            stop = run_until(first, to);
            for (fetched = std::max(fetched, stop); fetched < std::min(stop + 24, to); ++fetched) {
                __builtin_prefetch(&x[row_at(fetched)]);
                __builtin_prefetch(&results[row_at(fetched)], 1);
            }
            Index same = first + 1;
            while (same < stop && x[row_at(same)] == x[row_at(first)]) ++same;
            if (same == stop) {
                visit(first, stop);
                continue;
            }
            Key least = ~Key{0};
            for (Index place = first; place < stop; ++place) least = std::min(least, value_of(row_at(place)));
            for (Index place = first; place < stop; ++place) keys[place] = (value_of(row_at(place)) - least) << row_bits | row_at(place);
            std::sort(keys.data + first, keys.data + stop);
            for (Index tie = first, past; tie < stop; tie = past) visit(tie, past = run_until(tie, stop));
        }
    }

    bool has_only_own_rows() const {
        Index last = -1;
        for (Index place = 0; place < keys.size; ++place) last = std::max(last, row_at(place));
        return last < x.size;
    }
};

// Returns whether the keys still have to be sorted. Each function returns -1 if its arrays do not fit each other.
Index pack(Span<const double> x, Span<const Index> edges, Span<Key> keys, bool descending) {
    const Segments all{x, edges, keys, descending};
    if (!all.fit()) return -1;
    for (Index segment = 0; segment < all.count(); ++segment) {
        const Index first = all.start(segment), stop = all.start(segment + 1);
        Key least = ~Key{0}, most = 0;
        for (Index row = first; row < stop; ++row) {
            if (x[row] != x[row]) continue;
            least = std::min(least, all.value_of(row));
            most = std::max(most, all.value_of(row));
        }
        // The range of values is cut down to just below the number that stands for a missing one.
        const int shift = std::max(bit_length(most - least + 1) - all.value_bits, 0);
        const int spare = (most - least) >> shift >= all.missing_value();
        for (Index row = first; row < stop; ++row) {
            const Key value = x[row] == x[row] ? (all.value_of(row) - least) >> (shift + spare) : all.missing_value();
            keys[row] = (Key(first) << all.value_bits | value) << all.row_bits | row;
        }
    }
    return !std::is_sorted(keys.begin(), keys.end());
}

// Numbered as _TIES and _NA_OPTIONS in ranks.py.
enum Ties { average, lowest, highest, in_order, dense };
enum MissingRanks { blank, top, bottom };

Index ranks(Span<const double> x, Span<const Index> edges, Span<Key> keys, bool descending, Index ties, bool pct,
            Index missing_ranks, Span<double> results) {
    const Segments all{x, edges, keys, descending};
    if (!all.fit() || results.size != x.size || !all.has_only_own_rows()) return -1;
    for (Index segment = 0; segment < all.count(); ++segment) {
        const Index first = all.start(segment), gaps = all.valid_until(segment), stop = all.start(segment + 1);
        Index ranked = 0, distinct = 0;
        const auto rank_tie = [&](Index from, Index to) {
            const Index low = ranked + 1, high = ranked += to - from;
            ++distinct;
            const double shared = ties == average ? (low + high) * 0.5 : ties == dense ? distinct : ties == highest ? high : low;
            for (Index place = from; place < to; ++place)
                results[all.row_at(place)] = ties == in_order ? low + (place - from) : shared;
        };
        if (gaps < stop && missing_ranks == top) rank_tie(gaps, stop);
        all.each_tie(first, gaps, results, rank_tie);
        if (gaps < stop && missing_ranks == bottom) rank_tie(gaps, stop);
        if (missing_ranks == blank)
            for (Index place = gaps; place < stop; ++place) results[all.row_at(place)] = missing;
        if (const double size = ties == dense ? distinct : ranked; pct)
            for (Index row = first; row < stop; ++row) results[row] /= size;
    }
    return 0;
}

// Numbers the distinct values of each segment from `next` on. Returns the number after the last.
Index codes(Span<const double> x, Span<const Index> edges, Span<Key> keys, bool descending, Index next, Span<Index> results) {
    const Segments all{x, edges, keys, descending};
    if (!all.fit() || results.size != x.size || !all.has_only_own_rows()) return -1;
    for (Index segment = 0; segment < all.count(); ++segment) {
        const Index gaps = all.valid_until(segment);
        all.each_tie(all.start(segment), gaps, results, [&](Index from, Index to) {
            for (Index place = from; place < to; ++place) results[all.row_at(place)] = next;
            ++next;
        });
        for (Index place = gaps; place < all.start(segment + 1); ++place) results[all.row_at(place)] = -1;
    }
    return next;
}

}  // namespace
}  // namespace winstat

WINSTAT_MODULE(ranking, WINSTAT_EXPORT(pack), WINSTAT_EXPORT(ranks), WINSTAT_EXPORT(codes))
