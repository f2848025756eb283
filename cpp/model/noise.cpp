#include "model/noise.hpp"

#include <Eigen/Core>
#include <array>
#include <cmath>

namespace kernelmodes {
namespace {

// By way of an array of Eigen's own. Into others, the last bits would depend on their address.
void assign(const Eigen::ArrayXd& values, Vector out) {
  std::copy_n(values.data(), values.size(), out.data);
}

double turn_among(double rate, ConstVector spacings) {
  double sum = 0;
  double sine = 0;
  for (Index i = 0; i < spacings.size; ++i) {
    if (i == 0 || spacings[i] != spacings[i - 1]) sine = std::sin(rate * spacings[i] / 2);
    sum += sine * sine;
  }
  return 2 * std::asin(std::sqrt(std::min(sum / static_cast<double>(spacings.size), 1.0)));
}

}  // namespace

void octaves_of(ConstVector rates, ConstVector spacings, Vector out) {
  for (Index i = 0; i < rates.size; ++i) {
    const double turn = spacings.size > 1 ? turn_among(rates[i], spacings) : std::abs(rates[i]);
    out[i] = std::clamp(turn, 1e-300, kPi);
  }
  assign(Eigen::ArrayXd::Map(out.data, rates.size).log() / std::log(2.0), out);
}

std::vector<double> without_peaks(ConstVector octaves, ConstVector logs) {
  std::vector<double> out(logs.begin(), logs.end());
  for (Index b = 0; b < logs.size && logs.size > 1; ++b) {
    std::array<double, 9> around{};
    for (Index i = 0; i < size_of(around); ++i) {
      const double place = octaves[b] + static_cast<double>(i - 4) / 4;
      const Index at = std::clamp<Index>(first_after(octaves, place), 1, logs.size - 1);
      const double share = (place - octaves[at - 1]) / (octaves[at] - octaves[at - 1]);
      around[i] = logs[at - 1] + std::clamp(share, 0.0, 1.0) * (logs[at] - logs[at - 1]);
    }
    std::nth_element(around.begin(), around.begin() + 4, around.end());
    out[b] = std::min(out[b], around[4]);
  }
  return out;
}

void NoiseSpectrum::at(ConstVector rates, Vector out) const {
  octaves_of(rates, spacings, out);
  for (Index i = 0; i < rates.size; ++i) {
    const double place = std::clamp(out[i], octaves[0], octaves[octaves.size - 1]);
    Index below = 0;  // by bisection, with no branch to foresee
    for (Index left = octaves.size - 1; left > 1; left -= left / 2) {
      below += octaves[below + left / 2] <= place ? left / 2 : 0;
    }
    const Index above = std::min(below + 1, octaves.size - 1);
    const double share = (place - octaves[below]) / (octaves[above] - octaves[below] + 1e-300);
    out[i] = logs[below] + share * (logs[above] - logs[below]);
  }
  assign(Eigen::ArrayXd::Map(out.data, rates.size).exp(), out);
}

}  // namespace kernelmodes
