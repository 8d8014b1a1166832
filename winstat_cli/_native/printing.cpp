// Twin of writing/delimited.py and writing/markup.py: rows of floats and text as CSV or JSON. Floats are spelt as
// Python's repr spells them, less a trailing ".0". Where printing_lanes.hpp leaves the shortest digits open,
// Giulietti's Schubfach method finds them.
#include "printing_stamps.hpp"
#include "printing_text.hpp"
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

// Floats, or else text cut at offsets.
struct Column {
    const double* floats;
    const std::int32_t* offsets;
    const char *text, *text_end;
    // Whether no cell needs quotes or escapes.
    bool is_plain;

    const char* cell(Index row) const { return text + offsets[row]; }
};

using FloatColumns = std::vector<Span<const double>>;
using OffsetColumns = std::vector<Span<const std::int32_t>>;
using TextColumns = std::vector<Span<const char>>;

// Empty if the sizes do not fit.
std::vector<Column> columns_of(Index rows, const FloatColumns& floats, const OffsetColumns& offsets, const TextColumns& texts) {
    std::vector<Column> columns;
    if (offsets.size() != floats.size() || texts.size() != floats.size()) return {};
    for (std::size_t k = 0; k < floats.size(); ++k) {
        if (offsets[k] ? offsets[k].size != rows + 1 || offsets[k][rows] > texts[k].size : floats[k].size != rows) return {};
        columns.push_back({floats[k].data, offsets[k].data, texts[k].data, texts[k].end(), true});
    }
    return columns;
}

// Digits are found for many rows before any is laid out, so that no float waits for the length of the one before.
// `print_row` gets a row, and a function that prints the float in one of its columns.
template <class PrintRow>
char* print_tiles(Index rows, const std::vector<Column>& table, const Word* powers, Index lanes, char* out, PrintRow print_row) {
    static const std::vector<Ulp> ulps = make_ulps(powers);
    const Index width = table.size(), tile = std::min(round_up(512 / width + 1, 8), most_rows_in_a_tile);
    const Column* const columns = table.data();
    Scratch<Word> summaries(tile * width);
    Scratch<Characters> rests(tile * width + 1);
    for (Index from = 0; from < rows; from += tile) {
        const Index to = std::min(from + tile, rows);
        for (Index k = 0; k < width; ++k)
            if (const double* values = columns[k].floats)
                ON_WIDEST(lanes, find_digits(values + from, to - from, ulps.data(), summaries.data + k * tile, rests.data + k * tile));
        for (Index row = from; row < to; ++row)
            out = print_row(row, out, [=, summary = summaries.data + (row - from), rest = rests.data + (row - from)](Index k, char* out) {
                return print_float(columns[k].floats[row], summary[k * tile], rest[k * tile], powers, out);
            });
    }
    return out;
}

// A float with its separator, and what copies of a fixed size may write past the end.
constexpr Index float_room = 25, spare_room = 64;

// Column k is floats[k], or else the text texts[k] cut at offsets[k]. Returns the number of bytes written, or -1 if the
// sizes do not fit. With no output, it returns the room that it needs.
__attribute__((flatten)) Index print_rows(Index rows, const FloatColumns& floats, const OffsetColumns& offsets, const TextColumns& texts,
                                          Index delimiter, Span<const Word> powers, Span<char> output, Index lanes) {
    std::vector<Column> table = columns_of(rows, floats, offsets, texts);
    Index room = spare_room;
    for (const Column& column : table) room += column.offsets ? 3 * rows + 2 * (column.cell(rows) - column.cell(0)) : float_room * rows;
    if (table.empty() || !output) return table.empty() ? -1 : room;
    if (output.size < room) return -1;
    for (Column& column : table)
        if (column.offsets) column.is_plain = !needs_quotes(column.cell(0), column.cell(rows), delimiter);
    const auto print_row = [=, columns = table.data(), width = Index(table.size())](Index row, char* out, auto print_number) {
        const char* line = out;
        for (Index k = 0; k < width; ++k) {
            const Column& column = columns[k];
            if (!column.offsets) {
                out = print_number(k, out);
            } else if (const char *text = column.cell(row), *end = column.cell(row + 1); text < end) {
                const bool looks_like_comment = k == 0 && *text == '#' && end - text > 1 && text[1] == ' ';
                if (looks_like_comment || (!column.is_plain && needs_quotes(text, end, column.text_end, delimiter)))
                    out = print_quoted(text, end, column.text_end, out);
                else
                    out = print_text(text, end, column.text_end, out);
            }
            *out++ = delimiter;
        }
        if (--out == line) out = std::copy_n("\"\"", 2, out);
        *out++ = '\n';
        return out;
    };
    return print_tiles(rows, table, powers.data, lanes, output.data, print_row) - output.data;
}

// As print_rows. `keys`, cut at `key_cuts`, come before each column's value. Text is a string where valid[k] is given,
// and null where that is false. Other text is JSON already, and null where it is empty.
__attribute__((flatten)) Index print_objects(Index rows, const FloatColumns& floats, const OffsetColumns& offsets, const TextColumns& texts,
                                             const std::vector<Span<const bool>>& valid, Span<const std::int32_t> key_cuts,
                                             Span<const char> keys, Span<const Word> powers, Span<char> output, Index lanes) {
    std::vector<Column> table = columns_of(rows, floats, offsets, texts);
    const Index width = table.size();
    if (!width || Index(valid.size()) != width || key_cuts.size != width + 1 || key_cuts[width] > keys.size) return -1;
    Index room = spare_room + rows * (key_cuts[width] + 2);
    for (Index k = 0; k < width; ++k) {
        Column& column = table[k];
        if (valid[k] && valid[k].size != rows) return -1;
        const Index escapes = column.offsets ? most_escapes(column.cell(0), column.cell(rows), bool(valid[k])) : 0;
        column.is_plain = !escapes;
        room += column.offsets ? 4 * rows + (column.cell(rows) - column.cell(0)) + 5 * escapes : float_room * rows;
    }
    if (!output) return room;
    if (output.size < room) return -1;
    const auto print_row = [=, columns = table.data(), valid = valid.data()](Index row, char* out, auto print_number) {
        for (Index k = 0; k < width; ++k) {
            const Column& column = columns[k];
            const char* const start = out = print_text(keys.data + key_cuts[k], keys.data + key_cuts[k + 1], keys.end(), out);
            if (!column.offsets) {
                // JSON has no infinity.
                if (std::isinf(column.floats[row])) out = column.floats[row] > 0 ? std::copy_n("\"inf\"", 5, out) : std::copy_n("\"-inf\"", 6, out);
                else out = print_number(k, out);
            } else if (const bool is_string = bool(valid[k]); !is_string || valid[k][row]) {
                const char *text = column.cell(row), *end = column.cell(row + 1);
                if (is_string) *out++ = '"';
                out = column.is_plain ? print_text(text, end, column.text_end, out) : print_escaped(text, end, is_string, out);
                if (is_string) *out++ = '"';
            }
            if (out == start) out = std::copy_n("null", 4, out);
        }
        return std::copy_n("}\n", 2, out);
    };
    return print_tiles(rows, table, powers.data, lanes, output.data, print_row) - output.data;
}

}  // namespace
}  // namespace winstat

WINSTAT_MODULE(printing, WINSTAT_EXPORT(print_rows), WINSTAT_EXPORT(print_objects), WINSTAT_EXPORT(print_stamps))
