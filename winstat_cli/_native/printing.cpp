// Twin of writing/delimited.py: rows of floats and text as CSV. Floats are spelt as Python's repr spells them,
// less a trailing ".0". Where printing_lanes.hpp leaves the shortest digits open, Giulietti's Schubfach method
// finds them.
#include "vectors.hpp"

static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__, "digits are assembled in little-endian words");

namespace winstat {
namespace {

using Word = std::uint64_t;
using Wide = unsigned __int128;

// `powers` holds 10^e for e from -292 to 324, scaled to 128 bits and rounded up, low word first.
constexpr int lowest_power = -292;
constexpr Word hidden_bit = Word{1} << 52, least_of_17_places = 10'000'000'000'000'000;

// digits has 17 places, and the value is 0.digits * 10^point.
struct Decimal {
    Word digits;
    int point;
};

// The top word of the product, with its lowest bit set if anything was cut off.
Word scaled(const Word* power, Word value) {
    const Wide product = Wide(power[1]) * value + (Wide(power[0]) * value >> 64);
    return Word(product >> 64) | (Word(product) > 1);
}

// The value significand * 2^exponent is (significand << shift) * power / 2^128, in units of 10^tens.
struct Scale {
    int tens, shift;
    const Word* power;

    Scale(int exponent, bool uneven_gaps, const Word* powers)
        : tens((exponent * 1262611 - (uneven_gaps ? 524031 : 0)) >> 22),
          shift(exponent + (-tens * 1741647 >> 19) + 1),
          power(powers + 2 * (-tens - lowest_power)) {}
};

// Of a finite value above 0. Works in quarters of the last place, where both ends of the rounding interval are whole.
Decimal shortest(Word bits, const Word* powers) {
    const Word fraction = bits & (hidden_bit - 1);
    const int biased = bits >> 52;
    const Word significand = fraction | (biased ? hidden_bit : 0), odd = significand & 1;
    const bool uneven_gaps = fraction == 0 && biased > 1;
    const auto [tens, shift, power] = Scale((biased ? biased : 1) - 1075, uneven_gaps, powers);
    const Word lowest = scaled(power, (4 * significand - 2 + uneven_gaps) << shift) + odd;
    const Word highest = scaled(power, (4 * significand + 2) << shift) - odd;
    const Word value = scaled(power, 4 * significand << shift), below = value / 4;

    // The interval holds at most one multiple of ten. Failing that, take the nearer neighbour inside it.
    const Word round_one = highest / 40 * 10;
    const bool nearer_above = (value & 3) + (below & 1) > 2;
    const Word neighbour = below + ((lowest > 4 * below) | (nearer_above & (4 * below + 4 <= highest)));
    const Word has_round_one = -Word(4 * round_one >= lowest);
    Decimal decimal{(round_one & has_round_one) | (neighbour & ~has_round_one), tens + 17};
    for (; decimal.digits < least_of_17_places; decimal.digits *= 10) --decimal.point;
    return decimal;
}

// The gap between the floats of one exponent, in units of 10^tens, from 1 up to 10. `head` has its first 26 bits.
struct Ulp {
    double head, tail;
};

// Infinities and subnormals get NaN, which sends them to the exact method.
std::vector<Ulp> make_ulps(const Word* powers) {
    std::vector<Ulp> ulps(2048, {missing, missing});
    for (int biased = 1; biased < 2047; ++biased) {
        const auto [tens, shift, power] = Scale(biased - 1075, false, powers);
        const Word head = power[1] >> 38 << 38;
        const double unit = 0x1p-64 * (1 << shift);
        ulps[biased] = {head * unit, (power[1] - head + power[0] * 0x1p-64) * unit};
    }
    return ulps;
}

// A float's digits are a summary and the 16 characters after the first. The summary has the first character in its
// lowest byte and point + point_bias above that, or is 0 where the digits are still to be found.
typedef Word Characters __attribute__((vector_size(16)));
constexpr Word zeros = 0x3030303030303030;
constexpr int point_bias = 400;
constexpr Index most_rows_in_a_tile = 128;

#define LANES_CODE "printing_lanes.hpp"
#include "each_width.hpp"

__attribute__((noinline)) Word find_digits_exactly(double value, const Word* powers, Characters& rest) {
    rest = Characters{zeros, zeros};
    if (value == 0) return (1 + point_bias) << 8 | '0';
    if (std::isinf(value)) {
        std::memcpy(&rest, "nf", 2);
        return (3 + point_bias) << 8 | 'i';
    }
    Word bits;
    std::memcpy(&bits, &value, 8);
    auto [digits, point] = shortest(bits << 1 >> 1, powers);
    for (int place = 16; place--; digits /= 10) reinterpret_cast<char*>(&rest)[place] += digits % 10;
    return (point + point_bias) << 8 | ('0' + digits);
}

// May write up to 40 bytes, though the spelling has at most 24, and reads up to 15 bytes past `rest`.
char* print_float(double value, Word summary, Characters& rest, const Word* powers, char* out) {
    if (value != value) return out;
    if (!summary) summary = find_digits_exactly(value, powers, rest);
    const Characters head = rest;
    const Word early = rest[0] ^ zeros, late = rest[1] ^ zeros;
    const int count = late ? 17 - __builtin_clzll(late) / 8 : early ? 9 - __builtin_clzll(early) / 8 : 1;
    const int point = int(summary >> 8) - point_bias;
    const char first = summary;
    *out = '-';
    out += std::signbit(value);
    if (0 < point && point <= 16) {
        char tail[16];
        std::memcpy(tail, reinterpret_cast<char*>(&rest) + point - 1, 16);
        *out = first;
        std::memcpy(out + 1, &head, 16);
        out[point] = '.';
        std::memcpy(out + point + 1, tail, 16);
        return out + (count > point ? count + 1 : point);
    }
    if (-4 < point && point <= 0) {
        std::memcpy(out, "0.000000", 8);
        out[2 - point] = first;
        std::memcpy(out + 3 - point, &head, 16);
        return out + 2 - point + count;
    }
    *out = first;
    out[1] = '.';
    std::memcpy(out + 2, &head, 16);
    out += count + (count > 1);
    const int power = point > 0 ? point - 1 : 1 - point;
    *out++ = 'e';
    *out++ = point > 0 ? '+' : '-';
    if (power >= 100) *out++ = '0' + power / 100;
    *out++ = '0' + power / 10 % 10;
    *out++ = '0' + power % 10;
    return out;
}

bool needs_quotes(const char* text, const char* end, char delimiter) {
    unsigned char found = 0;
    for (; text < end; ++text) found |= (*text == delimiter) | (*text == '"') | (*text == '\n') | (*text == '\r');
    return found;
}

// Copying a fixed size spares a call. The output has room for that.
char* print_text(const char* text, const char* end, const char* readable_end, char* out) {
    if (end - text > 32 || readable_end - text < 32) return std::copy(text, end, out);
    std::memcpy(out, text, 32);
    return out + (end - text);
}

char* print_quoted(const char* text, const char* end, char* out) {
    *out++ = '"';
    for (; text < end; ++text)
        if ((*out++ = *text) == '"') *out++ = '"';
    *out++ = '"';
    return out;
}

struct Column {
    const double* floats;
    const std::int32_t* offsets;
    const char *text, *text_end;
    bool is_plain;
};

// Column k is floats[k], or else the text texts[k] cut at offsets[k]. Returns the number of bytes written.
// Digits are found for many rows before any is laid out, so that no float waits for the length of the one before.
__attribute__((flatten)) Index print_rows(Index rows, const std::vector<Span<const double>>& floats,
                                          const std::vector<Span<const std::int32_t>>& offsets,
                                          const std::vector<Span<const char>>& texts, Index delimiter,
                                          Span<const Word> powers, Span<char> output, Index lanes) {
    std::vector<Column> table;
    for (std::size_t k = 0; k < floats.size(); ++k) {
        const char* text = texts[k].data;
        const bool is_plain = offsets[k] && !needs_quotes(text + offsets[k][0], text + offsets[k][rows], delimiter);
        table.push_back({floats[k].data, offsets[k].data, text, texts[k].end(), is_plain});
    }
    static const std::vector<Ulp> ulps = make_ulps(powers.data);
    const Index width = table.size(), tile = std::min(round_up(512 / width + 1, 8), most_rows_in_a_tile);
    const Column* const columns = table.data();
    Scratch<Word> summaries(tile * width);
    Scratch<Characters> rests(tile * width + 1);
    char* out = output.data;
    for (Index from = 0; from < rows; from += tile) {
        const Index to = std::min(from + tile, rows);
        for (Index k = 0; k < width; ++k)
            if (const double* values = columns[k].floats)
                ON_WIDEST(lanes, find_digits(values + from, to - from, ulps.data(), summaries.data + k * tile, rests.data + k * tile));
        for (Index row = from; row < to; ++row) {
            const char* line = out;
            for (Index k = 0, at = row - from; k < width; ++k, at += tile) {
                const Column& column = columns[k];
                if (!column.offsets) {
                    out = print_float(column.floats[row], summaries.data[at], rests.data[at], powers.data, out);
                } else if (column.offsets[row] < column.offsets[row + 1]) {
                    const char *text = column.text + column.offsets[row], *end = column.text + column.offsets[row + 1];
                    if (!column.is_plain && needs_quotes(text, end, delimiter)) out = print_quoted(text, end, out);
                    else out = print_text(text, end, column.text_end, out);
                }
                *out++ = delimiter;
            }
            if (--out == line) out = print_quoted(nullptr, nullptr, out);
            *out++ = '\n';
        }
    }
    return out - output.data;
}

}  // namespace
}  // namespace winstat

WINSTAT_MODULE(printing, WINSTAT_EXPORT(print_rows))
