// Quantiles of short fixed windows. Each lane keeps its window sorted, missing values last as infinities.
// A row costs O(window), but without a branch, which beats the set of ranks up to about 32 rows a lane.

inline void exchange(Lanes* sorted, Index window, Lanes leaving, Lanes entering) {
    Lanes below = all<Lanes>(-HUGE_VAL);
    for (Index i = 0; i < window; ++i) {
        const Lanes kept = sorted[i] < leaving ? sorted[i] : sorted[i + 1], least = kept < entering ? kept : entering;
        sorted[i] = below > least ? below : least;
        below = kept;
    }
}

inline bool short_quantiles(Span<const double> x, Index first_start, Index window, Index min_periods,
                            const std::vector<double>& levels, const std::vector<Index>& interpolations,
                            const std::vector<Span<double>>& results) {
    if (window < 1 || window > 32 * width) return false;
    constexpr Index tile = 128;
    const Index stretch = round_up(results[0].size, width) / width, outputs = results.size();
    const Lanes last = all<Lanes>(HUGE_VAL);
    std::vector<Position> positions;
    for (Index k = 0; k < outputs; ++k)
        for (Index count = 0; count <= window; ++count) positions.emplace_back(std::max<Index>(count, 1), levels[k], interpolations[k]);
    Scratch<Lanes> kept(window + 1), values(tile + window), found(tile * outputs);
    Lanes *sorted = kept.data, count{};
    const auto slide = [&](Lanes leaving, Lanes entering) {
        count += (entering == entering ? 1.0 : Lanes{}) - (leaving == leaving ? 1.0 : Lanes{});
        exchange(sorted, window, leaving == leaving ? leaving : last, entering == entering ? entering : last);
    };
    for (Index i = 0; i <= window; ++i) sorted[i] = last;
    load(x, first_start - 1, stretch, window, values.data);
    for (Index i = 0; i < window; ++i) slide(all<Lanes>(missing), values.data[i]);
    for (Index done = 0; done < stretch; done += tile) {
        const Index rows = std::min(tile, stretch - done);
        load(x, first_start - 1 + done, stretch, rows + window, values.data);
        for (Index i = 0; i < rows; ++i) {
            slide(values.data[i], values.data[i + window]);
            for (Index k = 0; k < outputs; ++k) {
                for (Index lane = 0; lane < width; ++lane) {
                    const auto [n, fraction] = positions[k * (window + 1) + Index(count[lane])];
                    const double low = count[lane] < min_periods ? missing : sorted[n][lane];
                    found.data[k * tile + i][lane] = fraction > 0 ? between(low, sorted[n + 1][lane], fraction) : low;
                }
            }
        }
        for (Index k = 0; k < outputs; ++k) store(found.data + k * tile, rows, results[k], done, stretch);
    }
    return true;
}
