// Least squares in rolling, expanding and exponentially weighted windows: the twins of CoMoments in
// numeric/summaries.py and of a fit's Moments in numeric/ewm.py, with the same fields and results in the same order.
//
// The series are y and then the regressors. Their "moments" are an anchor and an offset for each, and then the lower
// triangle of their co-moments, row by row. A "summary" is a count followed by the moments. A saved state ends with
// what each co-moment has lost in rounding.
#include "stacks.hpp"
#include "vectors.hpp"

#include <array>

namespace winstat {
namespace {

using Series = std::vector<Span<const double>>;
// This has a place for each result, with no data for those not wanted.
using Results = std::vector<Span<double>>;

constexpr Index most_regressors = 32, most_series = most_regressors + 1, fits_at_once = 8;

constexpr Index triangle(Index rows) { return rows * (rows + 1) / 2; }
constexpr Index moments_of(Index series) { return 2 * series + triangle(series); }

// One field of each queued fit.
using Queued = std::array<double, fits_at_once>;

// Fits that wait to be solved side by side. `weight` is the total weight of each one's observations.
struct Queue {
    Index regressors;
    const Results& results;
    std::vector<Queued> moments;
    Queued weight{};
    Index places[fits_at_once]{}, size = 0;
};

#define LANES_CODE "regression_lanes.hpp"
#include "each_width.hpp"

using baseline::all;
#include "decay_weights.hpp"

// Takes the moments of each window, and has written all their results once it has been flushed.
class Solver {
  public:
    Solver(Index series, double min_periods, const Results& results, Index lanes)
        : queue_{series - 1, results, std::vector<Queued>(moments_of(series))},
          least_(std::max<double>(min_periods, series)), lanes_(lanes) {}

    void push(Index place, const double* moments, double count, double weight) {
        if (count < least_) {
            for (const Span<double>& result : queue_.results)
                if (result) result[place] = missing;
            return;
        }
        const Index slot = queue_.size++;
        for (Queued& field : queue_.moments) field[slot] = *moments++;
        queue_.weight[slot] = weight, queue_.places[slot] = place;
        if (queue_.size == fits_at_once) flush();
    }
    void push(Index place, const double* summary) { push(place, summary + 1, summary[0], summary[0]); }
    void flush() {
        ON_WIDEST(lanes_, solve(queue_));
        queue_.size = 0;
    }

  private:
    Queue queue_;
    double least_;
    Index lanes_;
};

// Kahan's summation. `lost` is what the earlier terms lost in rounding.
inline void add_compensated(double& total, double& lost, double term) {
    const double corrected = term + lost, sum = total + corrected;
    lost = corrected - (sum - total);
    total = sum;
}

// A summary that grows by Welford's update. Its sums are compensated, since near collinearity magnifies their error.
class Running {
  public:
    explicit Running(const Series& series) : series_(series), summary_(1 + moments_of(series.size())), lost_(summary_.size()) {}

    Index fields() const { return summary_.size(); }
    const double* summary() const { return summary_.data(); }
    void save(double* summary) const { std::copy(summary_.begin(), summary_.end(), summary); }
    void load(const double* summary) {
        std::copy_n(summary, fields(), summary_.begin());
        std::fill(lost_.begin(), lost_.end(), 0);
    }
    // A state is the summary, and then what its co-moments have lost.
    Index state_fields() const { return fields() + products(); }
    void save_state(double* state) const {
        save(state);
        std::copy(lost_.end() - products(), lost_.end(), state + fields());
    }
    void load_state(const double* state) {
        load(state);
        std::copy_n(state + fields(), products(), lost_.end() - products());
    }
    void clear() {
        std::fill(summary_.begin(), summary_.end(), 0);
        std::fill(lost_.begin(), lost_.end(), 0);
    }
    void add(Index row) {
        for (const auto& x : series_)
            if (std::isnan(x[row])) return;
        const Index series = series_.size();
        const double before = summary_[0]++, share = 1 / summary_[0], weight = before * share;
        double distances[most_series];
        double* __restrict field = &summary_[1];
        double* __restrict lost = &lost_[1];
        for (Index i = 0; i < series; ++i, field += 2, lost += 2) {
            if (before == 0) field[0] = series_[i][row], field[1] = 0;
            distances[i] = (series_[i][row] - field[0]) - field[1];
            add_compensated(field[1], lost[1], distances[i] * share);
        }
        for (Index i = 0; i < series; ++i, field += i, lost += i) {
            const double weighted = distances[i] * weight;
            for (Index j = 0; j <= i; ++j) add_compensated(field[j], lost[j], weighted * distances[j]);
        }
    }

  private:
    Index products() const { return triangle(series_.size()); }

    const Series& series_;
    std::vector<double> summary_, lost_;
};

// The merge of Chan, Golub and LeVeque. Returns the joint summary, which is `both` unless one side is empty.
const double* merged(Index series, const double* early, const double* late, double* __restrict both) {
    if (early[0] == 0) return late;
    if (late[0] == 0) return early;
    both[0] = early[0] + late[0];
    const double share = early[0] / both[0], weight = share * late[0];
    double distances[most_series];
    Index at = 1;
    for (Index i = 0; i < series; ++i, at += 2) {
        distances[i] = (late[at] - early[at]) + (late[at + 1] - early[at + 1]);
        both[at] = late[at], both[at + 1] = late[at + 1] - distances[i] * share;
    }
    for (Index i = 0; i < series; ++i, at += i) {
        const double weighted = distances[i] * weight;
        for (Index j = 0; j <= i; ++j) both[at + j] = early[at + j] + late[at + j] + weighted * distances[j];
    }
    return both;
}

// The summaries of the rows before a pivot. To spare memory it keeps one for each block of lengths, and all those of
// a single block, which it builds again when another is wanted. So a row is added twice at most, if lengths only fall.
class Suffixes {
  public:
    // The number of rows that it has added so far.
    Index work = 0;

    explicit Suffixes(const Series& series) : longest_(series), latest_(series), fields_(longest_.fields()) { move_to(0); }

    void move_to(Index pivot) {
        pivot_ = pivot, block_number_ = -1;
        longest_.clear();
        checkpoints_.assign(fields_, 0);
    }
    const double* of_length(Index length) {
        const Index number = length / block, rest = length % block;
        for (Index known = checkpoints_.size() / fields_ - 1; known < number; ++known) {
            for (Index row = 1; row <= block; ++row) add(longest_, known * block + row);
            checkpoints_.insert(checkpoints_.end(), longest_.summary(), longest_.summary() + fields_);
        }
        const double* checkpoint = &checkpoints_[number * fields_];
        if (rest == 0) return checkpoint;
        if (number != block_number_) latest_.load(checkpoint), block_number_ = number, built_ = 0;
        if (Index(block_.size()) < rest * fields_) block_.resize(rest * fields_);
        for (; built_ < rest; ++built_) {
            add(latest_, number * block + built_ + 1);
            latest_.save(&block_[built_ * fields_]);
        }
        return &block_[(rest - 1) * fields_];
    }

  private:
    static constexpr Index block = 256;

    void add(Running& suffix, Index rows_back) { suffix.add(pivot_ - rows_back), ++work; }

    Running longest_, latest_;
    Index fields_, pivot_ = 0, block_number_ = -1, built_ = 0;
    std::vector<double> checkpoints_, block_;
};

// The walk of slide_stacks, for summaries too large to keep one for each suffix. Returns false, part done, when bounds
// jump about so much that it would turn quadratic.
Index slide(const Series& series, double min_periods, const Results& results, Index lanes, Span<const Index> starts,
            Span<const Index> ends) {
    const auto bounds_of = [&](Index window) { return std::pair{starts[window], ends[window]}; };
    Solver solver(series.size(), min_periods, results, lanes);
    Suffixes suffixes(series);
    Running prefix(series);
    std::vector<double> both(prefix.fields());
    const Index windows = starts.size;
    Index pivot = 0, prefix_end = 0, budget = 256 * (series[0].size + windows);
    for (Index window = 0; window < windows; ++window) {
        if (suffixes.work > budget) return false;
        const auto [start, end] = bounds_of(window);
        if (start > pivot || end < prefix_end) {
            budget -= prefix_end - pivot;
            // Rows that all of the next windows share need no suffixes.
            if (window + 1 == windows || starts[window + 1] >= end) pivot = start;
            else pivot = end - start > 1024 ? last_start_within(window, windows, bounds_of) : end;
            prefix_end = pivot;
            prefix.clear();
            suffixes.move_to(pivot);
        }
        for (; prefix_end < end; ++prefix_end) prefix.add(prefix_end);
        solver.push(window, merged(series.size(), suffixes.of_length(pivot - start), prefix.summary(), both.data()));
    }
    solver.flush();
    return true;
}

// Each row's fit of all rows so far in its segment. `states` has a row for each segment, and is updated.
void accumulate(const Series& series, double min_periods, const Results& results, Index lanes, Span<const Index> edges,
                Span<double> states) {
    Solver solver(series.size(), min_periods, results, lanes);
    Running so_far(series);
    for (Index segment = 0; segment + 1 < edges.size; ++segment) {
        double* state = &states[segment * so_far.state_fields()];
        so_far.load_state(state);
        for (Index row = edges[segment]; row < edges[segment + 1]; ++row) {
            so_far.add(row);
            solver.push(row, so_far.summary());
        }
        so_far.save_state(state);
    }
    solver.flush();
}

// The fields that come before the moments in the state of an ewm.
struct Decayed {
    Weights<double> weights;
    Bias<double> bias;
};

// Blends a row into exponentially weighted moments. `lost` compensates the co-moments, as in Running.
void blend_row(const Series& series, Index row, const Split<double> split, double* __restrict field, double* __restrict lost) {
    const Index count = series.size();
    double distances[most_series];
    for (Index i = 0; i < count; ++i, field += 2) {
        // A value past the limit in numeric/overflow.py comes in as a NaN, which the moments never lose.
        const double x = std::abs(series[i][row]) > 1e150 ? missing : series[i][row];
        Centre<double> centre{field[0], field[1]};
        // A row of no weight leaves the anchor alone, or its rounding would pass for a spread.
        distances[i] = centre.add(split, x, split.share > 0 || std::isnan(x));
        field[0] = centre.anchor, field[1] = centre.offset;
    }
    for (Index i = 0; i < count; ++i, field += i, lost += i) {
        const double weighted = split.keep * distances[i];
        if (split.share < 0.5) {
            for (Index j = 0; j <= i; ++j) {
                lost[j] *= split.keep;
                add_compensated(field[j], lost[j], split.share * (weighted * distances[j] - field[j]));
            }
        } else {
            // Rounding cannot pile up where so little is kept.
            for (Index j = 0; j <= i; ++j) field[j] = split.keep * field[j] + split.share * weighted * distances[j], lost[j] = 0;
        }
    }
}

// The scan of decaying.cpp, for a fit. `states` has a row for each segment, and is updated.
void scan(const Series& series, Span<const double> decays, Span<const double> losses, bool timed, bool adjust, bool ignore_na,
          double min_periods, const Results& results, Span<const Index> edges, Span<double> states, Index lanes) {
    constexpr Index first_moment = sizeof(Decayed) / sizeof(double);
    Solver solver(series.size(), min_periods, results, lanes);
    const Index first_lost = first_moment + moments_of(series.size()), fields = first_lost + triangle(series.size());
    for (Index segment = 0; segment + 1 < edges.size; ++segment) {
        double* saved = &states[segment * fields];
        Decayed state;
        std::memcpy(&state, saved, sizeof state);
        auto& weights = state.weights;
        for (Index row = edges[segment]; row < edges[segment + 1]; ++row) {
            const bool valid = std::all_of(series.begin(), series.end(), [row](const auto& x) { return std::isfinite(x[row]); });
            const double decay = decays[timed ? row : 0], loss = losses[timed ? row : 0];
            if (valid || !ignore_na) weights.age(decay, loss);
            if (valid) {
                double kept = weights.pending, fresh = 1;
                if (!adjust && weights.count > 0) {
                    fresh = timed ? weights.pending_loss : loss;
                    const double sum = kept + fresh;
                    kept /= sum;
                    fresh /= sum;
                }
                const double old = adjust ? weights.left() : weights.total * kept, total = old + fresh;
                if (total > 0) {
                    const Split<double> split{old / total, fresh / total, weights.pending};
                    state.bias.add(split);
                    blend_row(series, row, split, saved + first_moment, saved + first_lost);
                }
                weights = {weights.count + 1, total, 1, 0, weights.survival > 1e-290 ? weights.survival * kept : 0};
            }
            solver.push(row, saved + first_moment, weights.count, 1);
        }
        std::memcpy(saved, &state, sizeof state);
    }
    solver.flush();
}

}  // namespace
}  // namespace winstat

WINSTAT_MODULE(regression, WINSTAT_EXPORT(slide), WINSTAT_EXPORT(accumulate), WINSTAT_EXPORT(scan))
