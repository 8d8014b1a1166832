// Exponentially weighted moments, with the fields and results of numeric/ewm.py in the same order.
// A lane that is not `valid` has a split that keeps everything, and so stays as it is.
#include "decay_weights.hpp"

template <class V>
struct Level {
    V mean, sum;

    template <class Mask>
    void add(const Split<V>& split, V x, V, Mask valid) {
        x = valid ? x : V{};
        mean = split.blend(mean, x);
        sum = sum * split.decay + x;
    }
    V result(int which, const Weights<V>& weights, bool) const { return which == 0 ? mean : sum * weights.pending; }
};

template <class V>
struct Spread {
    Bias<V> factor;
    Centre<V> centre;
    V variance;

    template <class Mask>
    void add(const Split<V>& split, V x, V, Mask valid) {
        const V distance = centre.add(split, x, valid);
        factor.add(split);
        variance = split.blend(variance, split.keep * distance * distance);
    }
    V result(int which, const Weights<V>&, bool bias) const {
        if (which >= 2) return which == 2 ? centre.anchor : centre.offset;
        const V value = bias ? variance : factor.corrected(variance);
        return which == 0 ? value : root(value);
    }
};

template <class V>
struct Pair {
    Bias<V> factor;
    Centre<V> x_centre, y_centre;
    V xx, yy, xy;

    template <class Mask>
    void add(const Split<V>& split, V x, V y, Mask valid) {
        const V dx = x_centre.add(split, x, valid), dy = y_centre.add(split, y, valid);
        factor.add(split);
        xx = split.blend(xx, split.keep * dx * dx);
        yy = split.blend(yy, split.keep * dy * dy);
        xy = split.blend(xy, split.keep * dx * dy);
    }
    V result(int which, const Weights<V>&, bool bias) const {
        if (which == 0) return bias ? xy : factor.corrected(xy);
        return which == 2 ? finite_or(xy / yy, all<V>(missing)) : correlation(xy, xx, yy);
    }
};

template <class V, Index kind>
struct State {
    Weights<V> weights;
    std::tuple_element_t<kind, std::tuple<Level<V>, Spread<V>, Pair<V>>> moments;

    // A value past the limit in numeric/overflow.py comes in as a NaN, which the moments never lose.
    static V screened(V value) {
        constexpr double most = kind == 0 ? 1e300 : 1e150;
        return (value > -value ? value : -value) > most ? all<V>(missing) : value;
    }
    template <class Mask>
    void add(const Split<V>& split, V x, V y, Mask valid) {
        moments.add(split, screened(x), screened(y), valid);
    }
    V result(int which, const Scan& scan) const {
        return weights.count >= scan.min_periods ? moments.result(which, weights, scan.bias) : all<V>(missing);
    }
};
