// The weights and the centres that all exponentially weighted moments share. V is a double, or a vector of doubles.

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
