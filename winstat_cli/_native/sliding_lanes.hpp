// Fixed windows on vectors: each lane slides over its own stretch of the series (van Herk; Gil and Werman).
// Pivots lie a window apart whatever the width, so every instruction set gives the same bits.
#include "summaries.hpp"

// The `window` windows that start in one block: a suffix of that block, merged with a prefix of the next.
template <class Summary>
__attribute__((flatten)) void slide_block(const Request& request, const Lanes* x, const Lanes* y, Index window,
                                          Summary* suffixes, Lanes* results, Index results_stride) {
    const double min_periods = request.min_periods, ddof = request.ddof;
    const Index outputs = request.outputs.size();
    const Output* output = request.outputs.data();
    Summary suffix, prefix;
    for (Index i = window; i--;) {
        suffix.add(x[i], y[i]);
        suffixes[i] = suffix;
    }
    for (Index i = 0; i < window; ++i) {
        suffixes[i] = suffixes[i].merged(prefix);
        prefix.add(x[window + i], y[window + i]);
    }
    for (Index k = 0; k < outputs; ++k, results += results_stride) {
        const int which = output[k].which;
        for (Index i = 0; i < window; ++i)
            results[i] = suffixes[i].count >= min_periods ? suffixes[i].result(which, ddof) : all<Lanes>(missing);
    }
}

template <class Summary>
void slide_lanes(const Request& request, Index first_start, Index window) {
    const Index stretch = round_up(round_up(request.windows, width) / width, window), tile = round_up(256, window);
    const Index outputs = request.outputs.size();
    Scratch<Lanes> xs(tile + window), ys(request.y ? tile + window : 0), results(tile * outputs);
    Scratch<Summary> suffixes(window);
    Lanes *x = xs.data, *y = request.y ? ys.data : x;
    for (Index done = 0; done < stretch; done += tile) {
        const Index count = std::min(tile, stretch - done), kept = done ? window : 0;
        const auto refill = [&](Span<const double> series, Lanes* values) {
            std::memcpy(values, values + tile, kept * sizeof(Lanes));
            load(series, first_start + done + kept, stretch, count + window - kept, values + kept);
        };
        refill(request.x, x);
        if (request.y) refill(request.y, y);
        for (Index block = 0; block < count; block += window)
            slide_block(request, x + block, y + block, window, suffixes.data, results.data + block, tile);
        for (Index k = 0; k < outputs; ++k) store(results.data + k * tile, count, request.outputs[k].values, done, stretch);
    }
}

inline void slide_fixed(Index kind, const Request& request, Index first_start, Index window) {
    with_summary<Lanes>(kind, [&](auto empty) { slide_lanes<decltype(empty)>(request, first_start, window); });
}
