// CUDA twin of insertion.reinsert, with a warp for each particle.
//
// Each lane has kEach neighbouring stages, and is one job behind the lane before it. So
// the heads take jobs + lanes waves, where one thread would take jobs x stages steps.
// The tails run the other way, and each place's makespan travels with them from lane to
// lane.
#pragma once
#include "../native/warp.h"

template <int kEach, class C>
class WarpInsertion {
 public:
  WARP_BODY WarpInsertion(const C& call, int particle, int32_t* memory)
      : call(call),
        particle(particle),
        jobs(call.in[arg::times][0]),
        stages(call.in[arg::times][1]),
        lanes(blocks(stages, kEach)),
        times(call.in[arg::times].ints()),
        order(call.out[reinsert_result::orders].ints() + size_t(particle) * jobs),
        others(memory),
        heads(memory + jobs) {}

  WARP_BODY void run() {
    const int moves = call.in[arg::jobs][1];
    const int32_t* given = call.in[arg::orders].ints() + size_t(particle) * jobs;
    each_item(jobs, [&](int place, int) {
      const int job = within(given[place], jobs);
      order[place] = job;
    });
    int makespan = 0;
    for (int move = 0; move < moves; ++move) {
      const int given_length = call.in[arg::lengths].ints()[move];
      const int length = smaller(given_length, jobs - 1);
      const size_t turn = size_t(particle) * moves + move;
      const int job = within(call.in[arg::jobs].ints()[turn], jobs);
      if (length < 0) continue;
      take_out(job);
      find_heads(length);
      const Insertion best = best_insertion(job, length);
      put_in(job, best.place);
      makespan = best.makespan;
    }
    int32_t* makespans = call.out[reinsert_result::makespans].ints();
    in_lane(0, [&] { makespans[particle] = makespan; });
  }

 private:
  using arg = reinsert_arg;

  struct Stages {
    int32_t at[kEach];
  };
  struct Insertion {
    int32_t makespan, place;
    uint32_t idle;
  };

  const C& call;
  const int particle, jobs, stages, lanes;
  const int32_t* const times;
  int32_t* const order;
  int32_t* const others;  // the order without the job
  // [waves, kEach, lanes], so that a wave touches one stretch of memory.
  int32_t* const heads;

  // Stages past the last take no time.
  WARP_BODY int time_of(int job, int stage) const {
    return stage < stages ? times[job * stages + stage] : 0;
  }

  WARP_BODY int32_t& head(int place, int lane, int own) const {
    return heads[((place + lane) * kEach + own) * lanes + lane];
  }

  WARP_BODY void take_out(int job) {
    PerLane<int32_t> found = in_all_lanes(jobs - 1);
    each_item(jobs, [&](int place, int lane) {
      if (order[place] == job) {
        found[lane] = smaller(found[lane], place);
      }
    });
    const int home = least_of(found);
    each_item(jobs, [&](int place, int) {
      const int source = place + (place >= home);
      others[place] = order[smaller(source, jobs - 1)];
    });
  }

  WARP_BODY void put_in(int job, int target) {
    each_item(jobs, [&](int place, int) {
      const int source = place - (place > target);
      order[place] = place == target ? job : others[source];
    });
  }

  WARP_BODY void find_heads(int length) {
    PerLane<Stages> free = in_all_lanes(Stages{});
    PerLane<int32_t> leaves = in_all_lanes(0);
    for (int wave = 0; wave < length + lanes; ++wave) {
      PerLane<int32_t> arrives = shuffled(leaves, [](int lane) { return lane - 1; });
      each_lane([&](int lane) {
        const int place = wave - lane;
        if (lane >= lanes || place < 0 || place > length) return;
        const int job = others[place];
        int32_t end = lane ? arrives[lane] : 0;
        UNROLL for (int own = 0; own < kEach; ++own) {
          int32_t& machine = free[lane].at[own];
          head(place, lane, own) = machine;
          end = larger(end, machine) + time_of(job, lane * kEach + own);
          machine = end;
        }
        leaves[lane] = end;
      });
    }
  }

  // Each lane reads only the heads that it wrote itself. Lane 0 is the last to see a
  // place.
  WARP_BODY Insertion best_insertion(int job, int length) {
    const uint32_t minds_idle = call.in[arg::minds_idle].scalar();
    PerLane<Stages> tails = in_all_lanes(Stages{});
    PerLane<Insertion> best = in_all_lanes(Insertion{kOverflow, 0, ~0u});
    // What travels with a place from lane to lane.
    PerLane<int32_t> through = in_all_lanes(0);  // the tail with the job
    PerLane<int32_t> span = in_all_lanes(0);
    PerLane<int32_t> tail = in_all_lanes(0);
    PerLane<int32_t> idle = in_all_lanes(0);
    for (int wave = length + lanes - 1; wave >= 0; --wave) {
      const auto later = [](int lane) {
        return lane + 1;
      };
      PerLane<int32_t> through_later = shuffled(through, later);
      PerLane<int32_t> span_later = shuffled(span, later);
      PerLane<int32_t> tail_later = shuffled(tail, later);
      PerLane<int32_t> idle_later = shuffled(idle, later);
      each_lane([&](int lane) {
        const int place = wave - lane;
        if (lane >= lanes || place < 0 || place > length) return;
        const bool is_last = lane == lanes - 1;
        through[lane] = is_last ? 0 : through_later[lane];
        span[lane] = is_last ? 0 : span_later[lane];
        tail[lane] = is_last ? 0 : tail_later[lane];
        uint32_t growth = is_last ? 0 : idle_later[lane];
        const int before = others[larger(place - 1, 0)];
        UNROLL for (int own = kEach - 1; own >= 0; --own) {
          const int stage = lane * kEach + own;
          int32_t& after = tails[lane].at[own];
          through[lane] = larger(through[lane], after) + time_of(job, stage);
          const int32_t by_stage = head(place, lane, own) + through[lane];
          span[lane] = larger(span[lane], by_stage);
          growth += through[lane] - after;
          tail[lane] = larger(tail[lane], after) + time_of(before, stage);
          after = tail[lane];
        }
        idle[lane] = growth;
        keep_if_better(best[lane], {span[lane], place, growth * minds_idle});
      });
    }
    PerLane<int32_t> makespans([&](int lane) { return best[lane].makespan; });
    PerLane<int32_t> places([&](int lane) { return best[lane].place; });
    return {value_in(makespans, 0), value_in(places, 0), 0};
  }

  // Places come from the last to the first, and the earliest wins a tie.
  WARP_BODY static void keep_if_better(Insertion& best, Insertion other) {
    const bool wins_tie = other.makespan == best.makespan && other.idle <= best.idle;
    if (other.makespan < best.makespan || wins_tie) {
      best = other;
    }
  }
};
