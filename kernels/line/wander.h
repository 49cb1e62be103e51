// Twin of wander.wander. Each lane leaves out one job, so that all lanes read the same
// times.
#pragma once
#include "rules.h"

template <int kRule, class V, class C>
BODY void wander_particle(const C& call, int particle, V* memory) {
  using F = decltype(to_float(V{}));
  const int jobs = call.in[wander_arg::line_times][0];
  const int stages = call.in[wander_arg::line_times][1];
  const int count = call.in[wander_arg::line_count].scalar();
  const int steps = call.in[wander_arg::blocks][1];
  const int32_t* const times = call.in[wander_arg::line_times].ints();
  const int32_t* const between = call.in[wander_arg::line_between].ints();
  int32_t* const order =
      call.out[wander_result::orders].ints() + size_t(particle) * jobs;
  int32_t* const best =
      call.out[wander_result::best_orders].ints() + size_t(particle) * jobs;
  int32_t span = call.in[wander_arg::spans].ints()[particle];
  int32_t best_span = span;
  copy(call.in[wander_arg::orders].ints() + size_t(particle) * jobs, jobs, order);
  copy(order, jobs, best);
  V* __restrict heads = memory;
  V* __restrict tail = heads + size_t(jobs + 1) * stages;
  V* __restrict own = tail + stages;
  const auto at = [&](int place) {
    const bool is_inside = place >= 0 && place < count;
    return is_inside ? order[place] : jobs;  // which stands for no job
  };
  const auto setups = [&](int before, int after) {
    return between + (size_t(before) * (jobs + 1) + after) * stages;
  };

  for (int step = 0; step < steps; ++step) {
    const int block =
        call.in[wander_arg::blocks].ints()[size_t(particle) * steps + step];
    const float* allowances =
        call.in[wander_arg::allowances].floats() +
        call.in[wander_arg::offsets].ints()[size_t(particle) * steps + step];
    float least = 1;
    int job_moved = 0;
    int place = 0;
    int new_span = 0;
    for (int first = 0; first < kBlock; first += kWidth<V>) {
      V job{}, places{}, spans{};
      F excesses = F{} + 1;
      for (int lane = 0; lane < kWidth<V>; ++lane) {
        const int number = lane_of(job, lane) = block * kBlock + first + lane;
        for (int k = 0; k < stages; ++k) {
          lane_of(own[k], lane) = times[number * stages + k];
        }
      }
      fill(heads, stages, V{});
      fill(tail, stages, V{});
      for (int i = 0; i < count; ++i) {
        const int32_t* time = times + order[i] * stages;
        const int32_t* usual = setups(at(i - 1), order[i]);
        const int32_t* bridged = setups(at(i - 2), order[i]);
        const auto absent = job == order[i];
        const auto bridges = job == at(i - 1);
        const V* from = heads + size_t(i) * stages;
        V* next = heads + size_t(i + 1) * stages;
        const auto head_at = [&](int k) { return from[k]; };
        const auto time_at = [&](int k) { return time[k]; };
        const auto setup_at = [&](int k) {
          return bridges ? all<V>(bridged[k]) : all<V>(usual[k]);
        };
        const auto keep = [&](int k, V state) { next[k] = absent ? from[k] : state; };
        append<kRule, V>(stages, head_at, time_at, setup_at, keep);
      }
      for (int i = count, last = stages - 1; i >= 0; --i) {
        const int32_t* around = call.in[wander_arg::line_around].ints() +
                                size_t(block) * (jobs + 1) * 2 * stages * kBlock +
                                first;
        const int32_t* into = around + size_t(at(i - 1)) * 2 * stages * kBlock;
        const int32_t* out_of = around + (size_t(at(i)) * 2 + 1) * stages * kBlock;
        const V* head = heads + size_t(i) * stages;
        V tried{};
        const auto head_at = [&](int k) { return head[k]; };
        const auto own_at = [&](int k) { return own[k]; };
        const auto setup_into = [&](int k) { return load<V>(into + k * kBlock); };
        const auto join_tail = [&](int k, V state) {
          if constexpr (kRule == kWithSetups) {
            state += load<V>(out_of + k * kBlock);
          }
          if constexpr (kRule == kWithoutIdle) {
            tried += k ? larger(state, tail[stages - k]) : state + tail[0];
          } else {
            tried = larger(tried, state + tail[last - k]);
          }
        };
        append<kRule, V>(stages, head_at, own_at, setup_into, join_tail);
        const F excess =
            to_float(tried - span) - load<F>(allowances + i * kBlock + first);
        const auto absent = job == at(i - 1);
        const auto bridges = job == at(i);
        const auto better = !absent & !bridges & (job < count) & (excess <= excesses);
        excesses = better ? excess : excesses;
        places = better ? V{} + i : places;
        spans = better ? tried : spans;
        if (!i) break;
        const int32_t* time = times + order[i - 1] * stages;
        const int32_t* usual = setups(order[i - 1], at(i));
        const int32_t* bridged = setups(order[i - 1], at(i + 1));
        const auto tail_at = [&](int k) { return tail[k]; };
        const auto time_at = [&](int k) { return time[last - k]; };
        const auto setup_at = [&](int k) {
          const int stage = last - k;
          return bridges ? all<V>(bridged[stage]) : all<V>(usual[stage]);
        };
        const auto keep = [&](int k, V state) { tail[k] = absent ? tail[k] : state; };
        append<kRule, V>(stages, tail_at, time_at, setup_at, keep);
      }
      for (int lane = 0; lane < kWidth<V>; ++lane) {
        if (lane_of(excesses, lane) < least) {
          least = lane_of(excesses, lane);
          job_moved = lane_of(job, lane);
          place = lane_of(places, lane);
          new_span = lane_of(spans, lane);
        }
      }
    }
    if (least > 0) continue;
    int i = 0;
    while (order[i] != job_moved) ++i;
    for (; i + 1 < place; ++i) order[i] = order[i + 1];
    for (; i > place; --i) order[i] = order[i - 1];
    order[i] = job_moved;
    span = new_span;
    if (span < best_span) {
      best_span = span;
      copy(order, count, best);
    }
  }
  call.out[wander_result::spans].ints()[particle] = span;
  call.out[wander_result::best_spans].ints()[particle] = best_span;
}
