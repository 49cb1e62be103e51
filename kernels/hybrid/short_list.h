// A MachineList of up to eight machines, in one SIMD register.
#pragma once
#include "../native/lanes.h"

struct ShortList {
  using Values = Vec<int32_t, 32>;
  static constexpr Values kSlots = {0, 1, 2, 3, 4, 5, 6, 7};
  Values values;
  ShortList(int, Arena<int32_t>&) : values(Values{} + INT32_MAX) {}
  static int words(int) { return 8; }
  void store(int32_t* target) const { std::memcpy(target, &values, sizeof values); }
  int32_t at(int k) const { return values[k]; }
  void set(int k, int32_t value) { values[k] = value; }
  Values shifted() const { return SHUFFLED(values, Values{} + INT32_MAX, 1, 2, 3, 4, 5, 6, 7, 8); }
  // Drops the first entry and inserts `value`, which is no smaller.
  void replace_first(int32_t value) {
    values = smaller(shifted(), larger(values, Values{} + value));
  }
  void replace_first(int count, int32_t value) {
    const Values from = kSlots + count;
#ifdef __AVX2__
    const Values later = (Values)_mm256_permutevar8x32_epi32((__m256i)values, (__m256i)from);
#else
    Values later;
    for (int k = 0; k < 8; ++k) later[k] = values[from[k] & 7];
#endif
    values = smaller(from < 8 ? later : Values{} + INT32_MAX, larger(values, Values{} + value));
  }
  // Puts minus the first `count` of `other` in place of its own. That falls and then rises, so a
  // bitonic merge sorts it.
  void restore_first(int count, const int32_t* other) {
    values = kSlots < count ? -load<Values>(other) : values;
    const auto merge = [&](Values facing, int bit) {
      values = (kSlots & bit) != 0 ? larger(values, facing) : smaller(values, facing);
    };
    merge(SHUFFLED(values, values, 4, 5, 6, 7, 0, 1, 2, 3), 4);
    merge(SHUFFLED(values, values, 2, 3, 0, 1, 6, 7, 4, 5), 2);
    merge(SHUFFLED(values, values, 1, 0, 3, 2, 5, 4, 7, 6), 1);
  }
  int32_t total_over(const ShortList& other) const {
    Values sums = values - other.values;
    sums += SHUFFLED(sums, sums, 4, 5, 6, 7, 0, 1, 2, 3);
    sums += SHUFFLED(sums, sums, 2, 3, 0, 1, 6, 7, 4, 5);
    return sums[0] + sums[1];
  }
  // The same move as free.replace_first(end), made on the jobs beside it.
  void follow(const ShortList& free, int32_t end, int32_t job) {
    const Values first = {-1};
    const Values ahead = (free.values < end - (values < job)) | first;
    values = free.shifted() < end - (shifted() < job) ? shifted() : ahead ? Values{} + job : values;
  }
  int32_t widest_gap(const ShortList& other) const {
    Values gaps = values - other.values;
    gaps = larger(gaps, SHUFFLED(gaps, gaps, 4, 5, 6, 7, 0, 1, 2, 3));
    gaps = larger(gaps, SHUFFLED(gaps, gaps, 2, 3, 0, 1, 6, 7, 4, 5));
    return larger(gaps, SHUFFLED(gaps, gaps, 1, 0, 3, 2, 5, 4, 7, 6))[0];
  }
};
