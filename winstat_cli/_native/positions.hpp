// Where a quantile lies among sorted values, and its value between two of them.
#pragma once

#include "vectors.hpp"

namespace winstat {
namespace {

// Numbered as INTERPOLATIONS in spec/statistics.py.
enum Interpolation { linear, lower, higher, midpoint, nearest };

double between(double low, double high, double fraction) {
    const double span = high - low;
    if (fraction == 0.5 || !std::isfinite(span)) return low == high ? low : low * (1 - fraction) + high * fraction;
    return fraction < 0.5 ? low + span * fraction : high - span * (1 - fraction);
}

// Where a quantile of `count` values lies: at the nth, or a fraction of the way to the next.
struct Position {
    Index n;
    double fraction;

    Position(Index count, double level, Index method) : n(level * (count - 1)), fraction(level * (count - 1) - n) {
        if (method == higher) n += fraction > 0;
        if (method == nearest) n += fraction > 0.5 || (fraction == 0.5 && n % 2);
        if (method != linear) fraction = method == midpoint && fraction > 0 ? 0.5 : 0;
    }
};

}  // namespace
}  // namespace winstat
