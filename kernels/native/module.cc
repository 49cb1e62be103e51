// The entry point for jax.ffi: finds the named twin and runs it on every member of a
// vmapped batch.

// First, so that the bodies below find its overloads.
#include "call.h"

#include "../factory/decoder.h"
#include "../factory/trials.h"
#include "../general/annealing.h"
#include "../hybrid/makespan.h"
#include "../hybrid/repack.h"
#include "../hybrid/resequence.h"
#include "../hybrid/short_list.h"
#include "../line/beam.h"
#include "../line/forward_beam.h"
#include "../line/insertion.h"
#include "../line/makespan.h"
#include "../line/wander.h"
#include "../paths/tabu.h"
#include "../swarm/keys.h"

// The bodies that are shared with the CUDA twins get their particles and their memory
// here.

constexpr int64_t kMuchWork = INT32_MAX;

// A timed run has a swarm of one or two particles on each core, which must not share
// threads.
static int64_t work_to_share(int particles, int64_t work) {
  return particles > 2 ? work : 0;
}

static void decode(const Call& call) {
  constexpr int kCellsPerTask = 8192;
  const int particles = call.out[decode_result::score][0];
  const int stages = call.in[staged_shop_field::sizes][0];
  const int jobs = call.in[staged_shop_field::sizes][1];
  const int slots = call.in[staged_shop_field::free][1];
  const int per_task = std::max(1, kCellsPerTask / (stages * jobs));
  const int64_t work = int64_t{particles} * stages * jobs / 2;
  const size_t words_for_jobs = size_t(3 * stages + 3) * jobs;
  const size_t words_for_machines = size_t(2 * stages + 10) * slots + 1;
  call.parallel(blocks(particles, per_task), work, [&](int task) {
    Decoder decoder(call, scratch<int32_t>(words_for_jobs + words_for_machines));
    const int first = task * per_task;
    const int last = std::min(particles, first + per_task);
    for (int particle = first; particle < last; ++particle) {
      decoder.run(particle);
    }
  });
}

// As sweeps.sweep_threads. `body` gets a null pointer to the kind of list that suits.
template <class Body>
static void each_swept(const Call& call, int slots, Body body) {
  constexpr int kWordsOfCell = 8;
  constexpr int kMachineLists = 4;
  const Array& sequences = call.in[resequence_arg::sequences];
  const int particles = sequences[0];
  const size_t cells = sequences[1] * (sequences[2] + 1);
  const int rounds = call.in[resequence_arg::rounds].scalar();
  const int words_of_list = std::max(slots, ShortList::kSize);
  const size_t for_cells = cells * (kWordsOfCell + words_of_list);
  const size_t for_lists = kMachineLists * (slots + 1);
  const int64_t work = work_to_share(particles, particles * cells * rounds);
  call.parallel(particles, work, [&](int particle) {
    int32_t* memory = scratch<int32_t>(for_cells + for_lists);
    if (slots <= ShortList::kSize) {
      body(static_cast<ShortList*>(nullptr), particle, memory);
    } else {
      body(static_cast<MachineList*>(nullptr), particle, memory);
    }
  });
}

static void resequence(const Call& call) {
  const int slots = call.in[resequence_arg::slots].scalar();
  each_swept(call, slots, [&](auto* list, int particle, int32_t* memory) {
    resequence_particle<std::decay_t<decltype(*list)>>(call, particle, memory);
  });
}

static void repack(const Call& call) {
  const int slots = call.in[repack_arg::slots].scalar();
  each_swept(call, slots, [&](auto* list, int particle, int32_t* memory) {
    repack_particle<std::decay_t<decltype(*list)>>(call, particle, memory);
  });
}

static void dispatch(const Call& call) {
  const int count = blocks(call.in[dispatch_arg::orders][0], kLanes);
  const int jobs = call.in[dispatch_arg::orders][1];
  const int record_words = call.in[dispatch_arg::records][1];
  const int64_t work = int64_t{count} * jobs * record_words / 4;
  call.parallel(count, work, [&](int block) {
    Ints* vectors = scratch<Ints>(plant_words(call));
    dispatch_orders(call, block * kLanes, vectors);
  });
}

static void propose(const Call& call) {
  const int particles = call.in[propose_arg::orders][0];
  const int jobs = call.in[propose_arg::orders][1];
  for (int particle = 0; particle < particles; ++particle) {
    propose_trials(call, particle, scratch<int32_t>(4 * jobs));
  }
}

static void sweep(const Call& call) {
  const int particles = call.in[dispatch_arg::orders][0];
  const int jobs = call.in[dispatch_arg::orders][1];
  const int stages = call.in[staged_shop_field::free][0];
  const size_t vectors = plant_words(call);
  const size_t words = 3 * vectors + size_t(3 * stages + 1) * jobs;
  call.parallel(particles, work_to_share(particles, kMuchWork), [&](int particle) {
    Sweep(call, particle, scratch<Ints>(vectors), scratch<int32_t>(words)).run();
  });
}

static void wander(const Call& call) {
  const int particles = call.in[wander_arg::orders][0];
  const int jobs = call.in[wander_arg::line_times][0];
  const int stages = call.in[wander_arg::line_times][1];
  call.parallel(particles, work_to_share(particles, kMuchWork), [&](int particle) {
    wander_particle(call, particle, scratch<Ints>(size_t(jobs + 3) * stages));
  });
}

static void decode_listings(const Call& call) {
  const general::Tables tables(call.in);
  const int particles = call.in[decode_listings_arg::listing_order][0];
  const int64_t operations = tables.padded_operations;
  const general::Extent extent = general::extent_of<decode_listings_arg>(call);
  const size_t words = general::placing_vectors(tables, extent) + operations;
  const int64_t work = work_to_share(particles, particles * operations);
  call.parallel(particles, work, [&](int particle) {
    general::decode_particle(call, particle, scratch<int32_t>(words));
  });
}

static void anneal_listings(const Call& call) {
  using Annealer = general::Annealer<Ints, Call>;
  using Trier = general::Trier<Ints>;
  const general::Tables tables(call.in);
  const general::Extent extent = general::extent_of<anneal_listings_arg>(call);
  const int particles = call.in[anneal_listings_arg::listing_order][0];
  call.parallel(particles, work_to_share(particles, kMuchWork), [&](int particle) {
    const size_t for_trials = Trier::words(tables, extent, general::kTrials);
    const size_t all_words = Annealer::words(tables) + for_trials;
    const Arena<int32_t> words{scratch<int32_t>(all_words)};
    const Arena<Ints> vectors{scratch<Ints>(Trier::vectors(tables, extent))};
    general::anneal_in_lanes(call, tables, particle, vectors, words);
  });
}

static void tabu_search(const Call& call) {
  using Search = paths::TabuSearch<Call, false>;
  using PlainSearch = paths::TabuSearch<Call, true>;
  const bool is_plain = paths::is_plain(call);
  const int particles = call.in[tabu_search_arg::streams][0];
  const int64_t steps = call.in[tabu_search_arg::steps].scalar();
  const int64_t work = particles * steps * call.in[tabu_search_arg::graph_release][0];
  call.parallel(particles, work, [&](int particle) {
    const Arena<int32_t> words{scratch<int32_t>(Search::words(call))};
    if (is_plain) {
      PlainSearch(call, particle, words).run();
    } else {
      Search(call, particle, words).run();
    }
  });
}

// One member of a vmapped batch. An operand that is not batched along an axis has the
// length 1 there.
static Array member_of(const Buffer& buffer,
                       const int64_t* batch,
                       int depth,
                       int64_t member) {
  int64_t offset = 0;
  int64_t members = 1;
  for (int axis = depth - 1; axis >= 0; --axis) {
    if (buffer.dims[axis] > 1) {
      offset += member % batch[axis] * members;
    }
    members *= buffer.dims[axis];
    member /= batch[axis];
  }
  const int64_t words_of_member = elements(buffer) / members;
  int32_t* words = static_cast<int32_t*>(buffer.data);
  return {words + offset * words_of_member, buffer.dims + depth};
}

static Error run_members(const Frame& frame, void (*twin)(const Call&)) {
  const int64_t* batch = frame.out(0).dims;
  const int depth = frame.depth();
  int64_t members = elements(frame.out(0)) > 0;
  int64_t work = 0;
  for (int axis = 0; axis < depth; ++axis) {
    members *= batch[axis];
  }
  for (int at = 0; at < frame.inputs(); ++at) {
    work += sizeof(int32_t) * elements(frame.in(at));
  }
  // Only a lone member may share its own work among the threads.
  const Frame* threads = members == 1 ? &frame : nullptr;
  try {
    Call{{}, {}, &frame}.parallel(members, work, [&](int member) {
      Call call{{}, {}, threads};
      call.in.resize(frame.inputs());
      call.out.resize(frame.outputs());
      for (int at = 0; at < frame.inputs(); ++at) {
        call.in[at] = member_of(frame.in(at), batch, depth, member);
      }
      for (int at = 0; at < frame.outputs(); ++at) {
        call.out[at] = member_of(frame.out(at), batch, depth, member);
      }
      twin(call);
    });
  } catch (const std::bad_alloc&) {
    return frame.error(XLA_FFI_Error_Code_RESOURCE_EXHAUSTED, "out of memory");
  }
  return nullptr;
}

static Error run_twin(const Frame& frame) {
  static constexpr std::pair<const char*, void (*)(const Call&)> twins[] = {
      {"spv", spv},
      {"permutation_makespan", permutation_makespan},
      {"forward_level", forward_level},
      {"wander", wander},
      {"dispatch", dispatch},
      {"propose", propose},
      {"sweep", sweep},
      {"hybrid_makespan", hybrid_makespan},
      {"idle_at_ends", idle_at_ends},
      {"reinsert", reinsert},
      {"beam_level", beam_level},
      {"resequence", resequence},
      {"repack", repack},
      {"decode", decode},
      {"tabu_search", tabu_search},
      {"decode_listings", decode_listings},
      {"anneal_listings", anneal_listings}};
  for (const auto& [name, twin] : twins) {
    if (frame.asks_for(name)) return run_members(frame, twin);
  }
  return frame.error(XLA_FFI_Error_Code_INVALID_ARGUMENT,
                     "no such twin: reinstall jaxffs");
}

// 0: portable only, 1: AVX2 too, 2: AVX-512 too.
EXPORTED int JaxffsCpuLevel() {
#ifdef __x86_64__
  const bool has_avx512 = __builtin_cpu_supports("avx512bw") &&
                          __builtin_cpu_supports("avx512dq") &&
                          __builtin_cpu_supports("avx512vl");
  if (has_avx512) return 2;
  if (__builtin_cpu_supports("avx2")) return 1;
#endif
  return 0;
}
