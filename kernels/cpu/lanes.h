// SIMD vectors that hold one particle in each lane.
#pragma once
#include <algorithm>
#include <cstdint>
#include <cstring>
#include <vector>
#ifdef __AVX2__
#include <immintrin.h>
#endif

#if defined(__AVX512F__)
constexpr int kBytes = 64;
#elif defined(__AVX2__)
constexpr int kBytes = 32;
#else
constexpr int kBytes = 16;
#endif
constexpr int kLanes = kBytes / 4;

template <class T, int Bytes>
struct VectorOf {
  typedef T type __attribute__((vector_size(Bytes)));
};
template <class T, int Bytes = kBytes>
using Vec = typename VectorOf<T, Bytes>::type;
using Ints = Vec<int32_t>;
using Floats = Vec<float>;

template <class V>
inline V larger(V a, V b) { return a > b ? a : b; }
template <class V>
inline V smaller(V a, V b) { return a < b ? a : b; }
inline Floats to_float(Ints x) { return __builtin_convertvector(x, Floats); }
inline int blocks(int items, int size) { return (items + size - 1) / size; }

inline Ints gather(const int32_t* table, Ints index) {
#if defined(__AVX512F__)
  return (Ints)_mm512_i32gather_epi32((__m512i)index, table, 4);
#elif defined(__AVX2__)
  return (Ints)_mm256_i32gather_epi32(table, (__m256i)index, 4);
#else
  return Ints{table[index[0]], table[index[1]], table[index[2]], table[index[3]]};
#endif
}

inline Ints permuted(Ints values, Ints lane) {
#if defined(__AVX512F__)
  return (Ints)_mm512_permutexvar_epi32((__m512i)lane, (__m512i)values);
#elif defined(__AVX2__)
  return (Ints)_mm256_permutevar8x32_epi32((__m256i)values, (__m256i)lane);
#else
  return gather(reinterpret_cast<const int32_t*>(&values), lane & 3);
#endif
}

// One bit for each lane in which a comparison held.
inline unsigned lanes_set(Ints mask) {
#if defined(__AVX512F__)
  return _mm512_movepi32_mask((__m512i)mask);
#elif defined(__AVX2__)
  return _mm256_movemask_ps((__m256)mask);
#else
  return (mask[0] & 1) | (mask[1] & 2) | (mask[2] & 4) | (mask[3] & 8);
#endif
}

// Where each lane's row starts, relative to row `first`. Spare lanes repeat the last row.
inline Ints row_offsets(int first, int rows, int width) {
  Ints offsets;
  for (int lane = 0; lane < kLanes; ++lane) offsets[lane] = std::min(lane, rows - 1 - first) * width;
  return offsets;
}

// Job numbers come from callers, so a stray one must not read outside a table.
inline Ints clamped(Ints job, int jobs) { return smaller(larger(job, Ints{}), Ints{} + (jobs - 1)); }

// Working memory that a thread keeps between calls: fresh pages cost more than most kernels.
template <class V>
V* scratch(size_t count) {
  struct alignas(64) Line { char bytes[64]; };
  thread_local std::vector<Line> lines;
  if (lines.size() * 64 < count * sizeof(V)) lines.resize(count * sizeof(V) / 64 + 1);
  return reinterpret_cast<V*>(lines.data());
}
