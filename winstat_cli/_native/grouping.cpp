// Twins of numeric/grouping.py and of the table in stages/groups/key_table.py.
// A function returns `refused` where a size or an index does not fit its buffers. The contents of the key table's slots
// and edges are not checked: they start as zeros, and only this file writes them.
#include "binding.hpp"

#include <algorithm>
#include <cstring>
#include <limits>

namespace winstat {
namespace {

using Word = std::uint64_t;
using Byte = std::uint8_t;

constexpr Index refused = -1, no_time = std::numeric_limits<Index>::min();
// Memory is asked for this many items before it is needed.
constexpr Index lead = 16;

bool is_within(Index start, Index length, Index size) { return start >= 0 && length >= 0 && start <= size && length <= size - start; }

Word mixed(Word a, Word b) {
    const auto product = static_cast<unsigned __int128>(a) * b;
    return Word(product) ^ Word(product >> 64);
}

Word word_at(const Byte* bytes) {
    Word word;
    std::memcpy(&word, bytes, sizeof word);
    return word;
}

// A key of up to 8 bytes is its own word, so that finding it touches nothing but its slot. A longer one has a hash.
struct Slot {
    Word word;
    std::int32_t length;
    // The key's code plus 1, and 0 where the slot is free.
    std::int32_t number;
};

Word word_of(const Byte* key, Index length, const Byte* end_of_buffer, Word seed) {
    Word word = 0;
    if (length > 8) {
        for (Index at = 0; at + 8 < length; at += 8) word = mixed(word ^ word_at(key + at) ^ seed, 0x9E3779B97F4A7C15) + word;
        return mixed(word ^ word_at(key + length - 8) ^ seed, 0x9E3779B97F4A7C15) + word;
    }
    if (end_of_buffer - key < 8) {
        if (length) std::memcpy(&word, key, length);
        return word;
    }
    static constexpr Byte mask[16] = {255, 255, 255, 255, 255, 255, 255, 255};
    return word_at(key) & word_at(mask + 8 - length);
}

// Open addressing. The number of slots is a power of two.
struct Slots {
    Slot* slots;
    Index mask;
    Word seed;

    Slots(Span<Byte> bytes, Index seed) : slots(reinterpret_cast<Slot*>(bytes.data)), mask(bytes.size / Index(sizeof(Slot)) - 1), seed(seed) {}
    bool is_sound() const { return mask > 0 && !(mask & (mask + 1)); }
    Index home(Word word) const { return mixed(mixed(word ^ seed, 0x9E3779B97F4A7C15), 0xD6E8FEB86659FD93) & mask; }
};

// Moves the keys into a larger table, which is empty.
Index move_keys(Span<Byte> old_slots, Span<Byte> new_slots, Index seed) {
    const Slots from(old_slots, seed), to(new_slots, seed);
    if (!to.is_sound() || to.mask <= from.mask) return refused;
    for (Index k = 0; k <= from.mask; ++k) {
        if (!from.slots[k].number) continue;
        Index at = to.home(from.slots[k].word);
        while (to.slots[at].number) at = (at + 1) & to.mask;
        to.slots[at] = from.slots[k];
    }
    return 0;
}

// Key k is data[offsets[k]:offsets[k + 1]], and the key of code c is stored[edges[c]:edges[c + 1]]. `count` holds the
// number of codes. Returns how many keys were done: it stops at a new one that would fill more than half of the slots.
Index number_keys(Span<const std::int32_t> offsets, Span<const Byte> data, Span<Byte> slot_bytes, Index seed, Span<Byte> stored,
                  Span<Index> edges, Span<Index> count, bool add, Span<Index> codes) {
    const Slots table(slot_bytes, seed);
    const Index most = (table.mask + 1) / 2;
    if (!table.is_sound() || offsets.size != codes.size + 1 || count.size != 1 || edges.size <= most) return refused;
    if (!is_within(0, count[0], most)) return refused;
    constexpr Index block = 64;
    Word words[block];
    Index homes[block];
    for (Index first = 0; first < codes.size; first += block) {
        const Index rows = std::min(block, codes.size - first);
        const std::int32_t* starts = &offsets[first];
        bool has_long_keys = false;
        for (Index k = 0; k < rows; ++k) {
            const Index length = Index{starts[k + 1]} - starts[k];
            if (!is_within(starts[k], length, data.size)) return refused;
            has_long_keys |= length > 8;
            words[k] = word_of(data.data + starts[k], length, data.end(), seed);
            homes[k] = table.home(words[k]);
            __builtin_prefetch(table.slots + homes[k]);
        }
        if (has_long_keys) {
            const auto edge_of = [&](Index k) { return &edges[std::max(table.slots[homes[k]].number - 1, 0)]; };
            for (Index k = 0; k < rows; ++k) __builtin_prefetch(edge_of(k));
            for (Index k = 0; k < rows; ++k) __builtin_prefetch(stored.data + *edge_of(k));
        }
        for (Index k = 0; k < rows; ++k) {
            const Byte* key = data.data + starts[k];
            const std::int32_t length = starts[k + 1] - starts[k];
            const auto is_key = [&](const Slot& slot) {
                if (slot.word != words[k] || slot.length != length) return false;
                return length <= 8 || !std::memcmp(key, stored.data + edges[slot.number - 1], length);
            };
            Index at = homes[k];
            while (table.slots[at].number && !is_key(table.slots[at])) at = (at + 1) & table.mask;
            if (add && !table.slots[at].number) {
                if (count[0] == most) return first + k;
                const Index end = edges[count[0]];
                if (!is_within(end, length, stored.size)) return refused;
                if (length) std::memcpy(stored.data + end, key, length);
                edges[++count[0]] = end + length;
                table.slots[at] = {words[k], length, std::int32_t(count[0])};
            }
            codes[first + k] = table.slots[at].number - 1;
        }
    }
    return codes.size;
}

// A counting sort of codes below `limit`. Returns the number of groups that have rows.
Index sort_by_group(Span<const Index> codes, Index limit, Span<Index> order, Span<Index> edges, Span<Index> groups) {
    if (order.size != codes.size || codes.size >> 32 || limit < 0) return refused;
    if (groups.size <= std::min(limit, codes.size) || edges.size != groups.size) return refused;
    std::vector<std::uint32_t> next(limit);
    for (const Index code : codes) {
        if (code < 0 || code >= limit) return refused;
        ++next[code];
    }
    Index found = 0, rows = 0;
    for (Index code = 0; code < limit; ++code) {
        const Index size = std::exchange(next[code], rows);
        groups[found] = code;
        edges[found] = rows;
        found += size > 0;
        rows += size;
    }
    edges[found] = rows;
    for (Index row = 0; row < codes.size; ++row) order[next[codes[row]]++] = row;
    return found;
}

// For each k in turn, the run sources[s][firsts[s][k]:stops[s][k]] of each source s. Returns the items written.
Index join_runs(const std::vector<Span<const Word>>& sources, const std::vector<Span<const Index>>& firsts,
                const std::vector<Span<const Index>>& stops, Span<Word> joined) {
    const std::size_t count = sources.size();
    if (!count || firsts.size() != count || stops.size() != count) return refused;
    const Index runs = firsts[0].size;
    for (std::size_t s = 0; s < count; ++s)
        if (firsts[s].size != runs || stops[s].size != runs) return refused;
    // Short runs are copied at one fixed length, which spares a branch that cannot be predicted. The next run
    // overwrites the excess.
    constexpr Index short_run = 8;
    Index done = 0;
    for (Index k = 0; k < runs; ++k) {
        for (std::size_t s = 0; s < count; ++s) {
            const Span<const Word> source = sources[s];
            const Index first = firsts[s][k], stop = stops[s][k];
            if (first < 0 || stop < first || stop > source.size || stop - first > joined.size - done) return refused;
            if (k + lead < runs && Word(firsts[s][k + lead]) < Word(source.size)) __builtin_prefetch(source.data + firsts[s][k + lead]);
            if (stop - first <= short_run && first + short_run <= source.size && done + short_run <= joined.size)
                std::memcpy(joined.data + done, source.data + first, short_run * sizeof(Word));
            else if (stop > first)
                std::memcpy(joined.data + done, source.data + first, (stop - first) * sizeof(Word));
            done += stop - first;
        }
    }
    return done;
}

// The runs starts[k], starts[k] + 1, ... of the given lengths, end to end. Returns the items written.
Index ranges(Span<const Index> starts, Span<const Index> lengths, Span<Index> rows) {
    if (starts.size != lengths.size) return refused;
    constexpr Index short_run = 8;
    Index done = 0;
    for (Index k = 0; k < starts.size; ++k) {
        const Word start = starts[k];
        const Index length = lengths[k];
        if (!is_within(done, length, rows.size)) return refused;
        if (length <= short_run && done + short_run <= rows.size)
            for (Index i = 0; i < short_run; ++i) rows[done + i] = start + i;
        else
            for (Index i = 0; i < length; ++i) rows[done + i] = start + i;
        done += length;
    }
    return done;
}

// Copies the table's given rows of `width` items to `picked`, or with `back` from there.
Index move_rows(Span<Word> table, Index width, Span<const Index> rows, Span<Word> picked, bool back) {
    if (width <= 0 || picked.size % width || picked.size / width != rows.size) return refused;
    const Word height = table.size / width;
    for (Index k = 0; k < rows.size; ++k) {
        if (Word(rows[k]) >= height) return refused;
        if (k + lead < rows.size && Word(rows[k + lead]) < height) {
            __builtin_prefetch(&table[rows[k + lead] * width]);
            __builtin_prefetch(&table[rows[k + lead] * width + width - 1]);
        }
        Word *stored = &table[rows[k] * width], *own = &picked[k * width];
        std::memcpy(back ? stored : own, back ? own : stored, width * sizeof(Word));
    }
    return 0;
}

// Updates each group's first and last time. Returns the first row that steps back in its group, or else their number.
Index follow_times(Span<const Index> times, Span<const Index> codes, bool newest_first, Span<Index> firsts, Span<Index> lasts) {
    if ((codes && codes.size != times.size) || firsts.size != lasts.size) return refused;
    if (!codes && lasts.size && lasts[0] != no_time && times.size) {
        // One group whose times are all in order, as most are, needs no row's outcome for the next.
        Index faults = times[0] == no_time || (newest_first ? times[0] > lasts[0] : times[0] < lasts[0]);
        const Index *earlier = times.data + newest_first, *later = times.data + !newest_first;
        for (Index row = 0; row + 1 < times.size; ++row) faults |= later[row] < earlier[row];
        // An empty time is the least, so in such an order it could only stand at an end.
        if (!faults && times[times.size - 1] != no_time) {
            lasts[0] = times[times.size - 1];
            return times.size;
        }
    }
    Index found = times.size;
    for (Index row = 0; row < times.size; ++row) {
        const Index code = codes ? codes[row] : 0, time = times[row];
        if (code < 0 || code >= lasts.size) return refused;
        if (codes && row + lead < codes.size && Word(codes[row + lead]) < Word(lasts.size)) __builtin_prefetch(&lasts[codes[row + lead]]);
        if (time == no_time) continue;
        const Index last = std::exchange(lasts[code], time);
        if (last == no_time) {
            if (firsts[code] == no_time) firsts[code] = time;
        } else if (newest_first ? time > last : time < last) {
            found = std::min(found, row);
        }
    }
    return found;
}

}  // namespace
}  // namespace winstat

WINSTAT_MODULE(grouping, WINSTAT_EXPORT(move_keys), WINSTAT_EXPORT(number_keys), WINSTAT_EXPORT(sort_by_group),
               WINSTAT_EXPORT(join_runs), WINSTAT_EXPORT(ranges), WINSTAT_EXPORT(move_rows), WINSTAT_EXPORT(follow_times))
