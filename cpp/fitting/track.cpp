#include "fitting/track.hpp"

#include <array>
#include <cmath>

namespace kernelmodes {
namespace {

// The fewest degrees of freedom with a finite variance, so that jumps cost as little as may be.
constexpr double kDegrees = 3;
// A difference this much surer than a value makes 300 nodes rigid, and leaves the factors 6 digits.
constexpr double kStiffest = 1e10;
constexpr int kPasses = 16;

using Three = std::array<double, 3>;

// A symmetric matrix with two bands beside its diagonal: row j holds (j, j), (j, j+1), (j, j+2).
// Two rows of zeros follow the last.
using Banded = std::vector<Three>;

// L D Lᵀ in place, as 1 / D and L's column. Solves for `right`, and returns the log determinant.
double solve(Banded& matrix, std::vector<double>& right) {
  const Index size = size_of(matrix) - 2;
  double volume = 0;
  for (Index j = 0; j < size; ++j) {
    auto& [diagonal, near, far] = matrix[j];
    diagonal = std::max(diagonal, 1e-300);
    volume += std::log(diagonal);
    diagonal = 1 / diagonal;
    matrix[j + 1][0] -= near * near * diagonal;
    matrix[j + 1][1] -= near * far * diagonal;
    matrix[j + 2][0] -= far * far * diagonal;
    near *= diagonal;
    far *= diagonal;
    right[j + 1] -= near * right[j];
    right[j + 2] -= far * right[j];
  }
  for (Index j = size - 1; j >= 0; --j) {
    right[j] = right[j] * matrix[j][0] - matrix[j][1] * right[j + 1] - matrix[j][2] * right[j + 2];
  }
  return volume;
}

// After solve(): the entries become those of the inverse.
void invert(Banded& matrix) {
  for (Index j = size_of(matrix) - 3; j >= 0; --j) {
    const auto [inverse, near, far] = matrix[j];
    const double first = -near * matrix[j + 1][0] - far * matrix[j + 1][1];
    const double second = -near * matrix[j + 1][1] - far * matrix[j + 2][0];
    matrix[j] = {inverse - near * first - far * second, first, second};
  }
}

struct Difference {
  Index first = 0;
  Three weights{};
  double given = 0;  // of the values
  double ratio = 1;  // of its variance to the common one
};

std::vector<Difference> differences_of(const Track& track) {
  const Three weights = track.order == 1 ? Three{-1, 1, 0} : Three{1, -2, 1};
  std::vector<Difference> out;
  for (Index j = 0, run = 0; j < track.values.size; ++j) {
    run = track.firsts[j] || j == 0 ? 0 : run + 1;
    if (run < track.order) continue;
    Difference& own = out.emplace_back(Difference{j - track.order});
    for (Index i = 0; i <= track.order; ++i) {
      own.weights[i] = weights[i] / track.units[j];
      own.given += own.weights[i] * (track.values[own.first + i] - track.values[j]);
    }
  }
  return out;
}

}  // namespace

SmoothTrack smooth_track(const Track& track, double usual) {
  const Index size = track.values.size;
  std::vector<Difference> differences = differences_of(track);
  double precision = 1;
  double units = 0;
  for (Index j = 0; j < size; ++j) {
    precision += track.precisions[j] * track.units[j] * track.units[j] / static_cast<double>(size);
    units += std::log(track.units[j]);
  }
  SmoothTrack out;
  // From a stiff start the variance would grow only slowly, as no difference shows.
  out.usual = std::max(usual, 0.1 / precision);
  Banded matrix;
  std::vector<double> step;
  for (int pass = 0; pass < kPasses; ++pass) {
    matrix.assign(size + 2, Three{});
    step.assign(size + 2, 0.0);
    // A value with no samples stays within a few units of where it was.
    for (Index j = 0; j < size; ++j) {
      matrix[j][0] = track.precisions[j] + 0.01 / (track.units[j] * track.units[j]);
    }
    for (const auto& [first, weights, given, ratio] : differences) {
      for (Index i = 0; i < 3; ++i) {
        const double weight = weights[i] / (out.usual * ratio);
        step[first + i] -= weight * given;
        for (Index k = i; k < 3; ++k) matrix[first + i][k - i] += weight * weights[k];
      }
    }
    const double before = out.penalty;
    out.penalty = solve(matrix, step) / 2 + units;
    invert(matrix);
    double squares = 0;
    out.freedom = 0;
    for (auto& [first, weights, given, ratio] : differences) {
      double mean = given;
      double unsure = 0;
      for (Index i = 0; i < 3; ++i) {
        mean += weights[i] * step[first + i];
        for (Index k = i; k < 3; ++k) {
          unsure += (k > i ? 2 : 1) * weights[i] * weights[k] * matrix[first + i][k - i];
        }
      }
      const double square = mean * mean / out.usual;
      const double share = std::clamp(1 - unsure / (out.usual * ratio), 0.0, 1.0);
      out.penalty += (square / ratio + std::log(out.usual) + (1 + kDegrees) * std::log(ratio) +
                      kDegrees * (1 / ratio - 1) + share * share / kDegrees) /
                     2;
      ratio = (kDegrees + square) / (kDegrees + share);
      squares += square / ratio;
      out.freedom += share;
    }
    const double factor = std::clamp(squares / (out.freedom + 1e-9), 0.1, 10.0);
    out.usual = std::clamp(out.usual * factor, 1 / (kStiffest * precision), 1.0);
    if (pass > 1 && std::abs(out.penalty - before) < 0.5 + 0.005 * out.penalty) break;
  }
  for (Index j = 0; j < size; ++j) {
    out.values.push_back(track.values[j] + step[j]);
    out.variances.push_back(std::max(matrix[j][0], 0.0));
  }
  out.penalty = std::max(out.penalty, 0.0);
  out.freedom += static_cast<double>(size - size_of(differences));
  return out;
}

}  // namespace kernelmodes
