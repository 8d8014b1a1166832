// Weighted moments on vectors. A lane is one window, and adds its terms in one order whatever the width.
// `count` vectors go side by side, so that no addition waits for the one before it.

inline Lanes load_at(const double* values) {
    Lanes loaded;
    std::memcpy(&loaded, values, sizeof(Lanes));
    return loaded;
}

inline Lanes magnitude(Lanes value) { return value < 0 ? -value : value; }

template <class Mask>
bool any_lane(Mask mask) {
    Index any = 0;
    for (Index lane = 0; lane < width; ++lane) any |= mask[lane];
    return any;
}

template <int count>
struct Sums {
    Lanes first[count] = {}, second[count] = {};
};

// Calls add(first, second, vector's number, weight, values) for each tap. Terms are added up a block at a time, so that
// rounding does not pile up in a long window.
template <int count, class Add>
Sums<count> over_taps(const Request& request, const double* values, Add add) {
    constexpr Index block = 128;
    const Index taps = request.taps.size();
    Sums<count> whole;
    for (Index from = 0; from < taps; from += block) {
        Sums<count> part;
        for (Index k = from; k < std::min(from + block, taps); ++k) {
            const auto [place, weight] = request.taps[k];
#pragma GCC unroll 4
            for (int v = 0; v < count; ++v)
                add(part.first[v], part.second[v], v, all<Lanes>(weight), load_at(values + place + v * width));
        }
        for (int v = 0; v < count; ++v) whole.first[v] += part.first[v], whole.second[v] += part.second[v];
    }
    return whole;
}

// The weighted sums of the distances from the centres and, if asked for, of their squares.
template <int count, bool has_gaps, bool squares>
Sums<count> distances(const Request& request, const double* values, const Lanes* centres) {
    return over_taps<count>(request, values, [&](Lanes& sum, Lanes& sum_of_squares, int v, Lanes weight, Lanes x) {
        Lanes distance = x - centres[v];
        if constexpr (has_gaps) distance = x == x ? distance : Lanes{};
        sum += weight * distance;
        if constexpr (squares) sum_of_squares += weight * distance * distance;
    });
}

// The sum of the valid values' weights and, if asked for, half of (Σw)² - Σw² as products that cannot cancel.
template <int count, bool pairs>
Sums<count> used_weights(const Request& request, const double* values) {
    Lanes before[count] = {};
    return over_taps<count>(request, values, [&](Lanes& total, Lanes& products, int v, Lanes weight, Lanes x) {
        const Lanes used = x == x ? weight : Lanes{};
        total += used;
        if constexpr (pairs) products += used * before[v], before[v] += used;
    });
}

// start + sum / total, without the quotient's own rounding where the total has few digits, as that of whole weights has.
inline Lanes plus_quotient(Lanes start, Lanes sum, Lanes total) {
    const Lanes rough = start + sum / total, taken = rough - start;
    // Splitting the quotient makes its remainder exact.
    const Lanes scaled = taken * 134217729.0, head = scaled - (scaled - taken);
    return rough + finite_or(((sum - head * total) - (taken - head) * total) / total, Lanes{});
}

// Distances from the heaviest value make a constant's mean that constant. Where that value is of no use, or so large
// beside the mean that it costs digits, a second pass starts from the first one's result.
template <int count, bool has_gaps>
void find_means(const Request& request, const double* values, const Lanes* total, Lanes* mean) {
    Lanes start[count];
    for (int v = 0; v < count; ++v) start[v] = finite_or(load_at(values + request.heaviest + v * width), Lanes{});
    const auto first_pass = distances<count, has_gaps, false>(request, values, start);
    const auto is_rough = [&](int v) {
        const Lanes size = start[v] == 0 ? all<Lanes>(HUGE_VAL) : magnitude(start[v]);
        return size > 2 * magnitude(mean[v]);
    };
    bool any_rough = false;
    for (int v = 0; v < count; ++v) {
        mean[v] = plus_quotient(start[v], first_pass.first[v], total[v]);
        any_rough |= any_lane(is_rough(v));
    }
    if (!any_rough) return;
    const auto second_pass = distances<count, has_gaps, false>(request, values, mean);
    for (int v = 0; v < count; ++v) mean[v] = is_rough(v) ? mean[v] + second_pass.first[v] / total[v] : mean[v];
}

// The vectors of windows from the run's window `at` on. `complete` has the used weights of a window without gaps.
template <int count, bool has_gaps>
__attribute__((flatten)) void weigh(const Request& request, const Run& run, Index at, const Sums<1>& complete) {
    const double* values = run.values + at;
    const auto& results = request.results;
    Lanes valid[count], total[count], products[count], mean[count] = {};
    bool any_enough = false;
    for (int v = 0; v < count; ++v) {
        const double* before = run.valid_before + at + v * width;
        valid[v] = load_at(before + request.size) - load_at(before);
        any_enough |= any_lane(valid[v] >= double(request.min_periods));
    }
    const auto put = [&](Result which, int v, Lanes found) {
        if (!results[which]) return;
        found = valid[v] >= double(request.min_periods) ? found : all<Lanes>(missing);
        double* to = &results[which][run.first_window + at + v * width];
        if (const Index left = run.windows - at - v * width; left < width) std::memcpy(to, &found, left * sizeof(double));
        else std::memcpy(to, &found, sizeof(Lanes));
    };
    if (!any_enough) {
        for (int v = 0; v < count; ++v)
            for (Result which : {sums, means, offsets, variances}) put(which, v, Lanes{});
        return;
    }
    if (results[sums]) {
        const Lanes zeros[count] = {};
        const auto found = distances<count, has_gaps, false>(request, values, zeros);
        for (int v = 0; v < count; ++v) put(sums, v, found.first[v]);
    }
    const bool has_spread = results[offsets] || results[variances];
    if (!results[means] && !has_spread) return;
    Sums<count> used;
    if constexpr (has_gaps) used = has_spread ? used_weights<count, true>(request, values) : used_weights<count, false>(request, values);
    for (int v = 0; v < count; ++v) {
        total[v] = has_gaps ? used.first[v] : complete.first[0];
        total[v] = total[v] == 0 ? all<Lanes>(missing) : total[v];
        products[v] = has_gaps ? used.second[v] : complete.second[0];
    }
    find_means<count, has_gaps>(request, values, total, mean);
    for (int v = 0; v < count; ++v) put(means, v, mean[v]);
    if (!has_spread) return;
    const auto found = distances<count, has_gaps, true>(request, values, mean);
    for (int v = 0; v < count; ++v) {
        // No value lies nearer the true mean than the float that is nearest it, so this cancels one bit at most.
        const Lanes offset = found.first[v] / total[v];
        Lanes variance = finite_or(found.second[v] / total[v] - offset * offset, all<Lanes>(missing));
        variance = variance < 0 ? Lanes{} : variance;
        if (request.unbiased) variance *= products[v] > 0 ? total[v] * total[v] / (2 * products[v]) : all<Lanes>(missing);
        put(offsets, v, offset);
        put(variances, v, variance);
    }
}

inline void weigh_run(const Request& request, const Run& run) {
    Sums<1> complete;
    bool knows_complete = false;
    for (Index at = 0; at < run.windows;) {
        const bool is_wide = run.windows - at > 3 * width;
        const Index windows = is_wide ? 4 * width : width, rows = windows + request.size - 1;
        if (run.valid_before[at + rows] - run.valid_before[at] < rows) {
            (is_wide ? weigh<4, true> : weigh<1, true>)(request, run, at, complete);
        } else {
            if (!std::exchange(knows_complete, true)) complete = used_weights<1, true>(request, run.values + at);
            (is_wide ? weigh<4, false> : weigh<1, false>)(request, run, at, complete);
        }
        at += windows;
    }
}
