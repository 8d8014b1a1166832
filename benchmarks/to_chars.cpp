// The peer of winstat's printer of CSV: the same call, with std::to_chars for floats. It quotes no text.
#include "../winstat_cli/_native/binding.hpp"

#include <algorithm>
#include <charconv>
#include <cmath>

namespace winstat {

char* print_float(double value, char* out) {
    const double size = std::fabs(value);
    const bool is_fixed = size == 0 || (size >= 1e-4 && size < 1e16);
    const auto format = is_fixed ? std::chars_format::fixed : std::chars_format::scientific;
    return value == value ? std::to_chars(out, out + 25, value, format).ptr : out;
}

Index print_rows(Index rows, const std::vector<Span<const double>>& floats, const std::vector<Span<const std::int32_t>>& offsets,
                 const std::vector<Span<const char>>& texts, Index delimiter, Span<const char>, Span<char> output, Index) {
    if (!output) {
        Index room = 0;
        for (const auto& cuts : offsets) room += rows + (cuts ? cuts[rows] - cuts[0] : 25 * rows);
        return room;
    }
    char* out = output.data;
    for (Index row = 0; row < rows; ++row) {
        for (std::size_t k = 0; k < floats.size(); ++k) {
            const char* text = texts[k].data;
            out = offsets[k] ? std::copy(text + offsets[k][row], text + offsets[k][row + 1], out) : print_float(floats[k][row], out);
            *out++ = delimiter;
        }
        out[-1] = '\n';
    }
    return out - output.data;
}

}  // namespace winstat

WINSTAT_MODULE(to_chars, WINSTAT_EXPORT(print_rows))
