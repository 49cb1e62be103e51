// SIMD vectors that hold one particle in each lane.
#pragma once
#include <algorithm>
#include <cstdint>
#include <cstring>
#include <vector>

#include "body.h"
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

// Lanes of two vectors, by their numbers through both. GCC has Clang's builtin only
// from 12 on.
#ifdef __clang__
#define SHUFFLED(first, second, ...) __builtin_shufflevector(first, second, __VA_ARGS__)
#else
#define SHUFFLED(first, second, ...) \
  __builtin_shuffle(first, second, std::decay_t<decltype(first)>{__VA_ARGS__})
#endif

template <class T, int Bytes>
struct VectorOf {
  typedef T type __attribute__((vector_size(Bytes)));
};
template <class T, int Bytes = kBytes>
using Vec = typename VectorOf<T, Bytes>::type;
using Ints = Vec<int32_t>;
using Floats = Vec<float>;

// `to_` converts each lane's value, and `as_` keeps its bits.
inline Floats to_float(Ints x) { return __builtin_convertvector(x, Floats); }
inline Floats as_float(Ints x) { return (Floats)x; }
inline Ints to_int(Floats x) { return __builtin_convertvector(x, Ints); }
inline int32_t& lane_of(Ints& values, int lane) {
  return reinterpret_cast<int32_t*>(&values)[lane];
}
inline float& lane_of(Floats& values, int lane) {
  return reinterpret_cast<float*>(&values)[lane];
}

// a / b for whole numbers below kQuickQuotients. Two Newton steps then round just as a
// division does, since no such quotient lies within 2^-22 of a unit in the last place
// from a tie; and they leave the slow divider free.
constexpr int32_t kQuickQuotients = 1 << 20;
inline Floats quick_quotient(Floats a, Floats b) {
#ifdef __AVX512F__
  Floats inverse = _mm512_rcp14_ps(b);
  const Floats error = _mm512_fnmadd_ps(b, inverse, Floats{} + 1);
  inverse = _mm512_fmadd_ps(error, inverse, inverse);
  const Floats near = a * inverse;
  const Floats remainder = _mm512_fnmadd_ps(b, near, a);
  return _mm512_fmadd_ps(remainder, inverse, near);
#else
  return a / b;
#endif
}

// `table[index]`, lane by lane.
inline Ints gather(const int32_t* table, Ints index) {
#if defined(__AVX512F__)
  return (Ints)_mm512_i32gather_epi32((__m512i)index, table, 4);
#elif defined(__AVX2__)
  return (Ints)_mm256_i32gather_epi32(table, (__m256i)index, 4);
#else
  Ints found;
  for (int lane = 0; lane < kLanes; ++lane) {
    found[lane] = table[index[lane]];
  }
  return found;
#endif
}

// Beyond these lengths, gathering beats permuting.
constexpr int kLongestPermutedRow = 128;
constexpr int kMostPermutedCells = 768;
constexpr int kCellsOfPermutation = 2 * kLanes;

// `row[index]`. AVX-512 permutes a short row, whose length is a multiple of 32, far
// faster than it gathers.
inline Ints look_up(const int32_t* row, int length, Ints index) {
#ifdef __AVX512F__
  if (length <= kLongestPermutedRow) {
    const auto part = [&](int at) {
      const __m512i low = load<__m512i>(row + at);
      const __m512i high = load<__m512i>(row + at + kLanes);
      return (Ints)_mm512_permutex2var_epi32(low, (__m512i)index, high);
    };
    Ints found = part(0);
    for (int at = kCellsOfPermutation; at < length; at += kCellsOfPermutation) {
      found = index >= at ? part(at) : found;
    }
    return found;
  }
#endif
  return gather(row, index);
}

// Each lane's row of a table, listed once for many look-ups. Lanes with one row share a
// permutation of it.
class LaneRows {
 public:
  explicit LaneRows(Ints rows) : rows_(rows) {
#ifdef __AVX512F__
    unsigned left = (1 << kLanes) - 1;
    for (; left; ++count_) {
      listed_[count_] = lane_of(rows_, first_set(left));
      const __m512i row = _mm512_set1_epi32(listed_[count_]);
      lanes_[count_] = _mm512_cmpeq_epi32_mask((__m512i)rows, row);
      left &= ~lanes_[count_];
    }
#endif
  }

  // `table[row * length + index]`, for a length that is a multiple of 32.
  BODY Ints look_up(const int32_t* table, int length, Ints index) const {
#ifdef __AVX512F__
    if (count_ * length <= kMostPermutedCells) {
      const auto part = [&](const int32_t* start) {
        __m512i found = (__m512i)index;
        for (int at = 0; at < count_; ++at) {
          const int32_t* row = start + listed_[at] * length;
          const __m512i low = load<__m512i>(row);
          const __m512i high = load<__m512i>(row + kLanes);
          found = _mm512_mask2_permutex2var_epi32(low, found, lanes_[at], high);
        }
        return (Ints)found;
      };
      Ints found = part(table);
      for (int at = kCellsOfPermutation; at < length; at += kCellsOfPermutation) {
        found = index >= at ? part(table + at) : found;
      }
      return found;
    }
#endif
    return gather(table, rows_ * length + index);
  }

 private:
  Ints rows_;
  int count_ = 0;           // of different rows
  int listed_[kLanes];      // those rows
  uint16_t lanes_[kLanes];  // for each, a bit for every lane that has it
};
inline LaneRows rows_of(Ints rows) { return LaneRows(rows); }

// columns[k][lane] = rows[lane][k], for a length that is a multiple of 16. Zipping the
// first half of the vectors with the second, log2(lanes) times over, transposes them.
inline void transpose(const int32_t* const* rows, int length, Ints* columns) {
// ZIP picks the lanes of two vectors in turn, from the lane `half` of each.
#if defined(__AVX512F__)
#define ZIP(half)                                                                 \
  half, half + 16, half + 1, half + 17, half + 2, half + 18, half + 3, half + 19, \
      half + 4, half + 20, half + 5, half + 21, half + 6, half + 22, half + 7,    \
      half + 23
#elif defined(__AVX2__)
#define ZIP(half) \
  half, half + 8, half + 1, half + 9, half + 2, half + 10, half + 3, half + 11
#else
#define ZIP(half) half, half + 4, half + 1, half + 5
#endif
  for (int at = 0; at < length; at += kLanes) {
    Ints block[kLanes];
    Ints zipped[kLanes];
    for (int lane = 0; lane < kLanes; ++lane) {
      block[lane] = load<Ints>(rows[lane] + at);
    }
#pragma GCC unroll 4
    for (int round = 1; round < kLanes; round *= 2) {
#pragma GCC unroll 8
      for (int k = 0; k < kLanes / 2; ++k) {
        const Ints first = block[k];
        const Ints second = block[k + kLanes / 2];
        zipped[2 * k] = SHUFFLED(first, second, ZIP(0));
        zipped[2 * k + 1] = SHUFFLED(first, second, ZIP(kLanes / 2));
      }
#pragma GCC unroll 16
      for (int k = 0; k < kLanes; ++k) {
        block[k] = zipped[k];
      }
    }
#pragma GCC unroll 16
    for (int k = 0; k < kLanes; ++k) {
      columns[at + k] = block[k];
    }
  }
#undef ZIP
}

// `values[lane]`, lane by lane.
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
  unsigned bits = 0;
  for (int lane = 0; lane < kLanes; ++lane) {
    bits |= mask[lane] & 1 << lane;
  }
  return bits;
#endif
}

// Where each lane's row starts, relative to row `first`. Spare lanes repeat the last
// row.
inline Ints row_offsets(int first, int rows, int width) {
  Ints offsets;
  for (int lane = 0; lane < kLanes; ++lane) {
    offsets[lane] = std::min(lane, rows - 1 - first) * width;
  }
  return offsets;
}

// Job numbers come from callers, so a stray one must not read outside a table.
inline Ints clamped(Ints job, int jobs) {
  return smaller(larger(job, Ints{}), all<Ints>(jobs - 1));
}

// Working memory that a thread keeps between calls: fresh pages cost more than most
// kernels.
template <class V>
V* scratch(size_t count) {
  struct alignas(64) CacheLine {
    char bytes[64];
  };
  thread_local std::vector<CacheLine> lines;
  const size_t bytes = count * sizeof(V);
  if (lines.size() * sizeof(CacheLine) < bytes) {
    lines.resize(bytes / sizeof(CacheLine) + 1);
  }
  return reinterpret_cast<V*>(lines.data());
}
