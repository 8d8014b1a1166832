// Twin of `_moved_groups` in reading/parquet_splicing.py. It copies Thrift's compact encoding, and changes only offsets.
// The files are not trusted: every read and write is checked against its buffer.
#include "binding.hpp"

#include <algorithm>

namespace winstat {
namespace {

using Byte = std::uint8_t;
using Word = std::uint64_t;

enum Type { TRUE_ = 1, FALSE_, BYTE, I16, I32, I64, DOUBLE, BINARY, LIST, SET, STRUCT = 12 };
// The numbers of fields, as in parquet_format.py.
constexpr int file_rows = 3, file_groups = 4, group_columns = 1, group_bytes = 2, group_rows = 3, chunk_metadata = 3;
constexpr int num_values = 5, compressed_size = 7, data_offset = 9, dictionary_offset = 11;
constexpr int page_size = 3, data_page_header = 5, data_page_header_v2 = 8, page_values = 1;
constexpr int deepest = 16, magic_bytes = 4, facts_of_a_file = 5;
constexpr Index largest = Index{1} << 40;

// Reads thrift, and writes again what it has passed. After a fault it is no longer `sound`, and reads only zeros.
struct Copier {
    const Byte *at, *end, *copied;
    Byte *out, *out_end;
    bool sound = true;

    void require(bool holds) {
        if (!holds) sound = false, at = end;
    }
    void pass(Word size) {
        require(size <= Word(end - at));
        if (sound) at += size;
    }
    Byte byte() {
        pass(1);
        return sound ? at[-1] : 0;
    }
    Word varint() {
        Word number = 0;
        for (int shift = 0; shift < 64; shift += 7) {
            const Byte next = byte();
            number |= Word(next & 127) << shift;
            if (next < 128) return number;
        }
        require(false);
        return 0;
    }
    // A count, a size or an offset. It is stored in zigzag form, where the lowest bit is the sign.
    Index amount(int type, Type expected = I64) {
        const Word number = varint();
        require(type == expected && !(number & 1) && number / 2 < Word(largest));
        return sound ? number / 2 : 0;
    }
    void write(const Byte* from, Index size) {
        require(size <= out_end - out);
        if (sound) out = std::copy_n(from, size, out);
    }
    void flush() { write(copied, at - copied), copied = at; }
    // An offset of 0 says that there is no such page.
    Index moved_offset(int type, Index distance) {
        flush();
        const Index offset = amount(type);
        copied = at;
        for (Word number = offset ? 2 * (offset + distance) : 0, more = 1; more; number >>= 7) {
            more = number > 127;
            const Byte next = (number & 127) | more << 7;
            write(&next, 1);
        }
        return offset;
    }
    template <class Visit>
    void each_field(Visit visit) {
        for (Word number = 0; const Byte head = byte();) {
            const Word later = head >> 4 ? number + (head >> 4) : amount(I16, I16);
            require(later > number && later < 1 << 15);
            visit(number = later, head & 15);
        }
    }
    template <class Visit>
    void each_item(Visit visit) {
        const Byte head = byte();
        for (Word left = head >> 4 == 15 ? varint() : head >> 4; left && sound; --left) visit(head & 15);
    }
    template <class Visit>
    void each_struct(int type, Visit visit) {
        require(type == LIST);
        each_item([&](int inner) { require(inner == STRUCT), visit(); });
    }
    // Only in a list does a boolean take a byte.
    void skip(int type, int depth = 0, bool in_list = false) {
        if (depth > deepest) require(false);
        else if (type == TRUE_ || type == FALSE_) pass(in_list);
        else if (type == BYTE || type == DOUBLE) pass(type == BYTE ? 1 : 8);
        else if (type == I16 || type == I32 || type == I64) varint();
        else if (type == BINARY) pass(varint());
        else if (type == LIST || type == SET) each_item([&](int inner) { skip(inner, depth + 1, true); });
        else if (type == STRUCT) each_field([&](Word, int inner) { skip(inner, depth + 1); });
        else require(false);
    }
};

struct File {
    const Byte* start;
    Index distance, pages_end;
};

// As their headers state. It is -1 if they do not fill exactly those bytes.
Index values_in_pages(const Byte* start, Index size) {
    Copier pages{start, start + size, nullptr, nullptr, nullptr};
    Index values = 0;
    while (pages.at < pages.end) {
        Index body = largest;
        pages.each_field([&](Word outer, int outer_type) {
            if (outer == page_size) body = pages.amount(outer_type, I32);
            else if (outer != data_page_header && outer != data_page_header_v2) pages.skip(outer_type);
            else pages.require(outer_type == STRUCT), pages.each_field([&](Word field, int type) {
                if (field == page_values) values = std::min(values + pages.amount(type, I32), largest);
                else pages.skip(type);
            });
        });
        pages.pass(body);
    }
    return pages.sound ? values : -1;
}

// Returns the number of its values.
Index move_chunk(Copier& copier, const File& file) {
    Index values = largest, size = largest, data = 0, dictionary = 0;
    copier.each_field([&](Word outer, int outer_type) {
        if (outer != chunk_metadata || outer_type != STRUCT) return copier.skip(outer_type);
        copier.each_field([&](Word field, int type) {
            if (field == num_values) values = copier.amount(type);
            else if (field == compressed_size) size = copier.amount(type);
            else if (field == data_offset) data = copier.moved_offset(type, file.distance);
            else if (field == dictionary_offset) dictionary = copier.moved_offset(type, file.distance);
            else copier.skip(type);
        });
    });
    const Index start = dictionary ? std::min(dictionary, data) : data;
    copier.require(start >= magic_bytes && start + size <= file.pages_end);
    if (copier.sound) copier.require(values_in_pages(file.start + start, size) == values);
    return values;
}

// Returns the number of its rows, and adds its size before compression to `full_size`.
Index move_group(Copier& copier, const File& file, Index& full_size) {
    Index rows = -1, fewest = largest, most = 0;
    copier.each_field([&](Word field, int type) {
        if (field == group_rows) rows = copier.amount(type);
        else if (field == group_bytes) full_size = std::min(full_size + copier.amount(type), largest);
        else if (field != group_columns) copier.skip(type);
        else copier.each_struct(type, [&] {
            const Index values = move_chunk(copier, file);
            fewest = std::min(fewest, values), most = std::max(most, values);
        });
    });
    copier.require(fewest == rows && most == rows);
    return std::max<Index>(rows, 0);
}

// `facts` gets each file's rows, its row groups, their size, and where the two fields for those start and stop.
// Returns the bytes written to `moved`, or -1 if some file is damaged or unusual.
Index move_groups(const std::vector<Span<const Byte>>& files, Span<Byte> moved, Span<Index> facts) {
    if (facts.size != facts_of_a_file * Index(files.size())) return -1;
    Byte* out = moved.data;
    Index distance = 0, *next_fact = facts.data;
    for (const Span<const Byte> bytes : files) {
        if (bytes.size < 3 * magic_bytes) return -1;
        const Byte* end = bytes.end() - 2 * magic_bytes;
        const Index pages_end = bytes.size - 2 * magic_bytes - (end[0] | end[1] << 8 | end[2] << 16 | Index{end[3]} << 24);
        if (pages_end < magic_bytes) return -1;
        Copier copier{bytes.data + pages_end, end, nullptr, out, moved.end()};
        Index stated_rows = -1, rows = 0, groups = 0, full_size = 0, start = 0, stop = 0, before = pages_end;
        copier.each_field([&](Word field, int type) {
            if (field == file_rows) {
                copier.require(!start);
                start = before, stated_rows = copier.amount(type);
            } else if (field == file_groups) {
                copier.require(start && !stop);
                copier.each_struct(type, [&] {
                    copier.copied = copier.at;
                    rows = std::min(rows + move_group(copier, {bytes.data, distance, pages_end}, full_size), largest), ++groups;
                    copier.flush();
                });
                stop = copier.at - bytes.data;
            } else {
                copier.require((field > file_groups) == (stop > 0) && (field < file_rows) == !start);
                copier.skip(type);
            }
            before = copier.at - bytes.data;
        });
        if (!copier.sound || !stop || rows != stated_rows) return -1;
        for (const Index fact : {rows, groups, full_size, start, stop}) *next_fact++ = fact;
        out = copier.out, distance += bytes.size;
    }
    return out - moved.data;
}

}  // namespace
}  // namespace winstat

WINSTAT_MODULE(footers, WINSTAT_EXPORT(move_groups))
