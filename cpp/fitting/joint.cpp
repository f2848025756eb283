#include "fitting/joint.hpp"

#include <numeric>

#include "fitting/normal_equations.hpp"

namespace kernelmodes {
namespace {

// Added to each diagonal entry, as a share of its curve's mean one. The outermost B-splines have
// 1e-8 of an inner one's weight, so they still move, and what no sample sees stays where it is.
constexpr double kDamping = 1e-11;
constexpr int kHalvings = 6;

double penalty(const Model& model) {
  double sum = 0;
  for (const Curve* curve : curves_of(model)) {
    for (const double x : differences(curve->coefficients, curve->order)) {
      sum += curve->stiffness * x * x;
    }
  }
  return sum;
}

void add_prior(const Curve& curve, const std::vector<Index>& rows, NormalEquations& equations) {
  double mean = 0;
  for (const Index row : rows)
    mean += equations.matrix(row, row) / static_cast<double>(rows.size());
  for (const Index row : rows) equations.matrix(row, row) += kDamping * mean;
  const Local weights = difference_weights(curve.order);
  const std::vector<double> bends = differences(curve.coefficients, curve.order);
  for (Index first = 0; first < size_of(bends); ++first) {
    for (Index i = 0; i <= curve.order; ++i) {
      const double weight = curve.stiffness * weights[i];
      equations.right[rows[first + i]] -= weight * bends[first];
      for (Index j = 0; j <= i; ++j) {
        equations.matrix(rows[first + i], rows[first + j]) += weight * weights[j];
      }
    }
  }
}

NormalEquations factored(const Model& model, const Unknowns& unknowns, Samples samples,
                         int threads) {
  NormalEquations equations = assemble(model, unknowns, samples, threads);
  const auto curves = curves_of(model);
  for (Index c = 0; c < size_of(curves); ++c)
    add_prior(*curves[c], unknowns.of_curve[c], equations);
  equations.matrix.factor();
  return equations;
}

Model moved(Model model, const Unknowns& unknowns, const std::vector<double>& step, double length) {
  const auto curves = curves_of(model);
  for (Index c = 0; c < size_of(curves); ++c) {
    for (Index j = 0; j < curves[c]->size(); ++j) {
      curves[c]->coefficients[j] += length * step[unknowns.of_curve[c][j]];
    }
  }
  for (Index w = 0; w < size_of(model.waveforms); ++w) {
    Waveform& waveform = model.waveforms[w];
    Index row = unknowns.of_waveform[w];
    for (const Index k : waveform.free_harmonics) {
      waveform.weights[2 * k] += length * step[row++];
      waveform.weights[2 * k + 1] += length * step[row++];
    }
  }
  return model;
}

}  // namespace

Step joint_step(Model& model, Samples samples, Vector residual, int threads) {
  const Unknowns unknowns(model);
  NormalEquations equations = factored(model, unknowns, samples, threads);
  const std::vector<double> gradient = equations.right;
  equations.matrix.solve(equations.right);
  const double before = equations.misfit + penalty(model);
  const double foreseen =
      before - std::inner_product(gradient.begin(), gradient.end(), equations.right.begin(), 0.0);
  double length = 1;
  for (int attempt = 0; attempt <= kHalvings; ++attempt, length /= 2) {
    Model trial = moved(model, unknowns, equations.right, length);
    const double misfit = subtract_model(trial, samples, residual, threads);
    const double after = misfit + penalty(trial);
    // A cost that is level to nine digits is at its minimum: shorter steps would find nothing.
    if (after <= before * (1 + 1e-9)) {
      model = std::move(trial);
      return {before, after, misfit, length, foreseen};
    }
  }
  return {before, before, subtract_model(model, samples, residual, threads), 0, foreseen};
}

std::vector<std::vector<double>> covariances(const Model& model, Samples samples, int threads) {
  const Unknowns unknowns(model);
  Skyline inverse = factored(model, unknowns, samples, threads).matrix;
  inverse.invert();
  std::vector<std::vector<double>> out;
  for (const std::vector<Index>& rows : unknowns.of_curve) {
    std::vector<double>& band = out.emplace_back(rows.size() * kSupport);
    for (Index j = 0; j < size_of(rows); ++j) {
      for (Index d = 0; d < std::min(kSupport, size_of(rows) - j); ++d) {
        band[j * kSupport + d] = inverse(rows[j + d], rows[j]);
      }
    }
  }
  return out;
}

void evaluate_spread(const Curve& curve, ConstVector covariance, ConstVector times, int derivative,
                     Vector out, int threads) {
  const double scale = std::pow(curve.step(), -derivative);
  parallel_ranges(times.size, kGrain, threads, [&](Index begin, Index end) {
    LocalMatrix block = LocalMatrix::Zero();
    Index current = -1;
    for (Index i = begin; i < end; ++i) {
      const Index interval = curve.interval_of(times[i]);
      for (Index j = 0; interval != current && j < kSupport; ++j) {
        for (Index k = j; k < kSupport; ++k) {
          block(j, k) = block(k, j) = covariance[(interval + j) * kSupport + k - j];
        }
      }
      current = interval;
      const Local basis = basis_at(curve.place_in(interval, times[i]), derivative);
      out[i] = scale * std::sqrt(std::max(0.0, basis.dot(block.lazyProduct(basis))));
    }
  });
}

}  // namespace kernelmodes
