// The times at which a stage's machines come free: ascending, and closed by kOverflow.
#pragma once
#include "../native/body.h"

struct MachineList {
  const int size;
  int32_t* const values;

  BODY MachineList(int size, Arena<int32_t>& arena)
      : size(size), values(arena.take(size + 1)) {
    fill(values, size + 1, +kOverflow);
  }
  BODY MachineList& operator=(const MachineList& other) {
    other.store(values);
    return *this;
  }

  // The room that `store` needs.
  static BODY int words(int slots) { return slots; }
  BODY void store(int32_t* target) const { copy(values, size, target); }
  BODY int32_t at(int k) const { return values[k]; }
  BODY void set(int k, int32_t value) { values[k] = value; }

  // Drops the first `count` entries, and inserts as many of `value`, which is no
  // smaller.
  BODY void replace_first(int count, int32_t value) {
    for (int k = 0; k < size; ++k) {
      const int32_t moved_up = values[smaller(k + count, size)];
      values[k] = smaller(moved_up, larger(values[k], value));
    }
  }
  BODY void replace_first(int32_t value) { replace_first(1, value); }

  // Puts minus the first `count` of `other` in place of its own.
  BODY void restore_first(int count, const int32_t* other) {
    for (int k = 0; k < count; ++k) {
      values[k] = -other[k];
    }
    sort_ascending(values, size, size / 3);
  }

  // By how much its entries exceed the other's, in all.
  BODY int32_t total_over(const MachineList& other) const {
    int32_t total = 0;
    for (int k = 0; k < size; ++k) {
      total += values[k] - other.values[k];
    }
    return total;
  }

  // The same move as free.replace_first(end), made on the jobs beside it.
  BODY void follow(const MachineList& free, int32_t end, int32_t job) {
    int k = 0;
    const auto is_ahead = [&](int at) {
      const bool wins_tie = values[at] < job;
      return free.values[at] < end + wins_tie;
    };
    for (; k + 1 < size && is_ahead(k + 1); ++k) {
      values[k] = values[k + 1];
    }
    values[k] = job;
  }

  // The most by which an entry exceeds the other's.
  BODY int32_t widest_gap(const MachineList& other) const {
    int32_t widest = 0;
    for (int k = 0; k < size; ++k) {
      widest = larger(widest, values[k] - other.values[k]);
    }
    return widest;
  }
};
