// The shortest digits of several floats at once, in floating point. That settles all but the close calls.

typedef Word Words __attribute__((vector_size(sizeof(Lanes))));
typedef std::uint32_t Fours __attribute__((vector_size(sizeof(Lanes))));
typedef std::uint16_t Twos __attribute__((vector_size(sizeof(Lanes))));

inline Lanes nearest(Lanes value) { return (value + 0x1.8p52) - 0x1.8p52; }
inline Lanes magnitude(Lanes value) { return Lanes(Words(value) << 1 >> 1); }
inline Words as_integer(Lanes whole) { return Words(whole + 0x1p52) & (hidden_bit - 1); }
// Of whole numbers, rounded down.
inline Lanes quotient(Lanes whole, double divisor) { return nearest((whole - (divisor - 1) / 2) * (1 / divisor)); }

// A character in each byte, the first one lowest. Splits 8 digits into 4, 2 and 1.
inline Lanes eight_characters(Lanes whole) {
    const Lanes upper = quotient(whole, 1e4);
    const Twos fours = Twos(as_integer(upper + (whole - upper * 1e4) * 0x1p32)), hundreds = fours / 100;
    const Twos twos = hundreds | Twos(Fours(fours - hundreds * 100) << 16), tens = twos / 10;
    return Lanes(Words(tens | (twos - tens * 10) << 8) + zeros);
}

// The value is top * 1e8 + low, in units of 10^tens, which is its 16th or 17th digit.
struct Work {
    Lanes top, low, tens, reach, margin, summary;

    // `bulk` is exact, and `low` is good to 1e-6.
    void scale(Lanes values, const Ulp* ulps) {
        const Words biased = Words(values) << 1 >> 53, bits = (Words(values) & (hidden_bit - 1)) | Word{1075} << 52;
        Lanes head{}, tail{};
#pragma GCC unroll 8
        for (Index lane = 0; lane < width; ++lane) head[lane] = ulps[biased[lane]].head, tail[lane] = ulps[biased[lane]].tail;
        const Lanes significand = Lanes(bits), upper = Lanes(bits >> 27 << 27), bulk = upper * head;
        top = nearest(bulk * 1e-8);
        low = (bulk - top * 1e8) + (upper * tail + (significand - upper) * (head + tail));
        tens = nearest((Lanes(biased | Word{1075} << 52) - (0x1p52 + 1075)) * 0.30102999566398120 - 0.4999999);
        // At a power of two the rounding interval is lopsided.
        reach = significand > 0x1p52 ? (head + tail) * 0.5 : all<Lanes>(missing);
    }
    // The interval holds at most one multiple of ten. Failing that, take the nearest whole number.
    void round() {
        const Lanes round_one = nearest(low * 0.1) * 10, whole = nearest(low);
        const Lanes outside = magnitude(low - round_one) - reach, from_tie = 0.5 - magnitude(low - whole);
        margin = outside < 0 ? -outside : from_tie < outside ? from_tie : outside;
        low = outside < 0 ? round_one : whole;
        carry();
    }
    void carry() {
        const Lanes carried = quotient(low, 1e8);
        top += carried;
        low -= carried * 1e8;
    }
    // To 17 digits, of which the first goes to the summary.
    void align() {
        const Lanes point = top < 1e8 ? tens + 16 : tens + 17;
        low = top < 1e8 ? low * 10 : low;
        top = top < 1e8 ? top * 10 : top;
        carry();
        const Lanes first = quotient(top, 1e8);
        top -= first * 1e8;
        summary = margin > 1e-5 ? (point + point_bias) * 256 + first + '0' : Lanes{};
    }
};

// The outputs have room for a multiple of 8. Each step has a loop of its own, so that the processor can overlap rounds.
__attribute__((flatten)) inline void find_digits(const double* values, Index count, const Ulp* ulps, Word* summaries,
                                                 Characters* rests) {
    Work works[most_rows_in_a_tile / width];
    const Index rounds = round_up(count, width) / width;
    for (Index i = 0; i < rounds; ++i, values += width, count -= width) {
        double some[width] = {};
        if (count < width) std::copy_n(values, count, some);
        Lanes loaded;
        std::memcpy(&loaded, count < width ? some : values, sizeof loaded);
        works[i].scale(loaded, ulps);
    }
    for (Index i = 0; i < rounds; ++i) works[i].round();
    for (Index i = 0; i < rounds; ++i) works[i].align();
    for (Index i = 0; i < rounds; ++i, summaries += width, rests += width) {
        const Words summary = as_integer(works[i].summary);
        const Lanes early = eight_characters(works[i].top), late = eight_characters(works[i].low);
        const Lanes first_half = interleaved<0>(early, late, std::make_index_sequence<width>{});
        const Lanes second_half = interleaved<width / 2>(early, late, std::make_index_sequence<width>{});
        std::memcpy(summaries, &summary, sizeof summary);
        std::memcpy(rests, &first_half, sizeof first_half);
        std::memcpy(rests + width / 2, &second_half, sizeof second_half);
    }
}
