#include "fitting/changes.hpp"

#include <array>

#include "native/simd.hpp"

namespace kernelmodes {
namespace {

// A variance of a millionth of one node's error changes nothing, even over a long record.
constexpr double kLeast = 1e-6;

// One node of a pack of harmonics: the likelihood's normal equations, and their factors.
struct Node {
  Pack diagonal;
  Pack coupling;  // to the next node
  Pack re;
  Pack im;
  Pack inverse;  // 1 / D of L D Lᵀ
  Pack lower;    // L's entry below it
  Pack mean_re;
  Pack mean_im;
};

struct Prior {
  Pack variance;
  Pack speed;
};

class Harmonics {
 public:
  Harmonics(const ChangeProblem& problem, Index first, Index count)
      : problem_(problem), first_(first), count_(count), nodes_(problem.sizes.size) {
    const Index size = size_of(nodes_);
    std::vector<Pack> roots(size);
    for (Index j = 0; j < size; ++j) {
      roots[j] = xsimd::sqrt(gathered(problem.precisions, j, 1, 0));
      nodes_[j].mean_re = roots[j] * gathered(problem.changes, j, 2, 0);
      nodes_[j].mean_im = roots[j] * gathered(problem.changes, j, 2, 1);
    }
    for (Index j = 0; j < size; ++j) {
      Node& node = nodes_[j];
      const Index before = std::max<Index>(j - 1, 0);
      const Index after = std::min(j + 1, size - 1);
      const double own = problem.gram[j] / 2;
      const double behind = j > 0 ? problem.gram[size + before] / 2 : 0;
      const double ahead = problem.gram[size + j] / 2;
      const Pack scale = problem.sizes[j] * roots[j];
      node.diagonal = own * scale * scale;
      node.coupling = ahead * problem.sizes[after] * scale * roots[after];
      node.re = scale * (roots[j] * gathered(problem.sums, j, 2, 0) + own * node.mean_re +
                         behind * nodes_[before].mean_re + ahead * nodes_[after].mean_re);
      node.im = scale * (roots[j] * gathered(problem.sums, j, 2, 1) + own * node.mean_im +
                         behind * nodes_[before].mean_im + ahead * nodes_[after].mean_im);
    }
  }

  // Entry (node, harmonic, part) of a table with `parts` numbers for each harmonic.
  Pack gathered(ConstVector table, Index node, Index parts, Index part) const {
    std::array<double, kLanes> values{};
    for (Index k = 0; k < lanes(); ++k)
      values[k] = table[(node * count_ + first_ + k) * parts + part];
    return load(values.data());
  }

  void scatter(const Pack& pack, Vector table, Index node, Index parts, Index part) const {
    std::array<double, kLanes> values{};
    store(values.data(), pack);
    for (Index k = 0; k < lanes(); ++k)
      table[(node * count_ + first_ + k) * parts + part] = values[k];
  }

  // The variance of one node's estimate, and that of the estimates themselves.
  std::pair<Pack, Pack> scales() const {
    Pack weight(1e-300);
    Pack energy(0.0);
    for (const Node& node : nodes_) {
      const Pack own = node.diagonal + 2.0 * node.coupling;
      weight += own;
      energy += (node.re * node.re + node.im * node.im) / (own + 1e-300);
    }
    const Pack error = static_cast<double>(nodes_.size()) / xsimd::max(weight, Pack(1e-100));
    return {error, xsimd::max(energy / weight / 2.0 - error, error / 16.0)};
  }

  // Factors the posterior's precision. Returns the log marginal likelihood over that of no changes.
  Pack gain(const Prior& prior) {
    const Pack memory = xsimd::exp(-prior.speed);
    const Pack stiff = 1.0 / (prior.variance * -xsimd::expm1(-2.0 * prior.speed));
    const Pack loose = 1.0 / prior.variance;
    Pack fit(0.0);
    Pack volume(0.0);
    Pack product(1.0);
    Pack pivot(0.0);  // what the earlier nodes add to this one's precision
    Pack re(0.0);
    Pack im(0.0);
    Pack own = loose / problem_.paces[0];
    for (Index j = 0; j < size_of(nodes_); ++j) {
      Node& node = nodes_[j];
      const bool last = j + 1 == size_of(nodes_);
      const bool ends = last || problem_.firsts[j + 1];
      const Pack next = (ends ? loose : stiff) * (last ? 1 : 1 / problem_.paces[j + 1]);
      const Pack tie = ends ? Pack(0.0) : memory * next;
      const Pack whole = node.diagonal + own + tie * memory + pivot;
      node.inverse = 1.0 / whole;
      node.mean_re = re + node.re;
      node.mean_im = im + node.im;
      fit += (node.mean_re * node.mean_re + node.mean_im * node.mean_im) * node.inverse;
      product *= whole / own;
      if (j % 8 == 7 || last) volume += xsimd::log(std::exchange(product, Pack(1.0)));
      node.lower = (node.coupling - tie) * node.inverse;
      pivot = -node.lower * (node.coupling - tie);
      re = -node.lower * node.mean_re;
      im = -node.lower * node.mean_im;
      own = next;
    }
    return fit / 2.0 - volume;
  }

  // After gain(): writes the posterior of the harmonics that are `kept`, and returns its
  // divergence.
  Pack finish(const Prior& prior, const Pack& kept, const Pack& gain, const ChangeFit& out,
              double* innovations) {
    const Index size = size_of(nodes_);
    const Pack memory = xsimd::exp(-prior.speed);
    const Pack fresh = prior.variance * -xsimd::expm1(-2.0 * prior.speed);
    Pack re(0.0);
    Pack im(0.0);
    Pack variance(0.0);
    Pack expected(0.0);  // the posterior mean of the log likelihood
    const auto note = [&](Index j, const Pack& square, const Pack& unsure, const Pack& usual) {
      const Pack scale = 1.0 / (usual * problem_.paces[j]);
      const Pack share = kept * xsimd::max(1.0 - unsure * scale, Pack(0.0));
      innovations[j] = xsimd::reduce_add(kept * square * scale) / 2;
      innovations[size + j] = xsimd::reduce_add(share);
      innovations[2 * size + j] = xsimd::reduce_add(share * share);
    };
    for (Index j = size - 1; j >= 0; --j) {
      const Node& node = nodes_[j];
      const Pack own_re = node.mean_re * node.inverse - node.lower * re;
      const Pack own_im = node.mean_im * node.inverse - node.lower * im;
      const Pack covariance = -node.lower * variance;
      const Pack own = node.inverse - node.lower * covariance;
      const Pack square = own_re * own_re + own_im * own_im;
      const Pack freedom = node.diagonal * own + 2.0 * node.coupling * covariance;
      expected += own_re * node.re + own_im * node.im - node.diagonal * square / 2.0 -
                  node.coupling * (own_re * re + own_im * im) - freedom;
      if (j + 1 < size && !problem_.firsts[j + 1]) {
        const Pack step_re = re - memory * own_re;
        const Pack step_im = im - memory * own_im;
        note(j + 1, step_re * step_re + step_im * step_im,
             variance - 2.0 * memory * covariance + memory * memory * own, fresh);
      }
      if (j == 0 || problem_.firsts[j]) note(j, square, own, prior.variance);
      const Pack factor = xsimd::select(node.diagonal > 0.0, kept * problem_.sizes[j], Pack(0.0));
      scatter(factor * own_re, out.changes, j, 2, 0);
      scatter(factor * own_im, out.changes, j, 2, 1);
      scatter(kept * freedom, out.freedom, j, 1, 0);
      re = own_re;
      im = own_im;
      variance = own;
    }
    return kept * (expected - gain + problem_.penalty);
  }

 private:
  Index lanes() const { return std::min(kLanes, count_ - first_); }

  const ChangeProblem& problem_;
  Index first_;
  Index count_;
  std::vector<Node> nodes_;
};

// A pattern search. The moves change the speed, the variance, and both at one size of innovations.
Prior improved(Harmonics& harmonics, Prior prior, ConstVector steps, const Prior& least,
               double fastest) {
  Pack best = steps.size > 0 ? harmonics.gain(prior) : Pack(0.0);
  for (const double step : steps) {
    for (const auto& [larger, faster] : {std::pair{1.0, step}, {step, 1.0}, {step, 1 / step}}) {
      const Prior start = prior;
      for (const bool up : {true, false}) {
        const Prior trial{
            xsimd::max(start.variance * (up ? larger : 1 / larger), least.variance),
            xsimd::clip(start.speed * (up ? faster : 1 / faster), least.speed, Pack(fastest))};
        const Pack gain = harmonics.gain(trial);
        const auto better = gain > best;
        prior = {xsimd::select(better, trial.variance, prior.variance),
                 xsimd::select(better, trial.speed, prior.speed)};
        best = xsimd::select(better, gain, best);
      }
    }
  }
  return prior;
}

}  // namespace

void fit_changes(const ChangeProblem& problem, ConstVector steps, const ChangeFit& out,
                 int threads) {
  const Index count = out.variances.size;
  const Index size = problem.sizes.size;
  const Index tasks = divide_up(count, kLanes);
  std::vector<double> innovations(tasks * 3 * size);
  parallel_for(tasks, size * count < kGrain ? 1 : threads, [&](Index task) {
    Harmonics harmonics(problem, task * kLanes, count);
    const auto [error, guess] = harmonics.scales();
    // What changes by less than one e-fold over all nodes is part of the mean shape.
    const Prior least{kLeast * error,
                      Pack(std::min(1 / static_cast<double>(size), problem.fastest))};
    const Pack given = harmonics.gathered({out.variances.data, count}, 0, 1, 0);
    Prior prior{xsimd::select(given > 0.0, given, guess),
                xsimd::clip(harmonics.gathered({out.speeds.data, count}, 0, 1, 0), least.speed,
                            Pack(problem.fastest))};
    prior = improved(harmonics, prior, steps, least, problem.fastest);
    const Pack gain = harmonics.gain(prior);
    const Pack kept = xsimd::select(gain > problem.penalty, Pack(1.0), Pack(0.0));
    const Pack divergence = harmonics.finish(prior, kept, gain, out, &innovations[task * 3 * size]);
    harmonics.scatter(kept * prior.variance, out.variances, 0, 1, 0);
    harmonics.scatter(prior.speed, out.speeds, 0, 1, 0);
    harmonics.scatter(divergence, out.divergences, 0, 1, 0);
  });
  std::fill(out.innovations.begin(), out.innovations.end(), 0.0);
  for (Index task = 0; task < tasks; ++task) {
    for (Index i = 0; i < 3 * size; ++i) out.innovations[i] += innovations[task * 3 * size + i];
  }
}

}  // namespace kernelmodes
