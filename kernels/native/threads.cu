// The CUDA twins' entry point for jax.ffi. Built as plain C++, the same handler runs
// the same grid on the CPU.
#include "../factory/decoder.h"
#include "../factory/trials.h"
#include "../general/annealing_warp.h"
#include "../hybrid/makespan_thread.h"
#include "../hybrid/repack.h"
#include "../hybrid/resequence.h"
#include "../line/forward_scores.h"
#include "../line/beam_warp.h"
#include "../line/insertion_warp.h"
#include "../line/makespan_thread.h"
#include "../line/wander.h"
#include "../no_wait/swaps.h"
#include "../no_wait/tour.h"
#include "../paths/tabu.h"
#include "frame.h"

// An SM holds 32 blocks but 64 warps.
constexpr int kWarpsInBlock = 2;
// Blocks that must fit an SM at once, which caps a thread at 64 registers.
constexpr int kLeastBlocks = 16;
constexpr int kMostInputs = 48;
constexpr int kMostOutputs = 9;
constexpr int kMostAxes = 5;

// An array, with the distance between the members of the innermost vmap.
struct Operand {
  char* data;
  int64_t stride;
  int64_t shape[kMostAxes];
};

// All that one launch needs.
struct Grid {
  Operand in[kMostInputs];
  Operand out[kMostOutputs];
  int scratch;  // the number of the last result, which is [threads, words] of memory
  int members;
};

struct ThreadCall {
  struct Operands {
    const Operand* listed;
    int member;
    BODY Array operator[](int at) const {
      return {listed[at].data + member * listed[at].stride, listed[at].shape};
    }
  } in, out;
};

// A body runs in a thread or in a warp, and each of those has a row of the scratch.
template <class Body>
WARP_BODY void run_body(const Grid& grid, int64_t number) {
  const int64_t rows = grid.out[grid.scratch].shape[0];
  if (number >= rows * grid.members) return;
  const int member = number / rows;
  const int row = number % rows;
  const ThreadCall call{{grid.in, member}, {grid.out, member}};
  const Array scratch = call.out[grid.scratch];
  int32_t* memory = scratch.ints() + size_t(row) * scratch[1];
  const Interleaved interleaved{scratch.ints() + row, size_t(rows)};
  Body::run(call, row, memory, interleaved);
}

#ifdef __CUDACC__
template <class Body>
__global__ void __launch_bounds__(kWarp, 1)
    each_thread(const __grid_constant__ Grid grid) {
  run_body<Body>(grid, int64_t{blockIdx.x} * kWarp + threadIdx.x);
}

template <class Body>
__global__ void __launch_bounds__(kWarpsInBlock* kWarp, Body::kBlocks)
    each_warp(const __grid_constant__ Grid grid) {
  run_body<Body>(grid, int64_t{blockIdx.x} * kWarpsInBlock + threadIdx.x / kWarp);
}

template <class Body>
Error launch(const Frame& frame, const Grid& grid, int64_t bodies) {
  void* found;
  if (const Error failure = frame.stream(found)) return failure;
  const auto stream = static_cast<cudaStream_t>(found);
  if constexpr (Body::kIsWarp) {
    const int64_t count = (bodies + kWarpsInBlock - 1) / kWarpsInBlock;
    each_warp<Body><<<count, kWarpsInBlock * kWarp, 0, stream>>>(grid);
  } else {
    const int64_t count = (bodies + kWarp - 1) / kWarp;
    each_thread<Body><<<count, kWarp, 0, stream>>>(grid);
  }
  const cudaError_t failure = cudaGetLastError();
  if (!failure) return nullptr;
  return frame.error(XLA_FFI_Error_Code_INTERNAL, cudaGetErrorString(failure));
}
#else
template <class Body>
Error launch(const Frame&, const Grid& grid, int64_t bodies) {
  // Backwards, past the end, and on spoilt scratch, so that nothing can depend on the
  // order of the bodies or on cleared memory.
  const Operand& scratch = grid.out[grid.scratch];
  constexpr int kSpoilt = 0x55;
  const size_t words = scratch.shape[0] * scratch.shape[1] * grid.members;
  memset(scratch.data, kSpoilt, sizeof(int32_t) * words);
  for (int64_t number = bodies; number >= 0; --number) {
    run_body<Body>(grid, number);
  }
  return nullptr;
}
#endif

// These two declare a body, which `launch` then runs.
#define WARP(Name, blocks, ...)                       \
  struct Name {                                       \
    static constexpr bool kIsWarp = true;             \
    static constexpr int kBlocks = blocks;            \
    static WARP_BODY void run(const ThreadCall& call, \
                              int warp,               \
                              int32_t* memory,        \
                              Interleaved) {          \
      __VA_ARGS__;                                    \
    }                                                 \
  }

#define THREAD(Name, ...)                           \
  struct Name {                                     \
    static constexpr bool kIsWarp = false;          \
    static BODY void run(const ThreadCall& call,    \
                         int thread,                \
                         int32_t* memory,           \
                         Interleaved interleaved) { \
      __VA_ARGS__;                                  \
    }                                               \
  }

template <int kMost>
THREAD(MakespanThread, makespan_thread<kMost>(call, thread, interleaved));
// From sm_100 on, an insertion needs more registers than so many blocks would leave it.
#if defined(__CUDA_ARCH__) && __CUDA_ARCH__ >= 1000
constexpr int kBlocksOfInsertion = kLeastBlocks / 2;
#else
constexpr int kBlocksOfInsertion = kLeastBlocks;
#endif
template <int kEach>
WARP(InsertionWarp,
     kEach <= 2 ? kBlocksOfInsertion : 1,
     WarpInsertion<kEach, ThreadCall>(call, warp, memory).run());
template <int kMost>
WARP(ChildrenWarp,
     kLeastBlocks,
     WarpChildren<kMost, ThreadCall>(call, warp, memory).run());
WARP(AnnealingWarp, kLeastBlocks, general::anneal_on_warp(call, warp, memory));
THREAD(ForwardScoreThread,
       with_rule(call.in[forward_scores_arg::rule].scalar(), [&](auto rule) {
         forward_score_thread<decltype(rule)::value>(call, thread);
       }));
THREAD(WanderThread, wander_particle(call, thread, memory));
THREAD(TourThread, tour_length_thread(call, thread));
THREAD(SwapThread, swap_jobs_thread(call));
THREAD(HybridThread, hybrid_makespan_thread(call, thread, memory));
THREAD(IdleThread, idle_at_ends_thread(call, thread, memory));
THREAD(ResequenceThread, resequence_particle<MachineList>(call, thread, memory));
THREAD(RepackThread, repack_particle<MachineList>(call, thread, memory));
THREAD(DecodeThread, Decoder<ThreadCall>(call, memory).run(thread));
THREAD(DispatchThread, dispatch_orders(call, thread, memory));
THREAD(ProposeThread, propose_trials(call, thread, memory));
THREAD(
    SweepThread,
    Sweep<int32_t, ThreadCall>(call, thread, memory, memory + plant_words(call)).run());
THREAD(TabuThread, paths::TabuSearch<ThreadCall, false>(call, thread, {memory}).run());
THREAD(DecodeListingThread, general::decode_particle(call, thread, memory));

// Stage counts are static, by bucket. These twins all take the times first.
static int stages_of(const Grid& grid) { return grid.in[0].shape[1]; }

template <template <int> class Body>
Error by_stages(const Frame& frame, const Grid& grid, int64_t bodies) {
  if (stages_of(grid) <= 20) {
    return launch<Body<20>>(frame, grid, bodies);
  }
  if (stages_of(grid) <= 60) {
    return launch<Body<60>>(frame, grid, bodies);
  }
  return launch<Body<0>>(frame, grid, bodies);
}

static Error insertions(const Frame& frame, const Grid& grid, int64_t bodies) {
  const int each_lane_has = blocks(stages_of(grid), kWarp);
  if (each_lane_has <= 1) return launch<InsertionWarp<1>>(frame, grid, bodies);
  if (each_lane_has <= 2) return launch<InsertionWarp<2>>(frame, grid, bodies);
  if (each_lane_has <= kWarp) return launch<InsertionWarp<kWarp>>(frame, grid, bodies);
  return frame.error(XLA_FFI_Error_Code_INVALID_ARGUMENT, "more than 1,024 stages");
}

// `outer` counts the members of all vmaps but the innermost.
static Operand operand_of(const Buffer& buffer,
                          const int64_t* batch,
                          int depth,
                          int64_t outer) {
  const int64_t* shape = buffer.dims;
  Operand operand{static_cast<char*>(buffer.data), sizeof(int32_t), {}};
  for (int axis = depth; axis < buffer.rank; ++axis) {
    operand.shape[axis - depth] = shape[axis];
    operand.stride *= shape[axis];
  }
  int64_t size = operand.stride * (depth ? shape[depth - 1] : 1);
  for (int axis = depth - 2; axis >= 0; --axis) {
    if (shape[axis] > 1) {
      operand.data += outer % batch[axis] * size;
    }
    outer /= batch[axis];
    size *= shape[axis];
  }
  if (!depth || shape[depth - 1] == 1) {
    operand.stride = 0;
  }
  return operand;
}

using Launch = Error (*)(const Frame&, const Grid&, int64_t);

static Error launch_members(const Frame& frame, Launch twin) {
  const int64_t* batch = frame.out(0).dims;
  const int depth = frame.depth();
  int64_t outers = elements(frame.out(0)) > 0;
  for (int axis = 0; axis + 1 < depth; ++axis) {
    outers *= batch[axis];
  }
  for (int64_t outer = 0; outer < outers; ++outer) {
    const int members = depth ? batch[depth - 1] : 1;
    Grid grid{{}, {}, frame.outputs() - 1, members};
    for (int at = 0; at < frame.inputs(); ++at) {
      grid.in[at] = operand_of(frame.in(at), batch, depth, outer);
    }
    for (int at = 0; at < frame.outputs(); ++at) {
      grid.out[at] = operand_of(frame.out(at), batch, depth, outer);
    }
    const int64_t bodies = grid.out[grid.scratch].shape[0] * grid.members;
    if (const Error failure = twin(frame, grid, bodies)) return failure;
  }
  return nullptr;
}

static Error run_twin(const Frame& frame) {
  static const struct {
    const char* name;
    Launch launch;
  } twins[] = {{"permutation_makespan", by_stages<MakespanThread>},
               {"reinsert", insertions},
               {"child_merits", by_stages<ChildrenWarp>},
               {"forward_scores", launch<ForwardScoreThread>},
               {"wander", launch<WanderThread>},
               {"tour_length", launch<TourThread>},
               {"swap_jobs", launch<SwapThread>},
               {"hybrid_makespan", launch<HybridThread>},
               {"idle_at_ends", launch<IdleThread>},
               {"resequence", launch<ResequenceThread>},
               {"repack", launch<RepackThread>},
               {"decode", launch<DecodeThread>},
               {"decode_listings", launch<DecodeListingThread>},
               {"anneal_listings", launch<AnnealingWarp>},
               {"tabu_search", launch<TabuThread>},
               {"dispatch", launch<DispatchThread>},
               {"propose", launch<ProposeThread>},
               {"sweep", launch<SweepThread>}};
  const bool fits = frame.inputs() <= kMostInputs && frame.outputs() <= kMostOutputs;
  for (const auto& twin : twins) {
    if (fits && frame.asks_for(twin.name)) {
      return launch_members(frame, twin.launch);
    }
  }
  return frame.error(XLA_FFI_Error_Code_INVALID_ARGUMENT,
                     "no such twin: build the twins again");
}
