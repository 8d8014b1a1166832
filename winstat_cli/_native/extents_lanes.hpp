// A column's extent, on vectors. A comparison with NaN is false, so gaps leave the extremes as they are.

inline Extent extent_of(Span<const double> x) {
    // Several vectors are under way at once, since each comparison waits for the one before it.
    constexpr Index ways = 4;
    Lanes least[ways], greatest[ways];
    decltype(Lanes{} < Lanes{}) gaps{};
    for (Index way = 0; way < ways; ++way) least[way] = all<Lanes>(HUGE_VAL), greatest[way] = all<Lanes>(-HUGE_VAL);
    Index row = 0;
    for (; row + ways * width <= x.size; row += ways * width) {
#pragma GCC unroll 4
        for (Index way = 0; way < ways; ++way) {
            Lanes values;
            std::memcpy(&values, &x[row + way * width], sizeof values);
            least[way] = values < least[way] ? values : least[way];
            greatest[way] = values > greatest[way] ? values : greatest[way];
            // A true lane is -1.
            gaps -= values != values;
        }
    }
    Extent extent;
    const auto widen = [&](double low, double high) {
        extent.least = low < extent.least ? low : extent.least;
        extent.greatest = high > extent.greatest ? high : extent.greatest;
    };
    for (Index lane = 0; lane < width; ++lane) {
        for (Index way = 0; way < ways; ++way) widen(least[way][lane], greatest[way][lane]);
        extent.gaps += gaps[lane];
    }
    for (; row < x.size; ++row) {
        widen(x[row], x[row]);
        extent.gaps += x[row] != x[row];
    }
    return extent;
}
