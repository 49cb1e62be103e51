// Twin of tabu.py, one particle at a time.
#pragma once
#include "../swarm/random.h"
#include "graph.h"

namespace paths {

template <class C, bool kIsPlain>
class TabuSearch {
 public:
  BODY static size_t words(const C& call) {
    const int operations = call.in[arg::graph_release][0];
    const int machines = call.in[arg::machines].scalar();
    const size_t for_path = kFields<Critical> * (operations + 1);
    return Graph<kIsPlain>::words(operations, machines) + for_path + kTabuSlots;
  }

  BODY TabuSearch(const C& call, int particle, Arena<int32_t> words)
      : call(call),
        particle(particle),
        graph(call.in, call.in[arg::machines].scalar(), words),
        nodes(graph.nodes),
        nothing(graph.nothing),
        path(words.take_records<Critical>(nothing + 1)),
        tabu_until(words.take(kTabuSlots)) {
    fill(tabu_until, kTabuSlots, 0);
  }

  BODY void run() {
    graph.load(own_row(call.in[arg::sequences_order]),
               own_row(call.in[arg::sequences_option]));
    int32_t* best_order = own_row(call.out[result::best_sequences_order]);
    int32_t* best_option = own_row(call.out[result::best_sequences_option]);
    int makespan = graph.makespan();
    record = makespan;
    save(best_order, best_option);

    const uint32_t own_stream = call.in[arg::streams].ints()[particle];
    const int steps = call.in[arg::steps].scalar();
    for (step = 0; step < steps; ++step) {
      const uint32_t stream = fold(own_stream, step);
      trace_path(makespan, fold(stream, kForPath));
      choose_move(fold(stream, kForTies));
      if (easiest.estimate == kOverflow) continue;
      forbid_undoing(fold(stream, kForTenure));
      graph.move(easiest.operation, easiest.option, easiest.before);
      makespan = graph.makespan();
      if (makespan < record) {
        record = makespan;
        save(best_order, best_option);
      }
    }
    call.out[result::makespan].ints()[particle] = makespan;
    call.out[result::best_makespan].ints()[particle] = record;
    save_by_start(own_row(call.out[result::sequences_order]),
                  own_row(call.out[result::sequences_option]));
    graph.load(best_order, best_option);
    save_by_start(best_order, best_option);
  }

 private:
  using arg = tabu_search_arg;
  using result = tabu_search_result;

  // An operation of the critical path.
  struct Critical {
    int32_t operation, begins_block, ends_block;
  };
  struct Move {
    int operation, option, before, estimate;
    uint32_t chance;
  };

  const C& call;
  const int particle;
  Graph<kIsPlain> graph;
  Node* const nodes;
  const int nothing;
  Critical* const path;  // from its last operation to its first
  int32_t* const tabu_until;
  int length;  // of the path
  int step;
  int record;     // the best makespan so far
  uint32_t ties;  // the random stream that breaks them
  Move easiest;   // of this step's moves so far

  BODY int32_t* own_row(Array array) const {
    return array.ints() + size_t(particle) * nothing;
  }

  BODY void save(int32_t* order, int32_t* option) const {
    for (int at = 0; at < nothing; ++at) {
      order[at] = at < graph.count ? graph.order[at] : at;
      option[at] = at < graph.count ? graph.choices[at].option : 0;
    }
  }

  BODY void save_by_start(int32_t* order, int32_t* option) const {
    save(order, option);
    const Node* all = nodes;
    const auto start = [=](int operation) {
      return all[operation].end - all[operation].time;
    };
    sort_by(order, graph.count, graph.count / 3, [=](int first, int second) {
      const int gap = start(first) - start(second);
      return gap < 0 || (gap == 0 && first < second);
    });
  }

  // The step until which `first` may not go before `second` again.
  BODY int32_t& until(int first, int second) const {
    return tabu_until[uint32_t(first * kTabuStride + second) % kTabuSlots];
  }

  // One of those that end last, by chance.
  BODY int last_operation(int makespan, uint32_t stream) const {
    int last = nothing;
    uint32_t least_chance = UINT32_MAX;
    for (int machine = 0; machine < graph.machines; ++machine) {
      const int operation = graph.last_on[machine];
      if (nodes[operation].end != makespan) continue;
      const uint32_t chance = fold(stream, operation) >> 1;
      last = chance < least_chance ? operation : last;
      least_chance = smaller(chance, least_chance);
    }
    return last;
  }

  // As `_critical_path`.
  BODY void trace_path(int makespan, uint32_t stream) {
    bool ends_block = true;
    length = 0;
    for (int operation = last_operation(makespan, stream); operation != nothing;) {
      const Node& node = nodes[operation];
      const int start = node.end - node.time;
      int in_job = nothing;
      for (const int earlier : graph.predecessors_of(operation)) {
        const bool binds = nodes[earlier].end + graph.wait_of(operation) == start;
        in_job = smaller(in_job, binds ? earlier : nothing);
      }
      const bool machine_binds =
          node.before != nothing && nodes[node.before].end == start;
      const bool by_machine =
          machine_binds && (in_job == nothing || fold(stream, operation) % 2 == 0);
      path[length++] = {operation, !by_machine, ends_block};
      ends_block = !by_machine;
      operation = by_machine ? node.before : in_job;
    }
  }

  // Keeps a move if it is the easiest so far.
  BODY void offer(int operation, int option, int before, int estimate, bool is_tabu) {
    estimate = is_tabu && estimate >= record ? kTabuEstimate : estimate;
    if (estimate > easiest.estimate) return;
    uint32_t chance = fold(ties, operation);
    chance = fold(chance, option);
    chance = fold(chance, before) >> 1;
    if (estimate < easiest.estimate || chance < easiest.chance) {
      easiest = {operation, option, before, estimate, chance};
    }
  }

  // As `_slides`, for the operation at one place of the path.
  template <bool kForwards>
  BODY void offer_slides(const Critical* from) {
    const auto near_by_job = [&](int at) {
      return kForwards ? graph.ready(at) : graph.remaining(at);
    };
    const auto far_by_job = [&](int at) {
      return kForwards ? graph.remaining(at) : graph.ready(at);
    };
    const auto far = [&](int at) {
      return kForwards ? nodes[at].rest : nodes[at].end;
    };
    const auto closes = [](const Critical* at) {
      return kForwards ? at->ends_block : at->begins_block;
    };
    if (closes(from)) return;

    const int mover = from->operation;
    const Node& node = nodes[mover];
    const bool opens = kForwards ? from->begins_block : from->ends_block;
    const int own_near = near_by_job(mover);
    const int own_far = far_by_job(mover);
    int passed_until = kForwards ? nodes[node.before].end : nodes[node.after].rest;
    int leaving = 0;
    bool is_tabu = false;
    for (int count = 0; count < kLongestSlide && !closes(from); ++count) {
      from += kForwards ? -1 : 1;
      const int passed = from->operation;
      if (far(passed) <= own_far) return;
      passed_until = nodes[passed].time + larger(near_by_job(passed), passed_until);
      leaving = larger(leaving, passed_until + far_by_job(passed));
      const int tabu_step = kForwards ? until(passed, mover) : until(mover, passed);
      is_tabu |= tabu_step > step;
      if (!opens && !closes(from)) continue;

      const int next = kForwards ? nodes[passed].after : nodes[passed].before;
      const int start = larger(own_near, passed_until);
      const int through = start + node.time + larger(own_far, far(next));
      const int before = kForwards ? passed : next;
      const int option = graph.choices[mover].option;
      offer(mover, option, before, larger(leaving, through), is_tabu);
    }
  }

  // As `_transfers`. Along a machine, the safe gaps are one stretch.
  BODY void offer_transfers(int mover) {
    const bool is_tabu = until(mover, nothing) > step;
    const int ready = graph.ready(mover);
    const int remaining = graph.remaining(mover);
    for (int option = 0; option < graph.options; ++option) {
      const int machine = graph.machine_of(mover, option);
      if (machine == kNoMachine) return;
      const int time = graph.time_of(mover, option);
      const int least = ready + time + remaining;
      const int at_best = is_tabu && least >= record ? kTabuEstimate : least;
      if (at_best > easiest.estimate) continue;
      if (option == graph.choices[mover].option) continue;

      int before = nothing;
      int after = graph.first_on[machine];
      while (nodes[after].end <= ready && nodes[after].rest > remaining) {
        before = after;
        after = nodes[after].after;
      }
      while (nodes[before].rest > remaining || nodes[before].end <= ready) {
        const int start = larger(ready, nodes[before].end);
        const int rest = larger(remaining, nodes[after].rest);
        offer(mover, option, before, start + time + rest, is_tabu);
        if (after == nothing) break;
        before = after;
        after = nodes[after].after;
      }
    }
  }

  BODY void choose_move(uint32_t stream) {
    ties = stream;
    easiest.estimate = kOverflow;
    for (int at = 0; at < length; ++at) {
      offer_slides<true>(path + at);
      offer_slides<false>(path + at);
    }
    if (graph.options <= 1) return;
    for (int at = 0; at < length; ++at) {
      offer_transfers(path[at].operation);
    }
  }

  // Makes all that would undo the easiest move tabu.
  BODY void forbid_undoing(uint32_t chance) {
    const int mover = easiest.operation;
    const Node& node = nodes[mover];
    const bool changes_machine = easiest.option != graph.choices[mover].option;
    const int least = call.in[arg::tenure].ints()[changes_machine];
    const int expiry = step + 1 + least + (chance >> 1) % (least + 1);
    if (changes_machine) {
      until(mover, nothing) = expiry;
    } else if (nodes[easiest.before].end > node.end) {
      int passed = easiest.before;
      for (; passed != mover; passed = nodes[passed].before) {
        until(mover, passed) = expiry;
      }
    } else {
      int passed = node.before;
      for (; passed != easiest.before; passed = nodes[passed].before) {
        until(passed, mover) = expiry;
      }
    }
  }
};

// Whether `Graph<true>` will do.
template <class C>
BODY bool is_plain(const C& call) {
  using arg = tabu_search_arg;
  bool is_plain = call.in[arg::graph_predecessors][1] == 1 &&
                  call.in[arg::graph_successors][1] == 1;
  for (int at = 0; at < call.in[arg::graph_release][0]; ++at) {
    const bool is_released_late = call.in[arg::graph_release].ints()[at];
    const bool has_wait = call.in[arg::graph_wait_after].ints()[at];
    is_plain &= !is_released_late && !has_wait;
  }
  return is_plain;
}

}  // namespace paths
