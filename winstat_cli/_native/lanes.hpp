// Arithmetic on V, a double or a vector of doubles, and tiles that give each lane its own stretch of a series.

template <class V>
V all(double value) { return value - V{}; }

template <class V>
V finite_or(V value, V otherwise) { return value - value == 0 ? value : otherwise; }

template <class V>
V reciprocal(V count) { return 1 / (count > 1 ? count : all<V>(1)); }

template <class V>
V root(V value) {
    if constexpr (std::is_same_v<V, double>) return std::sqrt(value);
    else return vector_root(value);
}

template <class V>
V correlation(V xy, V xx, V yy) {
    const V none = all<V>(missing);
    const V scale = xx * yy < 1e-280 ? all<V>(0x1p300) : xx * yy > 1e280 ? all<V>(0x1p-600) : all<V>(1);
    const V r = finite_or(xy * scale / root(finite_or((xx * scale) * (yy * scale), none)), none);
    return r > 1 ? all<V>(1) : r < -1 ? all<V>(-1) : r;
}

constexpr Index width = sizeof(Lanes) / sizeof(double);

template <std::size_t half, std::size_t... lane>
Lanes interleaved(Lanes a, Lanes b, std::index_sequence<lane...>) {
#ifdef __clang__
    return __builtin_shufflevector(a, b, (half + lane / 2 + lane % 2 * width)...);
#else
    return __builtin_shuffle(a, b, decltype(a < b){(half + lane / 2 + lane % 2 * width)...});
#endif
}

inline void transpose(Lanes (&square)[width]) {
#pragma GCC unroll 3
    for (Index round = 1; round < width; round *= 2) {
        Lanes next[width];
#pragma GCC unroll 4
        for (Index i = 0; i < width / 2; ++i) {
            next[2 * i] = interleaved<0>(square[i], square[i + width / 2], std::make_index_sequence<width>{});
            next[2 * i + 1] = interleaved<width / 2>(square[i], square[i + width / 2], std::make_index_sequence<width>{});
        }
#pragma GCC unroll 8
        for (Index i = 0; i < width; ++i) square[i] = next[i];
    }
}

// The processor does not see so many short runs coming. The address may lie past the series.
inline void fetch_ahead(const double* at) { __builtin_prefetch(reinterpret_cast<void*>(std::uintptr_t(at) + 2048), 0, 2); }

// tile[i][lane] = series[from + lane * stride + i], or missing outside the series.
inline void load(Span<const double> series, Index from, Index stride, Index count, Lanes* tile) {
    const auto load_one = [&](Index i) {
        for (Index lane = 0; lane < width; ++lane) {
            const Index row = from + lane * stride + i;
            tile[i][lane] = 0 <= row && row < series.size ? series[row] : missing;
        }
    };
    Index i = 0;
    for (; i < count && from + i < 0; ++i) load_one(i);
    for (const Index inside = std::min(count, series.size - from - (width - 1) * stride); i + width <= inside; i += width) {
        Lanes square[width];
#pragma GCC unroll 8
        for (Index lane = 0; lane < width; ++lane) {
            std::memcpy(square + lane, &series[from + lane * stride + i], sizeof(Lanes));
            fetch_ahead(&series[from + lane * stride + i]);
        }
        transpose(square);
#pragma GCC unroll 8
        for (Index k = 0; k < width; ++k) tile[i + k] = square[k];
    }
    for (; i < count; ++i) load_one(i);
}

inline void store(const Lanes* tile, Index count, Span<double> series, Index from, Index stride) {
    Index i = 0;
    for (const Index inside = std::min(count, series.size - from - (width - 1) * stride); i + width <= inside; i += width) {
        Lanes square[width];
#pragma GCC unroll 8
        for (Index k = 0; k < width; ++k) square[k] = tile[i + k];
        transpose(square);
#pragma GCC unroll 8
        for (Index lane = 0; lane < width; ++lane) {
            std::memcpy(&series[from + lane * stride + i], square + lane, sizeof(Lanes));
            fetch_ahead(&series[from + lane * stride + i]);
        }
    }
    for (Index lane = 0; lane < width; ++lane)
        for (Index k = i; k < std::min(count, series.size - from - lane * stride); ++k)
            series[from + lane * stride + k] = tile[k][lane];
}
