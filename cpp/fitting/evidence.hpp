// The marginal likelihood of samples as lines, steps and a parabola, in noise that is fitted too.
#pragma once

#include <array>

#include "fitting/cosines.hpp"
#include "fitting/lines.hpp"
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
  std::array<double, 3> parabola{};  // the weights of 1, u and u², for u from -1 to 1
};

struct Conditions {
  ConstVector logs;  // a first guess of the noise's spectrum, or none
  double floor = 0;  // a variance that is added to the noise. With 0, one that suits it.
  Spread spread;     // by band
};

struct Evidence {
  std::vector<LinePosterior> posteriors;
  std::vector<double> step_margins;
  std::vector<double> logs;      // of the noise's spectrum
  std::vector<double> energies;  // of the residual, by band
  double evidence = 0;
  double floor = 0;          // that was used
  double fitting_floor = 0;  // that suits this residual
  double wander = 0;         // the RMS of the residual about its own parabola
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
  };

  // The cosines and the axes' arrays must outlive it.
  Frame(const Cosines& cosines, Axes axes, int threads);

  const Cosines& cosines() const { return cosines_; }

  // Moves the model to its best by Gauss-Newton steps. `left` gets the residual's transform. If
  // the samples have scales, those even out the noise's level, and the evidence is that of other
  // values.
  Evidence fit(Samples samples, Linear& model, Conditions given, double* left, int threads);
  // That of a transformed row as a parabola and noise. Unless `left` is null, it gets what the
  // parabola leaves, whose weights are added to those in `parabola`.
  Evidence judge(const double* row, const Conditions& given, double* left, double* parabola,
                 int threads) const;

 private:
  // A line's transformed rows. A change to one of many lines hardly moves the others. As the
  // residual is always exact, steps with their old rows end at nearly the same place.
  struct LineRows {
    Line line;  // about which they were taken
    std::shared_ptr<Eigen::VectorXd> values;
    Index first = -1;  // their place among the kept products
  };

  struct Point;

  Point look_at(Samples samples, Linear model, const Eigen::MatrixXd& steps,
                const Conditions& given, const std::vector<LineRows>& last, double* left,
                int threads);
  // Those of the `last` round, if any, lend their memory.
  std::vector<LineRows> rows_of(Samples samples, const Linear& model,
                                const std::vector<LineRows>& last, double* left, int threads) const;
  void even_out(std::vector<const double*>& rows, Samples samples, ConstVector logs,
                Eigen::MatrixXd& room, int threads) const;
  Regression solve(std::vector<double>& products, const Conditions& given,
                   const Eigen::VectorXd& values, const Eigen::VectorXd& precisions,
                   Evidence& out) const;
  double floor_for(const std::vector<double>& energies, double wander) const;
  double place_of(double time) const;

  const Cosines& cosines_;
  Axes axes_;
  Eigen::MatrixXd parabolas_;
  std::vector<LineRows> kept_;
  std::vector<double> kept_products_;
  Index kept_size_ = 0;
};

}  // namespace kernelmodes
