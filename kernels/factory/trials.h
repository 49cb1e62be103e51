// Twin of trials.py, which XLA takes seconds to compile. It proposes one trial after
// another. Its functions and constants have the names that they have there.
#pragma once
#include "sweep.h"

template <class C>
class Proposer {
 public:
  BODY Proposer(const C& call, int particle, int32_t* memory)
      : call(call),
        particle(particle),
        jobs(call.in[Arg::orders][1]),
        steps(call.in[Arg::draws][2]),
        cells(steps * kTrials),
        first(given(Arg::mix_first)),
        count(given(Arg::mix_count)),
        movable(larger(count - first, 1)),
        order(call.in[Arg::orders].ints() + size_t(particle) * jobs),
        draws(call.in[Arg::draws].ints() + size_t(particle) * kWords * cells),
        run_start(memory),
        run_end(run_start + jobs),
        next_kin(run_end + jobs),
        first_of_family(next_kin + jobs) {}

  BODY void run() {
    find_runs();
    for (cell = 0; cell < cells; ++cell) {
      write(propose());
    }
  }

 private:
  using Arg = propose_arg;
  using Result = propose_result;
  enum Word {
    kEarlyWord,
    kLateWord,
    kKindWord,
    kRunWord,
    kMachineWord,
    kStageWord,
    kWords
  };
  static constexpr int kCertain = 128;
  static constexpr int kEven = 64;
  static constexpr int kWholeRunChance = 38;
  static constexpr int kBetweenRunsChance = 90;
  static constexpr int kOneStageChance = 77;
  static constexpr int kSpread = 12;
  static constexpr int kLeastReach = 6;
  static constexpr int kHalfBits = 16;
  static constexpr int kMostHalvings = 3;
  struct Side {
    int start, end, landing;
  };

  const C& call;
  const int particle, jobs, steps, cells, first, count, movable;
  const int32_t* const order;
  const int32_t* const draws;
  int32_t* const run_start;
  int32_t* const run_end;
  int32_t* const next_kin;
  int32_t* const first_of_family;  // behind the place that `find_runs` has come back to
  int cell = 0;                    // step * kTrials + trial

  BODY int given(int argument) const { return call.in[argument].scalar(); }
  BODY int32_t word(Word which) const { return draws[which * cells + cell]; }
  // That of the step's first trial, for what all its trials share.
  BODY int32_t shared_word(Word which) const {
    return draws[which * cells + cell - cell % kTrials];
  }
  BODY static int below(int32_t word, uint32_t limit) {
    return (word & 0xffff) * limit >> kHalfBits;
  }
  BODY static bool chance(int32_t word, int byte, int out_of_certain) {
    return (word >> 8 * byte & (kCertain - 1)) < out_of_certain;
  }

  BODY void find_runs() {
    const int32_t* families = call.in[Arg::families].ints();
    for (int at = 0; at < count; ++at) {
      const int family = families[order[at]];
      const bool goes_on = at && family == families[order[at - 1]];
      run_start[at] = goes_on ? run_start[at - 1] : at;
    }
    fill(first_of_family, jobs, count);
    for (int at = count - 1; at >= 0; --at) {
      const int family = families[order[at]];
      const bool goes_on = at + 1 < count && run_start[at + 1] <= at;
      run_end[at] = goes_on ? run_end[at + 1] : at + 1;
      next_kin[at] = goes_on ? next_kin[at + 1] : first_of_family[family];
      first_of_family[family] = at;
    }
  }

  BODY int early_place() const {
    const int length = movable + kSpread;
    const int step = cell / kTrials;
    const int jitter = below(shared_word(kEarlyWord) >> kHalfBits, length);
    const int anchor = (step * length + jitter) / steps - kSpread;
    const int offset = magnitude(anchor + below(word(kEarlyWord), kSpread + 1));
    const int reflected = larger(2 * movable - 2 - offset, 0);
    return smaller(first + (offset < movable ? offset : reflected), count - 1);
  }

  BODY int late_place(int early, bool& joins_kin) const {
    const int last = count - 1;
    const int halvings = shared_word(kEarlyWord) >> kHalfBits & kMostHalvings;
    const int full_reach = smaller(movable, given(Arg::mix_reach));
    const int reach = larger(full_reach >> halvings, +kLeastReach);
    const int room = smaller(larger(last - early, 1), reach);
    const int distance = 1 + below(word(kLateWord), room);
    const int anywhere = smaller(early + distance, last);
    const bool kin_is_near = next_kin[early] < smaller(count, early + 2 * reach);
    joins_kin = kin_is_near & chance(word(kRunWord), 0, given(Arg::mix_kin));
    return joins_kin ? next_kin[early] : anywhere;
  }

  BODY void find_sides(int early, int late, Side& early_side, Side& late_side) const {
    const bool takes_whole_run = chance(word(kRunWord), 1, kWholeRunChance);
    const bool takes_inner_part = chance(word(kRunWord), 1, kEven);
    const bool lands_between_runs = chance(word(kRunWord), 2, kBetweenRunsChance);
    const bool lands_before = chance(word(kRunWord), 3, kEven);

    const int early_start = larger(run_start[early], first);
    const int early_edge = lands_before ? early_start : run_end[early];
    early_side.start = takes_whole_run ? early_start : early;
    early_side.end = takes_inner_part ? run_end[early] : early + 1;
    early_side.landing = lands_between_runs ? early_edge : early;

    const bool is_late_run_long = run_end[late] > run_start[late] + 1;
    const bool lands_before_late = lands_before & is_late_run_long;
    const int late_edge = lands_before_late ? run_start[late] : run_end[late];
    late_side.start = takes_inner_part ? run_start[late] : late;
    late_side.end = takes_whole_run ? run_end[late] : late + 1;
    late_side.landing = lands_between_runs ? late_edge : late + 1;
  }

  BODY int freed(bool stays) const {
    const bool frees_movers =
        stays | chance(word(kMachineWord), 0, given(Arg::mix_free));
    const bool frees_between =
        chance(shared_word(kMachineWord), 1, given(Arg::mix_free_between));
    const bool ignores_holds = chance(word(kMachineWord), 2, given(Arg::mix_eager));
    return (kFreesEarly | kFreesLate) * frees_movers + kFreesBetween * frees_between +
           kIgnoresHolds * ignores_holds;
  }

  BODY Trial<int32_t> propose() const {
    bool joins_kin;
    const int early_at = early_place();
    const int late_at = late_place(early_at, joins_kin);
    Side early, late;
    find_sides(early_at, late_at, early, late);

    const int32_t kind = word(kKindWord);
    const bool stays = chance(kind, 0, given(Arg::mix_reassign));
    const bool may_swap = chance(kind, 1, given(Arg::mix_swap));
    const bool swaps = may_swap & !stays & !joins_kin;
    const bool goes_later = (chance(kind, 2, kEven) & !swaps) | stays;
    const bool goes_earlier = !goes_later & !swaps;

    Trial<int32_t> trial;
    trial.early_start = goes_earlier ? early.landing : early.start;
    trial.early_end = goes_earlier ? early.landing : early.end;
    const auto late_edge = [&](int own) {
      const int edge = larger(goes_later ? late.landing : own, trial.early_end);
      return stays ? trial.early_end : edge;
    };
    trial.late_start = late_edge(late.start);
    trial.late_end = late_edge(late.end);
    trial.freed = freed(stays);

    const bool at_one_stage = stays & chance(word(kMachineWord), 3, kOneStageChance);
    const int stage = below(word(kStageWord), given(Arg::mix_stages));
    trial.stages = at_one_stage ? int32_t(1u << (stage & 31)) : kAllStages;
    const int new_neighbour = order[goes_earlier ? early_at : late_at];
    const bool follows = chance(kind, 3, given(Arg::mix_follow));
    trial.leader = follows ? new_neighbour : kNoLeader;
    constexpr int kBiases = 8;
    const int32_t setup_biases[kBiases] = {0, 1, 1, 2, 3, 4, 6, 10};
    trial.setup_bias = setup_biases[word(kStageWord) >> kHalfBits & (kBiases - 1)];
    return trial;
  }

  BODY void write(const Trial<int32_t>& trial) const {
    const size_t at = size_t(particle) * cells + cell;
    call.out[Result::early_start].ints()[at] = trial.early_start;
    call.out[Result::early_end].ints()[at] = trial.early_end;
    call.out[Result::late_start].ints()[at] = trial.late_start;
    call.out[Result::late_end].ints()[at] = trial.late_end;
    call.out[Result::freed].ints()[at] = trial.freed;
    call.out[Result::stages].ints()[at] = trial.stages;
    call.out[Result::leader].ints()[at] = trial.leader;
    call.out[Result::setup_bias].ints()[at] = trial.setup_bias;
  }
};

template <class C>
BODY void propose_trials(const C& call, int particle, int32_t* memory) {
  Proposer<C>(call, particle, memory).run();
}
