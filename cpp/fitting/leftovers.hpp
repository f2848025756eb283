// What one mode pays for lying where another's model error would.
//
// No real mode repeats exactly, and what its model misses lies around its harmonics. Describing
// that would cost the parent about as much again as it has paid, and at least a nat a cycle. So a
// satellite that is no larger than such an error must explain more than that.
#pragma once

#include "fitting/overtones.hpp"

namespace kernelmodes {

// Where a mode lies in time and frequency.
struct Footprint {
  // At rising times. Harmonic k has the amplitude amplitudes[i] · sizes[k - 1].
  std::vector<double> times;
  std::vector<double> amplitudes;
  std::vector<double> rates;
  std::vector<double> phases;
  std::vector<double> ends;  // each piece's start and stop
  std::vector<double> sizes;
  double rate = 0;      // the mean
  double energy = 0;    // ∫ mode² dt
  double duration = 0;  // of all pieces
  double cost = 0;      // of its own parameters, in nats
  bool learned = false;
  bool straight = false;  // whether it is a line
  bool decaying = false;  // whether it is a line that dies away
  bool flexible = false;  // whether its shape changes, as that of a voice or of beats does
  bool timed = false;     // whether its cycles are beats
  bool noisy = false;     // whether it is filtered noise, which leaves no error of its own
};

// The most that any one of the parents asks of a satellite. If modes have `overtones`, one that
// keeps step with a parent's harmonic belongs to it, and costs kNever.
double leftover_cost(const Footprint& satellite, const std::vector<const Footprint*>& parents,
                     bool overtones);

// The modes that are strong enough to matter as parents.
std::vector<const Footprint*> parents_among(std::vector<const Footprint*> modes);

}  // namespace kernelmodes
