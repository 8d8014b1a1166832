// Twins of quantiles.py, deviations.py and tails.py in numeric, for windows that hardly overlap, as bins and whole
// groups do. Each window is taken by itself, in time proportional to its length.
// Each function returns false if its arrays do not fit each other.
#include "positions.hpp"
#include "tails.hpp"

namespace winstat {
namespace {

// Moves the values that `goes_first` holds for to the front, without a branch, and returns their end.
template <class Test>
double* partition(double* first, double* last, Test goes_first) {
    for (double* at = first; at < last; ++at) {
        const double value = *at;
        *at = *first;
        *first = value;
        first += goes_first(value);
    }
    return first;
}

// As std::nth_element, which takes over where pivots keep failing.
void place_nth(double* first, double* nth, double* last) {
    for (Index budget = 8 * (last - first); last - first > 1;) {
        if ((budget -= last - first) < 0) return std::nth_element(first, nth, last);
        const Index size = last - first;
        const double a = first[size / 4], b = first[size / 2], c = last[-1 - size / 4];
        const double pivot = std::max(std::min(a, b), std::min(std::max(a, b), c));
        double* middle = partition(first, last, [pivot](double value) { return value < pivot; });
        if (middle == first) {
            first = partition(first, last, [pivot](double value) { return value <= pivot; });
            if (nth < first) return;
        } else {
            (nth < middle ? last : first) = middle;
        }
    }
}

// The value with n below it and, if `with_next`, the one after it. Otherwise the same one twice.
std::pair<double, double> select(Span<double> values, Index n, bool with_next) {
    place_nth(values.begin(), &values[n], values.end());
    double next = with_next ? HUGE_VAL : values[n];
    for (Index i = n + 1; with_next && i < values.size; ++i) next = std::min(next, values[i]);
    return {values[n], next};
}

bool fit(Span<const double> x, Span<const Index> start, Span<const Index> end, const std::vector<Span<double>>& results) {
    bool fits = start.size == end.size;
    for (const Span<double>& result : results) fits &= result.size == start.size;
    for (Index k = 0; fits && k < start.size; ++k) fits = 0 <= start[k] && start[k] <= end[k] && end[k] <= x.size;
    return fits;
}

// Calls answer(window, values) with a copy of each window's valid values.
template <class Answer>
void each_window(Span<const double> x, Span<const Index> start, Span<const Index> end, Answer answer) {
    std::vector<double> values;
    for (Index window = 0; window < start.size; ++window) {
        if (const Index length = end[window] - start[window]; length > Index(values.size())) values.resize(length);
        Index count = 0;
        for (Index row = start[window]; row < end[window]; ++row) {
            values[count] = x[row];
            count += x[row] == x[row];
        }
        answer(window, Span<double>{values.data(), count});
    }
}

// Each window also holds `hidden` values that x lacks, `hidden_below` of them below its quantiles and the rest above.
Index quantiles(Span<const double> x, Span<const Index> start, Span<const Index> end, Index min_periods,
                const std::vector<double>& levels, const std::vector<Index>& interpolations,
                const std::vector<Span<double>>& results, Index hidden, Index hidden_below) {
    if (!fit(x, start, end, results) || levels.size() != results.size() || interpolations.size() != results.size()) return false;
    const bool sorts = levels.size() > 8;
    each_window(x, start, end, [&](Index window, Span<double> values) {
        if (sorts) std::sort(values.begin(), values.end());
        for (std::size_t k = 0; k < levels.size(); ++k) {
            const auto [among_all, fraction] = Position(values.size + hidden, levels[k], interpolations[k]);
            const Index n = among_all - hidden_below, next = n + (fraction > 0);
            results[k][window] = missing;
            if (values.size < min_periods || n < 0 || next >= values.size) continue;
            const auto [low, high] = sorts ? std::pair{values[n], values[next]} : select(values, n, next > n);
            results[k][window] = next > n ? between(low, high, fraction) : low;
        }
    });
    return true;
}

// The median absolute deviation. Distances are taken from the two middle values, since their midpoint may have no float.
Index deviations(Span<const double> x, Span<const Index> start, Span<const Index> end, Index min_periods, Span<double> results) {
    if (!fit(x, start, end, {results})) return false;
    each_window(x, start, end, [&](Index window, Span<double> values) {
        results[window] = missing;
        if (values.size < std::max<Index>(min_periods, 1)) return;
        const Index middle = (values.size - 1) / 2;
        const bool is_even = values.size % 2 == 0;
        const auto [low, high] = select(values, middle, is_even);
        if (!std::isfinite(low) || !std::isfinite(high)) return;
        for (double& value : values) value = std::max(low - value, value - high);
        const auto [inner, outer] = select(values, middle, is_even);
        results[window] = (is_even ? (inner / 2 + outer / 2) + (high / 2 - low / 2) : inner) + 0.0;
    });
    return true;
}

// Adds by halves, so that the rounding error grows only as the logarithm of the count.
TailSum pairwise_sum(const double* values, Index count) {
    if (count > 32) return pairwise_sum(values, count / 2) + pairwise_sum(values + count / 2, count - count / 2);
    TailSum sum{};
    for (Index i = 0; i < count; ++i) sum += term(values[i]);
    return sum;
}

// The mean of each window's values up to the cutoff, and of all that tie with it.
Index tail_means(Span<const double> x, Span<const Index> start, Span<const Index> end, Index min_periods, double level,
                 Index interpolation, Span<double> results) {
    if (!fit(x, start, end, {results})) return false;
    each_window(x, start, end, [&](Index window, Span<double> values) {
        results[window] = missing;
        if (values.size < std::max<Index>(min_periods, 1)) return;
        const Index n = below_cutoff(values.size, level, interpolation);
        const double cutoff = select(values, n, false).first;
        double* past = partition(&values[n], values.end(), [cutoff](double value) { return value == cutoff; });
        const Index count = past - values.data;
        results[window] = tail_mean(pairwise_sum(values.data, count), count, *std::min_element(values.data, past), cutoff);
    });
    return true;
}

// For each window: its valid values, and how many of them are below, and not above, its probe.
Index count_around(Span<const double> x, Span<const Index> start, Span<const Index> end, Span<const double> probes,
                   Span<double> valid, Span<double> below, Span<double> not_above) {
    if (!fit(x, start, end, {valid, below, not_above}) || probes.size != start.size) return false;
    for (Index window = 0; window < start.size; ++window) {
        Index counts[3] = {};
        for (Index row = start[window]; row < end[window]; ++row) {
            counts[0] += x[row] == x[row];
            counts[1] += x[row] < probes[window];
            counts[2] += x[row] <= probes[window];
        }
        valid[window] = counts[0], below[window] = counts[1], not_above[window] = counts[2];
    }
    return true;
}

}  // namespace
}  // namespace winstat

WINSTAT_MODULE(selecting, WINSTAT_EXPORT(quantiles), WINSTAT_EXPORT(deviations), WINSTAT_EXPORT(tail_means),
               WINSTAT_EXPORT(count_around))
