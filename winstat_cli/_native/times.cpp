// Fast paths for reading/cells/times.py: columns in which every cell is empty or a good time, in ISO 8601 or in
// shapes whose fields the caller has located.
#include "binding.hpp"

#include <algorithm>
#include <cstring>
#include <limits>

namespace winstat {
namespace {

constexpr Index no_time = std::numeric_limits<Index>::min(), unreadable = 1'000'000;

Index two_digits(const char* text) {
    const unsigned tens = text[0] - '0', units = text[1] - '0';
    return tens < 10 && units < 10 ? tens * 10 + units : unreadable;
}

// Counting years from March puts the leap day last.
Index days_since_1970(Index year, Index month, Index day) {
    if (year < 1 || year > 9999 || month < 1 || month > 12) return no_time;
    const bool leap = year % 4 == 0 && (year % 100 != 0 || year % 400 == 0);
    if (day < 1 || day > (month == 2 ? 28 + leap : 30 + (month + month / 8) % 2)) return no_time;
    year -= month < 3;
    return year * 365 + year / 4 - year / 100 + year / 400 + (153 * ((month + 9) % 12) + 2) / 5 + day - 719469;
}

// Of YYYY-MM-DD.
Index read_day(const char* text) {
    if (text[4] != '-' || text[7] != '-') return no_time;
    return days_since_1970(two_digits(text) * 100 + two_digits(text + 2), two_digits(text + 5), two_digits(text + 8));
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

struct Field {
    Index start, stop;

    Index read(const char* cell, Index absent = 0) const {
        if (stop - start == 2) return (cell[start] & 15) * 10 + (cell[start + 1] & 15);
        Index value = 0;
        for (Index place = start; place < stop; ++place) value = value * 10 + (cell[place] & 15);
        return start == stop ? absent : value;
    }
};

// Where the digits of each field stand in a shape, and what its words say.
struct Layout {
    Field year, month, day, hour, minute, second, fraction, zone_hour, zone_minute;
    // `half_day` is 0 for AM, 12 for PM, and negative on a clock of 24 hours.
    Index named_month, half_day, zone_sign, named_zone_minutes;

    bool fits(Index length) const {
        for (const Field& each : {year, month, day, hour, minute, second, fraction, zone_hour, zone_minute})
            if (each.start < 0 || each.stop < each.start || each.stop > std::min(length, each.start + 9)) return false;
        return true;
    }

    Index read(const char* cell, Index ticks_per_second, Index farthest_day) const {
        Index years = year.read(cell, 1970), hours = hour.read(cell), ticks = 0, worth = ticks_per_second;
        if (year.stop - year.start == 2) years += years < 69 ? 2000 : 1900;
        const Index days = days_since_1970(years, month.read(cell, named_month), day.read(cell, 1));
        const Index minutes = minute.read(cell), seconds = second.read(cell);
        const Index ahead = (zone_hour.read(cell) * 60 + zone_minute.read(cell)) * zone_sign + named_zone_minutes;
        if (days < -farthest_day || days > farthest_day || ahead <= -24 * 60 || ahead >= 24 * 60) return no_time;
        if (hours > (half_day < 0 ? 23 : 12) || minutes > 59 || seconds > 59) return no_time;
        if (half_day >= 0) hours = hours % 12 + half_day;
        for (Index place = fraction.start; place < fraction.stop; ++place) {
            if (worth == 1 && cell[place] != '0') return no_time;
            if (worth > 1) ticks += (cell[place] & 15) * (worth /= 10);
        }
        return (((days * 24 + hours) * 60 + minutes - ahead) * 60 + seconds) * ticks_per_second + ticks;
    }
};

// In a shape, 9 stands for any digit.
bool has_shape(const char* cell, Index length, Span<const char> shape) {
    if (length != shape.size) return false;
    const auto eight_differ = [&](Index start) {
        constexpr std::uint64_t ones = 0x0101010101010101;
        std::uint64_t text, wanted;
        std::memcpy(&text, cell + start, 8), std::memcpy(&wanted, shape.data + start, 8);
        // The high bit of each byte that is a digit, and from that a mask of those whole bytes.
        const std::uint64_t low = text ^ '0' * ones, is_digit = ~(((low & 0x7F * ones) + 0x76 * ones) | low) & 0x80 * ones;
        const std::uint64_t digits = (is_digit >> 7) * 0xFF;
        return ((text & ~digits) | ('9' * ones & digits)) != wanted;
    };
    if (length < 8)
        return std::equal(cell, cell + length, shape.data, [](char own, char wanted) { return (unsigned(own - '0') < 10 ? '9' : own) == wanted; });
    for (Index start = 0; start < length - 8; start += 8)
        if (eight_differ(start)) return false;
    return !eight_differ(length - 8);
}

// Reads from `first` on. Returns the first row of an unknown shape, or the number of rows, or -1 at a cell that is
// no good time or if a layout does not fit its shape.
Index read_formatted(Span<const std::int32_t> offsets, Span<const char> text, std::vector<Span<const char>> shapes,
                 std::vector<Span<const Index>> numbers, Index ticks_per_second, Index first, Span<Index> times) {
    if (offsets.size != times.size + 1 || shapes.size() != numbers.size() || first < 0 || ticks_per_second < 1) return -1;
    std::vector<Layout> layouts(shapes.size());
    for (std::size_t each = 0; each < shapes.size(); ++each) {
        if (numbers[each].size * sizeof(Index) != sizeof(Layout)) return -1;
        std::memcpy(&layouts[each], numbers[each].data, sizeof(Layout));
        if (!layouts[each].fits(shapes[each].size)) return -1;
    }
    const Index farthest_day = std::numeric_limits<Index>::max() / ticks_per_second / 86400 - 6;
    std::size_t current = 0;
    for (Index row = first; row < times.size; ++row) {
        const Index start = offsets[row], length = offsets[row + 1] - start;
        if (start < 0 || length < 0 || start + length > text.size) return -1;
        times[row] = no_time;
        if (!length) continue;
        const char* cell = text.data + start;
        const auto matches = [&](Span<const char> shape) { return has_shape(cell, length, shape); };
        if (shapes.empty() || !matches(shapes[current])) current = std::find_if(shapes.begin(), shapes.end(), matches) - shapes.begin();
        if (current == shapes.size()) return row;
        if ((times[row] = layouts[current].read(cell, ticks_per_second, farthest_day)) == no_time) return -1;
    }
    return times.size;
}

}  // namespace
}  // namespace winstat

WINSTAT_MODULE(times, WINSTAT_EXPORT(read_iso), WINSTAT_EXPORT(read_formatted))
