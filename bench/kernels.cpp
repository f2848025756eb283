// Times each kernel by the number of samples and of threads, without Python.
#include <benchmark/benchmark.h>

#include <cmath>
#include <thread>

#include "fitting/joint.hpp"
#include "model/model.hpp"
#include "paper/microlocal.hpp"
#include "spectrum/gabor.hpp"
#include "spectrum/search.hpp"
#include "spectrum/squeeze.hpp"

namespace kernelmodes {
namespace {

using Numbers = std::vector<double>;

constexpr double kAlpha = 25;  // the paper's
// In radians per sample: about those of the paper's three modes.
constexpr std::array kRates{0.028, 0.098, 0.155};
// The samples to a knot interval: a few cycles of those modes.
constexpr Index kPerInterval = 512;

template <class Function>
Numbers tabulate(Index count, const Function& function) {
  Numbers values(count);
  for (Index i = 0; i < count; ++i) values[i] = function(static_cast<double>(i));
  return values;
}

template <class Function>
Curve curve_of(Index count, const Function& function) {
  const Index intervals = divide_up(count, kPerInterval);
  Curve curve{0, static_cast<double>(count - 1), Numbers(intervals + kDegree)};
  const double step = curve.step();
  const double lag = (kDegree - 1) / 2.0;  // a B-spline peaks this many knots before its own
  curve.coefficients = tabulate(curve.size(), [&](double j) { return function((j - lag) * step); });
  return curve;
}

// Three drifting triangle waves, at the size and thread count of a benchmark's first two arguments.
struct Record {
  explicit Record(const benchmark::State& state)
      : count(state.range(0)),
        threads(static_cast<int>(state.range(1))),
        times(tabulate(count, [](double t) { return t; })),
        values(count) {
    model.waveforms.emplace_back().kind = Waveform::Kind::kTriangle;
    for (const double rate : kRates) {
      const auto amplitude = [&](double t) { return 1 + 0.2 * std::cos(rate * t / 300); };
      const auto phase = [&](double t) { return rate * t + 20 * std::sin(rate * t / 250); };
      model.terms.push_back({curve_of(count, amplitude), curve_of(count, phase)});
    }
    evaluate_model(model, times, 1, values, threads);
  }

  Samples samples() const { return {times, values}; }
  Numbers at_samples(const Curve& curve) const {
    Numbers out(count);
    evaluate_curve(curve, times, 0, out, threads);
    return out;
  }

  Index count;
  int threads;
  Numbers times;
  Numbers values;
  Model model;
};

// Nodes one window of the middle mode apart, as in the micro-local loop.
struct Mesh {
  static constexpr double kWidth = kAlpha / kRates[1];

  explicit Mesh(const Record& record)
      : nodes(tabulate(static_cast<Index>(record.times.back() / kWidth) + 1,
                       [](double i) { return i * kWidth; })),
        widths(nodes.size(), kWidth) {}

  Windows windows() const { return {nodes, widths}; }

  Numbers nodes;
  Numbers widths;
};

// Five octaves that hold the modes, with a column for every 64 samples.
struct Transform {
  static constexpr Index kRows = 64;

  explicit Transform(const Record& record)
      : edges(tabulate(kRows + 1, [](double i) { return rate_of(i - 0.5); })),
        rates(tabulate(kRows, rate_of)),
        nodes(tabulate(record.count / 64, [](double i) { return 64 * i; })) {
    for (Numbers* array : {&cos, &sin, &energy, &phase, &rate}) array->resize(kRows * nodes.size());
  }

  static double rate_of(double row) { return 0.02 * std::exp2(5 * row / kRows); }
  void project(const Record& record) {
    project_gabor(record.samples(), rates, nodes, kAlpha, {cos, sin, energy, phase, rate},
                  record.threads);
  }

  Numbers edges, rates, nodes, cos, sin, energy, phase, rate;
};

template <class Kernel>
void measure(benchmark::State& state, const Kernel& kernel) {
  for ([[maybe_unused]] const auto pass : state) {
    kernel();
    benchmark::ClobberMemory();
  }
  using benchmark::Counter;
  state.counters["per_sample"] = Counter(static_cast<double>(state.range(0)),
                                         Counter::kIsIterationInvariantRate | Counter::kInvert);
}

void gabor(benchmark::State& state) {
  const Record record(state);
  Transform transform(record);
  measure(state, [&] { transform.project(record); });
}

void squeezing(benchmark::State& state, Pooling pooling) {
  const Record record(state);
  Transform transform(record);
  transform.project(record);
  Numbers out(transform.energy.size());
  measure(state, [&] {
    squeeze(transform.edges, transform.energy, transform.rate, pooling, out, record.threads);
  });
}

void microlocal(benchmark::State& state, Index degree) {
  const Record record(state);
  const Mesh mesh(record);
  const Numbers phase = record.at_samples(record.model.terms[1].phase);
  Numbers amplitude(mesh.nodes.size()), correction(amplitude), variance(amplitude);
  measure(state, [&] {
    fit_microlocal(record.samples(), phase, mesh.windows(), degree,
                   {amplitude, correction, variance}, record.threads);
  });
}

void local_harmonics(benchmark::State& state) {
  constexpr Index kHarmonics = 16;  // the paper's
  const Record record(state);
  const Mesh mesh(record);
  const Numbers amplitude = record.at_samples(record.model.terms[1].amplitude);
  const Numbers phase = record.at_samples(record.model.terms[1].phase);
  Numbers out(2 * kHarmonics * mesh.nodes.size());
  measure(state, [&] {
    fit_local_harmonics(record.samples(), amplitude, phase, mesh.windows(), kHarmonics, out,
                        record.threads);
  });
}

void subtraction(benchmark::State& state) {
  const Record record(state);
  Numbers out(record.count);
  measure(state, [&] { subtract_model(record.model, record.samples(), out, record.threads); });
}

// The model with every phase a little off, and a penalty that holds its end coefficients.
Model disturbed(Model model) {
  for (Term& term : model.terms) {
    for (double& coefficient : term.phase.coefficients) coefficient += 0.01;
    term.amplitude.order = term.phase.order = 4;
    term.amplitude.stiffness = term.phase.stiffness = 1e-3;
  }
  return model;
}

void joint(benchmark::State& state) {
  const Record record(state);
  const Model start = disturbed(record.model);
  Numbers residual(record.count);
  measure(state, [&] {
    Model model = start;
    joint_step(model, record.samples(), residual, record.threads);
  });
}

// The record, halved once an octave down to the slowest mode.
struct Octaves {
  static constexpr Index kCount = 8;

  explicit Octaves(const Record& record) : levels(kCount - 1) {
    levels[0].assign(record.values.begin(), record.values.end());
    for (Index i = 1; i < size_of(levels); ++i)
      levels[i].resize(divide_up(size_of(levels[i - 1]), 2));
    fill(record.threads);
  }

  void fill(int threads) {
    for (Index i = 1; i < size_of(levels); ++i) halve(levels[i - 1], levels[i], threads);
  }

  std::vector<std::vector<float>> levels;
};

void halving(benchmark::State& state) {
  const Record record(state);
  Octaves octaves(record);
  measure(state, [&] { octaves.fill(record.threads); });
}

void peaks(benchmark::State& state) {
  constexpr Index kBins = 16;            // to an octave
  constexpr double kLeastEnergy = 1e-2;  // a tenth of a mode's amplitude
  const Record record(state);
  const Octaves octaves(record);
  const Analysis analysis{
      {octaves.levels.begin(), octaves.levels.end()}, kAlpha, kBins, 0, Octaves::kCount};
  const Numbers thresholds(kBins * Octaves::kCount, kLeastEnergy);
  measure(state, [&] {
    benchmark::DoNotOptimize(find_peaks(analysis, thresholds, thresholds, 0, record.threads));
  });
}

void by_size_and_threads(benchmark::internal::Benchmark* family) {
  const int cores = kHasOpenMP ? std::max<int>(1, std::thread::hardware_concurrency()) : 1;
  family->ArgsProduct({{10'000, 100'000, 1'000'000}, benchmark::CreateRange(1, cores, 2)});
  family->ArgNames({"samples", "threads"})->UseRealTime()->Unit(benchmark::kMillisecond);
}

BENCHMARK(gabor)->Apply(by_size_and_threads);
BENCHMARK_CAPTURE(squeezing, max, Pooling::kMax)->Apply(by_size_and_threads);
BENCHMARK_CAPTURE(squeezing, sum, Pooling::kSum)->Apply(by_size_and_threads);
BENCHMARK_CAPTURE(microlocal, degree_0, 0)->Apply(by_size_and_threads);
BENCHMARK_CAPTURE(microlocal, degree_2, 2)->Apply(by_size_and_threads);
BENCHMARK_CAPTURE(microlocal, degree_4, 4)->Apply(by_size_and_threads);
BENCHMARK(local_harmonics)->Apply(by_size_and_threads);
BENCHMARK(subtraction)->Name("subtract_model")->Apply(by_size_and_threads);
BENCHMARK(joint)->Name("joint_step")->Apply(by_size_and_threads);
BENCHMARK(halving)->Name("halve")->Apply(by_size_and_threads);
BENCHMARK(peaks)->Name("find_peaks")->Apply(by_size_and_threads);

}  // namespace
}  // namespace kernelmodes

BENCHMARK_MAIN();
