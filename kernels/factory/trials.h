// Twin of trials.propose, which XLA takes seconds to compile.
#pragma once
#include "sweep.h"

template <class C>
BODY void propose_trials(const C& call, int particle, int32_t* memory) {
  constexpr int kSpread = 12;
  using Arg = propose_arg;
  const auto given = [&](int argument) { return call.in[argument].scalar(); };
  const int first = given(Arg::mix_first);
  const int count = given(Arg::mix_count);
  const int stages = given(Arg::mix_stages);
  const int farthest = given(Arg::mix_reach);
  const int kin = given(Arg::mix_kin);
  const int swap = given(Arg::mix_swap);
  const int reassign = given(Arg::mix_reassign);
  const int follow = given(Arg::mix_follow);
  const int free = given(Arg::mix_free);
  const int free_between = given(Arg::mix_free_between);
  const int eager = given(Arg::mix_eager);
  const int jobs = call.in[propose_arg::orders][1];
  const int steps = call.in[propose_arg::draws][2];
  const int cells = steps * kTrials;
  const int span = larger(count - first, 1);
  const int32_t* order = call.in[propose_arg::orders].ints() + size_t(particle) * jobs;
  const int32_t* families = call.in[propose_arg::families].ints();
  int32_t* start = memory;
  int32_t* end = start + jobs;
  int32_t* again = end + jobs;
  int32_t* seen = again + jobs;
  fill(seen, jobs, count);
  for (int at = 0; at < count; ++at) {
    start[at] = at && families[order[at]] == families[order[at - 1]] ? start[at - 1] : at;
  }
  for (int at = count - 1; at >= 0; --at) {
    const bool inside = at + 1 < count && start[at + 1] <= at;
    end[at] = inside ? end[at + 1] : at + 1;
    again[at] = inside ? again[at + 1] : seen[families[order[at]]];
    seen[families[order[at]]] = at;
  }
  for (int cell = 0; cell < cells; ++cell) {
    const int32_t* draws = call.in[propose_arg::draws].ints() + size_t(particle) * 6 * cells + cell;
    const auto chance = [&](int draw, int byte, int share) {
      return (draws[draw * cells] >> 8 * byte & 127) < share;
    };
    const auto below = [](int32_t draw, uint32_t limit) {
      return int((draw & 0xffff) * limit >> 16);
    };
    const int shared = draws[-(cell % kTrials)] >> 16;
    const int reach = larger(smaller(span, farthest) >> (shared & 3), 6);
    int x = (cell / kTrials * (span + kSpread) + below(shared, span + kSpread)) / steps - kSpread +
            below(draws[0], kSpread + 1);
    x = larger(x, -x);
    x = smaller(first + (x < span ? x : larger(2 * span - 2 - x, 0)), count - 1);
    const bool joins = chance(3, 0, kin) & (again[x] < smaller(count, x + 2 * reach));
    const int y =
        joins ? again[x]
              : smaller(x + 1 + below(draws[cells], smaller(larger(count - 1 - x, 1), reach)),
                        count - 1);
    const bool whole = chance(3, 1, 38);
    const bool part = chance(3, 1, 64);
    const bool between_runs = chance(3, 2, 90);
    const bool before = chance(3, 3, 64);
    const int since = larger(start[x], first);
    const int into_left = between_runs ? before ? since : end[x] : x;
    const int into_right =
        between_runs ? before & (end[y] > start[y] + 1) ? start[y] : end[y] : y + 1;

    const bool stays = chance(2, 0, reassign);
    const bool swaps = chance(2, 1, swap) & !stays & !joins;
    const bool forward = (chance(2, 2, 64) & !swaps) | stays;
    const bool backward = !forward & !swaps;
    const int a = backward ? into_left : whole ? since : x;
    const int b = backward ? into_left : part ? end[x] : x + 1;
    const int c = stays ? b : larger(forward ? into_right : part ? start[y] : y, b);
    const int d = stays ? b : larger(forward ? into_right : whole ? end[y] : y + 1, b);
    const int32_t setup_biases[] = {0, 1, 1, 2, 3, 4, 6, 10};
    const int32_t fields[] = {
        a,
        b,
        c,
        d,
        5 * (stays | chance(4, 0, free)) +
            2 * ((draws[4 * cells - cell % kTrials] >> 8 & 127) < free_between) +
            8 * chance(4, 2, eager),
        chance(4, 3, 77) & stays ? int32_t(1u << (below(draws[5 * cells], stages) & 31)) : -1,
        chance(2, 3, follow) ? order[backward ? x : y] : -1,
        setup_biases[draws[5 * cells] >> 16 & 7]};
    for (int field = 0; field < 8; ++field) {
      call.out[field].ints()[size_t(particle) * cells + cell] = fields[field];
    }
  }
}
