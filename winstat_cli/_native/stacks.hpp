// The summary of every window, for any bounds.
#pragma once

#include "binding.hpp"

namespace winstat {

// The start of the last window, from this one on, that starts before this one ends, if starts only grow.
template <class BoundsOf>
Index last_start_within(Index window, Index windows, BoundsOf bounds_of) {
    auto [start, end] = bounds_of(window);
    for (Index step = Index{1} << (63 - __builtin_clzll(windows - window)); step; step /= 2) {
        if (window + step >= windows) continue;
        if (const Index later = bounds_of(window + step).first; start <= later && later < end) window += step, start = later;
    }
    return start;
}

// Two stacks: suffixes that end at a pivot, and one prefix that starts there. A window that has no part in them
// moves the pivot. Returns false, part done, when bounds jump about so much that this would turn quadratic.
// `prepend` and `append` add a row to a summary, and `emit` gets each window's number and summary.
template <class Summary, class BoundsOf, class Prepend, class Append, class Emit>
__attribute__((flatten)) bool slide_stacks(Index rows, Index windows, BoundsOf bounds_of, Prepend prepend, Append append, Emit emit) {
    std::vector<Summary> suffixes(1);  // suffixes[n] covers the n rows before the pivot
    Summary prefix;
    Index pivot = 0, prefix_end = 0, built = 0, budget = 32 * (rows + windows);
    for (Index window = 0; window < windows; ++window) {
        const auto [start, end] = bounds_of(window);
        if (start > pivot || end < prefix_end) {
            budget -= built + prefix_end - pivot;
            if (budget < 0) return false;
            // Rows that all of the next windows share need no suffixes. That is all of a bin, and most of a long tail.
            if (window + 1 == windows || bounds_of(window + 1).first >= end) pivot = start;
            else pivot = end - start > 1024 ? last_start_within(window, windows, bounds_of) : end;
            prefix_end = pivot;
            built = 0;
            prefix = {};
        }
        if (const Index needed = pivot - start; needed > built) {
            if (needed >= Index(suffixes.size())) suffixes.resize(needed + 1);
            for (Summary suffix = suffixes[built]; built < needed; suffixes[built] = suffix) {
                ++built;
                prepend(suffix, pivot - built);
            }
        }
        for (; prefix_end < end; ++prefix_end) append(prefix, prefix_end);
        emit(window, suffixes[pivot - start].merged(prefix));
    }
    return true;
}

}  // namespace winstat
