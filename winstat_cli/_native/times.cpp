// A fast path for reading/values/times.py: columns in which every cell is an ISO 8601 date or time, or empty.
#include "binding.hpp"

#include <cstring>
#include <limits>

namespace winstat {
namespace {

constexpr Index no_time = std::numeric_limits<Index>::min(), unreadable = 1'000'000;

Index two_digits(const char* text) {
    const unsigned tens = text[0] - '0', units = text[1] - '0';
    return tens < 10 && units < 10 ? tens * 10 + units : unreadable;
}

// Days since 1970 of YYYY-MM-DD. Counting years from March puts the leap day last.
Index read_day(const char* text) {
    Index year = two_digits(text) * 100 + two_digits(text + 2);
    const Index month = two_digits(text + 5), day = two_digits(text + 8);
    if (text[4] != '-' || text[7] != '-' || year < 1 || year > 9999 || month < 1 || month > 12) return no_time;
    const bool leap = year % 4 == 0 && (year % 100 != 0 || year % 400 == 0);
    if (day < 1 || day > (month == 2 ? 28 + leap : 30 + (month + month / 8) % 2)) return no_time;
    year -= month < 3;
    return year * 365 + year / 4 - year / 100 + year / 400 + (153 * ((month + 9) % 12) + 2) / 5 + day - 719469;
}

// Ticks since midnight of "THH:MM[:SS[.f]][Z|+HH:MM]". A zone must be there if and only if the column is aware.
Index read_clock(const char* text, const char* end, Index ticks_per_second, bool aware) {
    if (text == end) return aware ? no_time : 0;
    if (end - text < 6 || (text[0] != 'T' && text[0] != ' ') || text[3] != ':') return no_time;
    const Index hour = two_digits(text + 1), minute = two_digits(text + 4);
    Index second = 0, ticks = 0;
    text += 6;
    if (end - text >= 3 && *text == ':') {
        second = two_digits(text + 1);
        text += 3;
        if (end - text >= 2 && *text == '.' && unsigned(text[1] - '0') < 10) {
            Index worth = ticks_per_second;
            for (++text; text < end && unsigned(*text - '0') < 10 && worth > 1; ++text) ticks += (*text - '0') * (worth /= 10);
        }
    }
    if (hour > 23 || minute > 59 || second > 59) return no_time;
    if (aware && end - text == 6 && (*text == '+' || *text == '-') && text[3] == ':') {
        if (two_digits(text + 1) > 23 || two_digits(text + 4) > 59) return no_time;
        second += (two_digits(text + 1) * 60 + two_digits(text + 4)) * (*text == '+' ? -60 : 60);
    } else if (aware ? end - text != 1 || *text != 'Z' : text != end) {
        return no_time;
    }
    return ((hour * 60 + minute) * 60 + second) * ticks_per_second + ticks;
}

// Returns false at the first cell of any other form.
Index read_iso(Span<const std::int32_t> offsets, Span<const char> text, Index ticks_per_second, bool aware, Span<Index> times) {
    const Index ticks_per_day = ticks_per_second * 86400, farthest_day = std::numeric_limits<Index>::max() / ticks_per_day - 3;
    const char* last_date = nullptr;
    Index day = 0;
    for (Index row = 0; row < times.size; ++row) {
        const char *cell = text.data + offsets[row], *end = text.data + offsets[row + 1];
        times[row] = no_time;
        if (cell == end) continue;
        if (end - cell < 10) return false;
        if (!last_date || std::memcmp(cell, last_date, 10)) day = read_day(last_date = cell);
        const Index clock = read_clock(cell + 10, end, ticks_per_second, aware);
        if (day < -farthest_day || day > farthest_day || clock == no_time) return false;
        times[row] = day * ticks_per_day + clock;
    }
    return true;
}

}  // namespace
}  // namespace winstat

WINSTAT_MODULE(times, WINSTAT_EXPORT(read_iso))
