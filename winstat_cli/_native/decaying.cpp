// Twin of the scan in numeric/ewm.py.
#include "vectors.hpp"

namespace winstat {
namespace {

struct Scan {
    Span<const double> x, y, decays, losses;
    bool timed, adjust, ignore_na, bias;
    double min_periods;
    Span<double> results[4];
};

#define LANES_CODE "decaying_lanes.hpp"
#include "each_width.hpp"

// `plain` promises adjusted weights, one decay for all rows and no survival to track.
template <Index kind, bool plain>
__attribute__((flatten)) void scan_rows(const Scan scan, Index from, Index to, double* saved) {
    baseline::State<double, kind> state;
    std::memcpy(&state, saved, sizeof state);
    auto& weights = state.weights;
    const bool timed = !plain && scan.timed;
    double decay = scan.decays[0], loss = scan.losses[0];
    for (Index row = from; row < to; ++row) {
        const double x = scan.x[row], y = kind == 2 ? scan.y[row] : x;
        const bool valid = std::isfinite(x) && std::isfinite(y);
        if (timed) decay = scan.decays[row], loss = scan.losses[row];
        if (valid || !scan.ignore_na) weights.age(decay, loss);
        if (valid) {
            double kept = weights.pending, fresh = 1;
            if (!plain && !scan.adjust && weights.count > 0) {
                fresh = timed ? weights.pending_loss : loss;
                const double sum = kept + fresh;
                kept /= sum;
                fresh /= sum;
            }
            if (!plain) weights.survival = weights.survival > 1e-290 ? weights.survival * kept : 0;
            const double old = plain || scan.adjust ? weights.left() : weights.total * kept;
            weights.total = old + fresh;
            const double scale = 1 / weights.total;
            if (plain || weights.total > 0) state.add({old * scale, fresh * scale, weights.pending}, x, y, true);
            weights = {weights.count + 1, weights.total, 1, 0, weights.survival};
        }
#pragma GCC unroll 4
        for (int which = 0; which < 4; ++which)
            if (scan.results[which]) scan.results[which][row] = state.result(which, scan);
    }
    std::memcpy(saved, &state, sizeof state);
}

template <Index kind>
void scan_segments(const Scan& scan, Span<const Index> edges, Span<double> states, Index lanes) {
    constexpr Index fields = sizeof(baseline::State<double, kind>) / sizeof(double), survival = 4;
    for (Index k = 0; k + 1 < edges.size; ++k) {
        double* state = &states[k * fields];
        const Index from = edges[k], to = edges[k + 1];
        if (scan.adjust && !scan.timed && state[survival] == 0)
            scan_rows<kind, true>(scan, ON_WIDEST(lanes, scan_lanes<kind>(scan, from, to, state)), to, state);
        else
            scan_rows<kind, false>(scan, from, to, state);
    }
}

void scan(Index kind, Span<const double> x, Span<const double> y, Span<const double> decays, Span<const double> losses,
          bool timed, bool adjust, bool ignore_na, bool bias, double min_periods, const std::vector<Span<double>>& results,
          Span<const Index> edges, Span<double> states, Index lanes) {
    Scan request{x, y, decays, losses, timed, adjust, ignore_na, bias, min_periods, {}};
    std::copy(results.begin(), results.end(), request.results);
    (kind == 0 ? scan_segments<0> : kind == 1 ? scan_segments<1> : scan_segments<2>)(request, edges, states, lanes);
}

}  // namespace
}  // namespace winstat

WINSTAT_MODULE(decaying, WINSTAT_EXPORT(scan))
