// What the tracker says of one mode at one sample.
#pragma once

#include <limits>

namespace kernelmodes::live {

struct Reading {
  double value = 0;
  double amplitude = 0;  // 0 if it is absent
  double phase = 0;      // unwrapped
  double rate = std::numeric_limits<double>::quiet_NaN();
};

}  // namespace kernelmodes::live
