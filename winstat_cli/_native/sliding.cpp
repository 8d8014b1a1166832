// Twins of numeric/rolling.py and numeric/expanding.py. No value is ever subtracted from a summary.
#include "accumulating.hpp"
#include "stacks.hpp"
#include "vectors.hpp"

#include <cfenv>

namespace winstat {
namespace {

struct Output {
    int which;
    Span<double> values;
};

// `results` has a place for each result of the summary, with no data for those not wanted.
struct Request {
    Span<const double> x, y;
    double min_periods, ddof;
    std::vector<Output> outputs;
    Index windows = 0;

    Request(Span<const double> x, Span<const double> y, double min_periods, double ddof, const std::vector<Span<double>>& results)
        : x(x), y(y), min_periods(min_periods), ddof(ddof) {
        for (int which = 0; which < int(results.size()); ++which) {
            if (!results[which]) continue;
            outputs.push_back({which, results[which]});
            windows = results[which].size;
        }
    }
};

constexpr Index longest_short_window = 4096;

#define LANES_CODE "sliding_lanes.hpp"
#include "each_width.hpp"

using baseline::with_summary;

template <class Summary>
void emit(const Request& request, Index window, const Summary& whole) {
    for (const Output& output : request.outputs)
        output.values[window] = whole.count >= request.min_periods ? whole.result(output.which, request.ddof) : missing;
}

template <class Summary, class BoundsOf>
bool slide_request(const Request& request, BoundsOf bounds_of) {
    const double *x = request.x.data, *y = request.y ? request.y.data : x;
    const auto add = [x, y](Summary& summary, Index row) { summary.add(x[row], y[row]); };
    return slide_stacks<Summary>(request.x.size, request.windows, bounds_of, add, add,
                                 [&](Index window, const Summary& whole) { emit(request, window, whole); });
}

Index slide(Index kind, Span<const double> x, Span<const double> y, double min_periods, double ddof,
            const std::vector<Span<double>>& results, Span<const Index> start, Span<const Index> end) {
    const Request request(x, y, min_periods, ddof, results);
    bool done = false;
    with_summary<double>(kind, [&](auto empty) {
        done = slide_request<decltype(empty)>(request, [&](Index k) { return std::pair{start[k], end[k]}; });
    });
    return done;
}

// Window k holds the `window` rows from first_start + k, clipped to the series. Uses at most `lanes` lanes.
void slide_fixed(Index kind, Span<const double> x, Span<const double> y, double min_periods, double ddof,
                 const std::vector<Span<double>>& results, Index first_start, Index window, Index lanes) {
    const Request request(x, y, min_periods, ddof, results);
    // With few windows, lanes would stand idle.
    if (0 < window && window <= (window > longest_short_window ? 8 * request.windows : request.windows / 4))
        return ON_WIDEST(lanes, slide_fixed(kind, request, first_start, window));
    const auto clipped = [&](Index row) { return std::clamp<Index>(row, 0, x.size); };
    with_summary<double>(kind, [&](auto empty) {
        slide_request<decltype(empty)>(request, [&](Index k) {
            return std::pair{clipped(first_start + k), clipped(first_start + k + window)};
        });
    });
}

// Each row's summary of all rows so far in its segment. `states` holds a summary for each segment, and is updated.
void accumulate(Index kind, Span<const double> x, Span<const double> y, double min_periods, double ddof,
                const std::vector<Span<double>>& results, Span<const Index> edges, Span<double> states) {
    const Request request(x, y, min_periods, ddof, results);
    if (!y) y = x;
    with_summary<double>(kind, [&](auto empty) __attribute__((flatten)) {
        accumulate_in_blocks(
            empty, edges, states, [&](auto& recent, Index row) { recent.add(x[row], y[row]); },
            [&](Index row, const auto& so_far) { emit(request, row, so_far); });
    });
}

// Whether this thread's arithmetic has overflowed or underflowed since the last call. The processor keeps track.
Index left_range() {
    const int raised = std::fetestexcept(FE_OVERFLOW | FE_UNDERFLOW);
    if (raised) std::feclearexcept(raised);
    return raised != 0;
}

}  // namespace
}  // namespace winstat

WINSTAT_MODULE(sliding, WINSTAT_EXPORT(slide), WINSTAT_EXPORT(slide_fixed), WINSTAT_EXPORT(accumulate), WINSTAT_EXPORT(left_range))
