// What a kernel's body may use. A body is written once: its value type V is `int` in a
// CUDA thread, and in SIMD lanes one of the vectors of lanes.h, which overloads these
// functions.
#pragma once
#include <cstdint>
#include <cstring>
#include <type_traits>

#include "arguments.h"

#ifdef __CUDACC__
#define BODY __host__ __device__ __forceinline__
// Inlined, it would need too many registers.
#define LARGE_BODY __host__ __device__ __noinline__
#define UNROLL _Pragma("unroll")
#else
#define BODY inline __attribute__((always_inline))
#define LARGE_BODY __attribute__((noinline))  // copies of it would only slow the build
#define UNROLL
#endif

// An argument or a result of a twin. `array[axis]` is the length of that axis.
struct Array {
  void* data;
  const int64_t* shape;
  BODY int32_t* ints() const { return static_cast<int32_t*>(data); }
  BODY float* floats() const { return static_cast<float*>(data); }
  template <class Record>
  BODY const Record* records() const {
    return static_cast<const Record*>(data);
  }
  BODY int scalar() const { return *ints(); }
  BODY int operator[](int axis) const { return shape[axis]; }
};

// Of a Matrix, for a loop over its cells.
struct Row {
  const int32_t* first;
  int width;
  BODY const int32_t* begin() const { return first; }
  BODY const int32_t* end() const { return first + width; }
  BODY int operator[](int at) const { return first[at]; }
};

struct Matrix {
  const int32_t* cells;
  int width;
  BODY Matrix(Array array) : cells(array.ints()), width(array[1]) {}
  BODY Row row(int at) const { return {cells + size_t(at) * width, width}; }
};

constexpr int32_t kOverflow = INT32_MAX;

// The lanes in a value.
template <class V>
constexpr int kWidth = sizeof(V) / sizeof(int32_t);

// The room that a record takes in an Arena, where each of its fields is a V.
template <class Record, class V = int32_t>
constexpr size_t kFields = sizeof(Record) / sizeof(V);

// A number in every lane. What already is a vector stays as it is.
template <class V>
BODY V all(int32_t value) {
  return V{} + value;
}
template <class V, class = std::enable_if_t<!std::is_arithmetic_v<V>>>
BODY V all(V values) {
  return values;
}

template <class V>
BODY V larger(V a, V b) {
  return a > b ? a : b;
}
template <class V>
BODY V smaller(V a, V b) {
  return a < b ? a : b;
}
template <class V>
BODY V magnitude(V a) {
  return larger(a, -a);
}
template <class To, class From>
BODY To same_bits(From from) {
  To to;
  memcpy(&to, &from, sizeof to);
  return to;
}
template <class V, class T>
BODY V load(const T* source) {
  V value;
  memcpy(&value, source, sizeof value);
  return value;
}
template <class T>
BODY void copy(const T* source, size_t count, T* target) {
  for (size_t i = 0; i < count; ++i) {
    target[i] = source[i];
  }
}
template <class T>
BODY void fill(T* target, size_t count, T value) {
  for (size_t i = 0; i < count; ++i) {
    target[i] = value;
  }
}
template <class T>
BODY void trade(T& a, T& b) {
  const T first = a;
  a = b;
  b = first;
}

// How many blocks of this size hold so many items.
BODY int blocks(int items, int size) { return (items + size - 1) / size; }

// The nearest index from 0 to size - 1.
BODY int within(int index, int size) {
  if (index < 0) return 0;
  return index < size ? index : size - 1;
}

// The forms for one lane. lanes.h says what each does.
BODY float to_float(int32_t x) { return float(x); }
BODY float as_float(int32_t x) { return same_bits<float>(x); }
BODY int32_t to_int(float x) { return int32_t(x); }
BODY unsigned lanes_set(bool mask) { return mask; }
template <class T, class = std::enable_if_t<std::is_arithmetic_v<T>>>
BODY T& lane_of(T& value, int) {
  return value;
}
BODY int32_t look_up(const int32_t* row, int, int32_t index) { return row[index]; }
BODY int first_set(unsigned bits) {
#ifdef __CUDA_ARCH__
  return __ffs(bits) - 1;
#else
  return __builtin_ctz(bits);
#endif
}

// Shell's sort, which needs no memory and is quick on what is nearly in order. Its gaps
// shrink by 2.2, as Gonnet and Baeza-Yates advise.
template <class Earlier>
BODY void sort_by(int32_t* items, int count, int widest_gap, Earlier earlier) {
  for (int gap = widest_gap;; gap = gap * 5 / 11) {
    gap = gap < 2 ? 1 : gap;
    for (int i = gap; i < count; ++i) {
      const int32_t item = items[i];
      int k = i;
      for (; k >= gap && earlier(item, items[k - gap]); k -= gap) {
        items[k] = items[k - gap];
      }
      items[k] = item;
    }
    if (gap == 1) return;
  }
}

BODY void sort_ascending(int32_t* items, int count, int widest_gap) {
  sort_by(items, count, widest_gap, [](int a, int b) { return a < b; });
}

// Hands out working memory piece by piece.
template <class V>
struct Arena {
  V* next;

  BODY V* take(size_t count) {
    V* piece = next;
    next += count;
    return piece;
  }
  template <class Record>
  BODY Record* take_records(size_t count) {
    return reinterpret_cast<Record*>(take(kFields<Record, V> * count));
  }
};
