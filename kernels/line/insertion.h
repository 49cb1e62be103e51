// Twin of insertion.reinsert, with a particle in each lane. Each lane's times are
// stored in its own job order and shifted by blends, never gathered.
//
// A move takes two passes. Forwards, it takes the job out and works out the heads.
// Backwards, it grows the tails and prices the job at each place. The job goes in only
// during the next move's first pass, which saves a third pass.
#pragma once
#include "../native/call.h"

// With Pack = 2 a lane holds two stages' times as bytes, which keeps 500 x 20 inside a
// core's cache.
template <class T, int Bytes, int Pack>
void reinsert_block(const Call& call, int first) {
  using V = Vec<T, Bytes>;
  using Arg = reinsert_arg;
  const int32_t* times = call.in[Arg::times].ints();
  const int32_t* lengths = call.in[Arg::lengths].ints();
  const int jobs = call.in[Arg::times][0];
  const int real_stages = call.in[Arg::times][1];
  const int moves = call.in[Arg::jobs][1];
  const int words = blocks(real_stages, Pack);  // of one job's times
  const int stages = words * Pack;
  const int particles_left = call.in[Arg::orders][0] - first;
  const int lanes = std::min<int>(Bytes / sizeof(T), particles_left);

  const size_t places = jobs + 1;
  const size_t for_each_place = 1 + words + stages;
  Arena<V> arena{scratch<V>(places * for_each_place + 5 * stages)};
  V* order = arena.take(places);
  V* __restrict rows = arena.take(places * words);  // the times, by place
  V* __restrict heads = arena.take(places * stages);
  V* __restrict held = arena.take(stages);  // the times of the job that is yet to go in
  V* __restrict moving = arena.take(stages);  // those of this move's job
  V* __restrict above = arena.take(stages);   // the row that was last overwritten
  V* __restrict tails = arena.take(stages);
  V* __restrict unpacked = arena.take(stages);  // `moving`, a stage to a word

  const auto in_all = [](int number) {
    return V{} + T(number);
  };
  const auto part = [](V word, int which) {
    if (Pack == 1) return word;
    return which ? word >> 8 : word & UINT8_MAX;
  };
  std::vector<T> packed(size_t(jobs) * words);
  for (int job = 0; job < jobs; ++job) {
    for (int k = 0; k < real_stages; ++k) {
      const int32_t time = times[job * real_stages + k];
      packed[job * words + k / Pack] |= time << 8 * (k % Pack);
    }
  }
  // Each lane's job in a column of `source`. `row` receives its times.
  const auto load = [&](const Array& source, int column, V* row) {
    V job{};
    for (int lane = 0; lane < lanes; ++lane) {
      const int32_t* listed = source.ints() + size_t(first + lane) * source[1];
      const int number = std::clamp(listed[column], 0, jobs - 1);
      const T* own = &packed[number * words];
      job[lane] = number;
      for (int w = 0; w < words; ++w) {
        row[w][lane] = own[w];
      }
    }
    return job;
  };

  // `rows` lacks one job, `held`, which belongs at `slot`.
  for (int i = 0; i < jobs; ++i) {
    V* row = i + 1 < jobs ? rows + size_t(i) * words : held;
    order[i] = load(call.in[Arg::orders], i, row);
  }
  V slot = in_all(jobs - 1);
  V best{};
  const V idle_mask = call.in[Arg::minds_idle].scalar() ? ~V{} : V{};
  std::fill_n(heads, stages, V{});

  for (int move = 0; move < moves; ++move) {
    const int length = std::min(lengths[move], jobs - 1);
    if (length < 0) continue;
    const V job = load(call.in[Arg::jobs], move, moving);
    V from{};
    for (int i = 0; i < jobs; ++i) {
      from = order[i] == job ? in_all(i) : from;
    }
    int reach = length;
    for (int lane = 0; lane < lanes; ++lane) {
      const int furthest = std::max(from[lane], slot[lane]);
      reach = std::max(reach, furthest);
    }

    // Forwards: takes the job out, puts the last one in, and works out the heads.
    for (int i = 0; i < reach; ++i) {
      const V here = in_all(i);
      const V source = here >= from ? here + 1 : here;
      const auto up = (source > here) & (source < slot);
      const auto down = (source == here) & (source > slot);
      const auto fresh = source == slot;
      V* row = rows + size_t(i) * words;
      V* head = heads + size_t(i) * stages;
      V end{};
      for (int w = 0; w < words; ++w) {
        const V old = row[w];
        const V unless_up = down ? above[w] : old;
        const V shifted = up ? row[w + words] : unless_up;
        const V word = fresh ? held[w] : shifted;
        above[w] = old;
        row[w] = word;
        for (int p = 0; p < Pack; ++p, ++head) {
          end = larger(end, *head) + part(word, p);
          head[stages] = end;
        }
      }
      order[i] = here >= from ? order[i + 1] : order[i];
    }

    // Backwards: grows the tails, and prices the job at each place.
    best = ~V{};
    V least_idle = ~V{};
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
          tail = larger(tail, after) + part(row[w], p);
          tails[k] = tail;
        }
      }
      idle &= idle_mask;
      const auto wins_tie = (span == best) & (idle <= least_idle);
      const auto better = (span < best) | wins_tie;
      best = better ? span : best;
      least_idle = better ? idle : least_idle;
      slot = better ? in_all(i) : slot;
    }
    for (int i = reach; i >= 0; --i) {
      const V& previous = order[std::max(i - 1, 0)];
      const V shifted = slot < T(i) ? previous : order[i];
      order[i] = slot == T(i) ? job : shifted;
    }
    std::copy_n(moving, words, held);
  }

  int32_t* orders = call.out[reinsert_result::orders].ints();
  int32_t* makespans = call.out[reinsert_result::makespans].ints();
  for (int lane = 0; lane < lanes; ++lane) {
    int32_t* own = orders + size_t(first + lane) * jobs;
    for (int i = 0; i < jobs; ++i) {
      own[i] = order[i][lane];
    }
    makespans[first + lane] = best[lane];
  }
}

template <class T, int Bytes, int Pack = 1>
void reinsert_blocks(const Call& call) {
  constexpr int lanes = Bytes / sizeof(T);
  const Array& times = call.in[reinsert_arg::times];
  const int moves = call.in[reinsert_arg::jobs][1];
  const int count = blocks(call.in[reinsert_arg::orders][0], lanes);
  const int64_t work = int64_t{count} * times[0] * times[1] * moves;
  call.parallel(count, work, [&](int block) {
    reinsert_block<T, Bytes, Pack>(call, block * lanes);
  });
}

// Takes the narrowest numbers that will do, since those give the most lanes.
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
  const int64_t most_idle = longest_job * stages;
  const bool is_narrow =
      std::max({longest_path, most_idle, int64_t{jobs}}) <= UINT16_MAX;
  constexpr int kFewParticles = 4;
  if (call.in[reinsert_arg::orders][0] <= kFewParticles) {
    reinsert_blocks<uint32_t, kFewParticles * sizeof(uint32_t)>(call);
  } else if (is_narrow && longest_time <= UINT8_MAX) {
    reinsert_blocks<uint16_t, kBytes, 2>(call);
  } else if (is_narrow) {
    reinsert_blocks<uint16_t, kBytes>(call);
  } else {
    reinsert_blocks<uint32_t, kBytes>(call);
  }
}
