// Columns of the search's Gabor analysis: W at one τ, for all the bins of one octave.
#pragma once

#include <array>
#include <functional>

#include "native/simd.hpp"
#include "spectrum/search.hpp"

namespace kernelmodes {

using Floats = xsimd::batch<float>;
constexpr Index kFloatLanes = Floats::size;

constexpr Index kMargin = 4;  // bins beside an octave, to judge the peaks at its edges

inline Index level_of(Index octave) { return std::max<Index>(octave - 1, 0); }

// The wavelets of one octave whose highest rate is `top`, for lags from 0 on.
class Bank {
 public:
  static constexpr Index kColumns = 4;  // computed together, so that they share the wavelets' loads

  Bank(double alpha, Index bins, double top, int threads);

  Index rows() const { return rows_; }
  // W at the centres: out holds each one's real parts, then its imaginary parts.
  void apply(Span<const float> signal, const std::array<Index, kColumns>& centres,
             std::vector<float>& folded, std::vector<float>& out) const;

 private:
  void fold(Span<const float> signal, Index centre, float* out) const;

  Index rows_;
  Index lags_ = 0;
  std::vector<Index> reaches_;  // the lags that each pack of rows needs
  std::vector<float> taps_;
};

// One τ of one octave, margins included. A pack may be read beyond the energies' end.
struct Column {
  Index number;
  const float* re;
  const float* im;
  const float* energy;
};

// The columns of all octaves, cut into tasks in the order of octave and time.
class Columns {
 public:
  struct Task {
    Index octave;
    Index first;
    Index last;
  };

  // Each octave has count(octave) columns.
  Columns(const Analysis& analysis, const std::function<Index(Index)>& count, int threads);

  const std::vector<Task>& tasks() const { return tasks_; }
  // Visits a task's columns in order. centre(number) is a sample of the octave's level.
  void walk(const Task& task, const std::function<Index(Index)>& centre,
            const std::function<void(const Column&)>& visit) const;

 private:
  const Analysis& analysis_;
  std::vector<Bank> banks_;  // the top octave's, if it is analysed, and that of all others
  std::vector<Task> tasks_;
};

}  // namespace kernelmodes
