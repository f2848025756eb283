// The marginal likelihood of samples as lines, steps and a polynomial, in noise that is fitted too.
#pragma once

#include <optional>

#include "fitting/cosines.hpp"
#include "fitting/level.hpp"
#include "fitting/lines.hpp"
#include "fitting/narrow.hpp"
#include "fitting/regression.hpp"

namespace kernelmodes {

// The level rises by `size` at `time`, which lies between two samples.
struct Jump {
  double time;
  double size;
};

struct Linear {
  std::vector<Line> lines;
  std::vector<Jump> steps;
  // The weights of 1, u, u², and then of Chebyshev's polynomials, for u from -1 to 1.
  std::vector<double> polynomial;
};

struct Conditions {
  ConstVector logs;   // a first guess of the noise's spectrum, or none
  double floor = 0;   // a first guess of the noise's least variance, or 0
  bool held = false;  // whether that stays, and is not fitted
  Spread spread;      // by band
  Spread stretches;   // the same, by stretch of the noise's level
};

struct Evidence {
  std::vector<LinePosterior> posteriors;
  std::vector<double> step_margins;
  std::vector<double> logs;      // of the noise's spectrum
  std::vector<double> energies;  // of the residual, by band
  double evidence = 0;
  double floor = 0;          // that was used
  double fitting_floor = 0;  // that suits this residual
  double residual_rms = 0;   // about its own polynomial
};

// What all fits to samples at the same times share. It serves one thread at a time.
class Frame {
 public:
  struct Axes {
    ConstVector times;
    ConstVector counts;    // of the values in each band
    ConstVector octaves;   // of each band
    ConstVector spacings;  // as in NoiseSpectrum
    double folds = 1;      // the log of the highest rate of a line over the lowest
    double least_floor = 0;
    Index degree = 2;           // of the polynomial
    ConstVector loudness = {};  // as in Stretches
  };

  // The cosines and the axes' arrays must outlive it.
  Frame(const Cosines& cosines, Axes axes, int threads);

  const Cosines& cosines() const { return cosines_; }
  const Axes& axes() const { return axes_; }

  // Moves the model to its best by Gauss-Newton steps. `left` gets the residual's transform. If
  // the samples have scales, those even out the noise's level, and the evidence is that of other
  // values. Many narrow lines at whole times are fitted without rows, as narrow.hpp says.
  Evidence fit(Samples samples, Linear& model, Conditions given, double* left, int threads);
  // That of a transformed row as a polynomial and noise, on the given floor or else a fitting one.
  Evidence score(const double* row, const Conditions& given, int threads) const;
  // The changing level of the noise that a fit leaves.
  NoiseLevel level(const double* left, const Evidence& fit, const Conditions& given,
                   int threads) const;

 private:
  // A line's transformed rows. A change to one of many lines hardly moves the others. As the
  // residual is always exact, steps with their old rows end at nearly the same place.
  struct LineRows {
    Line line;                                // about which they were taken
    std::shared_ptr<Eigen::VectorXd> values;  // none for a narrow line
    Index first = -1;                         // their place among the kept products
  };

  struct Problem;
  struct Point;

  Evidence fit_on_floor(Samples samples, Linear& model, Conditions given, double* left,
                        int threads);
  // Which lines are to be fitted without rows. Prepares the window if any are.
  std::vector<bool> narrow_among(const std::vector<Line>& lines, int threads);
  // With narrow lines the steps may fail, and then leave the model as it was.
  std::optional<Evidence> descend(const Problem& problem, Linear& model, Conditions given);
  std::optional<Point> look_at(const Problem& problem, Linear model, const Conditions& given,
                               const std::vector<LineRows>& last);
  // The samples less the narrow lines, which `rest` holds, and those lines.
  std::optional<NarrowLines> take_narrow(const Problem& problem, const Linear& model,
                                         Samples& samples, std::vector<double>& rest) const;
  // Writes the transform of a model's residual, and returns its energies.
  std::vector<double> residual_of(const Problem& problem, const Linear& model,
                                  const Conditions& given) const;
  // Those of the `last` round, if any, lend their memory.
  std::vector<LineRows> rows_of(const Problem& problem, Samples samples, const Linear& model,
                                const std::vector<LineRows>& last) const;
  // Writes the residual's transform, and those of the rows that are new. Narrow lines are left out.
  void transform(const Problem& problem, Samples samples, const Linear& model,
                 const std::vector<double*>& rows) const;
  void even_out(std::vector<const double*>& rows, Samples samples, ConstVector logs,
                Eigen::MatrixXd& room, int threads) const;
  Regression solve(std::vector<double>& products, const Conditions& given,
                   const Eigen::VectorXd& values, const Eigen::VectorXd& precisions,
                   ConstVector taken, Evidence& out) const;
  double floor_for(const std::vector<double>& energies, double rms) const;
  Eigen::VectorXd polynomial_precisions(Index size) const;
  double place_of(double time) const;

  const Cosines& cosines_;
  Axes axes_;
  Eigen::MatrixXd polynomials_;
  std::optional<SamplingWindow> window_;
  std::vector<LineRows> kept_;
  std::vector<double> kept_products_;
  Index kept_size_ = 0;
};

}  // namespace kernelmodes
