// A fast path for reading/parsing.py: columns in which every cell is empty, or a plain decimal of up to 15 digits.
// Such digits and their power of ten are both exact as doubles, so one division rounds correctly (Clinger).
#include "vectors.hpp"

static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__, "digits are joined in little-endian words");

namespace winstat {
namespace {

typedef std::int8_t Bytes __attribute__((vector_size(16)));
typedef std::uint8_t Digits __attribute__((vector_size(16)));
typedef std::uint16_t Twos __attribute__((vector_size(16)));
typedef std::uint32_t Fours __attribute__((vector_size(16)));
typedef std::uint64_t Halves __attribute__((vector_size(16)));

constexpr Bytes places = {0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15};
constexpr double divisors[] = {1, 1e15, 1e14, 1e13, 1e12, 1e11, 1e10, 1e9, 1e8, 1e7, 1e6, 1e5, 1e4, 1e3, 1e2, 1e1, 1};

// The `length` bytes before `end`, which has 17 readable bytes before it. Sets bits in `faults` if they are no number.
double read_unsigned(const char* end, int length, std::int8_t mark, Halves& faults) {
    Digits here, before;
    std::memcpy(&here, end - 16, 16);
    std::memcpy(&before, end - 17, 16);
    const Halves marks = Halves((Bytes(here) == mark) & (places > std::int8_t(15 - length)));
    const int after_mark = marks[1] ? 9 + __builtin_ctzll(marks[1]) / 8 : marks[0] ? 1 + __builtin_ctzll(marks[0]) / 8 : 0;
    const int count = length - (after_mark > 0);
    // The digits before the mark move up by one, and take its place.
    const Digits digits = ((places < std::int8_t(after_mark) ? before : here) - '0') & Digits(places > std::int8_t(15 - count));
    faults |= Halves(digits > 9) | std::uint64_t(count < 1 || count > 15);
    const Twos twos = (Twos(digits) & 0xFF) * 10 + (Twos(digits) >> 8);
    const Fours fours = Fours(Twos(Fours(twos) & 0xFFFF) * 100) + (Fours(twos) >> 16);
    return double((Index(fours[0] * 10000 + fours[1])) * 100'000'000 + (fours[2] * 10000 + fours[3])) / divisors[after_mark];
}

// Returns the number of empty cells, or -1 if any cell has another form.
Index read_decimals(Span<const std::int32_t> offsets, Span<const char> text, Index mark, Span<double> values) {
    Halves faults{};
    Index empty = 0;
    for (Index row = 0; row < values.size; ++row) {
        const Index start = offsets[row], stop = offsets[row + 1];
        if (start == stop) {
            values[row] = missing;
            ++empty;
            continue;
        }
        const bool negative = text[start] == '-';
        if (stop - start - negative > 16) return -1;
        char padded[17];
        const char* end = text.data + stop;
        if (stop < 17) {
            std::fill_n(padded, 17, 0);
            end = std::copy(text.data, end, padded + 17 - stop);
        }
        values[row] = read_unsigned(end, stop - start - negative, mark, faults) * (1 - 2 * negative);
    }
    return faults[0] | faults[1] ? -1 : empty;
}

}  // namespace
}  // namespace winstat

WINSTAT_MODULE(numbers, WINSTAT_EXPORT(read_decimals))
