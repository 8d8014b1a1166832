// What the vector code of every instruction set shares. See each_width.hpp.
#pragma once

#include "binding.hpp"

#include <algorithm>
#include <cmath>
#include <cstring>
#include <limits>

// On Windows, GCC does not align the stack for vectors of over 128 bits (its bug 54412).
#if defined(__x86_64__) && !defined(__clang__) && !defined(_WIN32)
#define WIDE_VECTORS
#include <immintrin.h>
// Makes the call on the widest vectors that the processor has, of at most `lanes` lanes.
#define ON_WIDEST(lanes, call) \
    (lanes >= 8 && HAS_AVX512 ? avx512::call : lanes >= 4 && __builtin_cpu_supports("avx2") ? avx2::call : baseline::call)
#define HAS_AVX512 \
    (__builtin_cpu_supports("avx512bw") && __builtin_cpu_supports("avx512dq") && __builtin_cpu_supports("avx512vl"))
#else
#define ON_WIDEST(lanes, call) (void(lanes), baseline::call)
#endif

namespace winstat {

constexpr double missing = std::numeric_limits<double>::quiet_NaN();

// Uninitialised, and aligned for the widest vectors.
template <class T>
struct Scratch {
    T* data;
    explicit Scratch(Index count) : data(static_cast<T*>(operator new(count * sizeof(T), std::align_val_t{64}))) {}
    Scratch(const Scratch&) = delete;
    ~Scratch() { operator delete(data, std::align_val_t{64}); }
};

constexpr Index round_up(Index value, Index step) { return (value + step - 1) / step * step; }

}  // namespace winstat
