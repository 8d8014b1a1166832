// Sets of the ranks that a window holds.
#pragma once

#include "vectors.hpp"

namespace winstat {
namespace {

using Word = std::uint64_t;
constexpr Word bytes_of_one = 0x0101010101010101;

// In each byte, the number of set bits in it and in the bytes below.
Word running_counts(Word word) {
    word -= (word >> 1) & 0x5555555555555555;
    word = (word & 0x3333333333333333) + ((word >> 2) & 0x3333333333333333);
    return ((word + (word >> 4)) & 0x0F0F0F0F0F0F0F0F) * bytes_of_one;
}

struct BitTable {
    std::uint8_t position[256][8] = {};
    constexpr BitTable() {
        for (int byte = 0; byte < 256; ++byte)
            for (int bit = 0, seen = 0; bit < 8; ++bit)
                if (byte >> bit & 1) position[byte][seen++] = bit;
    }
};
constexpr BitTable bit_table;

// The position of the set bit that has n set bits below it, without a branch (Vigna's broadword select).
Index nth_bit(Word word, Word n) {
    const Word counts = running_counts(word), high = bytes_of_one << 7;
    const int shift = ((((n * bytes_of_one | high) - counts) & high) >> 7) * bytes_of_one >> 56 << 3;
    return shift + bit_table.position[word >> shift & 0xFF][n - (counts << 8 >> shift & 0xFF)];
}

// A set of small integers as bits, under a tree of counts with 8 branches. Every operation costs O(log size).
class RankSet {
  public:
    static constexpr int cursors = 4;

    explicit RankSet(Index size) : words_(size / 64 + 1) {
        for (Index nodes = words_.size(); levels_ == 0 || nodes > 1; nodes = (nodes + 7) / 8) {
            level_start_[levels_++] = counts_.size();
            counts_.resize(counts_.size() + (nodes + 7) / 8 * 8);
        }
    }

    Index size() const { return size_; }
    bool has(Index member) const { return words_[member >> 6] >> (member & 63) & 1; }

    void clear() {
        std::fill(words_.begin(), words_.end(), 0);
        std::fill(counts_.begin(), counts_.end(), 0);
        size_ = 0;
        cursor_ = below_cursor_ = Four{};
    }

    // Adds (change 1) or removes (change -1) a member. A change of 0 does nothing, which spares callers a branch.
    void update(Index member, int change) {
        const Index word = member >> 6;
        words_[word] ^= Word(change & 1) << (member & 63);
        for (int level = 0; level < levels_; ++level) counts_[level_start_[level] + (word >> 3 * level)] += change;
        size_ += change;
        below_cursor_ += (std::int32_t(word) < cursor_) & change;
    }

    Index count_below(Index limit) const {
        Index node = limit >> 6, count = running_counts(words_[node] & ((Word{1} << (limit & 63)) - 1)) >> 56;
        for (int level = 0; level < levels_; ++level, node >>= 3) {
            const std::int32_t* siblings = &counts_[level_start_[level] + (node & ~7)];
            for (int i = 0; i < 7; ++i) count += siblings[i] & -(i < (node & 7));
        }
        return count;
    }

    // The member with n members below it. Successive answers to one question mostly lie in one word, or the next, so a
    // cursor waits there. Each question takes its own.
    Index nth(Index n, int cursor) {
        Index word = cursor_[cursor], below = below_cursor_[cursor];
        if (Word(n - below) >= Word(counts_[word])) {
            if (n < below) below -= counts_[--word];
            else below += counts_[word++];
            if (Word(n - below) >= Word(counts_[word])) std::tie(word, below) = descend(n);
            cursor_[cursor] = word, below_cursor_[cursor] = below;
        }
        return word * 64 + nth_bit(words_[word], n - below);
    }

    Index nth_after(Index member, Index n, int cursor) {
        const Word above = words_[member >> 6] >> (member & 63) >> 1;
        return above ? member + 1 + __builtin_ctzll(above) : nth(n, cursor);
    }

  private:
    typedef std::int32_t Four __attribute__((vector_size(4 * cursors)));

    // The word that holds the nth member, and the number of members before that word.
    std::pair<Index, Index> descend(Index n) const {
        Index node = 0, below = 0;
        for (int level = levels_; level--;) {
            const std::int32_t* children = &counts_[level_start_[level] + (node *= 8)];
            Index through = below;
            for (int i = 0; i < 7; ++i) {
                const Index passed = (through += children[i]) <= n;
                node += passed;
                below += children[i] & -passed;
            }
        }
        return {node, below};
    }

    std::vector<Word> words_;
    std::vector<std::int32_t> counts_;
    Index level_start_[12] = {}, size_ = 0;
    Four cursor_{}, below_cursor_{};
    int levels_ = 0;
};

// Only the bits, and a mark that walks to the member asked for. For one quantile that is mostly a single step, but a
// step may cross all the words, so this is for small sets alone.
class WalkedSet {
  public:
    static constexpr Index largest = 1 << 14;

    explicit WalkedSet(Index size) : words_(size / 64 + 3) { clear(); }

    Index size() const { return size_; }

    // Members stand one word up, between two that stop every walk.
    void clear() {
        std::fill(words_.begin(), words_.end(), 0);
        words_.front() = words_.back() = 1;
        size_ = below_mark_ = 0;
        mark_ = 64;
    }

    void update(Index member, int change) {
        words_[member / 64 + 1] ^= Word(change & 1) << (member & 63);
        size_ += change;
        below_mark_ += (member + 64 < mark_) * change;
    }

    Index nth(Index n, int) {
        for (; below_mark_ > n + 1; --below_mark_) mark_ = before(mark_);
        for (; below_mark_ < n - 1; ++below_mark_) mark_ = from(mark_) + 1;
        const Index next = from(mark_), choices[] = {before(mark_), next, from(next + (below_mark_ < n))};
        mark_ = choices[n - below_mark_ + 1];
        below_mark_ = n;
        return mark_ - 64;
    }

    Index nth_after(Index member, Index, int) const { return from(member + 65) - 64; }

  private:
    Index from(Index bit) const {
        Index word = bit >> 6;
        Word found = words_[word] & ~Word{0} << (bit & 63);
        while (!found) found = words_[++word];
        return word * 64 + __builtin_ctzll(found);
    }

    Index before(Index bit) const {
        Index word = bit >> 6;
        Word found = words_[word] & ~(~Word{0} << (bit & 63));
        while (!found) found = words_[--word];
        return word * 64 + 63 - __builtin_clzll(found);
    }

    std::vector<Word> words_;
    Index size_, mark_, below_mark_;
};

}  // namespace
}  // namespace winstat
