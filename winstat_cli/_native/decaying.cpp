// Twin of the scan in kernels/decaying.py, with the same state and results in the same order.
#include "binding.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

namespace winstat {
namespace {

constexpr double missing = std::numeric_limits<double>::quiet_NaN();

// How one observation splits the total weight: keep + share = 1, each without the other's rounding.
struct Split {
    double keep, share, decay;

    // Stepping from the heavier side keeps a constant exact, and loses nothing when either weight is tiny.
    double blend(double old, double fresh) const {
        return share < 0.5 ? old + share * (fresh - old) : fresh + keep * (old - fresh);
    }
};

struct Weights {
    double count, total, pending, pending_loss, survival;
};

struct Level {
    double mean, sum;

    void add(const Split& split, double x, double) {
        mean = split.blend(mean, x);
        sum = sum * split.decay + x;
    }
    template <int which>
    double result(const Weights& weights, bool) const { return which == 0 ? mean : sum * weights.pending; }
};

// The mean as an offset from the newest value, so that a large common level costs no digits.
struct Centre {
    double anchor, offset;

    double add(const Split& split, double x) {
        const double distance = (x - anchor) - offset;
        anchor = x;
        offset = -split.keep * distance;
        return split.keep > 0 ? distance : 0;
    }
};

// With weights that sum to 1: the sum of their squares, and 1 less that. The difference cancels after a long gap,
// so there it has a recurrence of its own.
struct Bias {
    double squares, pairs;

    void add(const Split& split) {
        squares = split.keep * split.keep * squares + split.share * split.share;
        pairs = squares < 0.5 ? 1 - squares : split.keep * (split.keep * pairs + 2 * split.share);
    }
    double corrected(double moment) const { return pairs > 0 ? moment / pairs : missing; }
};

struct Spread {
    Bias factor;
    Centre centre;
    double variance;

    void add(const Split& split, double x, double) {
        const double distance = centre.add(split, x);
        factor.add(split);
        variance = split.blend(variance, split.keep * distance * distance);
    }
    template <int which>
    double result(const Weights&, bool bias) const {
        if (which >= 2) return which == 2 ? centre.anchor : centre.offset;
        const double value = bias ? variance : factor.corrected(variance);
        return which == 0 ? value : std::sqrt(value);
    }
};

struct Pair {
    Bias factor;
    Centre x_centre, y_centre;
    double xx, yy, xy;

    void add(const Split& split, double x, double y) {
        const double dx = x_centre.add(split, x), dy = y_centre.add(split, y);
        factor.add(split);
        xx = split.blend(xx, split.keep * dx * dx);
        yy = split.blend(yy, split.keep * dy * dy);
        xy = split.blend(xy, split.keep * dx * dy);
    }
    template <int which>
    double result(const Weights&, bool bias) const {
        if (which == 0) return bias ? xy : factor.corrected(xy);
        if (which == 2) return yy > 0 ? xy / yy : missing;
        const double scale = std::isnormal(xx * yy) ? std::sqrt(xx * yy) : std::sqrt(xx) * std::sqrt(yy);
        return scale > 0 ? std::clamp(xy / scale, -1.0, 1.0) : missing;
    }
};

struct Scan {
    Span<const double> x, y, decays, losses;
    bool timed, adjust, ignore_na, bias;
    double min_periods;
    double* results[4];
};

// `plain` promises adjusted weights, one decay for all rows and no survival to track, which takes those choices out of the loop.
template <class Moments, bool plain>
__attribute__((flatten)) void scan_segment(const Scan scan, Index from, Index to, double* state) {
    struct State {
        Weights weights;
        Moments moments;
    };
    auto [weights, moments] = *reinterpret_cast<State*>(state);
    const bool timed = !plain && scan.timed;
    double decay = scan.decays[0], loss = scan.losses[0];
    for (Index row = from; row < to; ++row) {
        const double x = scan.x[row], y = std::is_same_v<Moments, Pair> ? scan.y[row] : x;
        const bool valid = std::isfinite(x) && std::isfinite(y);
        if (timed) decay = scan.decays[row], loss = scan.losses[row];
        if (valid || !scan.ignore_na) {
            weights.pending_loss = loss + decay * weights.pending_loss;
            weights.pending *= decay;
        }
        if (valid) {
            double kept = weights.pending, fresh = 1;
            if (!plain && !scan.adjust && weights.count > 0) {
                fresh = timed ? weights.pending_loss : loss;
                const double sum = kept + fresh;
                kept /= sum;
                fresh /= sum;
            }
            if (!plain) weights.survival = weights.survival > 1e-290 ? weights.survival * kept : 0;
            // 1 - alpha has lost the low digits of a small alpha.
            const bool by_loss = (plain || scan.adjust) && kept > 0.5;
            const double old = by_loss ? weights.total - weights.total * weights.pending_loss : weights.total * kept;
            weights.total = old + fresh;
            const double scale = 1 / weights.total;
            if (plain || weights.total > 0) moments.add({old * scale, fresh * scale, weights.pending}, x, y);
            weights = {weights.count + 1, weights.total, 1, 0, weights.survival};
        }
        const bool enough = weights.count >= scan.min_periods;
        if (scan.results[0]) scan.results[0][row] = enough ? moments.template result<0>(weights, scan.bias) : missing;
        if (scan.results[1]) scan.results[1][row] = enough ? moments.template result<1>(weights, scan.bias) : missing;
        if (scan.results[2]) scan.results[2][row] = enough ? moments.template result<2>(weights, scan.bias) : missing;
        if (scan.results[3]) scan.results[3][row] = enough ? moments.template result<3>(weights, scan.bias) : missing;
    }
    *reinterpret_cast<State*>(state) = {weights, moments};
}

template <class Moments>
void scan_segments(const Scan& scan, Span<const Index> edges, Span<double> states) {
    constexpr Index fields = (sizeof(Weights) + sizeof(Moments)) / sizeof(double);
    for (Index k = 0; k + 1 < edges.size; ++k) {
        double* state = &states[k * fields];
        const bool plain = scan.adjust && !scan.timed && reinterpret_cast<Weights*>(state)->survival == 0;
        (plain ? scan_segment<Moments, true> : scan_segment<Moments, false>)(scan, edges[k], edges[k + 1], state);
    }
}

void scan(Index kind, Span<const double> x, Span<const double> y, Span<const double> decays, Span<const double> losses,
          bool timed, bool adjust, bool ignore_na, bool bias, double min_periods, const std::vector<Span<double>>& results,
          Span<const Index> edges, Span<double> states) {
    Scan request{x, y, decays, losses, timed, adjust, ignore_na, bias, min_periods, {}};
    for (std::size_t k = 0; k < results.size(); ++k) request.results[k] = results[k].data;
    (kind == 0 ? scan_segments<Level> : kind == 1 ? scan_segments<Spread> : scan_segments<Pair>)(request, edges, states);
}

}  // namespace
}  // namespace winstat

WINSTAT_MODULE(decaying, WINSTAT_EXPORT(scan))
