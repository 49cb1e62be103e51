// Twin of graph.py. It keeps the operations in an order that follows every arc, so that
// one pass gives all longest paths, and after a move only a part of that pass is
// needed.
#pragma once
#include "../native/body.h"

namespace paths {

// An operation, with all that the passes need in one place.
struct Node {
  int32_t end, rest, time;
  int32_t before, after;   // on its machine
  int32_t earlier, later;  // its first neighbours in its job
  int32_t place;           // in the order
};

struct Choice {
  int32_t machine, option;
};

// In a plain shop no operation has a release, a wait, or a second neighbour in its job.
template <bool kIsPlain>
class Graph {
 public:
  const int nothing;  // stands for no operation
  const int count, options, machines;
  Node* const nodes;
  Choice* const choices;
  int32_t* const order;
  int32_t* const first_on;  // by machine
  int32_t* const last_on;

  BODY static size_t words(int operations, int machines) {
    const size_t for_each = kFields<Node> + kFields<Choice> + 3;
    return for_each * (operations + 1) + 2 * machines;
  }

  template <class Arrays>
  BODY Graph(const Arrays& in, int machines, Arena<int32_t>& words)
      : nothing(in[graph_field::release][0]),
        count(in[graph_field::count].scalar()),
        options(in[graph_field::machine_of][1]),
        machines(machines),
        nodes(words.take_records<Node>(nothing + 1)),
        choices(words.take_records<Choice>(nothing + 1)),
        order(words.take(nothing + 1)),
        first_on(words.take(machines)),
        last_on(words.take(machines)),
        machine_table(in[graph_field::machine_of].ints()),
        time_table(in[graph_field::time_of].ints()),
        predecessors(in[graph_field::predecessors]),
        successors(in[graph_field::successors]),
        wait_before(in[graph_field::wait_before].ints()),
        wait_after(in[graph_field::wait_after].ints()),
        release(in[graph_field::release].ints()),
        is_carried(words.take(nothing + 1)),
        carried(words.take(nothing + 1)) {
    fill(is_carried, nothing + 1, 0);
  }

  BODY int machine_of(int operation, int option) const {
    return machine_table[operation * options + option];
  }
  BODY int time_of(int operation, int option) const {
    return time_table[operation * options + option];
  }
  BODY Row predecessors_of(int operation) const { return predecessors.row(operation); }
  BODY int wait_of(int operation) const { return wait_before[operation]; }

  // Takes a particle's `Sequences`.
  BODY void load(const int32_t* listed, const int32_t* option) {
    nodes[nothing] = {0, 0, 0, nothing, nothing, nothing, nothing, 0};
    fill(first_on, machines, nothing);
    fill(last_on, machines, nothing);
    for (int place = 0; place < count; ++place) {
      const int operation = listed[place];
      nodes[operation].earlier = predecessors.row(operation)[0];
      nodes[operation].later = successors.row(operation)[0];
      put(operation, place);
      const int machine = machine_of(operation, option[operation]);
      link(operation, option[operation], last_on[machine]);
    }
    find_paths(0, count - 1);
  }

  // When its job lets it start.
  BODY int ready(int operation) const {
    int latest = nodes[nodes[operation].earlier].end;
    if (kIsPlain) return latest;
    const Row earlier = predecessors.row(operation);
    for (int at = 1; at < earlier.width; ++at) {
      latest = larger(latest, nodes[earlier[at]].end);
    }
    return larger(release[operation], latest + wait_before[operation]);
  }

  // The longest path behind it that begins in its job.
  BODY int remaining(int operation) const {
    int longest = nodes[nodes[operation].later].rest;
    if (kIsPlain) return longest;
    const Row later = successors.row(operation);
    for (int at = 1; at < later.width; ++at) {
      longest = larger(longest, nodes[later[at]].rest);
    }
    return longest + wait_after[operation];
  }

  BODY int makespan() const {
    int latest = 0;
    for (int machine = 0; machine < machines; ++machine) {
      latest = larger(latest, nodes[last_on[machine]].end);
    }
    return latest;
  }

  // Puts the operation on that option's machine, behind `before`. That must make no
  // cycle.
  BODY void move(int operation, int option, int before) {
    const Node old = nodes[operation];
    join(old.before, old.after, choices[operation].machine);
    link(operation, option, before);
    const int after = nodes[operation].after;
    int first = old.place;
    int last = old.place;
    if (before != nothing && nodes[before].place > old.place) {
      last = nodes[before].place;
      carry<+1>(first, last);
    } else if (after != nothing && nodes[after].place < old.place) {
      first = nodes[after].place;
      carry<-1>(last, first);
    }
    find_paths(first, last);
  }

 private:
  const int32_t* machine_table;
  const int32_t* time_table;
  const Matrix predecessors, successors;
  const int32_t* wait_before;
  const int32_t* wait_after;
  const int32_t* release;
  int32_t* const is_carried;  // by operation
  int32_t* const carried;

  BODY void put(int operation, int place) {
    order[place] = operation;
    nodes[operation].place = place;
  }

  // Makes two operations neighbours on a machine. Either may be `nothing`.
  BODY void join(int earlier, int later, int machine) {
    int32_t& forwards = earlier == nothing ? first_on[machine] : nodes[earlier].after;
    int32_t& backwards = later == nothing ? last_on[machine] : nodes[later].before;
    forwards = later;
    backwards = earlier;
  }

  BODY void link(int operation, int option, int before) {
    const int machine = machine_of(operation, option);
    choices[operation] = {machine, option};
    nodes[operation].time = time_of(operation, option);
    const int after = before == nothing ? first_on[machine] : nodes[before].after;
    join(before, operation, machine);
    join(operation, after, machine);
  }

  // Carries the operation at place `from` past `to`, with all between that it must stay
  // ahead of.
  template <int kStep>
  BODY void carry(int from, int to) {
    const Matrix& in_job = kStep > 0 ? predecessors : successors;
    int carrying = 0;
    int free_place = from;
    for (int place = from; place != to + kStep; place += kStep) {
      const int operation = order[place];
      const int on_machine =
          kStep > 0 ? nodes[operation].before : nodes[operation].after;
      int is_tied = (place == from) | is_carried[on_machine];
      for (const int other : in_job.row(operation)) {
        is_tied |= is_carried[other];
      }
      // Without a branch, which would be hard to predict.
      is_carried[operation] = is_tied;
      carried[carrying] = operation;
      put(operation, free_place);
      carrying += is_tied;
      free_place += is_tied ? 0 : kStep;
    }
    for (int at = 0; at < carrying; ++at) {
      is_carried[carried[at]] = 0;
      put(carried[at], free_place + at * kStep);
    }
  }

  // Ends can have changed from place `first` on, and rests up to place `last`.
  BODY void find_paths(int first, int last) {
    // Copies, which the compiler knows that no store changes.
    const int32_t* const listed = order;
    Node* const all = nodes;
    const int end = count;
    for (int place = first; place < end; ++place) {
      Node& node = all[listed[place]];
      const int by_job = kIsPlain ? all[node.earlier].end : ready(listed[place]);
      node.end = node.time + larger(by_job, all[node.before].end);
    }
    for (int place = last; place >= 0; --place) {
      Node& node = all[listed[place]];
      const int by_job = kIsPlain ? all[node.later].rest : remaining(listed[place]);
      node.rest = node.time + larger(by_job, all[node.after].rest);
    }
  }
};

}  // namespace paths
