// Twin of the weighted moments in numeric/weights.py.
#include "vectors.hpp"

namespace winstat {
namespace {

// A weight other than 0, and its place in the window. A value of no weight is no part of the result.
struct Tap {
    Index place;
    double weight;
};

// Numbered as _RESULTS in weights.py.
enum Result { sums, means, offsets, variances, result_count };

struct Request {
    std::vector<Tap> taps;
    Index size, heaviest, min_periods;
    bool unbiased;
    // Those that are not wanted have no data.
    std::vector<Span<double>> results;
};

// Windows that start on consecutive rows. `values` is missing outside their bounds, and for a vector's length after.
struct Run {
    Index first_window, windows;
    const double* values;
    // valid_before[i] counts the valid ones among the first i values.
    const double* valid_before;
};

#define LANES_CODE "weighting_lanes.hpp"
#include "each_width.hpp"

constexpr Index most_in_run = 1024, widest = 8;

// The first weight of window k falls on row origins[k], and the window holds the rows start[k]:end[k]. Without those
// arrays, it falls on row first_origin + k and only the ends of the series clip a window.
// Returns false if the arrays do not fit each other.
Index moments(Span<const double> x, Span<const double> weights, Index windows, Index first_origin, Span<const Index> origins,
              Span<const Index> start, Span<const Index> end, Index min_periods, bool unbiased,
              const std::vector<Span<double>>& results, Index lanes) {
    const Index size = weights.size;
    const auto fits = [&](auto span) { return !span || span.size == windows; };
    if (!size || results.size() != result_count || !std::all_of(results.begin(), results.end(), fits)) return false;
    if (origins && (origins.size != windows || start.size != windows || end.size != windows)) return false;
    Request request{{}, size, std::max_element(weights.begin(), weights.end()) - weights.begin(), min_periods, unbiased, results};
    for (Index place = 0; place < size; ++place)
        if (weights[place] != 0) request.taps.push_back({place, weights[place]});

    const auto origin = [&](Index k) { return origins ? origins[k] : first_origin + k; };
    const auto first_row = [&](Index k) { return std::max({origin(k), origins ? start[k] : 0, Index{0}}); };
    const auto past_row = [&](Index k) { return std::min({origin(k) + size, origins ? end[k] : x.size, x.size}); };
    // Whether window k follows the one before it, with neither bound cutting off rows that the other holds.
    const auto follows = [&](Index k) {
        return origin(k) == origin(k - 1) + 1 && first_row(k) == std::max(origin(k), first_row(k - 1)) &&
               past_row(k - 1) == std::min(origin(k - 1) + size, past_row(k));
    };
    std::vector<double> values(most_in_run + size + widest), valid_before(values.size() + 1);
    for (Index first = 0, stop; first < windows; first = stop) {
        stop = origins ? first + 1 : std::min(windows, first + most_in_run);
        while (stop < std::min(windows, first + most_in_run) && follows(stop)) ++stop;
        const Index base = origin(first), from = first_row(first), to = past_row(stop - 1);
        for (Index i = 0, valid = 0; i < stop - first + size + widest; ++i) {
            values[i] = from <= base + i && base + i < to ? x[base + i] : missing;
            valid_before[i + 1] = valid += values[i] == values[i];
        }
        const Run run{first, stop - first, values.data(), valid_before.data()};
        ON_WIDEST(lanes, weigh_run(request, run));
    }
    return true;
}

}  // namespace
}  // namespace winstat

WINSTAT_MODULE(weighting, WINSTAT_EXPORT(moments))
