// The summary of every window, for any bounds.
#pragma once

#include "binding.hpp"

namespace winstat {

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
            pivot = prefix_end = end;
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
