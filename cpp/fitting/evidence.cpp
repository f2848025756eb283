#include "fitting/evidence.hpp"

#include <Eigen/Cholesky>

#include "native/pages.hpp"

namespace kernelmodes {
namespace {

using Eigen::MatrixXd;
using Eigen::VectorXd;

// No band is trusted to be more than about 30 dB quieter than the residual is on the whole. A clean
// record has empty bands, in which the least kink of a first fit would outweigh all that it
// explains.
constexpr double kRange = 1e-3;
// If the floor followed every small change, any part would gain in those bands too. So a fit keeps
// the floor that it is given, unless its residual asks for one that is off by this factor.
constexpr double kOutgrown = 10;
// Lines fit more closely on a lower floor, which lowers it again. Their steps converge
// quadratically.
constexpr int kSinkings = 3;
// A band that is this many times above a floor changes the score by under 1e-5 nats a value.
constexpr double kUnfelt = 200;
// A level that changes takes this many stretches to show.
constexpr Index kFewestStretches = 4;
// What has fewer cycles than this may be trend, which is no measure of how well modes are fitted.
constexpr double kSlowCycles = 8;
// The spectrum's slope, in nats an octave, is 0 for white noise and -1.4 for a random walk. Both
// are a priori usual, and so is a change from one to the other within five octaves.
constexpr SpectrumPrior kSpectrumPrior{1.5, 0.6};
// The signal has RMS 1, so its parabola has weights of a few at most. Those of a smooth curve's
// higher degrees halve from each to the next.
constexpr double kParabolaWeight = 3;
// A step that gains under this for each line is foreseen to a tenth of a nat. With no lines the fit
// is linear, and one step is enough unless sums of squares lose half of their digits in it.
constexpr double kSettled = 0.25;
constexpr double kDigitsKept = 1e6;
// Steps converge in three to five from a peak of the periodogram, unless the lines are wrong.
constexpr int kRounds = 9;
// Then their steps earn under this share of what they foresee, or lose even at this length.
constexpr double kLeastEarned = 0.1;
constexpr double kShortest = 0.5;
// With fewer lines than this, new rows cost little more than the residual does.
constexpr Index kMany = 6;
// Rows cost more than tones from four steady lines on, or from eight if the window needs a table.
constexpr Index kFewUnknowns = 12;
constexpr Index kManyUnknowns = 24;
// In a shorter record a fit takes a millisecond or two either way, and few lines have many cycles.
constexpr Index kManySamples = 1000;
// The noise is fitted before the narrow lines' step, not after it. If that step gains no more than
// this, the evidence hardly depends on which.
constexpr double kUnheard = 2;
// Wrong lines stall with a few nats each still foreseen, by exact rows too. With this many times
// what is negligible, the narrow lines' products may be to blame.
constexpr double kAstray = 20;

double chebyshev(Index degree, double u) {
  std::pair<double, double> last{1, u};
  for (Index k = 1; k < degree; ++k) last = {last.second, 2 * u * last.second - last.first};
  return last.second;
}

// Takes a polynomial, as Linear has it, from `rest`.
void subtract_polynomial(const std::vector<double>& weights, const Row& places, Index count,
                         Row& rest) {
  for (Index i = 0; i < count; i += kLanes) {
    const Pack u = places.pack(i);
    Pack sum = weights[0] + u * (weights[1] + u * weights[2]);
    std::pair<Pack, Pack> last{u, 2 * u * u - 1};
    for (Index k = 3; k < size_of(weights); ++k) {
      last = {last.second, 2 * u * last.second - last.first};
      sum += weights[k] * last.second;
    }
    rest.set(i, rest.pack(i) - sum);
  }
}

void add_columns(const MatrixXd& matrix, std::vector<const double*>& rows) {
  for (Index j = 0; j < matrix.cols(); ++j) rows.push_back(&matrix(0, j));
}

// Transformed columns of formula(column, time).
template <class Formula>
MatrixXd columns_of(const Cosines& cosines, ConstVector times, Index count, int threads,
                    const Formula& formula) {
  MatrixXd out(cosines.size(), count);
  prefer_large_pages(out.data(), out.size());
  std::vector<double*> rows(count);
  for (Index j = 0; j < count; ++j) rows[j] = &out(0, j);
  parallel_ranges(count > 0 ? times.size : 0, 8 * kGrain, threads, [&](Index begin, Index end) {
    for (Index j = 0; j < count; ++j) {
      for (Index i = begin; i < end; ++i) rows[j][i] = formula(j, times[i]);
    }
  });
  cosines.forward(rows, threads);
  return out;
}

// Rows and columns [first, first + count) of the sum of all bands' products.
MatrixXd whole_block(const std::vector<double>& products, Index size, Index first, Index count) {
  MatrixXd sum = MatrixXd::Zero(count, count);
  for (Index at = 0; at < size_of(products); at += size * size) {
    sum += MatrixXd::Map(&products[at], size, size).block(first, first, count, count);
  }
  return sum;
}

// out = from - Σ weights[i] · rows[i]. It may be `from`.
void subtract_rows(const double* from, const std::vector<const double*>& rows,
                   const VectorXd& weights, Vector out, int threads) {
  parallel_ranges(out.size, kGrain, out.size * weights.size() < 64 * kGrain ? 1 : threads,
                  [&](Index begin, Index end) {
                    Eigen::Map<VectorXd> part(&out[begin], end - begin);
                    if (from != out.data) part = VectorXd::Map(from + begin, end - begin);
                    for (Index i = 0; i < weights.size(); ++i) {
                      part -= weights[i] * VectorXd::Map(rows[i] + begin, end - begin);
                    }
                  });
}

}  // namespace

Frame::Frame(const Cosines& cosines, Axes axes, int threads)
    : cosines_(cosines),
      axes_(axes),
      polynomials_(
          columns_of(cosines, axes.times, axes.degree + 1, threads, [&](Index power, double time) {
            const double u = place_of(time);
            return power > 2 ? chebyshev(power, u) : (power > 0 ? u : 1) * (power > 1 ? u : 1);
          })) {}

// What stays the same in all steps of a fit.
struct Frame::Problem {
  Samples samples;
  MatrixXd steps;            // their transformed rows
  std::vector<bool> narrow;  // for each line
  double* left;
  int threads;

  bool has_narrow() const { return std::find(narrow.begin(), narrow.end(), true) != narrow.end(); }
};

// The model at one point: its rows, and the step that they foresee from there.
struct Frame::Point {
  Linear model;
  std::vector<LineRows> lines;
  std::vector<const double*> rows;  // all of them, the residual last
  MatrixXd evened;                  // what they point into, if the samples have scales
  VectorXd values;
  VectorXd precisions;
  std::vector<double> energies;  // of the residual before the step
  double crowding = 0;           // the penalty of that
  Regression found;
  Extension narrow;  // whose unknowns come last
  Evidence out;

  // Minus the log posterior in a noise, without what does not change with the step.
  double cost_in(const std::vector<double>& logs) const {
    double sum = 0;
    for (Index b = 0; b < size_of(logs); ++b) sum += energies[b] * std::exp(-logs[b]);
    return sum / 2 + crowding;
  }

  Linear moved(double length) const {
    const VectorXd step = length * found.step;
    Linear next = model;
    const Index first = size_of(next.polynomial);
    for (Index j = 0; j < first; ++j) next.polynomial[j] += step[j];
    for (Index j = 0; j < size_of(next.steps); ++j) next.steps[j].size += step[first + j];
    for (Index i = 0; i < size_of(lines); ++i) next.lines[i].move(&step[lines[i].first]);
    return next;
  }
};

Evidence Frame::fit(Samples samples, Linear& model, Conditions given, double* left, int threads) {
  model.polynomial.resize(polynomials_.cols());
  Evidence found = fit_on_floor(samples, model, given, left, threads);
  for (int turn = 0; turn < kSinkings && !given.held; ++turn) {
    if (std::abs(std::log(found.floor / found.fitting_floor)) < std::log(kOutgrown)) break;
    const double lowest = std::exp(*std::min_element(found.logs.begin(), found.logs.end()));
    if (lowest > kUnfelt * std::max(found.floor, found.fitting_floor)) {
      found.floor = found.fitting_floor;
      break;
    }
    given.floor = found.fitting_floor;
    given.logs = found.logs;
    found = fit_on_floor(samples, model, given, left, threads);
  }
  return found;
}

Evidence Frame::fit_on_floor(Samples samples, Linear& model, Conditions given, double* left,
                             int threads) {
  const std::vector<bool> none(model.lines.size());
  Problem problem{
      samples,
      columns_of(cosines_, samples.times, size_of(model.steps), threads,
                 [&](Index j, double time) { return time > model.steps[j].time ? 1.0 : 0.0; }),
      samples.scales.size > 1 ? none : narrow_among(model.lines, threads), left, threads};
  for (;; problem.narrow = none) {
    if (std::optional<Evidence> found = descend(problem, model, given)) return std::move(*found);
  }
}

std::vector<bool> Frame::narrow_among(const std::vector<Line>& lines, int threads) {
  std::vector<bool> narrow(lines.size());
  Index unknowns = 0;
  for (Index i = 0; i < size_of(lines); ++i) {
    narrow[i] = NarrowLines::admits(lines[i], axes_.times);
    unknowns += narrow[i] ? lines[i].unknowns() : 0;
  }
  const Index least = SamplingWindow::is_closed(axes_.times) ? kFewUnknowns : kManyUnknowns;
  if (unknowns < least || axes_.times.size < kManySamples ||
      !(window_ || NarrowLines::suits(axes_.times))) {
    return std::vector<bool>(lines.size());
  }
  if (!window_) window_.emplace(axes_.times, cosines_.size(), threads);
  return narrow;
}

std::optional<Evidence> Frame::descend(const Problem& problem, Linear& model, Conditions given) {
  const double negligible = model.lines.empty() && model.steps.empty()
                                ? kDigitsKept * static_cast<double>(axes_.times.size)
                                : kSettled * static_cast<double>(1 + model.lines.size());
  const bool narrow = problem.has_narrow();
  std::optional<Point> first = look_at(problem, model, given, {});
  if (!first) return {};
  Point best = std::move(*first);
  given.floor = best.out.floor;
  double length = 1;
  bool stalled = false;
  for (int round = 1; round < kRounds && !stalled; ++round) {
    const bool settled = best.found.gain < negligible;
    if (settled && (!narrow || best.found.gain < kUnheard)) break;
    given.logs = best.out.logs;
    std::optional<Point> next = look_at(problem, best.moved(length), given, best.lines);
    if (!next) return {};
    const double gained = best.cost_in(best.out.logs) - next->cost_in(best.out.logs);
    if (settled) {  // This round only lets the noise follow.
      stalled = true;
      if (next->found.gain < negligible) best = std::move(*next);
    } else if (gained > -negligible || next->found.gain < negligible) {
      stalled = gained < kLeastEarned * best.found.gain && next->found.gain > best.found.gain / 2;
      best = std::move(*next);
    } else {
      stalled = (length /= 2) < kShortest;
      best.rows.clear();  // They have been written over.
    }
  }
  if (narrow && best.found.gain > kAstray * negligible) return {};
  const bool settled = best.found.gain < negligible;
  model = settled ? best.moved(1) : best.model;
  if (settled) {
    best.values += best.found.step;
  } else {  // What a step foresees is not earned until a further one finds no more.
    best.out.evidence -= best.found.gain;
  }
  if (settled && !narrow) {
    subtract_rows(problem.left, best.rows, best.found.step, {problem.left, cosines_.size()},
                  problem.threads);
  } else {
    best.out.energies = best.energies;
    if (narrow || best.rows.empty()) {
      std::vector<double> energies = residual_of(problem, model, given);
      if (settled) best.out.energies = std::move(energies);
    }
    best.out.fitting_floor = floor_for(best.out.energies, best.out.residual_rms);
  }
  for (Index j = polynomials_.cols(); j < polynomials_.cols() + problem.steps.cols(); ++j) {
    const double variance = best.narrow.covariance(best.found, j, 1)(0, 0);
    best.out.step_margins.push_back(margin_of(best.values[j], variance, best.precisions[j]));
  }
  for (const auto& [line, values, at] : best.lines) {
    const Index count = line.unknowns();
    best.out.posteriors.emplace_back(line, best.values.segment(at, count),
                                     best.precisions.segment(at, count),
                                     best.narrow.covariance(best.found, at, count));
  }
  return std::move(best.out);
}

std::optional<Frame::Point> Frame::look_at(const Problem& problem, Linear model,
                                           const Conditions& given,
                                           const std::vector<LineRows>& last) {
  const int threads = problem.threads;
  Samples samples = problem.samples;
  std::vector<double> rest;
  const std::optional<NarrowLines> narrow = take_narrow(problem, model, samples, rest);
  Point point;
  point.lines = rows_of(problem, samples, model, last);
  std::vector<const double*>& rows = point.rows;
  add_columns(polynomials_, rows);
  add_columns(problem.steps, rows);
  std::vector<Index> places(rows.size(), -1);
  std::vector<LineRows> exact;
  for (LineRows& line : point.lines) {
    if (!line.values) continue;
    const Index known = std::exchange(line.first, size_of(rows));
    for (Index j = 0; j < line.line.unknowns(); ++j) {
      rows.push_back(line.values->data() + j * cosines_.size());
      places.push_back(known < 0 ? -1 : known + j);
    }
    exact.push_back(line);
  }
  const Index size = size_of(rows);
  rows.push_back(problem.left);
  places.push_back(-1);
  const bool weighted = samples.scales.size > 1 && given.logs.size > 0;
  if (weighted) {
    even_out(rows, samples, given.logs, point.evened, threads);
    std::copy_n(rows.back(), cosines_.size(), problem.left);
    places.clear();
  }
  std::vector<double> products(cosines_.bands() * (size + 1) * (size + 1));
  cosines_.products(rows, {kept_products_, kept_size_, places}, products, threads);

  const Index more = narrow ? narrow->unknowns() : 0;
  VectorXd& values = point.values = VectorXd::Zero(size + more);
  VectorXd& precisions = point.precisions = polynomial_precisions(size + more);
  const Index first = polynomials_.cols();
  for (Index j = 3; j < first; ++j) values[j] = model.polynomial[j];
  // A step's size is a priori about what it is found to be, like a line's.
  for (Index j = first; j < first + problem.steps.cols(); ++j) {
    values[j] = model.steps[j - first].size;
    precisions[j] = 1 / (values[j] * values[j] + axes_.least_floor);
  }
  for (Index i = 0, seen = 0, next = size; i < size_of(model.lines); ++i) {
    const Line& line = model.lines[i];
    const bool rowless = narrow && problem.narrow[i];
    if (rowless) point.lines[i].first = std::exchange(next, next + line.unknowns());
    const Index at = point.lines[i].first;
    line_prior(line,
               rowless ? narrow->own_products(seen++)
                       : whole_block(products, size + 1, at, line.rate_place()),
               {axes_.octaves, given.logs, axes_.spacings}, axes_.folds, &values[at],
               &precisions[at]);
  }
  VectorXd pushed = values;
  VectorXd stiff = precisions;
  for (const auto& [i, overlap] : crowding(model.lines)) {
    const Index at = point.lines[i].first + model.lines[i].rate_place();
    pushed[at] = overlap;
    stiff[at] = Crowded::kPrecision;
  }
  point.crowding = (stiff.dot(pushed.cwiseAbs2()) - precisions.dot(values.cwiseAbs2())) / 2;
  const std::vector<double> taken = narrow ? narrow->taken() : std::vector<double>();
  point.found = solve(products, given, pushed.head(size), stiff.head(size), taken, point.out);
  if (narrow) {
    MatrixXd own = narrow->products(point.out.logs, threads);
    if (own.size() == 0 || !point.narrow.join(point.found, std::move(own),
                                              narrow->products_with(rows, point.out.logs, threads),
                                              pushed.tail(more), stiff.tail(more))) {
      return {};
    }
    point.out.evidence = point.found.evidence;
  }
  point.out.evidence -= (stiff.array() / precisions.array()).log().sum() / 2;
  for (Index b = 1; b <= cosines_.bands(); ++b) {
    point.energies.push_back(products[b * (size + 1) * (size + 1) - 1]);
  }
  if (size_of(exact) >= kMany && !weighted) {
    kept_ = std::move(exact);
    kept_products_ = std::move(products);
    kept_size_ = size + 1;
  }
  point.model = std::move(model);
  return point;
}

std::optional<NarrowLines> Frame::take_narrow(const Problem& problem, const Linear& model,
                                              Samples& samples, std::vector<double>& rest) const {
  std::vector<Line> lines;
  for (Index i = 0; i < size_of(model.lines); ++i) {
    if (problem.narrow[i]) lines.push_back(model.lines[i]);
  }
  if (lines.empty() || !window_) return {};
  NarrowLines narrow(cosines_, *window_, lines);
  rest.assign(samples.values.begin(), samples.values.end());
  narrow.subtract(rest, problem.threads);
  samples.values = rest;
  return narrow;
}

std::vector<double> Frame::residual_of(const Problem& problem, const Linear& model,
                                       const Conditions& given) const {
  Samples samples = problem.samples;
  std::vector<double> rest;
  take_narrow(problem, model, samples, rest);
  transform(problem, samples, model, std::vector<double*>(model.lines.size()));
  std::vector<double> energies(cosines_.bands());
  cosines_.products({problem.left}, {}, energies, problem.threads);
  for (Index b = 0; b < size_of(energies); ++b) {
    energies[b] += given.spread.added(b, energies[b], axes_.counts[b]);
  }
  return energies;
}

Evidence Frame::score(const double* row, const Conditions& given, int threads) const {
  std::vector<const double*> rows;
  add_columns(polynomials_, rows);
  rows.push_back(row);
  std::vector<double> products(cosines_.bands() * rows.size() * rows.size());
  cosines_.products(rows, {}, products, threads);
  Evidence out;
  const Index size = polynomials_.cols();
  solve(products, given, VectorXd::Zero(size), polynomial_precisions(size), {}, out);
  return out;
}

NoiseLevel Frame::level(const double* left, const Evidence& fit, const Conditions& given,
                        int threads) const {
  const auto count = static_cast<double>(cosines_.count());
  std::vector<double> factors(fit.logs.size());
  double energy = 0;
  double floor = 0;  // in the units of the whitened residual
  for (Index b = 0; b < size_of(factors); ++b) {
    factors[b] = std::exp(-fit.logs[b] / 2);
    energy += fit.energies[b];
    floor += fit.floor * factors[b] * factors[b] * axes_.counts[b] / count;
  }
  if (axes_.loudness.size < kFewestStretches || energy < fit.floor * count) return {};
  return fit_level(cosines_, left, factors, {axes_.loudness, floor, given.stretches}, threads);
}

std::vector<Frame::LineRows> Frame::rows_of(const Problem& problem, Samples samples,
                                            const Linear& model,
                                            const std::vector<LineRows>& last) const {
  const bool many = std::count(problem.narrow.begin(), problem.narrow.end(), false) >= kMany;
  std::vector<LineRows> out;
  std::vector<double*> fresh(model.lines.size());
  for (Index i = 0; i < size_of(model.lines); ++i) {
    const Line& line = model.lines[i];
    if (problem.narrow[i]) {
      out.push_back({line, nullptr});
      continue;
    }
    const auto old = std::find_if(kept_.begin(), kept_.end(),
                                  [&](const LineRows& rows) { return line.is_near(rows.line); });
    if (old != kept_.end() && many) {
      out.push_back(*old);
      continue;
    }
    const bool spare = !last.empty() && last[i].values.use_count() == 1;
    out.push_back({line, spare ? last[i].values
                               : std::make_shared<VectorXd>(line.unknowns() * cosines_.size())});
    fresh[i] = out.back().values->data();
    prefer_large_pages(fresh[i], out.back().values->size());
  }
  transform(problem, samples, model, fresh);
  return out;
}

void Frame::transform(const Problem& problem, Samples samples, const Linear& model,
                      const std::vector<double*>& rows) const {
  const Index length = cosines_.size();
  const int threads = problem.threads;
  std::vector<double*> fresh{problem.left};
  for (Index i = 0; i < size_of(rows); ++i) {
    for (Index j = 0; rows[i] != nullptr && j < model.lines[i].unknowns(); ++j) {
      fresh.push_back(rows[i] + j * length);
    }
  }
  const Index grain = rows.empty() ? 4 * kGrain : kGrain / 2;
  parallel_ranges(samples.times.size, grain, threads, [&](Index begin, Index end) {
    Row times;
    Row places;
    Row rest;
    for (Index at = begin; at < end; at += kRun) {
      const Index count = std::min(kRun, end - at);
      times.assign(&samples.times[at], count, samples.times[at]);
      rest.assign(&samples.values[at], count, 0);
      for (Index i = 0; i < count; ++i) places[i] = place_of(times[i]);
      places.pad(count, 0);
      subtract_polynomial(model.polynomial, places, count, rest);
      for (const Jump& step : model.steps) {
        for (Index i = 0; i < count; ++i) rest[i] -= times[i] > step.time ? step.size : 0;
      }
      for (Index i = 0; i < size_of(rows); ++i) {
        if (problem.narrow[i]) continue;
        double* into = rows[i] != nullptr ? rows[i] + at : nullptr;
        model.lines[i].subtract(times, count, rest, into, length);
      }
      std::copy_n(rest.values, count, problem.left + at);
    }
  });
  cosines_.forward(fresh, threads);
}

// Each row is made white, multiplied by the scales, and coloured again.
void Frame::even_out(std::vector<const double*>& rows, Samples samples, ConstVector logs,
                     MatrixXd& room, int threads) const {
  const Eigen::ArrayXd sizes = (Eigen::ArrayXd::Map(logs.data, logs.size) / 2).exp();
  const Eigen::ArrayXd inverses = sizes.inverse();
  room.resize(cosines_.size(), size_of(rows));
  parallel_for(size_of(rows), threads, [&](Index j) {
    double* row = &room(0, j);
    cosines_.back(rows[j], {inverses.data(), logs.size}, row, 1);
    Row scales;
    for (Index at = 0; at < samples.times.size; at += kRun) {
      const Index count = std::min(kRun, samples.times.size - at);
      scale_row(samples, at, count, scales);
      for (Index i = 0; i < count; ++i) row[at + i] *= scales[i];
    }
    cosines_.forward({row}, 1);
    cosines_.back(row, {sizes.data(), logs.size}, row, 1);
    cosines_.forward({row}, 1);
    rows[j] = row;
  });
}

// The products' rows start with the polynomial's, and end with the residual.
Regression Frame::solve(std::vector<double>& products, const Conditions& given,
                        const VectorXd& values, const VectorXd& precisions, ConstVector taken,
                        Evidence& out) const {
  const Index last = values.size();
  const Index bands = cosines_.bands();
  std::vector<double> energies(bands);
  Eigen::Matrix3d gram = Eigen::Matrix3d::Zero();
  Eigen::Vector3d along = Eigen::Vector3d::Zero();
  double whole = 0;
  for (Index b = 0; b < bands; ++b) {
    Eigen::Map<MatrixXd> band(&products[b * (last + 1) * (last + 1)], last + 1, last + 1);
    band(last, last) += given.spread.added(b, band(last, last), axes_.counts[b]);
    whole += energies[b] = band(last, last);
    gram += band.topLeftCorner<3, 3>();
    along += band.col(last).head<3>();
  }
  const VectorXd weights = Eigen::LDLT<MatrixXd>(MatrixXd(gram)).solve(VectorXd(along));
  const double left = std::max({whole - weights.dot(along), 1e-14 * whole, 1e-60});
  out.residual_rms = std::sqrt(left / static_cast<double>(cosines_.count()));
  out.floor = given.floor > 0 ? given.floor : floor_for(energies, out.residual_rms);
  Regression found =
      regress(products, {axes_.counts, axes_.octaves, out.floor, kSpectrumPrior, taken},
              {values.data(), last}, {precisions.data(), last});
  out.logs = std::move(found.logs);
  out.energies = std::move(found.energies);
  out.evidence = found.evidence;
  out.fitting_floor = floor_for(out.energies, out.residual_rms);
  return found;
}

double Frame::floor_for(const std::vector<double>& energies, double rms) const {
  const auto count = static_cast<double>(cosines_.count());
  const Index first = first_after(axes_.octaves, std::log2(2 * kPi * kSlowCycles / count));
  double quick = 0;
  for (Index b = first; b < size_of(energies); ++b) quick += energies[b];
  return axes_.least_floor + kRange * std::clamp(quick / count, 0.0, rms * rms);
}

// Those of the polynomial's weights, and room for other unknowns after them.
VectorXd Frame::polynomial_precisions(Index size) const {
  VectorXd precisions = VectorXd::Constant(size, 1 / (kParabolaWeight * kParabolaWeight));
  for (Index j = 3; j < polynomials_.cols(); ++j) precisions[j] = 4 * precisions[j - 1];
  return precisions;
}

double Frame::place_of(double time) const {
  const double first = axes_.times[0];
  return (time - first) * (2 / (axes_.times[axes_.times.size - 1] - first)) - 1;
}

}  // namespace kernelmodes
