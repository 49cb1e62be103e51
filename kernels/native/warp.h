// A warp: 32 lanes that share one piece of work.
//
// A body is code that all lanes run alike, with `each_lane` around whatever differs
// between them. In CUDA a thread is one lane. On a CPU one thread takes the 32 in lock
// step: every lane runs a stretch before any runs the next, backwards, so that none can
// count on a lower one going first.
#pragma once
#include <new>

#include "body.h"

constexpr int kWarp = 32;

#ifdef __CUDACC__
#define WARP_BODY __device__ __forceinline__
constexpr unsigned kAllLanes = ~0u;

WARP_BODY int own_lane() { return threadIdx.x % kWarp; }

template <class T>
struct PerLane {
  T own;
  template <class Make>
  WARP_BODY explicit PerLane(Make make) : own(make(own_lane())) {}
  WARP_BODY T& operator[](int) { return own; }
};

template <class Work>
WARP_BODY void each_lane(Work work) {
  work(own_lane());
}

// What any lane has written so far, all can read from here on.
WARP_BODY void synchronise() { __syncwarp(); }

// Each lane gets the value of the lane that `source` names for it.
template <class T, class Source>
WARP_BODY PerLane<T> shuffled(PerLane<T>& values, Source source) {
  const auto fetch = [&](int lane) {
    return __shfl_sync(kAllLanes, values.own, source(lane));
  };
  return PerLane<T>(fetch);
}

template <class T>
WARP_BODY T value_in(PerLane<T>& values, int lane) {
  return __shfl_sync(kAllLanes, values.own, lane);
}

#else
#define WARP_BODY inline

template <class T>
struct PerLane {
  union {
    T all[kWarp];  // in a union, so that each can be constructed in its place
  };
  template <class Make>
  explicit PerLane(Make make) {
    for (int lane = kWarp - 1; lane >= 0; --lane) {
      new (all + lane) T(make(lane));
    }
  }
  T& operator[](int lane) { return all[lane]; }
};

template <class Work>
void each_lane(Work work) {
  for (int lane = kWarp - 1; lane >= 0; --lane) {
    work(lane);
  }
}

inline void synchronise() {}

template <class T, class Source>
PerLane<T> shuffled(PerLane<T>& values, Source source) {
  const auto fetch = [&](int lane) {
    return values[source(lane) & (kWarp - 1)];
  };
  return PerLane<T>(fetch);
}

template <class T>
T value_in(PerLane<T>& values, int lane) {
  return values[lane];
}
#endif

template <class T>
WARP_BODY PerLane<T> in_all_lanes(T value) {
  return PerLane<T>([=](int) { return value; });
}

// `combine` must not mind the order.
template <class T, class Combine>
WARP_BODY T reduced(PerLane<T> values, Combine combine) {
  UNROLL for (int distance = 1; distance < kWarp; distance *= 2) {
    PerLane<T> others = shuffled(values, [=](int lane) { return lane ^ distance; });
    each_lane([&](int lane) {
      T& own = values[lane];
      own = combine(own, others[lane]);
    });
  }
  return value_in(values, 0);
}

template <class T>
WARP_BODY T least_of(PerLane<T> values) {
  return reduced(values, [](T first, T second) { return smaller(first, second); });
}

template <class T>
WARP_BODY T sum_of(PerLane<T> values) {
  return reduced(values, [](T first, T second) { return first + second; });
}

// The lanes share out the items from 0 to below `count`, and then synchronise.
template <class Work>
WARP_BODY void each_item(int count, Work work) {
  each_lane([&](int lane) {
    for (int item = lane; item < count; item += kWarp) {
      work(item, lane);
    }
  });
  synchronise();
}

template <class Work>
WARP_BODY void in_lane(int chosen, Work work) {
  synchronise();
  each_lane([&](int lane) {
    if (lane == chosen) work();
  });
  synchronise();
}
