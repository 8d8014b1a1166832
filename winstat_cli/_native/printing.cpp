// Twin of writing/delimited.py: rows of floats and text as CSV. Floats are spelt as Python's repr spells them,
// less a trailing ".0". The shortest digits come from Giulietti's Schubfach method.
#include "binding.hpp"

#include <algorithm>
#include <cstring>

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
__attribute__((noinline)) Decimal shortest_exactly(Word bits, const Word* powers) {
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

// One product instead of three: the last digit and the interval's reach are compared with 60 bits after the point.
// They are off by 2 in the last bit at most, so any closer call goes to the exact method.
Decimal shortest(Word bits, const Word* powers) {
    const Word fraction = bits & (hidden_bit - 1);
    if (bits < hidden_bit || !fraction) return shortest_exactly(bits, powers);
    const auto [tens, shift, power] = Scale(int(bits >> 52) - 1075, false, powers);
    const Word significand = (fraction | hidden_bit) << shift;
    const Wide product = Wide(power[1]) * significand + (Wide(power[0]) * significand >> 64);
    const Word whole = product >> 64, part = product, round_one = whole / 10 * 10;
    const Word last = (whole - round_one) << 60 | part >> 4, reach = power[1] >> (5 - shift), ten = Word{10} << 60;
    const auto close = [](Word a, Word b) { return a - b + 4 <= 8; };
    if (close(last, reach) | close(last + reach, ten) | close(part, Word{1} << 63)) return shortest_exactly(bits, powers);

    const Word rounds_up = last + reach > ten, is_round = -((last < reach) | rounds_up);
    const Word digits = ((round_one + 10 * rounds_up) & is_round) | ((whole + (part >> 63)) & ~is_round);
    const bool is_short = digits < least_of_17_places;
    return {digits * (1 + 9 * is_short), tens + 17 - is_short};
}

typedef Word Halves __attribute__((vector_size(16)));
typedef std::uint32_t Fours __attribute__((vector_size(16)));
typedef std::uint16_t Twos __attribute__((vector_size(16)));

// A digit in each byte, the first one lowest. Splits 8 digits into 4, 2 and 1 in all lanes at once.
Halves sixteen_digits(Word high, Word low) {
    const auto split = [](Word eight) { return (eight << 32) - eight / 10000 * ((Word{10000} << 32) - 1); };
    const Twos fours = Twos(Halves{split(high), split(low)}), hundreds = fours / 100;
    const Twos twos = hundreds | Twos(Fours(fours - hundreds * 100) << 16), tens = twos / 10;
    return Halves(tens | (twos - tens * 10) << 8);
}

// A float's characters, before they are laid out. A missing value has a count of 0.
struct Digits {
    Halves rest;
    Decimal decimal;
    int count;
    char first;
    bool negative;
};

void find_decimal(double value, const Word* powers, Digits& digits) {
    constexpr Word infinity = Word{0x7FF} << 52;
    Word bits;
    std::memcpy(&bits, &value, 8);
    digits.negative = bits >> 63;
    bits &= ~Word{0} >> 1;
    if (0 < bits && bits < infinity) digits.decimal = shortest(bits, powers);
    else if (bits == infinity) digits = Digits{Halves{'n' | 'f' << 8}, {0, 3}, 3, 'i', digits.negative};
    else digits = Digits{Halves{}, {0, 1}, bits == 0, '0', digits.negative};
}

void find_characters(Digits& digits) {
    const Word all = digits.decimal.digits, top = all / 100'000'000, first = all / least_of_17_places;
    if (!all) return;
    const Halves rest = sixteen_digits(top - first * 100'000'000, all - top * 100'000'000);
    digits.rest = rest + 0x3030303030303030;
    digits.count = rest[1] ? 17 - __builtin_clzll(rest[1]) / 8 : rest[0] ? 9 - __builtin_clzll(rest[0]) / 8 : 1;
    digits.first = '0' + first;
}

// May write up to 40 bytes, though the spelling has at most 24, and reads up to 15 bytes past `digits.rest`.
char* print_float(const Digits& digits, char* out) {
    const int point = digits.decimal.point, count = digits.count;
    const char first = digits.first, *rest = reinterpret_cast<const char*>(&digits);
    char head[16], tail[16];
    std::memcpy(head, rest, 16);
    if (!count) return out;
    *out = '-';
    out += digits.negative;
    if (0 < point && point <= 16) {
        std::memcpy(tail, rest + point - 1, 16);
        *out = first;
        std::memcpy(out + 1, head, 16);
        out[point] = '.';
        std::memcpy(out + point + 1, tail, 16);
        return out + (count > point ? count + 1 : point);
    }
    if (-4 < point && point <= 0) {
        std::memcpy(out, "0.000000", 8);
        out[2 - point] = first;
        std::memcpy(out + 3 - point, head, 16);
        return out + 2 - point + count;
    }
    *out = first;
    out[1] = '.';
    std::memcpy(out + 2, head, 16);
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
    const char* text;
    bool is_plain;
};

// Column k is floats[k], or else the text texts[k] cut at offsets[k]. Returns the number of bytes written.
// Digits are found for many rows before any is laid out, so that no float waits for the length of the one before.
__attribute__((flatten)) Index print_rows(Index rows, const std::vector<Span<const double>>& floats,
                                          const std::vector<Span<const std::int32_t>>& offsets,
                                          const std::vector<Span<const char>>& texts, Index delimiter,
                                          Span<const Word> powers, Span<char> output) {
    std::vector<Column> table;
    for (std::size_t k = 0; k < floats.size(); ++k) {
        const char* text = texts[k].data;
        const bool is_plain = offsets[k] && !needs_quotes(text + offsets[k][0], text + offsets[k][rows], delimiter);
        table.push_back({floats[k].data, offsets[k].data, text, is_plain});
    }
    const Index width = table.size(), tile = 256 / width + 1;
    const Column* const columns = table.data();
    std::vector<Digits> found(tile * width);
    char* out = output.data;
    for (Index from = 0; from < rows; from += tile) {
        const Index to = std::min(from + tile, rows);
        for (Index k = 0; k < width; ++k) {
            const double* values = columns[k].floats;
            Digits* digits = &found[k];
            if (!values) continue;
            for (Index i = 0; i < to - from; ++i) find_decimal(values[from + i], powers.data, digits[i * width]);
            for (Index i = 0; i < to - from; ++i) find_characters(digits[i * width]);
        }
        const Digits* digits = found.data();
        for (Index row = from; row < to; ++row) {
            const char* line = out;
            for (Index k = 0; k < width; ++k, ++digits) {
                const Column& column = columns[k];
                if (!column.offsets) {
                    out = print_float(*digits, out);
                } else if (column.offsets[row] < column.offsets[row + 1]) {
                    const char *text = column.text + column.offsets[row], *end = column.text + column.offsets[row + 1];
                    if (!column.is_plain && needs_quotes(text, end, delimiter)) out = print_quoted(text, end, out);
                    else out = std::copy(text, end, out);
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
