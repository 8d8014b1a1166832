// The plain scan on vectors. Each lane scans its own stretch from no history, and then again from where the lane
// before it ended, until the old weight has faded so far that both runs agree in every bit. The results are
// therefore those of one scan.
#include "moments.hpp"

template <Index kind>
__attribute__((flatten)) void scan_tile(const Scan scan, const Lanes* x, const Lanes* y, Index rows, Lanes* results,
                                        State<Lanes, kind>& kept) {
    State<Lanes, kind> state = kept;
    Weights<Lanes>& weights = state.weights;
    const double decay = scan.decays[0], loss = scan.losses[0];
    const Lanes zero{}, one = all<Lanes>(1);
    for (Index i = 0; i < rows; ++i) {
        const auto valid = x[i] - x[i] == y[i] - y[i];
        Weights<Lanes> aged = weights;
        aged.age(decay, loss);
        const Lanes old = aged.left(), total = old + 1, scale = 1 / total;
        state.add({valid ? old * scale : one, valid ? scale : zero, valid ? aged.pending : one}, x[i], y[i], valid);
        weights.count += valid ? one : zero;
        weights.total = valid ? total : weights.total;
        weights.pending = valid ? one : scan.ignore_na ? weights.pending : aged.pending;
        weights.pending_loss = valid ? zero : scan.ignore_na ? weights.pending_loss : aged.pending_loss;
#pragma GCC unroll 4
        for (int which = 0; which < 4; ++which)
            if (scan.results[which]) results[which * rows + i] = state.result(which, scan);
    }
    kept = state;
}

// Returns the first row that is left to do, and leaves `saved` at that row.
template <Index kind>
Index scan_lanes(const Scan& scan, Index from, Index to, double* saved) {
    using Wide = State<Lanes, kind>;
    constexpr Index fields = sizeof(Wide) / sizeof(Lanes), tile = 248, tiles_between_checks = 4;
    const Index tiles = (to - from) / width / tile, stretch = tiles * tile;
    // The runs agree once the old weight is near e^-40.
    if (width < 4 || tiles <= tiles_between_checks || stretch * scan.losses[0] < 100) return from;
    Scratch<Lanes> x(tile), y(tile), results(4 * tile);
    Scratch<Wide> checks(tiles / tiles_between_checks + 1);
    Wide state{};
    Lanes* field = reinterpret_cast<Lanes*>(&state);
    const auto advance = [&](Index number) {
        load(scan.x, from + number * tile, stretch, tile, x.data);
        if (kind == 2) load(scan.y, from + number * tile, stretch, tile, y.data);
        scan_tile<kind>(scan, x.data, kind == 2 ? y.data : x.data, tile, results.data, state);
        for (int which = 0; which < 4; ++which)
            if (scan.results[which]) store(results.data + which * tile, tile, scan.results[which], from + number * tile, stretch);
    };
    const auto start_first_lane = [&] {
        for (Index k = 0; k < fields; ++k) field[k][0] = saved[k];
    };
    state.weights.count = all<Lanes>(scan.min_periods);
    state.weights.pending = all<Lanes>(1);
    start_first_lane();
    for (Index number = 0; number < tiles; ++number) {
        advance(number);
        if (number % tiles_between_checks == 0) checks.data[number / tiles_between_checks] = state;
    }
    double last[fields];
    for (Index k = 0; k < fields; ++k) last[k] = field[k][width - 1];
    for (Index lane = 0; lane + 1 < width; ++lane) last[0] += state.weights.count[lane] - scan.min_periods;
    if (state.weights.count[0] < scan.min_periods) return from;

    for (Index k = 0; k < fields; ++k)
        for (Index lane = width; --lane;) field[k][lane] = field[k][lane - 1];
    start_first_lane();
    for (Index number = 0; number < tiles; ++number) {
        advance(number);
        const Wide& check = checks.data[number / tiles_between_checks];
        if (number % tiles_between_checks || std::memcmp(field + 1, &check.weights.total, sizeof(Wide) - sizeof(Lanes))) continue;
        std::copy(last, last + fields, saved);
        return from + width * stretch;
    }
    return from;
}
