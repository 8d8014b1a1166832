// The walk of an expanding window, for any kind of summary.
#pragma once

#include "binding.hpp"

#include <algorithm>

namespace winstat {

// Gives `emit` each row's summary of all rows so far in its segment. `states` holds a summary for each segment, and is
// updated. Rows join the history a block at a time, so that rounding does not pile up over a long series.
template <class Summary, class Append, class Emit>
void accumulate_in_blocks(Summary empty, Span<const Index> edges, Span<double> states, Append append, Emit emit) {
    constexpr Index block = 4096;
    auto* histories = reinterpret_cast<Summary*>(states.data);
    for (Index segment = 0; segment + 1 < edges.size; ++segment) {
        for (Index from = edges[segment]; from < edges[segment + 1]; from += block) {
            const auto history = histories[segment];
            auto recent = empty;
            for (Index row = from; row < std::min(from + block, edges[segment + 1]); ++row) {
                append(recent, row);
                emit(row, history.merged(recent));
            }
            histories[segment] = history.merged(recent);
        }
    }
}

}  // namespace winstat
