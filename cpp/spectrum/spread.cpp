#include "spectrum/spread.hpp"

#include "model/curve.hpp"

namespace kernelmodes {

void spread(Samples samples, double step, Vector out) {
  std::fill(out.begin(), out.end(), 0.0);
  for (Index i = 0; i < samples.times.size; ++i) {
    const double place = samples.times[i] / step;
    const auto cell = static_cast<Index>(place);
    const Local shares = samples.values[i] * basis_at(place - static_cast<double>(cell));
    for (Index j = 0; j < kSupport; ++j) {
      out[(cell + j - kDegree / 2 + out.size) % out.size] += shares[j];
    }
  }
}

}  // namespace kernelmodes
