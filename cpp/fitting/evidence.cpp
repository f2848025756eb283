#include "fitting/evidence.hpp"

#include <Eigen/Cholesky>

#include "native/pages.hpp"

namespace kernelmodes {
namespace {

using Eigen::MatrixXd;
using Eigen::VectorXd;

// No band is trusted to be more than 30 dB quieter than the residual is on the whole. A clean
// record has empty bands, in which the least kink of a first fit would outweigh all that it
// explains.
constexpr double kRange = 1e-3;
// What has fewer cycles than this may be trend, which is no measure of how well modes are fitted.
constexpr double kSlowCycles = 8;
// The spectrum's slope, in nats an octave, is 0 for white noise and -1.4 for a random walk. Both
// are a priori usual, and so is a change from one to the other within five octaves.
constexpr SpectrumPrior kSpectrumPrior{1.5, 0.6};
// The signal has RMS 1, so its parabola has weights of a few at most.
constexpr double kParabolaPrecision = 1.0 / 9;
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
      parabolas_(columns_of(cosines, axes.times, 3, threads, [&](Index power, double time) {
        const double u = place_of(time);
        return (power > 0 ? u : 1) * (power > 1 ? u : 1);
      })) {}

// The model at one point: its rows, and the step that they foresee from there.
struct Frame::Point {
  Linear model;
  std::vector<LineRows> lines;
  std::vector<const double*> rows;  // all of them, the residual last
  MatrixXd evened;                  // what they point into, if the samples have scales
  VectorXd values;
  VectorXd precisions;
  std::vector<double> energies;  // of the residual before the step
  double crowding = 0;           // the price of that
  Regression found;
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
    for (Index j = 0; j < 3; ++j) next.parabola[j] += step[j];
    for (Index j = 0; j < size_of(next.steps); ++j) next.steps[j].size += step[3 + j];
    for (Index i = 0; i < size_of(lines); ++i) next.lines[i].move(&step[lines[i].first]);
    return next;
  }
};

Evidence Frame::fit(Samples samples, Linear& model, Conditions given, double* left, int threads) {
  const MatrixXd steps =
      columns_of(cosines_, samples.times, size_of(model.steps), threads,
                 [&](Index j, double time) { return time > model.steps[j].time ? 1.0 : 0.0; });
  const double negligible = model.lines.empty() && model.steps.empty()
                                ? kDigitsKept * static_cast<double>(samples.times.size)
                                : kSettled * static_cast<double>(1 + model.lines.size());
  Point best = look_at(samples, model, steps, given, {}, left, threads);
  given.floor = best.out.floor;
  double length = 1;
  bool stalled = false;
  for (int round = 1; round < kRounds && !stalled && best.found.gain >= negligible; ++round) {
    given.logs = best.out.logs;
    Point next = look_at(samples, best.moved(length), steps, given, best.lines, left, threads);
    const double gained = best.cost_in(best.out.logs) - next.cost_in(best.out.logs);
    if (gained > -negligible || next.found.gain < negligible) {
      stalled = gained < kLeastEarned * best.found.gain && next.found.gain > best.found.gain / 2;
      best = std::move(next);
    } else {
      stalled = (length /= 2) < kShortest;
      best.rows.clear();  // They have been written over.
    }
  }
  model = best.model;
  if (best.found.gain < negligible) {
    model = best.moved(1);
    subtract_rows(left, best.rows, best.found.step, {left, cosines_.size()}, threads);
    best.values += best.found.step;
  } else {  // What a step foresees is not earned until a further one finds no more.
    if (best.rows.empty()) rows_of(samples, model, best.lines, left, threads);
    best.out.evidence -= best.found.gain;
    best.out.energies = best.energies;
    best.out.fitting_floor = floor_for(best.energies, best.out.wander);
  }
  const MatrixXd& covariance = best.found.covariance;
  for (Index j = 3; j < 3 + steps.cols(); ++j) {
    best.out.step_margins.push_back(
        margin_of(best.values[j], covariance(j, j), best.precisions[j]));
  }
  for (const auto& [line, values, at] : best.lines) {
    const Index count = line.unknowns();
    best.out.posteriors.emplace_back(line, best.values.segment(at, count),
                                     best.precisions.segment(at, count),
                                     covariance.block(at, at, count, count));
  }
  return std::move(best.out);
}

Frame::Point Frame::look_at(Samples samples, Linear model, const MatrixXd& steps,
                            const Conditions& given, const std::vector<LineRows>& last,
                            double* left, int threads) {
  Point point;
  point.lines = rows_of(samples, model, last, left, threads);
  std::vector<const double*>& rows = point.rows;
  add_columns(parabolas_, rows);
  add_columns(steps, rows);
  std::vector<Index> places(rows.size(), -1);
  for (LineRows& line : point.lines) {
    const Index known = std::exchange(line.first, size_of(rows));
    for (Index j = 0; j < line.line.unknowns(); ++j) {
      rows.push_back(line.values->data() + j * cosines_.size());
      places.push_back(known < 0 ? -1 : known + j);
    }
  }
  const Index size = size_of(rows);
  rows.push_back(left);
  places.push_back(-1);
  const bool weighted = samples.scales.size > 1 && given.logs.size > 0;
  if (weighted) {
    even_out(rows, samples, given.logs, point.evened, threads);
    std::copy_n(rows.back(), cosines_.size(), left);
    places.clear();
  }
  std::vector<double> products(cosines_.bands() * (size + 1) * (size + 1));
  cosines_.products(rows, {kept_products_, kept_size_, places}, products, threads);

  VectorXd& values = point.values = VectorXd::Zero(size);
  VectorXd& precisions = point.precisions = VectorXd::Constant(size, kParabolaPrecision);
  // A step's size is a priori about what it is found to be, like a line's.
  for (Index j = 3; j < 3 + steps.cols(); ++j) {
    values[j] = model.steps[j - 3].size;
    precisions[j] = 1 / (values[j] * values[j] + axes_.least_floor);
  }
  for (Index i = 0; i < size_of(model.lines); ++i) {
    const Index at = point.lines[i].first;
    line_prior(model.lines[i], whole_block(products, size + 1, at, model.lines[i].rate_place()),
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
  point.found = solve(products, given, pushed, stiff, point.out);
  point.out.evidence -= (stiff.array() / precisions.array()).log().sum() / 2;
  for (Index b = 1; b <= cosines_.bands(); ++b) {
    point.energies.push_back(products[b * (size + 1) * (size + 1) - 1]);
  }
  if (size_of(model.lines) >= kMany && !weighted) {
    kept_ = point.lines;
    kept_products_ = std::move(products);
    kept_size_ = size + 1;
  }
  point.model = std::move(model);
  return point;
}

Evidence Frame::judge(const double* row, const Conditions& given, double* left, double* parabola,
                      int threads) const {
  std::vector<const double*> rows;
  add_columns(parabolas_, rows);
  rows.push_back(row);
  std::vector<double> products(cosines_.bands() * rows.size() * rows.size());
  cosines_.products(rows, {}, products, threads);
  Evidence out;
  const VectorXd precisions = VectorXd::Constant(3, kParabolaPrecision);
  const VectorXd step = solve(products, given, VectorXd::Zero(3), precisions, out).step;
  if (left != nullptr) {
    subtract_rows(row, rows, step, {left, cosines_.size()}, threads);
    Eigen::Vector3d::Map(parabola) += step;
  }
  return out;
}

std::vector<Frame::LineRows> Frame::rows_of(Samples samples, const Linear& model,
                                            const std::vector<LineRows>& last, double* left,
                                            int threads) const {
  const Index length = cosines_.size();
  std::vector<LineRows> out;
  std::vector<double*> fresh{left};
  for (const Line& line : model.lines) {
    const auto old = std::find_if(kept_.begin(), kept_.end(),
                                  [&](const LineRows& rows) { return line.is_near(rows.line); });
    if (old != kept_.end() && size_of(model.lines) >= kMany) {
      out.push_back(*old);
      continue;
    }
    const bool spare = !last.empty() && last[out.size()].values.use_count() == 1;
    out.push_back({line, spare ? last[out.size()].values
                               : std::make_shared<VectorXd>(line.unknowns() * length)});
    VectorXd& values = *out.back().values;
    prefer_large_pages(values.data(), values.size());
    for (Index j = 0; j < line.unknowns(); ++j) fresh.push_back(&values[j * length]);
  }
  const auto& weights = model.parabola;
  const Index grain = out.empty() ? 4 * kGrain : kGrain / 2;
  parallel_ranges(samples.times.size, grain, threads, [&](Index begin, Index end) {
    Row times;
    Row rest;
    for (Index at = begin; at < end; at += kRun) {
      const Index count = std::min(kRun, end - at);
      times.assign(&samples.times[at], count, samples.times[at]);
      for (Index i = 0; i < count; ++i) {
        const double u = place_of(times[i]);
        rest[i] = samples.values[at + i] - (weights[0] + u * (weights[1] + u * weights[2]));
      }
      rest.pad(count, 0);
      for (const Jump& step : model.steps) {
        for (Index i = 0; i < count; ++i) rest[i] -= times[i] > step.time ? step.size : 0;
      }
      for (Index i = 0; i < size_of(out); ++i) {
        double* rows = out[i].first < 0 ? out[i].values->data() + at : nullptr;
        model.lines[i].subtract(times, count, rest, rows, length);
      }
      std::copy_n(rest.values, count, left + at);
    }
  });
  cosines_.forward(fresh, threads);
  return out;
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

// The products' rows start with the parabola's, and end with the residual.
Regression Frame::solve(std::vector<double>& products, const Conditions& given,
                        const VectorXd& values, const VectorXd& precisions, Evidence& out) const {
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
  out.wander = std::sqrt(left / static_cast<double>(cosines_.count()));
  out.floor = given.floor > 0 ? given.floor : floor_for(energies, out.wander);
  Regression found = regress(products, {axes_.counts, axes_.octaves, out.floor, kSpectrumPrior},
                             {values.data(), last}, {precisions.data(), last});
  out.logs = std::move(found.logs);
  out.energies = std::move(found.energies);
  for (Index b = 0; b < bands; ++b) out.energies[b] -= out.floor * axes_.counts[b];
  out.evidence = found.evidence;
  out.fitting_floor = floor_for(out.energies, out.wander);
  return found;
}

double Frame::floor_for(const std::vector<double>& energies, double wander) const {
  const auto count = static_cast<double>(cosines_.count());
  const Index first = first_after(axes_.octaves, std::log2(2 * kPi * kSlowCycles / count));
  double quick = 0;
  for (Index b = first; b < size_of(energies); ++b) quick += energies[b];
  return axes_.least_floor + kRange * std::clamp(quick / count, 0.0, wander * wander);
}

double Frame::place_of(double time) const {
  const double first = axes_.times[0];
  return (time - first) * (2 / (axes_.times[axes_.times.size - 1] - first)) - 1;
}

}  // namespace kernelmodes
