// The children of a beam's level that may be among the best. A child is numbered
// parent * jobs + job, and ranks by its score and then by that number.
#pragma once
#include <algorithm>
#include <vector>

#include "../native/body.h"

class Children {
 public:
  size_t size() const { return ranks.size(); }
  void clear() { ranks.clear(); }

  void add(int32_t score, uint32_t child) { ranks.push_back(score * kUnit + child); }

  // Those of `others` whose score is at most `worst`.
  void add_all(const Children& others, int32_t worst) {
    for (const int64_t rank : others.ranks) {
      if (score_of(rank) <= worst) {
        ranks.push_back(rank);
      }
    }
  }

  // Keeps only the `count` best, and returns the worst of their scores.
  int32_t trim(int count) {
    const auto last_kept = ranks.begin() + count - 1;
    std::nth_element(ranks.begin(), last_kept, ranks.end());
    ranks.resize(count);
    return score_of(ranks.back());
  }

  // Writes their numbers in ascending order, and zeros up to `width`. It sorts them by
  // counting each parent's, which leaves only siblings to put in order.
  void list(int parents, uint32_t jobs, int width, int32_t* numbers) const {
    std::vector<int> next_place(parents + 1);
    for (const uint32_t child : ranks) {
      ++next_place[child / jobs + 1];
    }
    for (int parent = 0; parent < parents; ++parent) {
      next_place[parent + 1] += next_place[parent];
    }
    std::fill_n(numbers, width, 0);
    for (const uint32_t child : ranks) {
      numbers[next_place[child / jobs]++] = child;
    }

    int begin = 0;
    for (int parent = 0; parent < parents; ++parent) {
      const int end = next_place[parent];
      if (end - begin > 1) {
        std::sort(numbers + begin, numbers + end);
      }
      begin = end;
    }
  }

 private:
  static constexpr int64_t kUnit = int64_t{1} << 32;
  static int32_t score_of(int64_t rank) { return rank >> 32; }

  std::vector<int64_t> ranks;  // score * kUnit + child
};
