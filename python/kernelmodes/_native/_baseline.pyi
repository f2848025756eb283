"""The extension, the same for each instruction set. The headers in cpp/ say what each computes."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeAlias

from ..model.arrays import Array
from ..model.curve import Curve
from ..model.line import Line
from ..model.oscillation import Oscillation, Piece
from ..model.trend import Step
from ..model.waveform import Waveform

_Modes: TypeAlias = Sequence[Oscillation]
_Noise: TypeAlias = tuple[Any, ...]
_CurveFields: TypeAlias = tuple[float, float, Array, int, float, float, float]

ATOM_REACH: float
FIRST_COST: float
FOURIER_MULTIPLE: int
HARMONIC_COST: float
HAS_OPENMP: bool
LIVE_LAGS: int
LOWEST_HARMONIC: int
MAX_LOCAL_DEGREE: int
NEVER: float
QUICK_MULTIPLE: int
SKIP_COST: float

def bound_cores() -> list[int]: ...
def supported_level() -> str: ...
def set_watcher(function: Callable[[], None], /) -> None: ...
def standardize(values: Array, threads: int, /) -> tuple[Array, float, float]: ...
def counts_up(times: Array, threads: int, /) -> bool: ...
def curve_at(curve: Curve, times: Array, derivative: int, threads: int, /) -> Array: ...
def pieces_at(pieces: Sequence[Piece], times: Array, threads: int, /) -> Array: ...
def outline(piece: Piece, threads: int, /) -> tuple[Array, float, float]: ...
def waveform_at(waveform: Waveform, phase: Array, threads: int, /) -> Array: ...
def model_into(
    modes: _Modes, trend: Curve | None, times: Array, scale: float, out: Array, threads: int
) -> None: ...
def less_model(
    modes: _Modes, trend: Curve | None, times: Array, values: Array, scales: Array, threads: int, /
) -> tuple[Array, float]: ...
def fit_curve(
    times: Array, values: Array, weights: Array, start: float, stop: float, intervals: int, /
) -> _CurveFields: ...
def choose_curves(
    times: Array,
    problems: Sequence[tuple[Array, Array, int, float]],
    start: float,
    stop: float,
    most_intervals: int,
    threads: int,
    /,
) -> list[_CurveFields]: ...
def adapt_curves(
    modes: _Modes,
    trend: Curve | None,
    limits: Sequence[tuple[int, int, int, float]],
    times: Array,
    residual: Array,
    scales: Array,
    threads: int,
    /,
) -> list[_CurveFields]: ...
def joint_step(
    modes: _Modes,
    trend: Curve | None,
    free_harmonics: Sequence[Iterable[int]],
    times: Array,
    values: Array,
    scales: Array,
    threads: int,
    /,
) -> tuple[list[Array], list[Array], Array, float, float, float, float, float]: ...
def covariances(
    modes: _Modes, trend: Curve | None, times: Array, values: Array, scales: Array, threads: int, /
) -> list[Array]: ...
def spread_at(
    curve: Curve, covariance: Array, times: Array, derivative: int, threads: int, /
) -> Array: ...
def harmonic_sums(
    modes: _Modes,
    times: Array,
    values: Array,
    scales: Array,
    edges: Array,
    count: int,
    multiple: float,
    threads: int,
    /,
) -> tuple[Array, Array]: ...

class Cosines:
    def __init__(self, count: int, slow_edges: Array, edges: Array, /) -> None: ...
    def forward(self, row: Array, threads: int) -> None: ...
    def back(self, row: Array, factors: Array, threads: int, /) -> Array: ...
    def products(self, rows: Array, known: Array, places: Array, threads: int, /) -> Array: ...
    def surprises(self, row: Array, variances: Array, threads: int, /) -> Array: ...

class Footprint:
    def __init__(
        self, outline: Array, ends: Array, sizes: Array, rate: float, energy: float,
        duration: float, cost: float, learned: bool, flexible: bool, timed: bool, noisy: bool, /,
    ) -> None: ...  # fmt: skip

class LineRules:
    def __init__(
        self, span: float, lowest: float, highest: float, ceiling: float, faintest: float,
        band: float, calendar: Sequence[float], waveform: Waveform | None, series: Array,
        anchor: int, sharpness: float, /,
    ) -> None: ...  # fmt: skip

class FittedLine:
    cost: float
    covariance: Array
    energy: float
    fields: tuple[Any, ...]
    footprint: Footprint
    harmonic_margins: Array
    margin: float
    rate: float
    rival: tuple[float, float]
    unknowns_cost: float
    def __init__(self, line: Line, sharpness: float, /) -> None: ...

class Frame:
    def __init__(
        self, cosines: Cosines, times: Array, counts: Array, octaves: Array, spacings: Array,
        loudness: Array, folds: float, least_floor: float, degree: int, rules: LineRules | None,
        threads: int, /,
    ) -> None: ...  # fmt: skip
    def fit(
        self, values: Array, scales: Array, lines: Sequence[FittedLine], steps: Sequence[Step],
        polynomial: Array, noise: _Noise, threads: int, /,
    ) -> tuple[Any, ...]: ...  # fmt: skip
    def score(self, row: Array, noise: _Noise, threads: int, /) -> tuple[float, float]: ...
    def level(
        self, left: Array, energies: Array, noise: _Noise, threads: int, /
    ) -> tuple[float, Array, float]: ...
    def grow(
        self, values: Array, lines: Sequence[FittedLine], guessed: Sequence[bool],
        steps: Sequence[Step], polynomial: Array, noise: _Noise, others: Sequence[Footprint],
        ranges: Sequence[float], least: float, rounds: int, most: int, sharp: bool, threads: int, /,
    ) -> list[FittedLine] | None: ...  # fmt: skip
    def skirts(
        self, left: Array, energies: Array, noise: _Noise, lines: Sequence[FittedLine],
        threads: int, /,
    ) -> Array: ...  # fmt: skip
    def strongest(
        self, left: Array, energies: Array, noise: _Noise, ranges: Array, threads: int, /
    ) -> list[FittedLine]: ...

def harmonic_room(samples: int, /) -> int: ...
def less_lines(
    lines: Sequence[FittedLine], times: Array, values: Array, threads: int, /
) -> Array: ...
def leftover_costs(
    satellites: Sequence[Footprint], modes: Sequence[Footprint], overtones: bool, /
) -> Array: ...
def is_series(sizes: Array, /) -> bool: ...
def mode_cost(
    sizes: Array, rate: float, energy: float, duration: float, span: float, faintest: float, /
) -> float: ...
def without_peaks(octaves: Array, logs: Array, /) -> Array: ...
def noise_octaves(rates: Any, spacings: Array, /) -> Array: ...
def noise_at(rates: Any, octaves: Array, logs: Array, spacings: Array, /) -> Array: ...
def regress(
    products: Array,
    counts: Array,
    places: Array,
    floor: float,
    slope: float,
    bend: float,
    values: Array,
    precisions: Array,
    /,
) -> tuple[Array, Array, Array, Array, float, float]: ...
def periodogram(
    times: Array, values: Array, highest: float, threads: int, /
) -> tuple[Array, float]: ...
def real_fourier(values: Array, size: int, threads: int, /) -> Array: ...
def halve(values: Array, threads: int, /) -> Array: ...
def survey(
    levels: list[Array],
    alpha: float,
    bins: int,
    first: int,
    last: int,
    times: Array,
    threads: int,
    /,
) -> Array: ...
def find_peaks(
    levels: list[Array],
    alpha: float,
    bins: int,
    first: int,
    last: int,
    thresholds: Array,
    background: Array,
    least_rate: float,
    threads: int,
    /,
) -> Array: ...
def hops(rates: Array, alpha: float, /) -> Array: ...
def sort_ridges(
    table: Array, alpha: float, numbers: Array, threads: int, /
) -> tuple[Array, Array]: ...
def sum_segments(
    table: Array, alpha: float, bounds: Array, doubt: float, penalty: float, threads: int, /
) -> Array: ...
def unbend(table: Array, alpha: float, bounds: Array, threads: int) -> None: ...
def cut_at_encounters(
    table: Array, alpha: float, bounds: Array, reach: float, rival: float, threads: int, /
) -> Array: ...
def bridge(
    table: Array, alpha: float, bounds: Array, whole: bool, miss: float, /
) -> tuple[bool, int, int, int]: ...
def near_links(
    table: Array, alpha: float, bounds: Array, tries: int, miss: float, threads: int, /
) -> Array: ...
def project_gabor(
    times: Array, values: Array, rates: Array, nodes: Array, alpha: float, threads: int, /
) -> tuple[Array, ...]: ...
def max_squeeze(edges: Array, energy: Array, frequency: Array, threads: int, /) -> Array: ...
def synchrosqueeze(edges: Array, energy: Array, frequency: Array, threads: int, /) -> Array: ...
def fit_microlocal(
    times: Array,
    values: Array,
    phase: Array,
    nodes: Array,
    widths: Array,
    degree: int,
    threads: int,
    /,
    rise: float = 0.0,
    fall: float = 0.0,
) -> tuple[Array, ...]: ...
def fit_local_harmonics(
    times: Array,
    values: Array,
    amplitude: Array,
    phase: Array,
    nodes: Array,
    widths: Array,
    harmonics: int,
    threads: int,
    /,
) -> Array: ...
def analyse_atoms(
    rates: Array,
    widths: Array,
    centres: Array,
    times: Array,
    phases: Array,
    values: Array,
    threads: int,
    /,
) -> Array: ...
def synthesise_atoms(
    rates: Array,
    widths: Array,
    centres: Array,
    times: Array,
    phases: Array,
    weights: Array,
    threads: int,
    /,
) -> Array: ...
def tabulate_atoms(
    rates: Array, widths: Array, centres: Array, times: Array, phases: Array, /
) -> Array: ...
def add_cycles(
    table: Array, turn: float, places: Array, scale: float, out: Array, threads: int
) -> None: ...
def sum_cycles(
    values: Array,
    weights: Array,
    places: Array,
    count: int,
    harmonics: int,
    turn: float,
    flat: bool,
    threads: int,
    /,
) -> tuple[Array, Array]: ...
def node_precisions(
    rates: Array,
    levels: Array,
    harmonics: int,
    octaves: Array,
    logs: Array,
    spacings: Array,
    threads: int,
    /,
) -> Array: ...
def sum_in_bands(
    rates: Array,
    levels: Array,
    amounts: Array,
    octaves: Array,
    logs: Array,
    spacings: Array,
    threads: int,
    /,
) -> Array: ...
def own_weights(
    now: Array, step: Array, gram: Array, counts: Array, sums: Array, threads: int
) -> None: ...
def node_moments(
    weights: Array, own: Array, trust: Array, freedom: Array, threads: int, /
) -> Array: ...
def sum_harmonics(table: Array, angles: Array, factors: Array, threads: int, /) -> Array: ...
def sum_nodes(table: Array, angles: Array, factors: Array, threads: int, /) -> Array: ...
def rows_at(table: Array, angles: Array, places: Array, threads: int, /) -> Array: ...
def mean_shape(
    own: Array, trust: Array, sizes: Array, weights: Array, threads: int, /
) -> tuple[Array, Array]: ...
def fit_changes(
    sums: Array,
    changes: Array,
    precisions: Array,
    gram: Array,
    sizes: Array,
    paces: Array,
    firsts: Array,
    variances: Array,
    speeds: Array,
    fastest: float,
    penalty: float,
    steps: Array,
    threads: int,
    /,
) -> tuple[Array, Array, Array, Array, Array, Array]: ...
def fit_knocks(
    powers: Array,
    phases: Array,
    cycles: Array,
    steady: Array,
    ringing: Array,
    profile: Array,
    degrees: float,
    passes: int,
    threads: int,
    /,
) -> tuple[Array, Array, Array, Array, Array]: ...
def smooth_track(
    values: Array, precisions: Array, units: Array, firsts: Array, order: int, usual: float, /
) -> tuple[Array, Array, float, float, float]: ...
def towers(sizes: Array, number: int, size: float, /) -> bool: ...
def worthwhile(scores: Array, sizes: Array, fixed: Array, /) -> tuple[Array, Array]: ...
def short_magnitudes(signal: Array, starts: Array, taper: Array, threads: int, /) -> Array: ...
def comb_scores(magnitudes: Array, teeth: Array, ends: Array, threads: int, /) -> Array: ...
def best_pitches(gains: Array, glide: float, jump: float, silence: float, /) -> Array: ...

class LiveFilter:
    def __init__(self, start: Any, /) -> None: ...
    @staticmethod
    def restored(row: Array, /) -> LiveFilter: ...
    def saved(self) -> Array: ...
    def count(self) -> int: ...
    def modes(self) -> int: ...
    def run(self, samples: Array, first: int, last: int, table: Array, /) -> int: ...
