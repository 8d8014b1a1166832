// The twin of Members in reading/json_members.py: cuts values out of JSON objects as they are written, which pyarrow's
// parser cannot do. It gives up on a line that is not plainly an object.
#include "binding.hpp"

#include <algorithm>
#include <cstring>
#include <string>
#include <string_view>
#include <unordered_map>

namespace winstat {
namespace {

using Word = std::uint64_t;

constexpr int deepest = 200;

// A value's place in the block. It is empty for a null, and for a key that is absent.
struct Place {
    std::int32_t start, size;
};

// The scanning functions give the end of what they read, or null if it is not valid. None reads past a line end.

bool is_digit(char c) { return unsigned(c - '0') < 10; }

const char* past_spaces(const char* at) {
    while (static_cast<unsigned char>(*at) <= ' ' && (*at == ' ' || *at == '\t' || *at == '\r')) ++at;
    return at;
}

const char* past_word(const char* at, std::string_view word) {
    for (const char c : word)
        if (*at++ != c) return nullptr;
    return at;
}

const char* past_digits(const char* at) {
    if (!is_digit(*at)) return nullptr;
    while (is_digit(*++at)) {}
    return at;
}

// Python writes NaN and Infinity, and pyarrow reads them.
const char* past_number(const char* at) {
    if (*at == 'N') return past_word(at, "NaN");
    at += *at == '-';
    if (*at == 'I') return past_word(at, "Infinity");
    at = *at == '0' ? at + 1 : past_digits(at);
    if (at && *at == '.') at = past_digits(at + 1);
    if (at && (*at == 'e' || *at == 'E')) at = past_digits(at + 1 + (at[1] == '+' || at[1] == '-'));
    return at;
}

const char* past_code_unit(const char* at, unsigned& unit) {
    unit = 0;
    if (!(at = past_word(at, "\\u"))) return nullptr;
    for (int place = 0; place < 4; ++place, ++at) {
        const unsigned letter = (*at | 0x20) - 'a';
        if (!is_digit(*at) && letter >= 6) return nullptr;
        unit = unit * 16 + (is_digit(*at) ? *at - '0' : letter + 10);
    }
    return at;
}

const char* past_escape(const char* at, unsigned& code) {
    constexpr std::string_view letters = "\"\\/bfnrt", meanings = "\"\\/\b\f\n\r\t";
    if (const auto found = letters.find(at[1]); found != letters.npos) {
        code = meanings[found];
        return at + 2;
    }
    at = past_code_unit(at, code);
    if (!at || code < 0xD800 || code > 0xDFFF) return at;
    unsigned low;
    if (code > 0xDBFF || !(at = past_code_unit(at, low)) || low < 0xDC00 || low > 0xDFFF) return nullptr;
    code = 0x10000 + ((code - 0xD800) << 10) + (low - 0xDC00);
    return at;
}

char* put_utf8(unsigned code, char* out) {
    const int more = (code >= 0x80) + (code >= 0x800) + (code >= 0x10000);
    constexpr unsigned char marks[] = {0, 0xC0, 0xE0, 0xF0};
    *out++ = marks[more] | code >> 6 * more;
    for (int left = more; left--;) *out++ = 0x80 | (code >> 6 * left & 0x3F);
    return out;
}

// Of a valid string's content. The result is never longer.
char* unescape(const char* at, const char* end, char* out) {
    while (const char* escape = static_cast<const char*>(std::memchr(at, '\\', end - at))) {
        out = std::copy(at, escape, out);
        unsigned code;
        at = past_escape(escape, code);
        out = put_utf8(code, out);
    }
    return std::copy(at, end, out);
}

bool has_special_byte(Word bytes) {
    constexpr Word ones = 0x0101010101010101;
    const auto below = [](Word word, Word limit) { return (word - limit * ones) & ~word & 0x80 * ones; };
    return below(bytes, ' ') | below(bytes ^ '"' * ones, 1) | below(bytes ^ '\\' * ones, 1);
}

// A key that is known, at its depth. The first stands for the line itself.
struct Key {
    std::string_view name;
    Index parent = -1, column = -1, last_line = -1;
    // Whether the name needs no escape, so that a line's bytes can be compared with it.
    bool is_plain = false;
    std::unordered_map<std::string_view, Key*> fields;
    // Lines mostly repeat the order of the line before: these came first inside it, and next after it.
    Key *first = nullptr, *next = nullptr;
};

class Scanner {
  public:
    Scanner(Span<const char> text, Place* places, Index lines) : text_(text), places_(places), lines_(lines) {}

    // The least of the keys at the top that are not known, as the line spells it.
    Place late_key{};

    const char* past_line(const char* at, Key& top, Index line) {
        line_ = line;
        at = *at == '{' ? past_object(at, &top, 0) : nullptr;
        if (!at || *(at = past_spaces(at)) != '\n') return nullptr;
        return at + 1;
    }

  private:
    Place place(const char* start, const char* end) const { return {std::int32_t(start - text_.data), std::int32_t(end - start)}; }

    const char* past_string(const char* at) const {
        for (++at;;) {
            for (Word bytes; text_.end() - at >= 8 && (std::memcpy(&bytes, at, 8), !has_special_byte(bytes));) at += 8;
            while (static_cast<unsigned char>(*at) >= ' ' && *at != '"' && *at != '\\') ++at;
            if (*at == '"') return at + 1;
            if (unsigned code; *at != '\\' || !(at = past_escape(at, code))) return nullptr;
        }
    }

    bool spells(const char* at, const Key* key) const {
        if (!key || !key->is_plain) return false;
        for (const char c : key->name)
            if (*++at != c) return false;
        return at[1] == '"';
    }

    Key* look_up(const char* start, const char* end, Key& object) {
        name_.resize(end - start);
        name_.resize(unescape(start + 1, end - 1, name_.data()) - name_.data());
        if (const auto found = object.fields.find(name_); found != object.fields.end()) return found->second;
        if (object.parent < 0 && (!late_key.size || name_ < least_late_)) late_key = place(start, end), least_late_ = name_;
        return nullptr;
    }

    // `object` is null where nothing inside is wanted.
    const char* past_object(const char* at, Key* object, int depth) {
        if (*(at = past_spaces(at + 1)) == '}') return at + 1;
        for (Key** expected = object ? &object->first : nullptr;; at = past_spaces(at + 1)) {
            if (*at != '"') return nullptr;
            Key* key = nullptr;
            if (object && spells(at, *expected)) {
                key = *expected;
                at += key->name.size() + 2;
            } else {
                const char* start = at;
                if (!(at = past_string(at))) return nullptr;
                if (object && (key = look_up(start, at, *object))) *expected = key;
            }
            if (key) expected = &key->next;
            if (*(at = past_spaces(at)) != ':' || !(at = past_value(past_spaces(at + 1), key, depth))) return nullptr;
            if (*(at = past_spaces(at)) != ',') return *at == '}' ? at + 1 : nullptr;
        }
    }

    const char* past_array(const char* at, int depth) {
        if (*(at = past_spaces(at + 1)) == ']') return at + 1;
        for (;; at = past_spaces(at + 1)) {
            if (!(at = past_value(at, nullptr, depth))) return nullptr;
            if (*(at = past_spaces(at)) != ',') return *at == ']' ? at + 1 : nullptr;
        }
    }

    __attribute__((always_inline)) const char* past_value(const char* at, Key* key, int depth) {
        const bool has_fields = key && !key->fields.empty(), is_wanted = key && key->column >= 0;
        // A key that comes twice is left to the twin.
        if ((has_fields || is_wanted) && std::exchange(key->last_line, line_) == line_) return nullptr;
        const char* end;
        switch (*at) {
            case 'n': return past_word(at, "null");
            case 't': end = past_word(at, "true"); break;
            case 'f': end = past_word(at, "false"); break;
            case '"': end = past_string(at); break;
            case '{': end = depth < deepest ? past_object(at, has_fields ? key : nullptr, depth + 1) : nullptr; break;
            case '[': end = depth < deepest ? past_array(at, depth + 1) : nullptr; break;
            default: end = past_number(at);
        }
        if (end && is_wanted) places_[key->column * lines_ + line_] = place(at, end);
        return end;
    }

    Span<const char> text_;
    Place* places_;
    Index lines_, line_ = 0;
    std::string name_, least_late_;
};

// `text` has so many `lines`, and ends in a line end. Key k is `names` cut at `cuts`, lies inside key parents[k] or at
// the top if that is -1, and fills columns[k] unless that is -1. `places` come zeroed, with a slot for each column and
// line, and one more for a late key. Returns false if some line is in doubt, or the sizes do not fit.
Index find_members(Span<const char> text, Index lines, Span<const std::int32_t> cuts, Span<const char> names,
                   Span<const std::int32_t> parents, Span<const std::int32_t> columns, Span<Place> places) {
    if (!text.size || text.size > INT32_MAX || text[text.size - 1] != '\n' || lines < 1 || !places.size) return false;
    if (cuts.size != parents.size + 1 || columns.size != parents.size) return false;
    std::vector<Key> keys(parents.size + 1);
    for (Index k = 0; k < parents.size; ++k) {
        if (parents[k] < -1 || parents[k] >= k || columns[k] >= (places.size - 1) / lines) return false;
        if (cuts[k] < 0 || cuts[k] > cuts[k + 1] || cuts[k + 1] > names.size) return false;
        Key& key = keys[k + 1];
        key.name = {names.data + cuts[k], std::size_t(cuts[k + 1] - cuts[k])};
        key.parent = parents[k] + 1, key.column = columns[k];
        key.is_plain = std::none_of(key.name.begin(), key.name.end(), [](unsigned char c) { return c < ' ' || c == '"' || c == '\\'; });
        keys[key.parent].fields.emplace(key.name, &key);
    }
    Scanner scanner(text, places.data, lines);
    const char* at = text.data;
    for (Index line = 0; line < lines; ++line)
        if (at == text.end() || !(at = scanner.past_line(past_spaces(at), keys[0], line))) return false;
    places[places.size - 1] = scanner.late_key;
    return at == text.end();
}

// Lays the values at the places that find_members gave side by side, as Arrow holds text. Returns false if the sizes do
// not fit.
Index gather(Span<const char> text, Span<const Place> places, Span<std::int32_t> offsets, Span<char> output) {
    if (offsets.size != places.size + 1) return false;
    char* out = output.data;
    offsets[0] = 0;
    for (Index row = 0; row < places.size; ++row) {
        const Index start = places[row].start, size = places[row].size;
        if (start < 0 || size < 0 || start + size > text.size || size > output.end() - out) return false;
        out = std::copy_n(text.data + start, size, out);
        offsets[row + 1] = out - output.data;
    }
    return true;
}

}  // namespace
}  // namespace winstat

WINSTAT_MODULE(members, WINSTAT_EXPORT(find_members), WINSTAT_EXPORT(gather))
