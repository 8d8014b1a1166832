// Fixed windows on vectors: each lane slides over its own stretch of the series (van Herk; Gil and Werman).
// Pivots lie a window apart whatever the width, so every instruction set gives the same bits.
// No include guard: sliding.cpp compiles this once for each instruction set, after defining Lanes.

constexpr Index width = sizeof(Lanes) / sizeof(double);

template <std::size_t half, std::size_t... lane>
Lanes interleaved(Lanes a, Lanes b, std::index_sequence<lane...>) {
#ifdef __clang__
    return __builtin_shufflevector(a, b, (half + lane / 2 + lane % 2 * width)...);
#else
    return __builtin_shuffle(a, b, decltype(a < b){(half + lane / 2 + lane % 2 * width)...});
#endif
}

inline void transpose(Lanes (&square)[width]) {
#pragma GCC unroll 3
    for (Index round = 1; round < width; round *= 2) {
        Lanes next[width];
#pragma GCC unroll 4
        for (Index i = 0; i < width / 2; ++i) {
            next[2 * i] = interleaved<0>(square[i], square[i + width / 2], std::make_index_sequence<width>{});
            next[2 * i + 1] = interleaved<width / 2>(square[i], square[i + width / 2], std::make_index_sequence<width>{});
        }
#pragma GCC unroll 8
        for (Index i = 0; i < width; ++i) square[i] = next[i];
    }
}

// tile[i][lane] = series[from + lane * stride + i], or missing outside the series.
inline void load(Span<const double> series, Index from, Index stride, Index count, Lanes* tile) {
    const auto load_one = [&](Index i) {
        for (Index lane = 0; lane < width; ++lane) {
            const Index row = from + lane * stride + i;
            tile[i][lane] = 0 <= row && row < series.size ? series[row] : missing;
        }
    };
    Index i = 0;
    for (; i < count && from + i < 0; ++i) load_one(i);
    for (const Index inside = std::min(count, series.size - from - (width - 1) * stride); i + width <= inside; i += width) {
        Lanes square[width];
#pragma GCC unroll 8
        for (Index lane = 0; lane < width; ++lane) std::memcpy(square + lane, &series[from + lane * stride + i], sizeof(Lanes));
        transpose(square);
#pragma GCC unroll 8
        for (Index k = 0; k < width; ++k) tile[i + k] = square[k];
    }
    for (; i < count; ++i) load_one(i);
}

inline void store(const Lanes* tile, Index count, Span<double> series, Index from, Index stride) {
    Index i = 0;
    for (const Index inside = std::min(count, series.size - from - (width - 1) * stride); i + width <= inside; i += width) {
        Lanes square[width];
#pragma GCC unroll 8
        for (Index k = 0; k < width; ++k) square[k] = tile[i + k];
        transpose(square);
#pragma GCC unroll 8
        for (Index lane = 0; lane < width; ++lane) std::memcpy(&series[from + lane * stride + i], square + lane, sizeof(Lanes));
    }
    for (Index lane = 0; lane < width; ++lane)
        for (Index k = i; k < std::min(count, series.size - from - lane * stride); ++k)
            series[from + lane * stride + k] = tile[k][lane];
}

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
        const Summary whole = suffixes[i].merged(prefix);
        for (Index k = 0; k < outputs; ++k)
            results[k * results_stride + i] = whole.count >= min_periods ? whole.result(output[k].which, ddof) : all<Lanes>(missing);
        prefix.add(x[window + i], y[window + i]);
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
