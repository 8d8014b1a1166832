// Twins of numeric/paths.py, with its fields and results in the same order.
#include "accumulating.hpp"
#include "stacks.hpp"
#include "vectors.hpp"

namespace winstat {
namespace {

// A valid value and where it lies.
struct Point {
    double x, place, remainder;
};

template <int sign>
bool reaches(double value, double best) { return sign > 0 ? value >= best : value <= best; }

template <int sign>
struct RowOfExtreme {
    double count = 0, best = -sign * HUGE_VAL, row = missing;

    static RowOfExtreme of(Point point) { return {1, point.x, point.place}; }
    RowOfExtreme merged(const RowOfExtreme& late) const {
        const bool moves = reaches<sign>(late.best, best) && late.count > 0;
        return {count + late.count, moves ? late.best : best, moves ? late.row : row};
    }
    double result(int) const { return row; }
};

template <int sign>
struct TimeOfExtreme {
    double count = 0, best = -sign * HUGE_VAL, time = missing, remainder = missing;

    static TimeOfExtreme of(Point point) { return {1, point.x, point.place, point.remainder}; }
    TimeOfExtreme merged(const TimeOfExtreme& late) const {
        TimeOfExtreme whole = reaches<sign>(best, late.best) && count > 0 ? *this : late;
        whole.count = count + late.count;
        return whole;
    }
    double result(int which) const { return which == 0 ? time : remainder; }
};

struct Trend {
    double count = 0, x_anchor = 0, x_offset = 0, t_anchor = 0, t_offset = 0, tt = 0, xt = 0;

    // The limit is MOST_IN_TREND of spec/statistics.py.
    static Trend of(Point point) { return {1, std::abs(point.x) > 1e260 ? HUGE_VAL : point.x, 0, point.place, point.remainder, 0, 0}; }
    Trend merged(const Trend& other) const {
        if (count == 0) return other;
        if (other.count == 0) return *this;
        const double total = count + other.count, share = other.count / total;
        const double dx = (other.x_anchor - x_anchor) + (other.x_offset - x_offset);
        const double dt = (other.t_anchor - t_anchor) + (other.t_offset - t_offset), weighted = dt * (share * count);
        return {total, x_anchor, x_offset + dx * share, t_anchor, t_offset + dt * share,
                tt + other.tt + dt * weighted, xt + other.xt + dx * weighted};
    }
    double result(int) const {
        const double slope = xt / tt;
        return std::isfinite(slope) ? slope + 0.0 : missing;
    }
};

struct Fall {
    double count = 0, peak = 0, trough = HUGE_VAL, worst = 1;

    static Fall of(Point point) { return {1, std::max(point.x, 0.0), point.x, 1}; }
    // std::min keeps its first argument where the second is NaN, as one infinity over another is.
    Fall merged(const Fall& late) const {
        return {count + late.count, std::max(peak, late.peak), std::min(trough, late.trough),
                std::min(std::min(worst, late.worst), late.trough / peak)};
    }
    double result(int) const { return count > 0 && trough > 0 ? worst - 1 : missing; }
};

enum Amount { rises, held_area, linear_area };

template <Amount amount>
struct Stretches {
    double count = 0, total = 0;
    Point first{}, last{};

    static Stretches of(Point point) {
        if (amount == rises) point.place = 0;
        return {1, 0, point, point};
    }

    static double between(Point early, Point late) {
        if (amount == rises) return late.x < early.x ? late.x : late.x - early.x;
        const double ticks = (late.place - early.place) + (late.remainder - early.remainder);
        return ticks == 0 ? 0 : (amount == held_area ? early.x : early.x / 2 + late.x / 2) * ticks;
    }

    Stretches merged(const Stretches& late) const {
        if (count == 0) return late;
        if (late.count == 0) return *this;
        return {count + late.count, total + between(last, late.first) + late.total, first, late.last};
    }

    double result(int) const { return total; }
};

// Numbered as `twin` in paths.py.
template <class Work>
void with_path(Index twin, Work work) {
    switch (twin) {
        case 0: return work(RowOfExtreme<1>{});
        case 1: return work(RowOfExtreme<-1>{});
        case 2: return work(TimeOfExtreme<1>{});
        case 3: return work(TimeOfExtreme<-1>{});
        case 4: return work(Trend{});
        case 5: return work(Fall{});
        case 6: return work(Stretches<rises>{});
        case 7: return work(Stretches<held_area>{});
        case 8: return work(Stretches<linear_area>{});
    }
}

// Without `places`, a value lies at the number of its row.
struct Request {
    Span<const double> x, places, remainders;
    double min_periods;
    Span<double> first, second;

    Request(Span<const double> x, Span<const double> places, Span<const double> remainders, double min_periods,
            const std::vector<Span<double>>& results)
        : x(x), places(places), remainders(remainders), min_periods(min_periods), first(results[0]),
          second(results.size() > 1 ? results[1] : Span<double>{}) {}

    Point point(Index row) const { return {x[row], places ? places[row] : double(row), remainders ? remainders[row] : 0}; }

    template <class Path>
    void append(Path& path, Index row) const {
        if (x[row] == x[row]) path = path.merged(Path::of(point(row)));
    }

    template <class Path>
    void prepend(Path& path, Index row) const {
        // A trend has no direction, and keeps its digits by keeping its anchor.
        if constexpr (std::is_same_v<Path, Trend>) append(path, row);
        else if (x[row] == x[row]) path = Path::of(point(row)).merged(path);
    }

    template <class Path>
    void emit(Index window, const Path& whole) const {
        first[window] = whole.count >= min_periods ? whole.result(0) : missing;
        if (second) second[window] = whole.count >= min_periods ? whole.result(1) : missing;
    }
};

template <class Path>
constexpr bool gives_row = std::is_same_v<Path, RowOfExtreme<1>> || std::is_same_v<Path, RowOfExtreme<-1>>;

// A row comes out as its distance back from own_row(window).
template <class Path, class BoundsOf, class OwnRow>
bool slide_path(const Request request, BoundsOf bounds_of, OwnRow own_row) {
    return slide_stacks<Path>(
        request.x.size, request.first.size, bounds_of, [request](Path& path, Index row) { request.prepend(path, row); },
        [request](Path& path, Index row) { request.append(path, row); },
        [=](Index window, Path whole) {
            if constexpr (gives_row<Path>) whole.row = own_row(window) - whole.row;
            request.emit(window, whole);
        });
}

// Returns false where the bounds jump about too much.
Index slide(Index twin, Span<const double> x, Span<const double> places, Span<const double> remainders, double min_periods,
            const std::vector<Span<double>>& results, Span<const Index> start, Span<const Index> end, Span<const Index> current) {
    bool done = false;
    with_path(twin, [&](auto empty) {
        done = slide_path<decltype(empty)>({x, places, remainders, min_periods, results},
                                           [=](Index k) { return std::pair{start[k], end[k]}; }, [=](Index k) { return current[k]; });
    });
    return done;
}

// A choice by masks. Which value is the extreme cannot be foreseen, so a branch would often be mispredicted.
Index pick(bool first, Index a, Index b) { return b ^ ((a ^ b) & -Index(first)); }

// As slide_path, for windows that all have `size` rows, of which the first starts at `start`. Pivots lie a window apart
// (van Herk; Gil and Werman), so the loops need no bounds, and a row that has left is only taken off the count.
template <int sign>
void slide_extremes(RowOfExtreme<sign>, const Request& request, Index first_row, Index start, Index size) {
    const Span<const double> x = request.x;
    const Span<double> results = request.first;
    const auto value = [=](Index row) { return std::uint64_t(row) < std::uint64_t(x.size) ? sign * x[row] : missing; };
    const Index least = std::max<Index>(request.min_periods, 1);
    Scratch<std::pair<double, Index>> suffixes(size);
    Index count = 0;
    for (Index row = start; row < start + size; ++row) count += !std::isnan(value(row));
    for (Index done = 0; done < results.size; done += size, start += size) {
        // Rows count from the block's start, and -1 is none.
        double best = -HUGE_VAL;
        Index at = -1;
        for (Index i = size; i--;) {
            const double next = value(start + i);
            at = pick((next > best) | ((at < 0) & (next == best)), i, at);
            best = next > best ? next : best;
            suffixes.data[i] = {best, at};
        }
        best = -HUGE_VAL, at = -1;
        for (Index i = 0; i < std::min(size, results.size - done); ++i) {
            const Index extreme = pick((best >= suffixes.data[i].first) & (at >= 0), at, suffixes.data[i].second);
            results[done + i] = count >= least ? double(first_row + done + i - start - extreme) : missing;
            const double next = value(start + size + i);
            at = pick(next >= best, size + i, at);
            best = next > best ? next : best;
            count += std::isnan(value(start + i)) - std::isnan(next);
        }
    }
}

// The window of row i holds the rows i + low : i + high, clipped to the series, from the row `first_row` on.
void slide_fixed(Index twin, Span<const double> x, Span<const double> places, Span<const double> remainders,
                 double min_periods, const std::vector<Span<double>>& results, Index first_row, Index low, Index high) {
    const Request request(x, places, remainders, min_periods, results);
    const auto clipped = [=](Index row) { return std::clamp<Index>(first_row + row, 0, x.size); };
    with_path(twin, [&](auto empty) {
        if constexpr (gives_row<decltype(empty)>) {
            if (low < high && high - low <= x.size) return slide_extremes(empty, request, first_row, first_row + low, high - low);
        }
        slide_path<decltype(empty)>(request, [=](Index k) { return std::pair{clipped(k + low), clipped(k + high)}; },
                                    [=](Index k) { return first_row + k; });
    });
}

// Each row's results over all rows so far in its segment. `states` holds a summary for each segment, and is updated.
void accumulate(Index twin, Span<const double> x, Span<const double> places, Span<const double> remainders,
                double min_periods, const std::vector<Span<double>>& results, Span<const Index> edges, Span<double> states) {
    const Request request(x, places, remainders, min_periods, results);
    with_path(twin, [&](auto empty) {
        accumulate_in_blocks(
            empty, edges, states, [&](auto& recent, Index row) { request.append(recent, row); },
            [&](Index row, const auto& so_far) { request.emit(row, so_far); });
    });
}

}  // namespace
}  // namespace winstat

WINSTAT_MODULE(paths, WINSTAT_EXPORT(slide), WINSTAT_EXPORT(slide_fixed), WINSTAT_EXPORT(accumulate))
