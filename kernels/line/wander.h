// Twin of wander.wander. Each lane leaves out one job, so that all lanes read the same
// times.
#pragma once
#include "rules.h"

template <int kRule, class V, class C>
class Wanderer {
 public:
  BODY Wanderer(const C& call, int particle, V* memory)
      : call(call),
        particle(particle),
        jobs(call.in[Arg::line_times][0]),
        stages(call.in[Arg::line_times][1]),
        count(call.in[Arg::line_count].scalar()),
        times(call.in[Arg::line_times].ints()),
        between(call.in[Arg::line_between].ints()),
        order(own_order(call.out[Result::orders])),
        span(call.in[Arg::spans].ints()[particle]),
        heads(memory),
        tail(heads + size_t(jobs + 1) * stages),
        own_times(tail + stages) {}

  BODY void run() {
    const int steps = call.in[Arg::blocks][1];
    int32_t* const best = own_order(call.out[Result::best_orders]);
    int32_t best_span = span;
    copy(own_order(call.in[Arg::orders]), jobs, order);
    copy(order, jobs, best);
    for (int step = 0; step < steps; ++step) {
      const size_t drawn = size_t(particle) * steps + step;
      const int block = call.in[Arg::blocks].ints()[drawn];
      const int offset = call.in[Arg::offsets].ints()[drawn];
      const float* allowances = call.in[Arg::allowances].floats() + offset;
      Insertion easiest;
      for (int first = 0; first < kBlock; first += kWidth<V>) {
        try_jobs(block, first, allowances, easiest);
      }
      if (easiest.excess > 0) continue;
      insert(easiest);
      if (span < best_span) {
        best_span = span;
        copy(order, count, best);
      }
    }
    call.out[Result::spans].ints()[particle] = span;
    call.out[Result::best_spans].ints()[particle] = best_span;
  }

 private:
  using Arg = wander_arg;
  using Result = wander_result;
  using F = decltype(to_float(V{}));

  struct Insertion {
    float excess = 1;
    int job = 0;
    int place = 0;  // that it goes in front of
    int span = 0;
  };

  const C& call;
  const int particle, jobs, stages;
  const int count;  // of the jobs that are not padding
  const int32_t* const times;
  const int32_t* const between;
  int32_t* const order;
  int32_t span;
  V* const __restrict heads;      // [places, stages]
  V* const __restrict tail;       // [stages], mirrored, at the place in hand
  V* const __restrict own_times;  // [stages], of each lane's job

  BODY int32_t* own_order(Array orders) const {
    return orders.ints() + size_t(particle) * jobs;
  }

  BODY int job_at(int place) const {
    const bool is_inside = place >= 0 && place < count;
    return is_inside ? order[place] : jobs;  // which stands for no job
  }

  BODY const int32_t* setups(int before, int after) const {
    return between + (size_t(before) * (jobs + 1) + after) * stages;
  }

  // A setup is bridged where the lane's own job, which is left out, lay between.
  BODY void find_heads(V job) const {
    fill(heads, stages, V{});
    for (int place = 0; place < count; ++place) {
      const int next_job = order[place];
      const int32_t* time = times + next_job * stages;
      const int32_t* usual = setups(job_at(place - 1), next_job);
      const int32_t* bridged = setups(job_at(place - 2), next_job);
      const auto is_absent = job == next_job;
      const auto bridges = job == job_at(place - 1);
      const V* from = heads + size_t(place) * stages;
      V* next = heads + size_t(place + 1) * stages;
      const auto head_at = [&](int k) {
        return from[k];
      };
      const auto time_at = [&](int k) {
        return time[k];
      };
      const auto setup_at = [&](int k) {
        return bridges ? all<V>(bridged[k]) : all<V>(usual[k]);
      };
      const auto keep = [&](int k, V state) {
        next[k] = is_absent ? from[k] : state;
      };
      append<kRule, V>(stages, head_at, time_at, setup_at, keep);
    }
  }

  // Takes the job in front of `place` into the tail.
  BODY void grow_tail(V job, int place) const {
    const int last = stages - 1;
    const int next_job = order[place - 1];
    const int32_t* time = times + next_job * stages;
    const int32_t* usual = setups(next_job, job_at(place));
    const int32_t* bridged = setups(next_job, job_at(place + 1));
    const auto is_absent = job == next_job;
    const auto bridges = job == job_at(place);
    V* const state = tail;
    const auto tail_at = [&](int k) {
      return state[k];
    };
    const auto time_at = [&](int k) {
      return time[last - k];
    };
    const auto setup_at = [&](int k) {
      const int stage = last - k;
      return bridges ? all<V>(bridged[stage]) : all<V>(usual[stage]);
    };
    const auto keep = [&](int k, V grown) {
      state[k] = is_absent ? state[k] : grown;
    };
    append<kRule, V>(stages, tail_at, time_at, setup_at, keep);
  }

  // With each lane's job in front of `place`. `around` begins at the first lane's job.
  BODY V makespan_at(int place, const int32_t* around) const {
    const size_t row = stages * kBlock;
    const int32_t* into = around + 2 * row * job_at(place - 1);
    const int32_t* out_of = around + 2 * row * job_at(place) + row;
    const V* head = heads + size_t(place) * stages;
    V makespan{};
    const auto head_at = [&](int k) {
      return head[k];
    };
    const auto time_at = [&](int k) {
      return own_times[k];
    };
    const auto setup_at = [&](int k) {
      return load<V>(into + k * kBlock);
    };
    const auto join_tail = [&](int k, V state) {
      if constexpr (kRule == kWithSetups) {
        state += load<V>(out_of + k * kBlock);
      }
      if constexpr (kRule == kWithoutIdle) {
        makespan += k ? larger(state, tail[stages - k]) : state + tail[0];
      } else {
        makespan = larger(makespan, state + tail[stages - 1 - k]);
      }
    };
    append<kRule, V>(stages, head_at, time_at, setup_at, join_tail);
    return makespan;
  }

  // Tries the block's jobs from `first` on at every place, one job in each lane.
  BODY void try_jobs(int block,
                     int first,
                     const float* allowances,
                     Insertion& easiest) const {
    V job{};
    for (int lane = 0; lane < kWidth<V>; ++lane) {
      const int number = block * kBlock + first + lane;
      lane_of(job, lane) = number;
      for (int k = 0; k < stages; ++k) {
        lane_of(own_times[k], lane) = times[number * stages + k];
      }
    }
    find_heads(job);

    const size_t setups_of_block = size_t(jobs + 1) * 2 * stages * kBlock;
    const int32_t* around = call.in[Arg::line_around].ints() + block * setups_of_block;
    V places{}, spans{};
    F excesses = F{} + 1;
    fill(tail, stages, V{});
    for (int place = count; place >= 0; --place) {
      const V tried = makespan_at(place, around + first);
      const F allowance = load<F>(allowances + place * kBlock + first);
      const F excess = to_float(tried - span) - allowance;
      const auto is_elsewhere = (job != job_at(place - 1)) & (job != job_at(place));
      const auto is_easier = is_elsewhere & (job < count) & (excess <= excesses);
      excesses = is_easier ? excess : excesses;
      places = is_easier ? all<V>(place) : places;
      spans = is_easier ? tried : spans;
      if (place) grow_tail(job, place);
    }

    for (int lane = 0; lane < kWidth<V>; ++lane) {
      if (lane_of(excesses, lane) >= easiest.excess) continue;
      easiest.excess = lane_of(excesses, lane);
      easiest.job = lane_of(job, lane);
      easiest.place = lane_of(places, lane);
      easiest.span = lane_of(spans, lane);
    }
  }

  BODY void insert(const Insertion& insertion) {
    int at = 0;
    while (order[at] != insertion.job) {
      ++at;
    }
    for (; at + 1 < insertion.place; ++at) {
      order[at] = order[at + 1];
    }
    for (; at > insertion.place; --at) {
      order[at] = order[at - 1];
    }
    order[at] = insertion.job;
    span = insertion.span;
  }
};

template <class V, class C>
BODY void wander_particle(const C& call, int particle, V* memory) {
  with_rule(call.in[wander_arg::rule].scalar(), [&](auto rule) {
    Wanderer<decltype(rule)::value, V, C>(call, particle, memory).run();
  });
}
