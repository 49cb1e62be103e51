// Twin of decoder.decode, one particle at a time. The arrays of a Plan, then the flags,
// follow the StagedShop.
#pragma once
#include "staged_shop.h"

template <class C>
class Decoder {
 public:
  BODY Decoder(const C& call, int32_t* memory)
      : call(call),
        stages(call.in[staged_shop_field::sizes][0]),
        jobs(call.in[staged_shop_field::sizes][1]),
        slots(call.in[staged_shop_field::free][1]),
        speeds(call.in[staged_shop_field::durations][2]),
        families(call.in[staged_shop_field::setups][1]),
        columns(call.in[staged_shop_field::setups][2]),
        windows(call.in[staged_shop_field::calendar][1]),
        widest(call.in[staged_shop_field::old_machines][2]),
        count(*in(staged_shop_field::jobs)),
        cells(stages * jobs),
        sizes(in(staged_shop_field::sizes)),
        family(in(staged_shop_field::family)),
        tables(in(staged_shop_field::setup_table)),
        setups(in(staged_shop_field::setups)) {
    Arena<int32_t> arena{memory};
    sequence = arena.take(cells);
    room = arena.take(cells);
    changes = arena.take(cells);
    ready = arena.take(jobs);
    keys = arena.take(jobs);
    next_of_job = arena.take(jobs);
    free = arena.take(stages * slots);
    last_family = arena.take(stages * slots);
    options = reinterpret_cast<Option*>(arena.take(7 * slots));
    picks = arena.take(slots + 1);
    spare = arena.take(2 * slots);
  }

  BODY void run(int particle) {
    const size_t base = size_t(particle) * cells;
    const bool job_by_job = *in(decode_arg::no_wait) || *in(decode_arg::blocking);
    priority = in(decode_arg::plan_priority) + base;
    wish = in(decode_arg::plan_machine_wish) + base;
    hold = in(decode_arg::plan_hold) + base;
    start = call.out[decode_result::start].ints() + base;
    end = call.out[decode_result::end].ints() + base;
    chosen = call.out[decode_result::machines].ints() + base * widest;
    fill(start, cells, 0);
    fill(end, cells, 0);
    fill(changes, cells, 0);
    fill(chosen, cells * widest, -1);
    copy(in(staged_shop_field::free), stages * slots, free);
    copy(in(staged_shop_field::last_family), stages * slots, last_family);
    copy(in(staged_shop_field::release), jobs, ready);
    for (int job = 0; job < jobs; ++job) sequence[job] = job;
    for (int stage = 0; stage < stages; ++stage) {
      int32_t* queue = &sequence[stage * jobs];
      if (stage) copy(queue - jobs, jobs, queue);
      if (!stage || !(*in(decode_arg::one_order) || job_by_job)) {
        sort(queue, stage, stage >= in(decode_arg::plan_by_arrival)[particle]);
      }
      if (!job_by_job) {
        const bool by_turns = stage && *in(decode_arg::instant) &&
                              !*in(decode_arg::one_order) &&
                              stage >= in(decode_arg::plan_by_arrival)[particle];
        const int32_t* earlier_rank =
            by_turns ? call.out[decode_result::rank].ints() + base + (stage - 1) * jobs
                     : nullptr;
        dispatch(queue, stage, widest > 1 && in(decode_arg::plan_fill)[particle],
                 earlier_rank);
      }
      if (*in(decode_arg::no_idle)) close_gaps(queue, stage);
      for (int i = 0; i < jobs; ++i) {
        call.out[decode_result::rank].ints()[base + stage * jobs + queue[i]] = i;
      }
    }
    if (job_by_job) {
      for (int i = 0; i < count; ++i) {
        thread_job(sequence[i], *in(decode_arg::no_wait));
      }
    } else if (*in(decode_arg::retime) && !*in(decode_arg::no_idle)) {
      retime();
    }
    score(call.out[decode_result::score].ints() + particle * kMeasures);
  }

 private:
  static constexpr int32_t kLookahead = 8;
  struct Option {
    int32_t start, end, room, machine, setup;
    uint32_t high, low;
    BODY uint64_t rank() const { return uint64_t(high) << 32 | low; }
  };
  const C& call;
  const int stages, jobs, slots, speeds, families, columns, windows, widest, count,
      cells;
  const int32_t *sizes, *family, *tables, *setups, *priority, *wish, *hold;
  int32_t *start, *end, *chosen, *sequence, *room, *changes;
  int32_t *free, *last_family, *ready, *keys, *next_of_job, *picks, *spare;
  Option* options;

  BODY const int32_t* in(int which) const { return call.in[which].ints(); }
  BODY int32_t setup(int slot, int before, int after) const {
    return tables[slot] < 0
               ? 0
               : setups[(size_t(tables[slot]) * families + after) * columns + before];
  }

  BODY void sort(int32_t* queue, int stage, bool by_arrival) {
    const int32_t* second = priority + stage * jobs;
    const int32_t* first = keys;
    for (int job = 0; job < count; ++job) {
      keys[job] =
          stage ? (by_arrival ? ready[job] : 0) : in(staged_shop_field::locked)[job];
    }
    const auto key = [=](int job) {
      const int64_t high = int64_t{first[job]} * (1ll << 32);
      return high + second[job];
    };
    const auto goes_first = [=](int a, int b) { return key(a) < key(b) + (a < b); };
    // The previous stage's order is nearly right, so a plain insertion sort does for a
    // short queue.
    constexpr int kShortQueue = 512;
    const int first_gap = stage && count <= kShortQueue ? 1 : count / 3;
    sort_by(queue, count, first_gap, goes_first);
  }

  BODY Option fit_on(int slot, int32_t from, int32_t duration, bool is_setup) const {
    if (windows == 1) {
      return {from, smaller(from + duration, +kNever), kOverflow};
    }
    const int32_t* listed =
        in(staged_shop_field::calendar) +
        size_t(in(staged_shop_field::calendar_of)[slot]) * windows * 3;
    int at = 0;
    for (int span = windows; span > 1; span -= span / 2) {
      at += listed[3 * (at + span / 2 - 1) + 1] < from ? span / 2 : 0;
    }
    const Fitted fitted = fit(listed, at, from, duration, is_setup);
    return {fitted.start, fitted.end,
            fitted.end - fitted.start == duration ? listed[3 * fitted.window + 1]
                                                  : fitted.end};
  }

  // Marks the `size` best options. Counting has no branches to mispredict, so it beats
  // sorting a few.
  BODY void choose(int able, int size) {
    if (size == 1) {
      int best = 0;
      for (int k = 1; k < able; ++k) {
        best = options[k].rank() < options[best].rank() ? k : best;
      }
      picks[0] = best;
    } else if (able <= 16) {
      for (int k = 0, taken = 0; k < able; ++k) {
        int ahead = 0;
        for (int other = 0; other < able; ++other) {
          ahead += options[other].rank() < options[k].rank() + (other < k);
        }
        picks[taken] = k;
        taken += ahead < size;
      }
    } else {
      const Option* listed = options;
      for (int k = 0; k < able; ++k) picks[k] = k;
      const auto is_better = [=](int a, int b) {
        const bool wins_tie = a < b;
        return listed[a].rank() < listed[b].rank() + wins_tie;
      };
      sort_by(picks, able, able / 3, is_better);
      sort_by(picks, size, size / 3, [](int a, int b) { return a < b; });
    }
  }

  BODY void place(int stage, int job, int32_t from) {
    const int cell = stage * jobs + job;
    const int size = sizes[cell];
    const int machines = in(staged_shop_field::machines)[stage];
    const int wanted = wish[cell];
    const int32_t* durations = in(staged_shop_field::durations) + size_t(cell) * speeds;
    const int32_t* old = in(staged_shop_field::old_machines) + cell * widest;
    const int32_t* vacant = &free[stage * slots];
    const int32_t was_planned = *old >= 0;
    const int32_t pinned = in(staged_shop_field::pinned)[job];
    if (pinned) from = larger(from, in(staged_shop_field::old_start)[cell]);
    for (;;) {
      int able = 0;
      for (int machine = 0, slot = stage * slots; machine < machines;
           ++machine, ++slot) {
        const int32_t duration = durations[speeds > 1 ? machine : 0];
        if (duration < 0) continue;
        const int32_t change = setup(slot, last_family[slot], family[job]);
        const int32_t set_up = windows > 1 && !change
                                   ? vacant[machine]
                                   : fit_on(slot, vacant[machine], change, true).end;
        Option& option = options[able++] =
            fit_on(slot, larger(from, set_up), duration, false);
        bool moved = was_planned;
        for (int k = 0; moved && k < widest; ++k) moved = old[k] != machine;
        option.machine = machine;
        option.setup = change;
        option.high = uint32_t(pinned ? moved : machine != wanted) << 31 | option.end;
        option.low = uint32_t(moved) << 31 |
                     uint32_t(wanted >= 0 ? vacant[machine] : kNever - vacant[machine]);
      }
      choose(able, size);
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

  BODY void commit(int stage, int job, int32_t leaves) {
    const int cell = stage * jobs + job;
    for (int k = 0; k < sizes[cell]; ++k) {
      const int slot = stage * slots + chosen[cell * widest + k];
      ready[job] = larger(ready[job], end[cell]);
      free[slot] = leaves;
      last_family[slot] = family[job];
    }
  }

  BODY void fill_gap(int32_t* queue, int stage, int i) {
    const int machines = in(staged_shop_field::machines)[stage];
    const int32_t* vacant = &free[stage * slots];
    if (machines > 16) {
      copy(vacant, machines, spare),
          sort_by(spare, machines, machines / 3, [](int a, int b) { return a < b; });
    }
    for (int k = 0; k < machines && machines <= 16; ++k) {
      int ahead = 0;
      for (int other = 0; other < machines; ++other) {
        ahead += vacant[other] < vacant[k] + (other < k);
      }
      spare[ahead] = vacant[k];
    }
    int64_t soonest = INT64_MAX;
    for (int at = i; at < smaller(count, i + kLookahead); ++at) {
      const int size = larger(sizes[stage * jobs + queue[at]], 1);
      const int32_t begin = larger(ready[queue[at]], spare[size - 1]);
      soonest = smaller(soonest, int64_t{begin} << 32 | at);
    }
    const int place = uint32_t(soonest);
    const int job = queue[place];
    for (int at = place; at > i; --at) queue[at] = queue[at - 1];
    queue[i] = job;
  }

  // Of jobs that arrive together, one that took no time follows the job whose machine
  // it took.
  BODY void wait_for_turn(int32_t* queue,
                          int stage,
                          int i,
                          const int32_t* earlier_rank) {
    for (int at = i; at < count; ++at) {
      const int job = queue[at];
      const int cell = (stage - 1) * jobs + job;
      const bool took_no_time = sizes[cell] && start[cell] == end[cell];
      if (ready[job] != ready[queue[i]]) continue;
      if (took_no_time &&
          earlier_rank[job] - in(staged_shop_field::machines)[stage - 1] + 1 > i) {
        continue;
      }
      for (; at > i; --at) queue[at] = queue[at - 1];
      queue[i] = job;
      return;
    }
  }

  BODY void dispatch(int32_t* queue,
                     int stage,
                     bool fills,
                     const int32_t* earlier_rank) {
    for (int i = 0; i < count; ++i) {
      if (earlier_rank) wait_for_turn(queue, stage, i, earlier_rank);
      if (fills) fill_gap(queue, stage, i);
      const int job = queue[i];
      const int cell = stage * jobs + job;
      if (sizes[cell]) {
        place(stage, job, larger(ready[job], hold[cell]));
        commit(stage, job, end[cell]);
      }
    }
  }

  BODY void close_gaps(const int32_t* queue, int stage) {
    for (int i = count - 1, next = free[stage * slots]; i >= 0; --i) {
      if (const int cell = stage * jobs + queue[i]; sizes[cell]) {
        start[cell] += next - end[cell];
        ready[queue[i]] = end[cell] = next;
        next = start[cell] - changes[cell];
      }
    }
  }

  BODY void thread_job(int job, bool no_wait) {
    for (int32_t from = larger(ready[job], no_wait * hold[job]), wait = 1;
         wait && from <= kNever;) {
      int32_t now = from;
      bool begun = false;
      wait = 0;
      for (int stage = 0, cell = job; stage < stages; ++stage, cell += jobs) {
        if (!sizes[cell]) continue;
        place(stage, job, no_wait ? now : larger(now, hold[cell]));
        (begun ? wait : from) += start[cell] - now;
        begun = true;
        now = end[cell];
      }
      from += wait;
      if (!no_wait || now > *in(staged_shop_field::horizon)) break;
    }
    for (int stage = stages - 1, following = kOverflow; stage >= 0; --stage) {
      const int cell = stage * jobs + job;
      commit(stage, job, in(staged_shop_field::blocks)[cell] ? following : end[cell]);
      for (int k = 0; k < widest && stage == in(staged_shop_field::holding)[job]; ++k) {
        if (const int held = in(staged_shop_field::old_machines)[cell * widest + k];
            held >= 0) {
          free[stage * slots + held] = larger(free[stage * slots + held], following);
        }
      }
      if (sizes[cell]) following = start[cell];
    }
  }

  // Walks backwards, delaying each operation towards its aim as far as its successors
  // allow.
  BODY void retime() {
    int32_t* next_start = spare;
    int32_t* next_family = spare + slots;
    fill(next_of_job, jobs, +kOverflow);
    for (int stage = stages - 1; stage >= 0; --stage) {
      fill(next_start, slots, +kOverflow);
      fill(next_family, slots, -1);
      for (int i = count - 1; i >= 0; --i) {
        const int job = sequence[stage * jobs + i];
        const int cell = stage * jobs + job;
        if (!sizes[cell]) continue;
        const bool last = next_of_job[job] == kOverflow;
        int32_t delay = last && in(staged_shop_field::aims_at_due)[job]
                            ? in(staged_shop_field::due)[job] - end[cell]
                            : in(staged_shop_field::aim)[cell] - start[cell];
        delay = smaller(delay, next_of_job[job] - end[cell]);
        const int32_t* machines = chosen + cell * widest;
        for (int k = 0; k < sizes[cell]; ++k) {
          const int after = next_family[machines[k]];
          const int change =
              after < 0 ? 0 : setup(stage * slots + machines[k], family[job], after);
          const int32_t limit = smaller(next_start[machines[k]], room[cell]);
          delay = smaller(delay, limit - end[cell] - change);
        }
        if (delay > 0 && !in(staged_shop_field::pinned)[job]) {
          start[cell] += delay;
          end[cell] += delay;
        }
        if (last) ready[job] = end[cell];
        next_of_job[job] = start[cell];
        for (int k = 0; k < sizes[cell]; ++k) {
          next_start[machines[k]] = start[cell];
          next_family[machines[k]] = family[job];
        }
      }
    }
  }

  BODY void score(int32_t* measures) const {
    int32_t span = 0;
    int32_t total = 0;
    int32_t setup_total = 0;
    int32_t ends = 0;
    bool broken = false;
    const int32_t* due = in(staged_shop_field::due);
    const int32_t* old_start = in(staged_shop_field::old_start);
    const int32_t end_shift = *in(staged_shop_field::end_shift);
    const int32_t sums = !*in(decode_arg::makespan);
    for (int job = 0; job < count; ++job) {
      const int32_t lateness = ready[job] - due[job];
      span = larger(span, ready[job]);
      ends += ready[job] >> end_shift;
      if (sums) {
        total += price(
            call.in[lateness > 0 ? staged_shop_field::late : staged_shop_field::early]
                .floats()[job],
            larger(lateness, -lateness));
      }
    }
    for (int cell = 0; cell < cells; ++cell) setup_total += changes[cell];
    for (int cell = 0; cell < cells; ++cell) {
      if (old_start[cell] < 0) continue;
      const int32_t* machines = chosen + cell * widest;
      const int32_t shift = start[cell] - old_start[cell];
      bool moved = false;
      for (int k = 0; k < widest; ++k) {
        moved |= machines[k] != in(staged_shop_field::old_machines)[cell * widest + k];
      }
      broken |= shift && in(staged_shop_field::pinned)[cell % jobs];
      total += price(*call.in[staged_shop_field::shift_weight].floats(),
                     moved && *in(decode_arg::station) ? start[cell] + old_start[cell]
                                                       : larger(shift, -shift));
      total += moved ? *in(staged_shop_field::move_cost) : 0;
    }
    measures[0] =
        broken || span > *in(staged_shop_field::horizon) ? kOverflow
        : sums ? total + price(*call.in[staged_shop_field::span_weight].floats(), span)
               : span;
    measures[1] = span;
    measures[2] = setup_total;
    measures[3] = ends;
  }
};
