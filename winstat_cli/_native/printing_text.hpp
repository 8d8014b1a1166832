// Cells of text in CSV and JSON. The output has 32 bytes to spare, and the input can be read up to `readable_end`.
#pragma once

#include "binding.hpp"

#include <algorithm>
#include <cstring>

namespace winstat {

// Copying a fixed size spares a call.
inline char* print_text(const char* text, const char* end, const char* readable_end, char* out) {
    if (end - text > 32 || readable_end - text < 32) return std::copy(text, end, out);
    std::memcpy(out, text, 32);
    return out + (end - text);
}

// Eight bytes at once. Those past the text's end count as zeros.
struct Octet {
    std::uint64_t bytes = 0;
    Index size;

    Octet(const char* text, const char* end, const char* readable_end) : size(std::min<Index>(end - text, 8)) {
        if (readable_end - text >= 8) std::memcpy(&bytes, text, 8);
        else std::memcpy(&bytes, text, size);
        bytes &= ~std::uint64_t{} >> (64 - 8 * size);
    }

    // The lowest bit that is set lies in the first such byte.
    std::uint64_t find(unsigned char wanted) const {
        constexpr std::uint64_t ones = 0x0101010101010101;
        const std::uint64_t differences = bytes ^ wanted * ones;
        return (differences - ones) & ~differences & 0x80 * ones;
    }
};

// For a whole column, in a loop that compilers vectorize.
inline bool needs_quotes(const char* text, const char* end, char delimiter) {
    unsigned char found = 0;
    for (; text < end; ++text) found |= (*text == delimiter) | (*text == '"') | (*text == '\n') | (*text == '\r');
    return found;
}

// For one cell.
inline bool needs_quotes(const char* text, const char* end, const char* readable_end, char delimiter) {
    while (text < end) {
        const Octet some(text, end, readable_end);
        if (some.find(delimiter) | some.find('"') | some.find('\n') | some.find('\r')) return true;
        text += some.size;
    }
    return false;
}

inline char* print_quoted(const char* text, const char* end, const char* readable_end, char* out) {
    *out++ = '"';
    while (text < end) {
        const Octet some(text, end, readable_end);
        const std::uint64_t quotes = some.find('"');
        const Index taken = quotes ? __builtin_ctzll(quotes) / 8 + 1 : some.size;
        std::memcpy(out, &some.bytes, 8);
        text += taken, out += taken;
        if (quotes) *out++ = '"';
    }
    *out++ = '"';
    return out;
}

// Whether the byte may start a character that is escaped in JSON.
inline bool may_be_escaped(unsigned char c, bool is_string) {
    return (c == 0x7F) | (c == 0xC2) | (c == 0xE2) | (is_string & ((c < ' ') | (c == '"') | (c == '\\')));
}

inline Index most_escapes(const char* text, const char* end, bool is_string) {
    Index count = 0;
    while (text < end) {
        // Counting in a byte vectorizes best.
        unsigned char some = 0;
        for (const char* stop = text + std::min<Index>(end - text, 240); text < stop; ++text) some += may_be_escaped(*text, is_string);
        count += some;
    }
    return count;
}

// Text that is JSON already loses only the characters that a terminal would obey.
inline char* print_escaped(const char* text, const char* end, bool is_string, char* out) {
    constexpr char meanings[] = "\"\\\b\f\n\r\t", letters[] = "\"\\bfnrt";
    while (text < end) {
        unsigned code = static_cast<unsigned char>(*text);
        const Index size = code == 0xE2 ? 3 : code == 0xC2 ? 2 : 1;
        if (!may_be_escaped(code, is_string) || end - text < size) {
            *out++ = *text++;
            continue;
        }
        if (size == 2) code = static_cast<unsigned char>(text[1]);
        if (size == 3) code = 0x2000 | (text[1] & 0x3F) << 6 | (text[2] & 0x3F);
        if (const void* found = size == 1 ? std::memchr(meanings, code, sizeof meanings - 1) : nullptr) {
            *out++ = '\\';
            *out++ = letters[static_cast<const char*>(found) - meanings];
        } else if (code <= 0x9F || (0x2028 <= code && code <= 0x202E) || (0x2066 <= code && code <= 0x2069)) {
            out = std::copy_n("\\u", 2, out);
            for (int shift = 12; shift >= 0; shift -= 4) *out++ = "0123456789abcdef"[code >> shift & 15];
        } else {
            out = std::copy_n(text, size, out);
        }
        text += size;
    }
    return out;
}

}  // namespace winstat
