// Exponentially weighted moments, with the fields and results of numeric/ewm.py in the same order.
// A lane that is not `valid` has a split that keeps everything, and so stays as it is.

// How one observation splits the total weight: keep + share = 1, each without the other's rounding.
template <class V>
struct Split {
    V keep, share, decay;

    // Stepping from the heavier side keeps a constant exact, and loses nothing when either weight is tiny.
    V blend(V old, V fresh) const { return share < 0.5 ? old + share * (fresh - old) : fresh + keep * (old - fresh); }
};

template <class V>
struct Weights {
    V count, total, pending, pending_loss, survival;

    void age(double decay, double loss) {
        pending_loss = loss + decay * pending_loss;
        pending *= decay;
    }
    // 1 - alpha has lost the low digits of a small alpha.
    V left() const { return pending > 0.5 ? total - total * pending_loss : total * pending; }
};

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

// The mean as an offset from the newest value, so that a large common level costs no digits.
template <class V>
struct Centre {
    V anchor, offset;

    template <class Mask>
    V add(const Split<V>& split, V x, Mask valid) {
        x = valid ? x : anchor;
        const V distance = (x - anchor) - offset;
        anchor = x;
        offset = -split.keep * distance;
        return split.keep > 0 ? distance : distance - distance;
    }
};

// With weights that sum to 1: the sum of their squares, and 1 less that. The difference cancels after a long gap,
// so there it has a recurrence of its own.
template <class V>
struct Bias {
    V squares, pairs;

    void add(const Split<V>& split) {
        squares = split.keep * split.keep * squares + split.share * split.share;
        pairs = squares < 0.5 ? 1 - squares : split.keep * (split.keep * pairs + 2 * split.share);
    }
    V corrected(V moment) const { return pairs > 0 ? moment / pairs : all<V>(missing); }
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
