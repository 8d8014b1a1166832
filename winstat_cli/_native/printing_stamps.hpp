// Twin of `_wall_times` in core/text.py.
#pragma once

#include "binding.hpp"

#include <algorithm>
#include <array>
#include <cstring>

namespace winstat {

inline void print_digits(unsigned number, int count, char* out) {
    static constexpr auto pairs = [] {
        std::array<char, 200> digits{};
        for (int pair = 0; pair < 100; ++pair) digits[2 * pair] = '0' + pair / 10, digits[2 * pair + 1] = '0' + pair % 10;
        return digits;
    }();
    for (; count > 2; count -= 2, number /= 100) std::memcpy(out + count - 2, &pairs[number % 100 * 2], 2);
    if (count == 2) std::memcpy(out, &pairs[2 * std::min(number, 99u)], 2);
    else *out = '0' + number;
}

// YYYY-MM-DD of a day since 0001-01-01. Counting years from March puts the leap day last.
inline void print_date(unsigned day, char* out) {
    const unsigned quarter_days = 4 * (day + 306) + 3, in_century = quarter_days % 146097 | 3;
    const unsigned in_year = in_century % 1461 / 4, month = (5 * in_year + 2) / 153;
    std::memcpy(out, "0000-00-00", 10);
    print_digits(quarter_days / 146097 * 100 + in_century / 1461 + (month >= 10), 4, out);
    print_digits((month + 2) % 12 + 1, 2, out + 5);
    print_digits(in_year - (153 * month + 2) / 5 + 1, 2, out + 8);
}

// Fractions have `places` digits, and one that is zero is left out if `bare_seconds`. Returns false if the sizes do not
// fit, or if some year is not between 1 and 9999.
inline Index print_stamps(Span<const Index> seconds, Span<const Index> fractions, Index places, bool bare_seconds, bool in_utc,
                          Span<std::int32_t> offsets, Span<char> output) {
    constexpr Index first_second = -62'135'596'800, last_second = 253'402'300'799;
    if (fractions.size != seconds.size || offsets.size != seconds.size + 1 || places < 0 || places > 9) return false;
    if (output.size < (21 + places) * seconds.size || output.size > INT32_MAX) return false;
    char date[10] = {}, *out = output.data;
    std::uint64_t last_day = -1;
    offsets[0] = 0;
    for (Index row = 0; row < seconds.size; ++row) {
        if (seconds[row] < first_second || seconds[row] > last_second) return false;
        const std::uint64_t since_first = seconds[row] - first_second, day = since_first / 86400;
        const unsigned clock = since_first % 86400;
        if (day != last_day) print_date(last_day = day, date);
        std::memcpy(out, date, 10);
        out[10] = ' ', out[13] = out[16] = ':';
        print_digits(clock / 3600, 2, out + 11);
        print_digits(clock / 60 % 60, 2, out + 14);
        print_digits(clock % 60, 2, out + 17);
        out += 19;
        if (places && (fractions[row] || !bare_seconds)) {
            *out++ = '.';
            print_digits(fractions[row], places, out);
            out += places;
        }
        if (in_utc) *out++ = 'Z';
        offsets[row + 1] = out - output.data;
    }
    return true;
}

}  // namespace winstat
