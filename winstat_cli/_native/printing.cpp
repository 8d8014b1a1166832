// Twin of writing/delimited.py: rows of floats and text as CSV. Floats are spelt as Python's repr spells them,
// less a trailing ".0". The shortest digits come from Giulietti's Schubfach method.
#include "binding.hpp"

#include <cstring>

static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__, "digits are assembled in little-endian words");

namespace winstat {
namespace {

using Word = std::uint64_t;
using Wide = unsigned __int128;

// `powers` holds 10^e for e from -292 to 324, scaled to 128 bits and rounded up, low word first.
constexpr int lowest_power = -292;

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

// Of a finite value above 0. Works in quarters of the last place, where both ends of the rounding interval are whole.
Decimal shortest(Word bits, const Word* powers) {
    const Word fraction = bits & ((Word{1} << 52) - 1);
    const int biased = bits >> 52, exponent = (biased ? biased : 1) - 1075;
    const Word significand = fraction | Word(biased != 0) << 52, odd = significand & 1;
    const bool uneven_gaps = fraction == 0 && biased > 1;
    const int tens = (exponent * 1262611 - (uneven_gaps ? 524031 : 0)) >> 22;
    const int shift = exponent + (-tens * 1741647 >> 19) + 1;
    const Word* power = powers + 2 * (-tens - lowest_power);
    const Word lowest = scaled(power, (4 * significand - 2 + uneven_gaps) << shift) + odd;
    const Word highest = scaled(power, (4 * significand + 2) << shift) - odd;
    const Word value = scaled(power, 4 * significand << shift), below = value / 4;

    // The interval holds at most one multiple of ten. Failing that, take the nearer neighbour inside it.
    const Word round_one = highest / 40 * 10;
    const bool nearer_above = (value & 3) + (below & 1) > 2;
    const Word neighbour = below + ((lowest > 4 * below) | (nearer_above & (4 * below + 4 <= highest)));
    const Word has_round_one = -Word(4 * round_one >= lowest);
    const Word digits = (round_one & has_round_one) | (neighbour & ~has_round_one);

    const bool is_short = digits < 10'000'000'000'000'000;
    Decimal decimal{digits * (1 + 9 * is_short), tens + 17 - is_short};
    for (; decimal.digits < 10'000'000'000'000'000; decimal.digits *= 10) --decimal.point;
    return decimal;
}

// A digit in each byte, the first one lowest. Splits 8 into 4, 2 and 1 in all lanes at once.
Word eight_digits(Word value) {
    const Word fours = (value << 32) - value / 10000 * ((Word{10000} << 32) - 1);
    const Word twos = (fours << 16) - (fours * 10486 >> 20 & 0x7F0000007F) * ((100 << 16) - 1);
    return (twos << 8) - (twos * 103 >> 10 & 0x000F000F000F000F) * ((10 << 8) - 1);
}

// May write up to 40 bytes, though the spelling has at most 24.
char* print_decimal(Decimal decimal, char* out) {
    const Word top = decimal.digits / 100'000'000, zeros = 0x3030303030303030;
    const Word high = eight_digits(top % 100'000'000), low = eight_digits(decimal.digits % 100'000'000);
    const int count = low ? 17 - __builtin_clzll(low) / 8 : high ? 9 - __builtin_clzll(high) / 8 : 1;
    const char first = '0' + top / 100'000'000;
    const auto put = [&](char* at) {
        const Word words[] = {high + zeros, low + zeros};
        std::memcpy(at, words, 8);
        std::memcpy(at + 8, words + 1, 8);
    };
    const int point = decimal.point;
    if (0 < point && point <= 16) {
        const Wide after = (Wide(low + zeros) << 64 | (high + zeros)) >> 8 * (point - 1);
        const Word words[] = {Word(after), Word(after >> 64)};
        *out = first;
        put(out + 1);
        out[point] = '.';
        std::memcpy(out + point + 1, words, 8);
        std::memcpy(out + point + 9, words + 1, 8);
        return out + (count > point ? count + 1 : point);
    }
    if (-4 < point && point <= 0) {
        std::memcpy(out, "0.000000", 8);
        out[2 - point] = first;
        put(out + 3 - point);
        return out + 2 - point + count;
    }
    *out = first;
    out[1] = '.';
    put(out + 2);
    out += count + (count > 1);
    const int power = point > 0 ? point - 1 : 1 - point;
    *out++ = 'e';
    *out++ = point > 0 ? '+' : '-';
    if (power >= 100) *out++ = '0' + power / 100;
    *out++ = '0' + power / 10 % 10;
    *out++ = '0' + power % 10;
    return out;
}

char* print_float(double value, const Word* powers, char* out) {
    if (value != value) return out;
    Word bits;
    std::memcpy(&bits, &value, 8);
    *out = '-';
    out += bits >> 63;
    bits &= ~Word{0} >> 1;
    if (bits != 0 && bits >> 52 != 0x7FF) return print_decimal(shortest(bits, powers), out);
    std::memcpy(out, bits ? "inf" : "0  ", 4);
    return out + (bits ? 3 : 1);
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

// Column k is floats[k], or else the text texts[k] cut at offsets[k]. Returns the number of bytes written.
Index print_rows(Index rows, const std::vector<Span<const double>>& floats, const std::vector<Span<const std::int32_t>>& offsets,
                 const std::vector<Span<const char>>& texts, Index delimiter, Span<const Word> powers, Span<char> output) {
    const std::size_t columns = floats.size();
    std::vector<char> is_plain(columns);
    for (std::size_t k = 0; k < columns; ++k)
        is_plain[k] = offsets[k] && !needs_quotes(texts[k].data + offsets[k][0], texts[k].data + offsets[k][rows], delimiter);
    char* out = output.data;
    for (Index row = 0; row < rows; ++row) {
        const char* line = out;
        for (std::size_t k = 0; k < columns; ++k) {
            if (!offsets[k]) {
                out = print_float(floats[k][row], powers.data, out);
            } else if (const char *text = texts[k].data + offsets[k][row], *end = texts[k].data + offsets[k][row + 1]; text < end) {
                if (!is_plain[k] && needs_quotes(text, end, delimiter)) out = print_quoted(text, end, out);
                else out = static_cast<char*>(std::memcpy(out, text, end - text)) + (end - text);
            }
            *out++ = delimiter;
        }
        if (--out == line) out = print_quoted(nullptr, nullptr, out);
        *out++ = '\n';
    }
    return out - output.data;
}

}  // namespace
}  // namespace winstat

WINSTAT_MODULE(printing, WINSTAT_EXPORT(print_rows))
