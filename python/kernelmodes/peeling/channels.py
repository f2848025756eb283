"""Several channels: each source is found in a beam by the one search, and then fitted to all."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import compress

import numpy as np

from ..fitting.changing import Changing
from ..fitting.evidence import Regression, noise_of
from ..fitting.frame import FAINTEST
from ..fitting.harmonics import MOST_HARMONICS, regauged, summit
from ..fitting.joint import Fit
from ..fitting.shared import pooled, shaped
from ..fitting.stage import Stage
from ..fitting.stochastic import PartialResidual, State
from ..fitting.support import forwards, to_the_ends
from ..fitting.uncertainty import noise_std
from ..kinds.stochastic import stochastic_in
from ..model.arrays import TURN, Array, sum_of_squares
from ..model.curve import Curve
from ..model.options import Options
from ..model.oscillation import Oscillation, Piece, total
from ..model.outcome import Outcome
from ..model.record import Samples
from ..model.trend import whole_trend
from ..model.waveform import Waveform, from_series, series_of
from .beams import beams
from .loop import peel
from .outcome import outcome_of

# Each round finds a source or more, and costs a search for each beam.
_ROUNDS = 8
# Sources and channels are fitted in turn. They are nearly orthogonal, so few sweeps are enough.
_SWEEPS = 3
# A beam's complex weight for each channel was chosen to favour the source, and costs about this.
_WEIGHT_PENALTY = 2.0
# Nearer than this ratio, two waves of one beam may have traded places.
_APART = 1.5
# A source has a few more harmonics in some channel than its beam shows.
_MORE = 4
# A channel with this share of the samples has gaps too short to bend a mode.
_WHOLE = 0.98


@dataclass(eq=False)
class Source:
    found: Oscillation  # in its beam
    state: State | None  # of a varied one
    pieces: Sequence[Piece]  # as the channels share them
    clarity: float  # its energy over the noise's density, in its beam
    heard: dict[int, Oscillation] = field(default_factory=dict)  # by channel


class Channels:
    """Standardized channels on one clock, the sources found so far, and what those leave."""

    def __init__(self, channels: Sequence[Samples | None], options: Options) -> None:
        self.options, self.sources = options, list[Source]()
        self.left = {i: x for i, x in enumerate(channels) if x is not None and x.values.any()}
        self.converged = True

    def grow(self, times: Array) -> bool:
        """Add the sources of the best beam, and return whether there were any."""
        # A beam changes where one of its channels is missing, so whole ones are taken if enough
        # are.
        known = np.array([x.times.size for x in self.left.values()])
        whole = known >= min(_WHOLE * times.size, np.median(known))
        used = list(compress(self.left.values(), whole))
        rows = np.array([np.interp(times, x.times, x.values) for x in used])
        if rows.std(1).max() < FAINTEST:
            return False
        span = used[0].span
        frame = Samples(times, times, span, times.size == span + 1 and not np.any(times % 1))
        offers = [self._sources_in(x) for x in beams(rows, frame)]
        new = max(offers, key=lambda own: sum(x.found.evidence for x in own), default=[])
        self.sources += new
        for source in new:
            self.fit(source, False)
        for source in self.sources * (_SWEEPS if new else 0):
            self.fit(source, True)
        return bool(new)

    def fit(self, source: Source, curves: bool) -> None:
        """Each channel's waveform, and perhaps the shared curves of a wave."""
        mode, fastest = source.found, max(float(source.found.outline[2].mean()), 1e-9)
        count = min(series_of(mode.waveform).size - 1 + _MORE, int(np.pi / fastest), MOST_HARMONICS)
        count = max(count, 1) if self.options.waveform is None else 1
        for number, left in self.left.items():
            old = source.heard.get(number)
            quick = (
                left.with_values(noise_of(left).above(mode.rate / 3))
                if left.times.size > 256
                else left
            )
            known = None if old is None else series_of(old.waveform)
            self._exchange(
                source, number, shaped(mode.with_pieces(source.pieces), quick, count, known)
            )
        if curves and not mode.varied and mode.pieces[0].phase.covariance is None:
            heard = [source.heard[x] for x in self.left]
            noises = [float(noise_of(x).noise.spectrum(mode.rate)) for x in self.left.values()]
            # Pooling takes the noises as independent. A beam that cancels them knows better.
            if sum(x.energy / y for x, y in zip(heard, noises, strict=True)) < source.clarity / 2:
                return
            source.pieces = pooled(heard, list(self.left.values()), noises)
            for number in self.left:
                self._exchange(source, number, source.heard[number].with_pieces(source.pieces))
        elif curves and isinstance(source.state, Changing):
            for number in self.left:
                self._exchange(
                    source, number, self._changing(source.state, source.heard[number], number)
                )

    def _changing(self, state: Changing, mode: Oscillation, number: int) -> Oscillation:
        """The mode in one channel, with changes of shape and knocks of its own."""
        left, series = self.left[number], series_of(mode.waveform)[1:]
        whole = left.with_values(left.values + total([mode], None, left.times))
        start = Changing.along(state.course, max(series.size, state.series.size))
        series = np.pad(series, (0, max(0, start.series.size - series.size)))[: start.series.size]
        state = replace(
            start,
            sizes=state.sizes,
            series=series,
            steady=state.steady,
            timing=state.timing,
            sizing=state.sizing,
        )
        return state.fitted(PartialResidual(whole, noise_of(left), None), 1).state.whole(left.times)

    def _exchange(self, source: Source, number: int, new: Oscillation) -> None:
        left, old = self.left[number], source.heard.get(number)
        change = total([new], None, left.times) - (total([old], None, left.times) if old else 0)
        self.left[number], source.heard[number] = left.with_values(left.values - change), new

    def _sources_in(self, beam: Samples) -> list[Source]:
        """Those modes of a beam that pay for its weights, and are not the leftovers of a source."""
        asked = self.options.guesses is not None
        survey = peel(beam, replace(self.options, max_modes=None, changing=False))
        model, found = survey.model, outcome_of(survey)
        self.converged &= found.converged
        modes = sorted(
            found.modes if asked else (*found.modes, *found.others), key=lambda x: -x.evidence
        )
        penalty, sources = _WEIGHT_PENALTY * (len(self.left) - 1), list[Source]()
        for mode in (x for x in modes if x.evidence > penalty or asked):
            if any(_is_leftover(mode, x.found) for x in self.sources):
                continue
            line = mode.pieces[0].phase.covariance is not None and not mode.varied
            if (
                line
                or asked
                or not any(1 / _APART < mode.rate / x.found.rate < _APART for x in sources)
            ):
                own = min(stochastic_in(model), key=lambda x: abs(x.rate - mode.rate), default=None)
                state = own.fit.state if own and mode.varied else None
                if own and isinstance(state, Changing):  # Its course has the phase that is fitted.
                    mode = replace(state.whole(beam.times, False), evidence=mode.evidence)
                elif not (line or mode.varied):
                    # A beam's phase lags spoil its first and last samples.
                    mode = to_the_ends(mode, beam.span, model.base.alpha)
                mode = replace(mode, learned=True, evidence=mode.evidence - penalty, holes=())
                noise = float(found.noise.spectrum(mode.rate)) if found.noise else np.inf
                sources.append(Source(mode, state, mode.pieces, mode.energy / noise))
        return sources


def _is_leftover(mode: Oscillation, parent: Oscillation) -> bool:
    """Whether it runs along one of the parent's harmonics, or comes with every second beat."""
    times, amplitude, _ = mode.outline
    ratios = np.gradient(mode.at(times)[1], times) / np.maximum(parent.at(times)[2], 1e-300)
    ratios = np.full(times.size, mode.rate / parent.rate) if parent.timed or mode.timed else ratios
    numbers = np.maximum(ratios, 1 / np.maximum(ratios, 1e-300))
    near = np.abs(numbers - np.rint(numbers)) * parent.rate * parent.duration / TURN < (
        3 if parent.varied else 1
    )
    near &= (
        numbers < series_of(parent.waveform).size + _MORE
        if mode.rate > parent.rate
        else numbers < 2.5
    )
    return bool((near * amplitude**2).sum() > (amplitude**2).sum() / 2)


def peel_channels(
    channels: Sequence[Samples | None], times: Array, options: Options
) -> list[Outcome]:
    """An outcome for each channel, all with the same phases. None is a channel with no samples."""
    state, grown = Channels(channels, options), 0
    while (
        grown < (1 if options.guesses is not None else _ROUNDS) and state.left and state.grow(times)
    ):
        grown += 1
    doubts = []
    if grown == _ROUNDS:
        doubts.append(
            f"The search stopped after {_ROUNDS} mixtures of the channels, and weaker modes may be "
            "left. Give a frequency_range."
        )
    noises = {i: noise_of(x) for i, x in state.left.items()}
    modes = [_finished(x, state, noises) for x in state.sources]
    sizes = [
        replace(x.found, pieces=tuple(x.pieces)).with_waveform(_loudness(x)) for x in state.sources
    ]
    kept = options.wanted(sizes, range(len(sizes)))
    for number, place in enumerate(kept):
        if (evidence := state.sources[place].found.evidence) < 5:
            doubts.append(
                f"Mode {number} may be noise: its evidence is only {evidence:.1f} nats. "
                "A longer record would tell."
            )
    outcomes, span = (
        [],
        float(times[-1]) if not state.left else next(iter(state.left.values())).span,
    )
    for number, own in enumerate(channels):
        heard = [x[number] if number in x else _silent(next(iter(x.values()))) for x in modes]
        wanted = tuple(heard[i] for i in kept)
        if own is None or number not in state.left:
            outcomes.append(
                Outcome(wanted, (Curve.constant(0, span, 0),), 0.0, True, None, tuple(doubts))
            )
            continue
        rest = own.with_values(own.values - total(heard, None, own.times))
        stage = replace(
            Stage.of(rest, options),
            fine=True,
            slowest=min((x.rate for x in heard), default=np.inf),
        )
        fit, _ = stage.settle(Fit.of(rest, (), Curve.constant(0, span, 0)))
        trends = whole_trend(fit.trend, (), own.times[[0, -1]], span)
        outcomes.append(
            Outcome(
                wanted,
                tuple(trends),
                noise_std(fit),
                state.converged,
                noises[number].noise,
                tuple(doubts),
            )
        )
    return outcomes


def _finished(
    source: Source, state: Channels, noises: dict[int, Regression]
) -> dict[int, Oscillation]:
    """By channel: with its own gain, a waveform of a cosine's RMS, and the clearest peak at 0."""
    rate = source.found.rate
    clearest = max(
        state.left, key=lambda i: source.heard[i].energy / float(noises[i].noise.spectrum(rate))
    )
    top, out = summit(series_of(source.heard[clearest].waveform)), {}
    phases = [x.phase for x in forwards(source.heard[clearest]).pieces]
    for number, left in state.left.items():
        mode = source.heard[number]
        if not mode.varied:
            noise = float(noises[number].noise.spectrum(rate))
            pieces = pooled([mode], [left], [noise], True)
            mode = mode.with_pieces(
                [Piece(x.amplitude, y) for x, y in zip(pieces, phases, strict=True)]
            )
        mode = mode if state.options.changing else mode.with_one_shape()
        size = float(np.sqrt(sum_of_squares(np.abs(series_of(mode.waveform)))))
        out[number] = replace(regauged(mode, size, top), evidence=source.found.evidence)
    return out


def _loudness(source: Source) -> Waveform:
    """A cosine with the mode's power in all channels, each as a share of its own signal's."""
    return from_series(
        np.array([0, np.sqrt(sum(2 * x.waveform._power for x in source.heard.values()))])
    )


def _silent(mode: Oscillation) -> Oscillation:
    pieces = [
        Piece(replace(x.amplitude, coefficients=0 * x.amplitude.coefficients), x.phase)
        for x in mode.pieces
    ]
    return replace(mode, pieces=tuple(pieces))
