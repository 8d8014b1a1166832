// Fixed windows on vectors: each lane slides over its own stretch of the series (van Herk; Gil and Werman).
// Pivots lie a window apart whatever the width, so every instruction set gives the same bits.
#include "summaries.hpp"

// The `window` windows that start in one block: a suffix of that block, merged with `prefix` and the rows after it.
template <class Summary>
__attribute__((flatten)) void slide_block(const Request& request, const Lanes* x, const Lanes* y, Index window,
                                          Summary prefix, Summary* suffixes, Lanes* results, Index results_stride) {
    const double min_periods = request.min_periods, ddof = request.ddof;
    const Index outputs = request.outputs.size();
    const Output* output = request.outputs.data();
    Summary suffix;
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
            slide_block(request, x + block, y + block, window, Summary{}, suffixes.data, results.data + block, tile);
        for (Index k = 0; k < outputs; ++k) store(results.data + k * tile, count, request.outputs[k].values, done, stretch);
    }
}

template <class Summary>
void copy_lane(const Summary& from, Index from_lane, Summary& to, Index to_lane) {
    for (std::size_t field = 0; field < sizeof(Summary) / sizeof(Lanes); ++field)
        reinterpret_cast<Lanes*>(&to)[field][to_lane] = reinterpret_cast<const Lanes*>(&from)[field][from_lane];
}

// The suffixes of a long window would not fit in the cache. So blocks stay short, a lane takes one at a time, and the
// whole blocks inside its windows come as one summary, by the same method on the blocks' own summaries.
template <class Summary>
__attribute__((flatten)) void slide_long(const Request& request, Index first_start, Index window) {
    constexpr Index block = 136;
    const Index inside = window / block - 1, rest = window % block, outputs = request.outputs.size();
    const Index starts = round_up(request.windows, block * width) / block, blocks = round_up(starts + inside, width);
    Scratch<Lanes> xs(2 * block), ys(2 * block), results(block * outputs);
    Scratch<Summary> totals(blocks / width), middles(starts / width), suffixes(block);
    Lanes *x = xs.data, *y = request.y ? ys.data : x;
    const auto fetch = [&](Index from, Index count, Index at) {
        load(request.x, first_start + from, block, count, x + at);
        if (request.y) load(request.y, first_start + from, block, count, y + at);
    };
    const auto extended = [&](Summary summary, Index from, Index count) {
        fetch(from, count, 0);
        for (Index i = 0; i < count; ++i) summary.add(x[i], y[i]);
        return summary;
    };
    for (Index b = 0; b < blocks; b += width) totals.data[b / width] = extended({}, b * block, block);

    const auto first_lane = [](const Summary* summaries, Index b) {
        Summary one;
        copy_lane(summaries[b / width], b % width, one, 0);
        return one;
    };
    for (Index from = 0; from < starts; from += inside) {
        Summary suffix, prefix;
        for (Index b = from + inside; b-- > from;) {
            suffix = first_lane(totals.data, b + 1).merged(suffix);
            if (b < starts) copy_lane(suffix, 0, middles.data[b / width], b % width);
        }
        for (Index b = from + 1; b < std::min(from + inside, starts); ++b) {
            prefix = prefix.merged(first_lane(totals.data, b + inside));
            copy_lane(first_lane(middles.data, b).merged(prefix), 0, middles.data[b / width], b % width);
        }
    }
    for (Index b = 0; b < starts; b += width) {
        const Summary middle = extended(middles.data[b / width], b * block + window - rest, rest);
        fetch(b * block, block, 0);
        fetch(b * block + window, block, block);
        slide_block(request, x, y, block, middle, suffixes.data, results.data, block);
        for (Index k = 0; k < outputs; ++k) store(results.data + k * block, block, request.outputs[k].values, b * block, block);
    }
}

inline void slide_fixed(Index kind, const Request& request, Index first_start, Index window) {
    with_summary<Lanes>(kind, [&](auto empty) {
        (window > longest_short_window ? slide_long<decltype(empty)> : slide_lanes<decltype(empty)>)(request, first_start, window);
    });
}
