// Times each kernel by the number of samples and of threads, without Python.
#include <benchmark/benchmark.h>

#include <cmath>
#include <memory>
#include <thread>

#include "fitting/changes.hpp"
#include "fitting/evidence.hpp"
#include "fitting/joint.hpp"
#include "fitting/knocks.hpp"
#include "fitting/level.hpp"
#include "fitting/normal_equations.hpp"
#include "fitting/project.hpp"
#include "fitting/tables.hpp"
#include "fitting/track.hpp"
#include "model/cycles.hpp"
#include "model/model.hpp"
#include "paper/microlocal.hpp"
#include "proposals/pitch.hpp"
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
    fit_microlocal(record.samples(), phase, mesh.windows(), {}, degree,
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

// From a few knots to sixteen times the curves' own.
void adaptation(benchmark::State& state) {
  const Record record(state);
  const Numbers noise = tabulate(record.count, [](double t) { return 0.1 * std::sin(t * t); });
  const Smoothness limit{1, 16 * divide_up(record.count, kPerInterval), 1, 0};
  const std::vector<Smoothness> limits(curves_of(record.model).size(), limit);
  measure(state,
          [&] { adapt_curves(record.model, {record.times, noise}, limits, record.threads); });
}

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

// Blocks of 10,000 samples at most, each in 32 bands.
struct Transformed {
  static constexpr Index kBands = 32;

  explicit Transformed(const Record& record)
      : blocks(divide_up(record.count, 10'000)),
        cosines(record.count, slow_edges(), edges(record.count / blocks)),
        counts(cosines.bands(), static_cast<double>(record.count) / kBands),
        octaves(tabulate(cosines.bands(), [](double b) { return std::log2((b + 1) / 11); })),
        ones(cosines.bands(), 1),
        row(record.values) {
    if (blocks > 1) counts[0] = static_cast<double>(blocks);
    cosines.forward({row.data()}, record.threads);
  }

  std::vector<Index> slow_edges() const {
    return blocks > 1 ? std::vector<Index>{0, blocks} : std::vector<Index>{0};
  }
  std::vector<Index> edges(Index length) const {
    std::vector<Index> out{blocks > 1 ? 1 : 0};
    for (Index b = 1; b <= kBands; ++b) out.push_back(b * length / kBands);
    return out;
  }

  Index blocks;
  Cosines cosines;
  Numbers counts, octaves, ones, row;
};

void cosines(benchmark::State& state) {
  const Record record(state);
  Transformed own(record);
  measure(state, [&] { own.cosines.forward({own.row.data()}, record.threads); });
}

void fourier(benchmark::State& state) {
  const Record record(state);
  std::vector<std::complex<float>> out(record.count + 1);
  measure(state, [&] { real_fourier(record.values, 2 * record.count, out, record.threads); });
}

void level(benchmark::State& state) {
  const Record record(state);
  const Transformed own(record);
  const Numbers loudness(256, 1);
  measure(state, [&] {
    benchmark::DoNotOptimize(
        fit_level(own.cosines, own.row.data(), own.ones, {loudness, 0, {}}, record.threads));
  });
}

void surprises(benchmark::State& state) {
  const Record record(state);
  const Transformed own(record);
  Numbers out(own.ones.size());
  measure(state, [&] { own.cosines.surprises(own.row.data(), own.ones, out, record.threads); });
}

// The three modes, taken as lines.
void lines(benchmark::State& state) {
  const Record record(state);
  Transformed own(record);
  const Numbers spacings{1};
  Frame frame(own.cosines, {record.times, own.counts, own.octaves, spacings, 8, 1e-13},
              record.threads);
  Linear start;
  const double span = record.times.back();
  for (const double rate : kRates) {
    start.lines.push_back({span, span / 2, span / 2, rate, record.model.waveforms[0]});
  }
  measure(state, [&] {
    Linear model = start;
    frame.fit(record.samples(), model, {}, own.row.data(), record.threads);
  });
}

// Steady tones in noise, from first guesses that are a little off.
void many_lines(benchmark::State& state) {
  constexpr Index kLines = 100;
  const Record record(state);
  Transformed own(record);
  const Numbers spacings{1};
  Frame frame(own.cosines, {record.times, own.counts, own.octaves, spacings, 8, 1e-13},
              record.threads);
  Waveform cosine;
  cosine.weights = {0, 0, 1, 0};
  Linear start;
  const double span = record.times.back();
  for (const double rate : tabulate(kLines, [](double i) { return 0.1 + 0.029 * i; })) {
    start.lines.push_back({span, span / 2, span / 2, rate, cosine, 0.1, 1e3 * rate * rate});
  }
  Numbers values = tabulate(record.count, [](double t) { return 0.1 * std::sin(t * t); });
  subtract_lines(start.lines, {record.times, values}, values, record.threads);
  for (Line& line : start.lines) line.shift += kPi + 0.1;
  measure(state, [&] {
    Linear model = start;
    frame.fit({record.times, values}, model, {}, own.row.data(), record.threads);
  });
}

// A voice of 64 samples a cycle, with 24 harmonics.
struct Cycles {
  static constexpr Index kPeriod = 64;

  explicit Cycles(const Record& record)
      : nodes{record.count / kPeriod + 2, 24},
        places(tabulate(record.count, [](double t) { return t / kPeriod; })),
        ones(record.count, 1),
        sums(2 * nodes.count * nodes.harmonics),
        gram(2 * nodes.count),
        firsts(std::make_unique<bool[]>(nodes.count)) {
    firsts[0] = true;
    sum(record);
  }

  void sum(const Record& record) {
    sum_cycles(record.values, ones, places, nodes, false, sums, gram, record.threads);
  }
  ConstVector some_ones(Index count) const { return {ones.data(), count}; }

  Nodes nodes;
  Numbers places, ones, sums, gram;
  std::unique_ptr<bool[]> firsts;
};

void cycle_sums(benchmark::State& state) {
  const Record record(state);
  Cycles cycles(record);
  measure(state, [&] { cycles.sum(record); });
}

void cycle_values(benchmark::State& state) {
  const Record record(state);
  const Cycles cycles(record);
  Numbers out(record.count);
  measure(state,
          [&] { add_cycles(cycles.sums, cycles.nodes, cycles.places, 1, out, record.threads); });
}

void changes(benchmark::State& state) {
  const Record record(state);
  const Cycles cycles(record);
  const auto [count, harmonics, turn] = cycles.nodes;
  const Numbers none(cycles.sums.size()), steps{6, 3, 1.7};
  const ChangeProblem problem{cycles.sums,
                              none,
                              cycles.some_ones(count * harmonics),
                              cycles.gram,
                              cycles.some_ones(count),
                              cycles.some_ones(count),
                              {cycles.firsts.get(), count}};
  Numbers means(none), freedom(count * harmonics), divergences(harmonics), innovations(3 * count);
  const Numbers zeros(harmonics);
  measure(state, [&] {
    Numbers variances(zeros), speeds(zeros);
    fit_changes(problem, steps, {variances, speeds, means, freedom, divergences, innovations},
                record.threads);
  });
}

// Each kernel on tables once, as in one round of a voice's fit.
void tables(benchmark::State& state) {
  const Record record(state);
  const Cycles cycles(record);
  const Index count = cycles.nodes.count;
  const Index harmonics = cycles.nodes.harmonics;
  const int threads = record.threads;
  const Table<const Complex> weights{reinterpret_cast<const Complex*>(cycles.sums.data()), count,
                                     harmonics};
  std::vector<Complex> other(count * harmonics), column(count), row(harmonics);
  Numbers trust(count * harmonics), bands(8), moments(7 * count), precisions(harmonics);
  const Numbers octaves{-6, -4, -2, 1}, logs{3, 2, 1, 0};
  const Numbers rates = tabulate(count, [](double j) { return 0.05 + 0.01 * std::sin(j); });
  const Numbers places = tabulate(count, [](double j) { return 0.999 * j; });
  const NoiseSpectrum noise{octaves, logs, cycles.some_ones(1)};
  const ConstVector ones = cycles.some_ones(count);
  const Table<const double> trusted{trust.data(), count, harmonics};
  const Table<Complex> into{other.data(), count, harmonics};
  measure(state, [&] {
    node_precisions(rates, ones, noise, {trust.data(), count, harmonics}, threads);
    sum_in_bands(rates, ones, noise, trusted, bands, threads);
    rows_at(weights, rates, places, into, threads);
    own_weights(weights, weights, cycles.gram, ones, into, threads);
    node_moments(weights, {other.data(), count, harmonics}, trusted, trusted, moments, threads);
    sum_nodes(weights, rates, ones, row, threads);
    sum_harmonics(weights, rates, row, column, threads);
    mean_shape(weights, trusted, ones, ones, row, precisions, threads);
  });
}

void track(benchmark::State& state) {
  const Record record(state);
  const Cycles cycles(record);
  const Index count = cycles.nodes.count;
  const Track track{{record.values.data(), count},
                    cycles.some_ones(count),
                    cycles.some_ones(count),
                    {cycles.firsts.get(), count},
                    2};
  measure(state, [&] { benchmark::DoNotOptimize(smooth_track(track, 0)); });
}

std::vector<float> powers_of(const Record& record) {
  std::vector<float> powers;
  for (const double value : record.values) powers.push_back(static_cast<float>(value * value + 1));
  return powers;
}

void knocks(benchmark::State& state) {
  constexpr Index kBins = 20;
  constexpr Index kPhases = 16;
  const Record record(state);
  const std::vector<float> powers = powers_of(record);
  std::vector<Index> phases, cycles;
  for (Index j = 0; j < record.count / kBins; ++j) {
    phases.push_back(j % kPhases);
    cycles.push_back(j / kPhases);
  }
  measure(state, [&] {
    std::vector<float> steady(kBins, 1), ringing(kBins, 1);
    Numbers profile(kPhases, 1), heights(cycles.back() + 1, 1), shares(heights);
    fit_knocks({powers, phases, cycles}, 8, {steady, ringing, profile, heights, shares},
               record.threads);
  });
}

// Frames of 256 samples, each half over the last.
void short_spectra(benchmark::State& state) {
  constexpr Index kSize = 256;
  const Record record(state);
  const std::vector<float> signal = powers_of(record), taper(kSize, 1);
  std::vector<Index> starts;
  for (Index at = 0; at < record.count; at += kSize / 2) starts.push_back(at);
  std::vector<float> out(starts.size() * (kSize + 1));
  measure(state, [&] { short_magnitudes(signal, starts, taper, out, record.threads); });
}

// Frames of 250 bins, each scored by 96 combs.
void pitches(benchmark::State& state) {
  constexpr Index kBins = 250;
  constexpr Index kCombs = 96;
  const Record record(state);
  const std::vector<float> magnitudes = powers_of(record), teeth(kBins * kCombs, 0.1F);
  std::vector<Index> ends, path(record.count / kBins);
  for (Index c = 0; c < kCombs; ++c) ends.insert(ends.end(), {2, kBins - c});
  std::vector<float> scores(path.size() * kCombs);
  measure(state, [&] {
    comb_scores(magnitudes, {teeth, ends, kBins}, scores, record.threads);
    best_pitches(scores, {0.01, 0.6, 0.3}, path);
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
BENCHMARK(adaptation)->Name("adapt_curves")->Apply(by_size_and_threads);
BENCHMARK(halving)->Name("halve")->Apply(by_size_and_threads);
BENCHMARK(peaks)->Name("find_peaks")->Apply(by_size_and_threads);
BENCHMARK(cosines)->Name("cosine_transform")->Apply(by_size_and_threads);
BENCHMARK(fourier)->Name("real_fourier")->Apply(by_size_and_threads);
BENCHMARK(level)->Name("fit_level")->Apply(by_size_and_threads);
BENCHMARK(surprises)->Apply(by_size_and_threads);
BENCHMARK(lines)->Name("fit_lines")->Apply(by_size_and_threads);
BENCHMARK(many_lines)->Name("fit_many_lines")->Apply(by_size_and_threads);
BENCHMARK(short_spectra)->Name("short_magnitudes")->Apply(by_size_and_threads);
BENCHMARK(cycle_sums)->Name("sum_cycles")->Apply(by_size_and_threads);
BENCHMARK(cycle_values)->Name("add_cycles")->Apply(by_size_and_threads);
BENCHMARK(changes)->Name("fit_changes")->Apply(by_size_and_threads);
BENCHMARK(tables)->Apply(by_size_and_threads);
BENCHMARK(track)->Name("smooth_track")->Apply(by_size_and_threads);
BENCHMARK(knocks)->Name("fit_knocks")->Apply(by_size_and_threads);
BENCHMARK(pitches)->Name("comb_scores_and_best_pitches")->Apply(by_size_and_threads);

}  // namespace
}  // namespace kernelmodes

BENCHMARK_MAIN();
