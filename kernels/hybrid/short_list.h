// A MachineList of up to eight machines, in one SIMD register.
#pragma once
#include "../native/lanes.h"

struct ShortList {
  static constexpr int kSize = 8;
  using Values = Vec<int32_t, kSize * sizeof(int32_t)>;
  static constexpr Values kSlots = {0, 1, 2, 3, 4, 5, 6, 7};
  Values values;

  ShortList(int, Arena<int32_t>&) : values(never()) {}
  static int words(int) { return kSize; }
  void store(int32_t* target) const { std::memcpy(target, &values, sizeof values); }
  int32_t at(int k) const { return values[k]; }
  void set(int k, int32_t value) { values[k] = value; }

  // Drops the first entry and inserts `value`, which is no smaller.
  void replace_first(int32_t value) {
    values = smaller(shifted(), larger(values, Values{} + value));
  }

  void replace_first(int count, int32_t value) {
    const Values from = kSlots + count;
#ifdef __AVX2__
    const Values later =
        (Values)_mm256_permutevar8x32_epi32((__m256i)values, (__m256i)from);
#else
    const Values wrapped = from & (kSize - 1);
    Values later;
    for (int k = 0; k < kSize; ++k) {
      later[k] = values[wrapped[k]];
    }
#endif
    const Values moved_up = from < kSize ? later : never();
    values = smaller(moved_up, larger(values, Values{} + value));
  }

  // Puts minus the first `count` of `other` in place of its own. That falls and then
  // rises, so a bitonic merge sorts it.
  void restore_first(int count, const int32_t* other) {
    values = kSlots < count ? -load<Values>(other) : values;
    const auto merge = [&](Values facing, int bit) {
      values = (kSlots & bit) != 0 ? larger(values, facing) : smaller(values, facing);
    };
    merge(four_apart(values), 4);
    merge(two_apart(values), 2);
    merge(one_apart(values), 1);
  }

  int32_t total_over(const ShortList& other) const {
    Values sums = values - other.values;
    sums += four_apart(sums);
    sums += two_apart(sums);
    return sums[0] + sums[1];
  }

  // The same move as free.replace_first(end), made on the jobs beside it.
  void follow(const ShortList& free, int32_t end, int32_t job) {
    // A comparison that holds is -1, so subtracting it lets the lower job win a tie.
    const Values first = {-1};
    const Values is_ahead = (free.values < end - (values < job)) | first;
    const Values next_is_ahead = free.shifted() < end - (shifted() < job);
    const Values with_job = is_ahead ? Values{} + job : values;
    values = next_is_ahead ? shifted() : with_job;
  }

  int32_t widest_gap(const ShortList& other) const {
    Values gaps = values - other.values;
    gaps = larger(gaps, four_apart(gaps));
    gaps = larger(gaps, two_apart(gaps));
    return larger(gaps, one_apart(gaps))[0];
  }

 private:
  static Values never() { return Values{} + INT32_MAX; }

  Values shifted() const {
    return SHUFFLED(values, never(), 1, 2, 3, 4, 5, 6, 7, 8);  // one slot forwards
  }

  // Each entry trades places with the one so far away.
  static Values four_apart(Values each) {
    return SHUFFLED(each, each, 4, 5, 6, 7, 0, 1, 2, 3);  // the halves
  }
  static Values two_apart(Values each) {
    return SHUFFLED(each, each, 2, 3, 0, 1, 6, 7, 4, 5);  // the pairs
  }
  static Values one_apart(Values each) {
    return SHUFFLED(each, each, 1, 0, 3, 2, 5, 4, 7, 6);  // the neighbours
  }
};
