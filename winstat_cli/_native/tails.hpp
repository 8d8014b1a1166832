// What both twins of numeric/tails.py share. They take the lowest values, so an upper tail arrives negated.
#pragma once

#include "positions.hpp"

namespace winstat {
namespace {

// As SHRINK in numeric/overflow.py.
constexpr double tail_shrink = 0x1p-64;

// A sum, and the same sum of shrunk values, which stands in where the first overflows.
typedef double TailSum __attribute__((vector_size(16)));

TailSum term(double value) { return TailSum{value, value * tail_shrink}; }

// How many of `count` sorted values come before the cutoff. The interpolation is one that picks a value.
Index below_cutoff(Index count, double level, Index interpolation) {
    const Index n = Position(count, level, interpolation).n;
    return level > 0.5 ? count - 1 - n : n;
}

// The mean is held between the tail's ends, so it is exact for a constant tail and finite for a finite one.
double tail_mean(TailSum sum, Index count, double lowest, double cutoff) {
    return std::clamp(std::isfinite(sum[0]) ? sum[0] / count : sum[1] / count / tail_shrink, lowest, cutoff);
}

}  // namespace
}  // namespace winstat
