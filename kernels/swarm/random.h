// Twin of random.py.
#pragma once
#include "../native/body.h"

BODY uint32_t fold(uint32_t stream, uint32_t label) {
  uint32_t x = stream + label * 0x9e3779b9u;
  x = (x ^ x >> 16) * 0x7feb352du;
  x = (x ^ x >> 15) * 0x846ca68bu;
  return x ^ x >> 16;
}

BODY float logistic(uint32_t bits) {
  const int32_t low = bits & 0xffff;
  const int32_t up = same_bits<int32_t>(float(low + 1));
  const int32_t down = same_bits<int32_t>(float(0x10000 - low));
  return float(up - down);
}
