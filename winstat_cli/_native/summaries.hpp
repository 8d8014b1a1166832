// Mergeable summaries of a run of values: the twins of numeric/summaries.py, with the same fields and results
// in the same order. V is a double, or a vector of doubles whose lanes are independent runs. NaN is missing.

// The limits on M2, as in numeric/overflow.py.
constexpr double most_m2 = 0x1p1000, most_m2_for_skew = 0x1p660, most_m2_for_kurt = 0x1p500;

template <class V>
V within(V m2, double limit) { return m2 < limit ? m2 : all<V>(missing); }

// The sum as an unevaluated pair, high + low, kept by Knuth's TwoSum.
template <class V>
struct Total {
    V count{}, high{}, low{};

    void accumulate(V term) {
        const V sum = high + term, taken = sum - high;
        low += (high - (sum - taken)) + (term - taken);
        high = sum;
    }
    void add(V x, V) {
        count = x == x ? count + 1 : count;
        accumulate(x == x ? x : V{});
    }
    Total merged(const Total& later) const {
        Total both{count + later.count, high, low + later.low};
        both.accumulate(later.high);
        return both;
    }
    V result(int which, double) const {
        if (which == 0) return count;
        if (which == 1) return low == low ? high + low : high;
        // Splitting the quotient makes its remainder exact, so a constant's mean is that constant.
        const V share = 1 / count, quotient = high * share;
        const V scaled = quotient * 134217729.0, head = scaled - (scaled - quotient);
        const V correction = (((high - head * count) - (quotient - head) * count) + low) * share;
        return correction == correction ? quotient + correction : quotient;
    }
};

// A mean as an offset from a value of the run, so that a large common level costs no digits.
template <class V>
struct Centre {
    V anchor{}, offset{};

    // Returns how far x lies from the mean before it, or 0 where x is missing.
    template <class Mask>
    V add(V x, Mask valid, V count_before, V share) {
        anchor = count_before == 0 ? x : anchor;
        const V distance = valid ? (x - anchor) - offset : V{};
        offset += distance * share;
        return distance;
    }
    V distance_to(const Centre& later, V both_counts) const {
        return both_counts > 0 ? (later.anchor - anchor) + (later.offset - offset) : V{};
    }
    Centre merged(const Centre& later, V later_count, V pull) const {
        return {later_count > 0 ? later.anchor : anchor, later_count > 0 ? later.offset - pull : offset};
    }
};

// Welford's update, and the merge of Chan, Golub and LeVeque.
template <class V>
struct Spread {
    V count{};
    Centre<V> centre;
    V m2{};

    void add(V x, V) {
        const V before = count;
        count = x == x ? count + 1 : count;
        const V share = reciprocal(count), distance = centre.add(x, x == x, before, share);
        m2 += distance * distance * (before * share);
    }
    Spread merged(const Spread& later) const {
        const V total = count + later.count;
        const V distance = centre.distance_to(later.centre, count * later.count);
        const V pull = distance * (count * reciprocal(total));
        return {total, centre.merged(later.centre, later.count, pull), m2 + later.m2 + distance * pull * later.count};
    }
    V result(int which, double ddof) const {
        if (which == 3) return centre.anchor;
        if (which == 4) return centre.offset;
        const V variance = count > ddof ? within(m2, most_m2) / (count - ddof) : all<V>(missing);
        return which == 0 ? variance : root(which == 1 ? variance : variance / count);
    }
};

// Central moments to the fourth, by the update and merge formulas of Pebay.
template <class V>
struct Shape {
    V count{};
    Centre<V> centre;
    V m2{}, m3{}, m4{};

    void add(V x, V) {
        const V before = count;
        count = x == x ? count + 1 : count;
        const V share = reciprocal(count), distance = centre.add(x, x == x, before, share);
        const V step = distance * share, gain = distance * step * before;
        m4 += step * (step * (gain * (count * (count - 3) + 3) + 6 * m2) - 4 * m3);
        m3 += step * (gain * (count - 2) - 3 * m2);
        m2 += gain;
    }
    Shape merged(const Shape& later) const {
        const V total = count + later.count;
        const V distance = centre.distance_to(later.centre, count * later.count), step = distance * reciprocal(total);
        // How far each run's mean lies from the joint mean.
        const V early = -step * later.count, late = step * count, gain = distance * late * later.count;
        return {total, centre.merged(later.centre, later.count, late), m2 + later.m2 + gain,
                m3 + later.m3 + 3 * (early * m2 + late * later.m2) + gain * (early + late),
                m4 + later.m4 + 4 * (early * m3 + late * later.m3) + 6 * (early * early * m2 + late * late * later.m2) +
                    gain * (early * early + early * late + late * late)};
    }
    V result(int which, double) const {
        const V n = count, none = all<V>(missing);
        if (which == 0) return n > 2 ? finite_or(m3 / (within(m2, most_m2_for_skew) * (n - 2)) * n * root((n - 1) / m2), none) : none;
        const V excess = (n + 1) * n * (m4 / (within(m2, most_m2_for_kurt) * m2)) - 3 * (n - 1);
        return n > 3 ? finite_or(excess * (n - 1) / ((n - 2) * (n - 3)), none) : none;
    }
};

// Two series, over the rows where both are valid.
template <class V>
struct Pair {
    V count{};
    Centre<V> x_centre, y_centre;
    V xx{}, yy{}, xy{};

    void add(V x, V y) {
        x = y == y ? x : y;
        const V before = count;
        count = x == x ? count + 1 : count;
        const V share = reciprocal(count), weight = before * share;
        const V dx = x_centre.add(x, x == x, before, share), dy = y_centre.add(y, x == x, before, share);
        xx += dx * dx * weight;
        yy += dy * dy * weight;
        xy += dx * dy * weight;
    }
    Pair merged(const Pair& later) const {
        const V total = count + later.count, share = count * reciprocal(total), weight = share * later.count;
        const V dx = x_centre.distance_to(later.x_centre, weight), dy = y_centre.distance_to(later.y_centre, weight);
        return {total, x_centre.merged(later.x_centre, later.count, dx * share),
                y_centre.merged(later.y_centre, later.count, dy * share),
                xx + later.xx + dx * dx * weight, yy + later.yy + dy * dy * weight, xy + later.xy + dx * dy * weight};
    }
    V result(int which, double ddof) const {
        const V none = all<V>(missing), usable = xx + yy < most_m2 ? xy : none;
        if (which == 0) return count > ddof ? usable / (count - ddof) : none;
        if (which == 2) return finite_or(usable / yy, none);
        return correlation(usable, xx, yy);
    }
};

template <class V, bool largest>
struct Extreme {
    V count{}, value = V{} + (largest ? -HUGE_VAL : HUGE_VAL);

    V with(V x) const {
        if constexpr (largest) return x > value ? x : value;
        else return x < value ? x : value;
    }
    void add(V x, V) { *this = {x == x ? count + 1 : count, with(x)}; }
    Extreme merged(const Extreme& later) const { return {count + later.count, with(later.value)}; }
    V result(int, double) const { return count > 0 ? value : all<V>(missing); }
};

template <class V>
struct Product {
    V count{}, value = V{} + 1;

    void add(V x, V) { *this = {x == x ? count + 1 : count, x == x ? value * x : value}; }
    Product merged(const Product& later) const { return {count + later.count, value * later.value}; }
    V result(int, double) const { return value; }
};

// Calls visit with an empty summary of that kind, numbered as in numeric/summaries.py.
template <class V, class Visit>
void with_summary(Index kind, Visit visit) {
    switch (kind) {
        case 0: return visit(Total<V>{});
        case 1: return visit(Spread<V>{});
        case 2: return visit(Shape<V>{});
        case 3: return visit(Pair<V>{});
        case 4: return visit(Extreme<V, false>{});
        case 5: return visit(Extreme<V, true>{});
        default: return visit(Product<V>{});
    }
}
