// Twin of insertion.reinsert. Each lane's times are stored in its own job order and
// shifted by blends, never gathered.
#pragma once
#include "../native/call.h"

// With Pack = 2 a lane holds two stages' times as bytes, which keeps 500 x 20 inside a
// core's cache.
template <class T, int Bytes, int Pack>
void reinsert_block(const Call& call, int first) {
  using V = Vec<T, Bytes>;
  const int32_t* times = call.in[reinsert_arg::times].ints();
  const int32_t* lengths = call.in[reinsert_arg::lengths].ints();
  const int jobs = call.in[reinsert_arg::times][0];
  const int real_stages = call.in[reinsert_arg::times][1];
  const int moves = call.in[reinsert_arg::jobs][1];
  const int words = blocks(real_stages, Pack);
  const int stages = words * Pack;
  const int particles_left = call.in[reinsert_arg::orders][0] - first;
  const int lanes = std::min<int>(Bytes / sizeof(T), particles_left);
  V* order = scratch<V>(size_t(jobs + 1) * (words + stages + 1) + 5 * stages);
  V* __restrict rows = order + jobs + 1;
  V* __restrict heads = rows + size_t(jobs + 1) * words;
  V* __restrict held = heads + size_t(jobs + 1) * stages;
  V* __restrict moving = held + stages;
  V* __restrict above = moving + stages;
  V* __restrict tails = above + stages;
  V* __restrict unpacked = tails + stages;
  const auto part = [](V word, int which) {
    return Pack == 1 ? word : which ? word >> 8 : word & 255;
  };
  std::vector<T> packed(size_t(jobs) * words);
  for (int j = 0; j < jobs; ++j) {
    for (int k = 0; k < real_stages; ++k) {
      packed[j * words + k / Pack] |= times[j * real_stages + k] << 8 * (k % Pack);
    }
  }
  const auto load = [&](const Array& source, int column, V* row) {
    V job{};
    for (int lane = 0; lane < lanes; ++lane) {
      const int32_t* listed = source.ints() + size_t(first + lane) * source[1];
      const int number = std::clamp(listed[column], 0, jobs - 1);
      const T* own = &packed[number * words];
      job[lane] = number;
      for (int w = 0; w < words; ++w) row[w][lane] = own[w];
    }
    return job;
  };
  // `rows` lacks one job, `held`, which belongs at `slot`: its insertion is merged into
  // the next removal.
  for (int i = 0; i < jobs; ++i) {
    V* row = i + 1 < jobs ? rows + size_t(i) * words : held;
    order[i] = load(call.in[reinsert_arg::orders], i, row);
  }
  V slot = V{} + T(jobs - 1);
  V best{};
  const V idle_mask = call.in[reinsert_arg::minds_idle].scalar() ? ~V{} : V{};
  std::fill_n(heads, stages, V{});

  for (int move = 0; move < moves; ++move) {
    const int length = std::min(lengths[move], jobs - 1);
    if (length < 0) continue;
    const V job = load(call.in[reinsert_arg::jobs], move, moving);
    V from{};
    for (int i = 0; i < jobs; ++i) {
      from = order[i] == job ? V{} + T(i) : from;
    }
    int reach = length;
    for (int lane = 0; lane < lanes; ++lane) {
      const int furthest = std::max(from[lane], slot[lane]);
      reach = std::max(reach, furthest);
    }

    // Forwards: takes the job out, puts the last one in, and works out the heads.
    for (int i = 0; i < reach; ++i) {
      const V here = V{} + T(i);
      const V source = here >= from ? here + 1 : here;
      const auto up = (source > here) & (source < slot);
      const auto down = (source == here) & (source > slot);
      const auto fresh = source == slot;
      V* row = rows + size_t(i) * words;
      V* head = heads + size_t(i) * stages;
      V end{};
      for (int w = 0; w < words; ++w) {
        const V old = row[w];
        const V word = fresh ? held[w] : up ? row[w + words] : down ? above[w] : old;
        above[w] = old;
        row[w] = word;
        for (int p = 0; p < Pack; ++p, ++head) {
          head[stages] = end = larger(end, *head) + part(word, p);
        }
      }
      order[i] = here >= from ? order[i + 1] : order[i];
    }
    // Backwards: grows the tails, and prices the job at each place.
    V least_idle = best = ~V{};
    for (int k = 0; k < stages; ++k) {
      tails[k] = V{};
      unpacked[k] = part(moving[k / Pack], k % Pack);
    }
    for (int i = length; i >= 0; --i) {
      const V* row = rows + size_t(std::max(i - 1, 0)) * words;
      const V* head = heads + size_t(i) * stages;
      V through{}, span{}, idle{}, tail{};
      for (ptrdiff_t w = words - 1; w >= 0; --w) {
        for (int p = Pack - 1; p >= 0; --p) {
          const ptrdiff_t k = w * Pack + p;
          const V after = tails[k];
          through = larger(through, after) + unpacked[k];
          span = larger(span, through + head[k]);
          idle += through - after;
          tails[k] = tail = larger(tail, after) + part(row[w], p);
        }
      }
      idle &= idle_mask;
      const auto better = (span < best) | ((span == best) & (idle <= least_idle));
      best = better ? span : best;
      least_idle = better ? idle : least_idle;
      slot = better ? V{} + T(i) : slot;
    }
    for (int i = reach; i >= 0; --i) {
      const V shifted = slot < T(i) ? order[std::max(i - 1, 0)] : order[i];
      order[i] = slot == T(i) ? job : shifted;
    }
    std::copy_n(moving, words, held);
  }
  for (int lane = 0; lane < lanes; ++lane) {
    int32_t* own =
        call.out[reinsert_result::orders].ints() + size_t(first + lane) * jobs;
    for (int i = 0; i < jobs; ++i) own[i] = order[i][lane];
    call.out[reinsert_result::makespans].ints()[first + lane] = best[lane];
  }
}

template <class T, int Bytes, int Pack = 1>
void reinsert_blocks(const Call& call) {
  constexpr int lanes = Bytes / sizeof(T);
  const int count = blocks(call.in[reinsert_arg::orders][0], lanes);
  const int64_t work = int64_t{count} * call.in[reinsert_arg::times][0] *
                       call.in[reinsert_arg::times][1] * call.in[reinsert_arg::jobs][1];
  call.parallel(count, work, [&](int block) {
    reinsert_block<T, Bytes, Pack>(call, block * lanes);
  });
}

inline void reinsert(const Call& call) {
  const int jobs = call.in[reinsert_arg::times][0];
  const int stages = call.in[reinsert_arg::times][1];
  // A path through the schedule has one cell for each job, plus one for each step to
  // the next stage.
  int64_t longest_path = 0;
  int64_t longest_job = 0;
  int64_t longest_time = 0;
  for (int job = 0; job < jobs; ++job) {
    int64_t total = 0;
    int64_t most = 0;
    for (int k = 0; k < stages; ++k) {
      const int64_t time = call.in[reinsert_arg::times].ints()[job * stages + k];
      total += time;
      most = std::max(most, time);
    }
    longest_path += most;
    longest_job = std::max(longest_job, total);
    longest_time = std::max(longest_time, most);
  }
  longest_path += (stages - 1) * longest_time;
  const bool narrow =
      std::max({longest_path, longest_job * stages, int64_t{jobs}}) <= UINT16_MAX;
  if (call.in[reinsert_arg::orders][0] <= 4) {
    reinsert_blocks<uint32_t, 16>(call);
  } else if (narrow && longest_time <= UINT8_MAX) {
    reinsert_blocks<uint16_t, kBytes, 2>(call);
  } else if (narrow) {
    reinsert_blocks<uint16_t, kBytes>(call);
  } else {
    reinsert_blocks<uint32_t, kBytes>(call);
  }
}
