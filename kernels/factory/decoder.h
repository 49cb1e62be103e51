// Twin of decoder.py and of the files that it draws on, one particle at a time.
//
// A cell is one job at one stage, and a slot one machine of one stage.
#pragma once
#include "staged_shop.h"

template <class C>
class Decoder {
 public:
  BODY Decoder(const C& call, int32_t* memory)
      : call(call),
        stages(call.in[Shop::sizes][0]),
        jobs(call.in[Shop::sizes][1]),
        slots(call.in[Shop::free][1]),
        speeds(call.in[Shop::durations][2]),
        families(call.in[Shop::setups][1]),
        columns(call.in[Shop::setups][2]),
        windows(call.in[Shop::calendar][1]),
        widest(call.in[Shop::old_machines][2]),
        count(*in(Shop::jobs)),
        cells(stages * jobs),
        sizes(in(Shop::sizes)),
        family(in(Shop::family)),
        tables(in(Shop::setup_table)),
        setups(in(Shop::setups)) {
    Arena<int32_t> arena{memory};
    sequence = arena.take(cells);
    room = arena.take(cells);
    changes = arena.take(cells);
    ready = arena.take(jobs);
    keys = arena.take(jobs);
    next_of_job = arena.take(jobs);
    free = arena.take(stages * slots);
    last_family = arena.take(stages * slots);
    options = arena.template take_records<Option>(slots);
    picks = arena.take(slots + 1);
    spare = arena.take(2 * slots);
  }

  BODY void run(int particle) {
    open(particle);
    const bool job_by_job = is(Arg::no_wait) || is(Arg::blocking);
    const bool has_one_order = is(Arg::one_order) || job_by_job;
    const int first_by_arrival = in(Arg::plan_by_arrival)[particle];
    const bool fills = widest > 1 && in(Arg::plan_fill)[particle];
    for (int stage = 0; stage < stages; ++stage) {
      const bool by_arrival = stage >= first_by_arrival;
      int32_t* queue = &sequence[stage * jobs];
      if (stage) copy(queue - jobs, jobs, queue);
      if (!stage || !has_one_order) {
        sort(queue, stage, by_arrival);
      }
      if (!job_by_job) {
        const bool by_turns = stage && by_arrival && is(Arg::instant) && !has_one_order;
        work_off(queue, stage, fills, by_turns);
      }
      if (is(Arg::no_idle)) {
        close_gaps(queue, stage);
      }
      for (int at = 0; at < jobs; ++at) {
        rank[stage * jobs + queue[at]] = at;
      }
    }
    if (job_by_job) {
      for (int at = 0; at < count; ++at) {
        add_job(sequence[at]);
      }
    } else if (is(Arg::retime) && !is(Arg::no_idle)) {
      retime();
    }
    score(call.out[Result::score].ints() + particle * kMeasures);
  }

 private:
  using Shop = staged_shop_field;
  using Arg = decode_arg;
  using Result = decode_result;
  static constexpr int32_t kLookahead = 8;
  // Up to so many, counting who is ahead beats sorting: it has no branch to mispredict.
  static constexpr int kFew = 16;

  // An operation on one machine. The keys of `place` in placing.py make up its rank.
  struct Option {
    int32_t start, end, room;
    int32_t machine, setup;
    uint32_t high;  // whether it is unwanted, and its end
    uint32_t low;   // whether the machine is new to it, and the last tie
    BODY uint64_t rank() const { return uint64_t(high) << 32 | low; }
  };

  const C& call;
  const int stages, jobs, slots;
  const int speeds;             // 1 if a stage's machines are all alike
  const int families, columns;  // of a table of setups
  const int windows;            // of a calendar
  const int widest;             // the largest size
  const int count;              // of the jobs that are not padding
  const int cells;
  const int32_t* sizes;
  const int32_t* family;
  const int32_t* tables;
  const int32_t* setups;

  // The particle's plan and its schedule, by cell.
  const int32_t* priority;
  const int32_t* wish;
  const int32_t* hold;
  int32_t* rank;
  int32_t* start;
  int32_t* end;
  int32_t* chosen;   // `widest` machines for each
  int32_t* room;     // as in StagePlacement
  int32_t* changes;  // the setups

  int32_t* sequence;     // [stages, positions]: the queues
  int32_t* free;         // by slot
  int32_t* last_family;  // by slot
  int32_t* ready;        // by job
  int32_t* keys;         // by job, for sorting
  int32_t* next_of_job;  // by job, for retiming
  int32_t* picks;        // among `options`
  int32_t* spare;
  Option* options;

  BODY const int32_t* in(int which) const { return call.in[which].ints(); }
  BODY bool is(int flag) const { return *in(flag); }

  BODY int32_t setup(int slot, int before, int after) const {
    if (tables[slot] < 0) return 0;
    const size_t row = size_t(tables[slot]) * families + after;
    return setups[row * columns + before];
  }

  BODY void open(int particle) {
    const size_t base = size_t(particle) * cells;
    priority = in(Arg::plan_priority) + base;
    wish = in(Arg::plan_machine_wish) + base;
    hold = in(Arg::plan_hold) + base;
    rank = call.out[Result::rank].ints() + base;
    start = call.out[Result::start].ints() + base;
    end = call.out[Result::end].ints() + base;
    chosen = call.out[Result::machines].ints() + base * widest;
    fill(start, cells, 0);
    fill(end, cells, 0);
    fill(changes, cells, 0);
    fill(chosen, cells * widest, -1);
    copy(in(Shop::free), stages * slots, free);
    copy(in(Shop::last_family), stages * slots, last_family);
    copy(in(Shop::release), jobs, ready);
    for (int job = 0; job < jobs; ++job) {
      sequence[job] = job;
    }
  }

  // As `queue_by`.
  BODY void sort(int32_t* queue, int stage, bool by_arrival) {
    const int32_t* first = keys;
    const int32_t* second = priority + stage * jobs;
    for (int job = 0; job < count; ++job) {
      const int32_t arrival = by_arrival ? ready[job] : 0;
      keys[job] = stage ? arrival : in(Shop::locked)[job];
    }
    const auto key = [=](int job) {
      const int64_t high = int64_t{first[job]} * (1ll << 32);
      return high + second[job];
    };
    const auto goes_first = [=](int a, int b) {
      const bool wins_tie = a < b;
      return key(a) < key(b) + wins_tie;
    };
    // The previous stage's order is nearly right, so a plain insertion sort does for a
    // short queue.
    constexpr int kShortQueue = 512;
    const int first_gap = stage && count <= kShortQueue ? 1 : count / 3;
    sort_by(queue, count, first_gap, goes_first);
  }

  // The start, end and room of work in a slot's calendar.
  BODY Option fit_on(int slot, int32_t from, int32_t duration, bool is_setup) const {
    if (windows == 1) {
      const int32_t until = smaller(from + duration, +kNever);
      return {from, until, kOverflow};
    }
    const Window* calendars = call.in[Shop::calendar].template records<Window>();
    const Window* own = calendars + size_t(in(Shop::calendar_of)[slot]) * windows;
    int at = 0;
    for (int left = windows; left > 1; left -= left / 2) {
      const int half = left / 2;
      at += own[at + half - 1].closes < from ? half : 0;
    }
    const Fitted fitted = fit(own, at, from, duration, is_setup);
    const bool is_unbroken = fitted.end - fitted.start == duration;
    const int32_t room = is_unbroken ? own[fitted.window].closes : fitted.end;
    return {fitted.start, fitted.end, room};
  }

  // Puts the `size` best of the first `able` options into `picks`, ascending.
  BODY void choose(int able, int size) {
    const Option* listed = options;
    const auto is_better = [=](int a, int b) {
      const bool wins_tie = a < b;
      return listed[a].rank() < listed[b].rank() + wins_tie;
    };
    if (size == 1) {
      int best = 0;
      for (int k = 1; k < able; ++k) {
        best = listed[k].rank() < listed[best].rank() ? k : best;
      }
      picks[0] = best;
    } else if (able <= kFew) {
      int taken = 0;
      for (int k = 0; k < able; ++k) {
        int ahead = 0;
        for (int other = 0; other < able; ++other) {
          ahead += is_better(other, k);
        }
        picks[taken] = k;
        taken += ahead < size;
      }
    } else {
      for (int k = 0; k < able; ++k) {
        picks[k] = k;
      }
      sort_by(picks, able, able / 3, is_better);
      sort_ascending(picks, size, size / 3);
    }
  }

  // Fills `options` for the machines that can do the job, and returns their number.
  BODY int list_options(int stage, int job, int32_t from) {
    const int cell = stage * jobs + job;
    const int machines = in(Shop::machines)[stage];
    const int wanted = wish[cell];
    const int32_t* durations = in(Shop::durations) + size_t(cell) * speeds;
    const int32_t* old = in(Shop::old_machines) + cell * widest;
    const bool was_planned = *old >= 0;
    const bool is_pinned = in(Shop::pinned)[job];
    int able = 0;
    for (int machine = 0; machine < machines; ++machine) {
      const int32_t duration = durations[speeds > 1 ? machine : 0];
      if (duration < 0) continue;
      const int slot = stage * slots + machine;
      const int32_t vacant = free[slot];
      const int32_t change = setup(slot, last_family[slot], family[job]);
      const bool needs_no_fitting = windows > 1 && !change;
      const int32_t set_up =
          needs_no_fitting ? vacant : fit_on(slot, vacant, change, true).end;
      Option& option = options[able++];
      option = fit_on(slot, larger(from, set_up), duration, false);
      option.machine = machine;
      option.setup = change;

      bool is_new = was_planned;
      for (int k = 0; is_new && k < widest; ++k) {
        is_new = old[k] != machine;
      }
      const bool is_unwanted = is_pinned ? is_new : machine != wanted;
      const uint32_t last_tie = wanted >= 0 ? vacant : kNever - vacant;
      option.high = uint32_t(is_unwanted) << 31 | option.end;
      option.low = uint32_t(is_new) << 31 | last_tie;
    }
    return able;
  }

  // As `place` in placing.py. It tries again until all its machines start together.
  BODY void place(int stage, int job, int32_t from) {
    const int cell = stage * jobs + job;
    const int size = sizes[cell];
    if (in(Shop::pinned)[job]) {
      from = larger(from, in(Shop::old_start)[cell]);
    }
    for (;;) {
      choose(list_options(stage, job, from), size);
      int32_t earliest = kOverflow;
      int32_t least_room = kOverflow;
      for (int k = 0; k < size; ++k) {
        const Option& option = options[picks[k]];
        earliest = smaller(earliest, option.start);
        from = larger(from, option.start);
        least_room = smaller(least_room, option.room);
        chosen[cell * widest + k] = option.machine;
      }
      start[cell] = from;
      end[cell] = options[picks[0]].end;
      room[cell] = least_room;
      changes[cell] = options[picks[0]].setup;
      if (earliest == from) return;
    }
  }

  // Gives a placed operation its machines, until it `leaves` them.
  BODY void commit(int stage, int job, int32_t leaves) {
    const int cell = stage * jobs + job;
    for (int k = 0; k < sizes[cell]; ++k) {
      const int slot = stage * slots + chosen[cell * widest + k];
      ready[job] = larger(ready[job], end[cell]);
      free[slot] = leaves;
      last_family[slot] = family[job];
    }
  }

  BODY static void bring_forward(int32_t* queue, int pick, int position) {
    const int job = queue[pick];
    for (int at = pick; at > position; --at) {
      queue[at] = queue[at - 1];
    }
    queue[position] = job;
  }

  // Puts the times at which a stage's machines come free into `spare`, ascending.
  BODY void sort_free_times(int stage) {
    const int machines = in(Shop::machines)[stage];
    const int32_t* vacant = &free[stage * slots];
    if (machines > kFew) {
      copy(vacant, machines, spare);
      sort_ascending(spare, machines, machines / 3);
      return;
    }
    for (int k = 0; k < machines; ++k) {
      int ahead = 0;
      for (int other = 0; other < machines; ++other) {
        const bool wins_tie = other < k;
        ahead += vacant[other] < vacant[k] + wins_tie;
      }
      spare[ahead] = vacant[k];
    }
  }

  // As `_soonest_task` in by_stage.py.
  BODY int soonest_task(const int32_t* queue, int stage, int position) {
    sort_free_times(stage);
    const int too_far = smaller(count, position + kLookahead);
    int64_t soonest = INT64_MAX;  // a start, and below it the place
    for (int at = position; at < too_far; ++at) {
      const int job = queue[at];
      const int size = larger(sizes[stage * jobs + job], 1);
      const int32_t begin = larger(ready[job], spare[size - 1]);
      soonest = smaller(soonest, int64_t{begin} << 32 | at);
    }
    return uint32_t(soonest);
  }

  // As `_Arrivals.next_in_turn` in by_stage.py.
  BODY int next_in_turn(const int32_t* queue, int stage, int position) const {
    const int machines_before = in(Shop::machines)[stage - 1];
    for (int at = position; at < count; ++at) {
      const int job = queue[at];
      if (ready[job] != ready[queue[position]]) continue;
      const int cell = (stage - 1) * jobs + job;
      const bool took_no_time = sizes[cell] && start[cell] == end[cell];
      const int first_turn = rank[cell] - machines_before + 1;
      if (!took_no_time || first_turn <= position) return at;
    }
    return position;
  }

  // Places a stage's queue, as `ByStage._work_off` does.
  BODY void work_off(int32_t* queue, int stage, bool fills, bool by_turns) {
    for (int at = 0; at < count; ++at) {
      if (by_turns) {
        bring_forward(queue, next_in_turn(queue, stage, at), at);
      }
      if (fills) {
        bring_forward(queue, soonest_task(queue, stage, at), at);
      }
      const int job = queue[at];
      const int cell = stage * jobs + job;
      if (!sizes[cell]) continue;
      place(stage, job, larger(ready[job], hold[cell]));
      commit(stage, job, end[cell]);
    }
  }

  // As `_without_idle` in by_stage.py.
  BODY void close_gaps(const int32_t* queue, int stage) {
    int32_t next_begins = free[stage * slots];
    for (int at = count - 1; at >= 0; --at) {
      const int job = queue[at];
      const int cell = stage * jobs + job;
      if (!sizes[cell]) continue;
      start[cell] += next_begins - end[cell];
      end[cell] = next_begins;
      ready[job] = next_begins;
      next_begins = start[cell] - changes[cell];
    }
  }

  // As `ByJob._route`.
  BODY void route(int job, bool no_wait) {
    int32_t from = larger(ready[job], no_wait * hold[job]);
    while (from <= kNever) {
      int32_t now = from;
      int32_t later_waits = 0;
      bool has_begun = false;
      for (int stage = 0; stage < stages; ++stage) {
        const int cell = stage * jobs + job;
        if (!sizes[cell]) continue;
        place(stage, job, no_wait ? now : larger(now, hold[cell]));
        const int32_t wait = start[cell] - now;
        from += wait;
        if (has_begun) later_waits += wait;
        has_begun = true;
        now = end[cell];
      }
      if (!no_wait || !later_waits || now > *in(Shop::horizon)) return;
    }
  }

  // In a replan, a job may still block the machines on which it has ended.
  BODY void keep_blocking(int stage, int job, int32_t until) {
    const int32_t* held = in(Shop::old_machines) + (stage * jobs + job) * widest;
    for (int k = 0; k < widest; ++k) {
      if (held[k] < 0) continue;
      int32_t& vacant = free[stage * slots + held[k]];
      vacant = larger(vacant, until);
    }
  }

  // As `ByJob._add`.
  BODY void add_job(int job) {
    route(job, is(Arg::no_wait));
    int32_t next_start = kOverflow;
    for (int stage = stages - 1; stage >= 0; --stage) {
      const int cell = stage * jobs + job;
      const int32_t leaves = in(Shop::blocks)[cell] ? next_start : end[cell];
      commit(stage, job, leaves);
      if (stage == in(Shop::holding)[job]) {
        keep_blocking(stage, job, next_start);
      }
      if (sizes[cell]) next_start = start[cell];
    }
  }

  // As retiming.py, for one operation. The last two say what follows on each machine.
  BODY void delay(int stage, int job, int32_t* next_start, int32_t* next_family) {
    const int cell = stage * jobs + job;
    const int32_t* machines = chosen + cell * widest;
    const bool is_last = next_of_job[job] == kOverflow;
    int32_t delay = in(Shop::aim)[cell] - start[cell];
    const bool aims_at_due = is_last && in(Shop::aims_at_due)[job];
    if (aims_at_due) {
      delay = in(Shop::due)[job] - end[cell];
    }
    delay = smaller(delay, next_of_job[job] - end[cell]);
    for (int k = 0; k < sizes[cell]; ++k) {
      const int machine = machines[k];
      const int after = next_family[machine];
      const int change =
          after < 0 ? 0 : setup(stage * slots + machine, family[job], after);
      const int32_t limit = smaller(next_start[machine], room[cell]);
      delay = smaller(delay, limit - end[cell] - change);
    }
    if (delay > 0 && !in(Shop::pinned)[job]) {
      start[cell] += delay;
      end[cell] += delay;
    }
    if (is_last) ready[job] = end[cell];
    next_of_job[job] = start[cell];
    for (int k = 0; k < sizes[cell]; ++k) {
      next_start[machines[k]] = start[cell];
      next_family[machines[k]] = family[job];
    }
  }

  BODY void retime() {
    int32_t* next_start = spare;
    int32_t* next_family = spare + slots;
    fill(next_of_job, jobs, +kOverflow);
    for (int stage = stages - 1; stage >= 0; --stage) {
      fill(next_start, slots, +kOverflow);
      fill(next_family, slots, -1);
      for (int at = count - 1; at >= 0; --at) {
        const int job = sequence[stage * jobs + at];
        if (sizes[stage * jobs + job]) {
          delay(stage, job, next_start, next_family);
        }
      }
    }
  }

  // The price of an operation's leaving the old plan.
  BODY int32_t deviation(int cell) const {
    const int32_t old_start = in(Shop::old_start)[cell];
    const int32_t* old = in(Shop::old_machines) + cell * widest;
    const int32_t* machines = chosen + cell * widest;
    bool has_moved = false;
    for (int k = 0; k < widest; ++k) {
      has_moved |= machines[k] != old[k];
    }
    const int32_t distance = magnitude(start[cell] - old_start);
    const int32_t shift =
        has_moved && is(Arg::station) ? start[cell] + old_start : distance;
    const int32_t for_moving = has_moved ? *in(Shop::move_cost) : 0;
    return price(*call.in[Shop::shift_weight].floats(), shift) + for_moving;
  }

  // As `_score` in decoder.py. By now, `ready` has the jobs' ends.
  BODY void score(int32_t* measures) const {
    const bool is_weighted = !is(Arg::makespan);
    const int32_t end_shift = *in(Shop::end_shift);
    const int32_t* due = in(Shop::due);
    const int32_t* old_start = in(Shop::old_start);
    const float* late = call.in[Shop::late].floats();
    const float* early = call.in[Shop::early].floats();
    int32_t span = 0;
    int32_t ends = 0;
    int32_t weighted = 0;
    for (int job = 0; job < count; ++job) {
      span = larger(span, ready[job]);
      ends += ready[job] >> end_shift;
      if (!is_weighted) continue;
      const int32_t lateness = ready[job] - due[job];
      const float weight = lateness > 0 ? late[job] : early[job];
      weighted += price(weight, magnitude(lateness));
    }
    int32_t setup_total = 0;
    for (int cell = 0; cell < cells; ++cell) {
      setup_total += changes[cell];
    }
    bool breaks_pin = false;
    for (int cell = 0; cell < cells; ++cell) {
      if (old_start[cell] < 0) continue;
      const bool has_shifted = start[cell] != old_start[cell];
      breaks_pin |= has_shifted && in(Shop::pinned)[cell % jobs];
      weighted += deviation(cell);
    }
    weighted += price(*call.in[Shop::span_weight].floats(), span);

    const bool is_feasible = !breaks_pin && span <= *in(Shop::horizon);
    const int32_t cost = is_weighted ? weighted : span;
    measures[kCost] = is_feasible ? cost : kOverflow;
    measures[kSpan] = span;
    measures[kSetupTime] = setup_total;
    measures[kSumOfEnds] = ends;
  }
};
