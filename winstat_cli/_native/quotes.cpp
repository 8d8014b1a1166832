// A fast path for reading/parse/csv/records.py: text in which every quote stands at the edge of a cell, or is doubled.
// A byte is then inside quotes if an odd number of them come before it, which a prefix sum gives for 64 at a time.
#include "binding.hpp"

#include <algorithm>
#include <cstring>

#ifdef __x86_64__
#include <emmintrin.h>
#endif

namespace winstat {
namespace {

using Bits = std::uint64_t;
constexpr Index unclean = -1;

// A bit for each of 64 bytes.
Bits places_of(const char* text, char wanted) {
    Bits found = 0;
#ifdef __x86_64__
    for (int start = 0; start < 64; start += 16) {
        const __m128i bytes = _mm_loadu_si128(reinterpret_cast<const __m128i*>(text + start));
        found |= Bits(_mm_movemask_epi8(_mm_cmpeq_epi8(bytes, _mm_set1_epi8(wanted)))) << start;
    }
#else
    for (int place = 0; place < 64; ++place) found |= Bits(text[place] == wanted) << place;
#endif
    return found;
}

// Sets the bits of `inside` from each opening quote up to the byte before its closing one.
// Returns whether a line ends inside quotes, or -1 if some quote stands in the middle of a cell.
Index mark_quoted(Span<const char> text, Index delimiter, Span<Bits> inside) {
    if (inside.size != (text.size + 63) / 64) return unclean;
    // What the last byte of the previous word was. The text starts as if after an edge.
    Bits was_inside = 0, was_edge = 1, was_closing = 0, misplaced = 0, spanning = 0;
    for (Index word = 0; word < inside.size; ++word) {
        const char* bytes = text.data + 64 * word;
        char padded[64];
        if (const Index left = text.size - 64 * word; left < 64) {
            std::fill(std::copy_n(bytes, left, padded), padded + 64, char(delimiter));
            bytes = padded;
        }
        const Bits quotes = places_of(bytes, '"'), line_ends = places_of(bytes, '\n') | places_of(bytes, '\r');
        const Bits edges = quotes | line_ends | places_of(bytes, delimiter);
        Bits quoted = quotes;
        for (int shift = 1; shift < 64; shift *= 2) quoted ^= quoted << shift;
        quoted ^= -was_inside;
        const Bits opening = quotes & quoted, closing = quotes & ~quoted;
        misplaced |= (opening & ~(edges << 1 | was_edge)) | ((closing << 1 | was_closing) & ~edges);
        spanning |= line_ends & quoted;
        inside[word] = quoted;
        was_inside = quoted >> 63, was_edge = edges >> 63, was_closing = closing >> 63;
    }
    return misplaced ? unclean : spanning != 0;
}

}  // namespace
}  // namespace winstat

WINSTAT_MODULE(quotes, WINSTAT_EXPORT(mark_quoted))
