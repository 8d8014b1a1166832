// The twin of numeric/regression.py, with the same limits. Each lane solves a fit of its own.

constexpr double least_tolerance = 1e-12, input_rounding = 0x1p-50, least_m2 = 1e-280, most_m2 = 0x1p1000;

// Solves the queued fits from `first` on, as many as a vector has lanes. Series 0 is y.
inline void solve_lanes(const Queue& queue, Index first) {
    const Index k = queue.regressors;
    const auto read = [first](const Queued& field) {
        Lanes value;
        std::memcpy(&value, field.data() + first, sizeof value);
        return value;
    };
    const auto anchor = [&](Index series) { return read(queue.moments[2 * series]); };
    const auto offset = [&](Index series) { return read(queue.moments[2 * series + 1]); };
    const auto product = [&](Index row, Index column) { return read(queue.moments[2 * (k + 1) + triangle(row) + column]); };
    const auto write = [&](Index which, const Lanes& value) {
        if (const Span<double> result = queue.results[which])
            for (Index lane = 0; lane < std::min(width, queue.size - first); ++lane) result[queue.places[first + lane]] = value[lane];
    };
    const Lanes none = all<Lanes>(missing), zero{}, one = all<Lanes>(1);

    // L is kept below its diagonal, row by row, with a last row for y. `scaled` is the current row of LD.
    Lanes lower[triangle(most_regressors)], scaled[most_regressors], inverse_pivots[most_regressors];
    const auto row_of = [&](Index row) { return lower + triangle(row - 1); };
    Lanes explained = zero;
    for (Index row = 0; row <= k; ++row) {
        explained = zero;
        for (Index column = 0; column < row; ++column) {
            Lanes value = row < k ? product(row + 1, column + 1) : product(column + 1, 0);
            for (Index p = 0; p < column; ++p) value -= scaled[p] * row_of(column)[p];
            scaled[column] = value;
            row_of(row)[column] = value * inverse_pivots[column];
            explained += value * row_of(row)[column];
        }
        if (row == k) break;
        const Lanes pivot = product(row + 1, row + 1) - explained;
        inverse_pivots[row] = pivot > 0 ? 1 / pivot : none;
    }

    // This is 1 where the fit is unique, and NaN elsewhere.
    Lanes unique = product(0, 0) < most_m2 ? one : none;
    for (Index at = 0; at < k; ++at) {
        // A column of the inverse of L gives `inverse`: 1 over the squares that the other regressors leave of this one.
        Lanes column[most_regressors], inverse = inverse_pivots[at];
        for (Index row = at + 1; row < k; ++row) {
            Lanes value = -row_of(row)[at];
            for (Index p = at + 1; p < row; ++p) value -= row_of(row)[p] * column[p];
            column[row] = value;
            inverse += value * (value * inverse_pivots[row]);
        }
        const Lanes squares = product(at + 1, at + 1), rounding = (anchor(at + 1) + offset(at + 1)) * input_rounding;
        const Lanes noise = least_tolerance * squares + read(queue.weight) * rounding * rounding;
        unique = noise * inverse < 1 ? unique : none;
        unique = squares > least_m2 ? unique : none;
        unique = squares < most_m2 ? unique : none;
    }

    Lanes* coefficients = row_of(k);
    Lanes level = anchor(0), fitted_offset = offset(0);
    for (Index at = k; at--;) {
        const Lanes coefficient = coefficients[at] * unique;
        for (Index p = 0; p < at; ++p) coefficients[p] -= row_of(at)[p] * coefficient;
        level -= coefficient * anchor(at + 1);
        fitted_offset -= coefficient * offset(at + 1);
        write(at, coefficient);
    }
    const Lanes r2 = product(0, 0) > least_m2 ? explained / product(0, 0) * unique : none;
    write(k, level + fitted_offset);
    write(k + 1, r2 > 1 ? one : r2);
    for (Index series = 0; series <= k; ++series) write(k + 2 + series, anchor(series));
    write(2 * k + 3, fitted_offset);
}

__attribute__((flatten)) inline void solve(const Queue& queue) {
    for (Index first = 0; first < queue.size; first += width) solve_lanes(queue, first);
}
