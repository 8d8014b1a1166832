// A fast path for reading/csv/parsing.py: columns in which every cell is empty, or a plain decimal of up to 15 digits.
// Such digits and their power of ten are both exact as doubles, so one division rounds correctly (Clinger).
#include "vectors.hpp"

#ifdef __x86_64__
#include <emmintrin.h>
#endif

namespace winstat {
namespace {

#ifdef __x86_64__
constexpr double divisors[] = {1, 1e15, 1e14, 1e13, 1e12, 1e11, 1e10, 1e9, 1e8, 1e7, 1e6, 1e5, 1e4, 1e3, 1e2, 1e1, 1};
constexpr Index ramp[] = {0, 0, -1, -1};

__m128i sixteen(const void* bytes) { return _mm_loadu_si128(static_cast<const __m128i*>(bytes)); }
__m128i last_bytes(Index count) { return sixteen(reinterpret_cast<const char*>(ramp) + count); }

// Returns the number of empty cells, or -1 if any cell has another form.
Index read_decimals(Span<const std::int32_t> offsets, Span<const char> text, Index mark, Span<double> values) {
    const __m128i marks = _mm_set1_epi8(mark), nines = _mm_set1_epi8(9);
    __m128i highest = nines;
    Index empty = 0;
    for (Index row = 0; row < values.size; ++row) {
        const Index start = offsets[row], stop = offsets[row + 1];
        if (start == stop) {
            values[row] = missing;
            ++empty;
            continue;
        }
        // A cell is read as the 17 bytes that end with it.
        const char* end = text.data + stop;
        char padded[17];
        if (stop < 17) end = std::copy(text.data, end, std::fill_n(padded, 17 - stop, 0));
        const Index negative = text[start] == '-', length = stop - start - negative;
        if (length > 16) return -1;
        const __m128i here = sixteen(end - 16), before = sixteen(end - 17);
        const unsigned found = _mm_movemask_epi8(_mm_cmpeq_epi8(here, marks) & last_bytes(length));
        const Index after_mark = 31 - __builtin_clz(2 * found + 1), count = length - (found != 0);
        if (count < 1 || count > 15) return -1;
        // The digits before the mark move up by one, and take its place.
        const __m128i stays = last_bytes(16 - after_mark), closed_up = (here & stays) | (before & ~stays);
        const __m128i digits = _mm_sub_epi8(closed_up, _mm_set1_epi8('0')) & last_bytes(count);
        highest = _mm_max_epu8(highest, digits);
        const __m128i twos = _mm_srli_epi16(_mm_mullo_epi16(digits, _mm_set1_epi16(10 << 8 | 1)), 8);
        const __m128i fours = _mm_madd_epi16(twos, _mm_set1_epi32(1 << 16 | 100));
        const __m128d eights = _mm_cvtepi32_pd(_mm_madd_epi16(_mm_packs_epi32(fours, fours), _mm_set1_epi32(1 << 16 | 10000)));
        values[row] = (eights[0] * 1e8 + eights[1]) / (divisors[after_mark] * (1 - 2 * negative));
    }
    return _mm_movemask_epi8(_mm_cmpeq_epi8(highest, nines)) == 0xFFFF ? empty : -1;
}
#else
// Other processors leave every column to Arrow.
Index read_decimals(Span<const std::int32_t>, Span<const char>, Index, Span<double>) { return -1; }
#endif

}  // namespace
}  // namespace winstat

WINSTAT_MODULE(numbers, WINSTAT_EXPORT(read_decimals))
