// Compiles the header that LANES_CODE names once for each instruction set, in a namespace of its own.
// That header, and those it includes, therefore have no include guard.

namespace baseline {
typedef double Lanes __attribute__((vector_size(16)));
inline Lanes vector_root(Lanes value) { return Lanes{std::sqrt(value[0]), std::sqrt(value[1])}; }
#include "lanes.hpp"
#include LANES_CODE
}  // namespace baseline

#ifdef WIDE_VECTORS
#pragma GCC push_options
#pragma GCC target("avx2")
namespace avx2 {
typedef double Lanes __attribute__((vector_size(32)));
inline Lanes vector_root(Lanes value) { return _mm256_sqrt_pd(value); }
#include "lanes.hpp"
#include LANES_CODE
}  // namespace avx2
#pragma GCC target("avx512f,avx512bw,avx512dq,avx512vl")
namespace avx512 {
typedef double Lanes __attribute__((vector_size(64)));
inline Lanes vector_root(Lanes value) { return _mm512_maskz_sqrt_pd(0xFF, value); }
#include "lanes.hpp"
#include LANES_CODE
}  // namespace avx512
#pragma GCC pop_options
#endif
