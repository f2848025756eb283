"""A result's curves and modes as plain data for a file, and back. docs/format.md has the layout."""

from __future__ import annotations

from dataclasses import astuple
from typing import Any

import numpy as np

from ..model.arrays import Array
from ..model.changes import Changes
from ..model.curve import DEGREE, Curve
from ..model.labelled import Labels
from ..model.noise import Noise
from ..model.oscillation import Oscillation, Piece
from ..model.record import Clock
from ..model.shape import Kind, Shape
from ..model.times import zone_from_name, zone_name
from ..model.waveform import from_shape
from .block import Block, Extent

Plain = dict[str, Any]
_PRIOR = "order", "stiffness", "noise", "freedom"
_NOISE = "octaves", "logs", "spacings", "levels"
_BLOCK = "offset", "scale", "noise", "count", "converged"


class Packer:
    """Arrays go into one row of numbers, and are named by their first place and their length."""

    def __init__(self) -> None:
        self.parts: list[Array] = []
        self.size = 0

    def array(self, values: Array) -> list[int]:
        self.parts.append(values)
        self.size += values.size
        return [self.size - values.size, values.size]

    def curve(self, curve: Curve) -> Plain:
        prior = {name: _plain(getattr(curve, name)) for name in ("start", "stop", *_PRIOR)}
        covariance = None if curve.covariance is None else self.array(curve.covariance)
        return {"coefficients": self.array(curve.coefficients), "covariance": covariance, **prior}

    def noise(self, noise: Noise) -> Plain:
        return {name: self.array(getattr(noise, name)) for name in _NOISE}

    def piece(self, piece: Piece) -> Plain:
        plain = {"amplitude": self.curve(piece.amplitude), "phase": self.curve(piece.phase)}
        if (changes := piece.changes) is not None:
            plain["changes"] = {
                "origin": float(changes.origin),
                "turn": float(changes.turn),
                "harmonics": changes.table.shape[1],
                "table": self.array(changes.table.ravel().view(float)),
            }
        return plain

    def mode(self, mode: Oscillation) -> Plain:
        shape = mode.waveform._shape
        return {
            "pieces": [self.piece(x) for x in mode.pieces],
            "waveform": {
                "kind": shape.kind.name.lower(),
                "weights": self.array(shape.weights),
                "breaks": self.array(shape.breaks),
                "slope_step": shape.slope_step,
            },
            "learned": bool(mode.learned),
            "timed": bool(mode.timed),
            "varied": bool(mode.varied),
            "holes": [[float(start), float(stop)] for start, stop in mode.holes],
            "evidence": float(mode.evidence) if np.isfinite(mode.evidence) else None,
        }

    def block(self, block: Block) -> Plain:
        return {
            "extent": [_plain(x) for x in astuple(block.extent)],
            "modes": [self.mode(x) for x in block.modes],
            "trend": self.curve(block.trend),
            "known": [int(x) for x in block.known],
            "numbers": [int(x) for x in block.numbers],
            **{name: _plain(getattr(block, name)) for name in _BLOCK},
        }

    @staticmethod
    def clock(clock: Clock) -> Plain:
        start = None if clock.start is None else str(clock.start)
        plain = {"origin": clock.origin, "step": clock.step, "start": start, "unit": clock.unit}
        return plain | {"zone": zone_name(clock.zone, clock.start)}

    @staticmethod
    def labels(labels: Labels) -> Plain:
        """Of an array of dates or durations, which itself goes into a row."""
        return {
            "dtype": labels.values.dtype.name,
            "name": labels.name if isinstance(labels.name, str) else None,
            "zone": zone_name(labels.zone, labels.values[0]),
            "period": labels.period,
        }


class Unpacker:
    def __init__(self, numbers: Array) -> None:
        self._numbers = numbers

    def array(self, place: list[int]) -> Array:
        first, size = place
        values = self._numbers[first : first + size].astype(float)
        if first < 0 or values.size != size or not np.isfinite(values).all():
            raise ValueError("some coefficients are missing")
        return values

    def curve(self, plain: Plain) -> Curve:
        coefficients = self.array(plain["coefficients"])
        start, stop = float(plain["start"]), float(plain["stop"])
        if coefficients.size <= DEGREE or not -np.inf < start < stop < np.inf:
            raise ValueError("a curve is empty")
        order, *prior = (plain[name] for name in _PRIOR)
        order, stiffness, noise, freedom = int(order), *map(float, prior)
        covariance = None if plain.get("covariance") is None else self.array(plain["covariance"])
        if covariance is not None and covariance.size != (DEGREE + 1) * coefficients.size:
            raise ValueError("a curve's covariance has the wrong size")
        return Curve(start, stop, coefficients, order, stiffness, noise, freedom, covariance)

    def noise(self, plain: Plain) -> Noise:
        noise = Noise(*(self.array(plain[name]) for name in _NOISE))
        if not (0 < noise.octaves.size == noise.logs.size and noise.spacings.size):
            raise ValueError("the noise is empty")
        return noise

    def piece(self, plain: Plain) -> Piece:
        changes = None
        if (own := plain.get("changes")) is not None:
            table = self.array(own["table"]).view(complex).reshape(-1, int(own["harmonics"]))
            changes = Changes(float(own["origin"]), float(own["turn"]), table)
            if len(table) < 2 or not (np.isfinite(changes.origin) and 0 < changes.turn < np.inf):
                raise ValueError("the changes of a shape are empty")
        return Piece(self.curve(plain["amplitude"]), self.curve(plain["phase"]), changes=changes)

    def mode(self, plain: Plain) -> Oscillation:
        wave = plain["waveform"]
        tables = self.array(wave["weights"]), self.array(wave["breaks"])
        shape = Shape(Kind[wave["kind"].upper()], *tables, float(wave["slope_step"]))
        pieces = [self.piece(x) for x in plain["pieces"]]
        holes = tuple((float(start), float(stop)) for start, stop in plain["holes"])
        if not pieces:
            raise ValueError("a mode has no pieces")
        evidence = np.nan if plain.get("evidence") is None else float(plain["evidence"])
        kinds = bool(plain["learned"]), bool(plain["timed"]), bool(plain.get("varied"))
        return Oscillation(tuple(pieces), from_shape(shape), *kinds, holes, evidence)

    def block(self, plain: Plain) -> Block:
        return Block(
            Extent(*plain["extent"]),
            tuple(self.mode(x) for x in plain["modes"]),
            self.curve(plain["trend"]),
            known=tuple(plain["known"]),
            numbers=tuple(plain["numbers"]),
            **{name: plain[name] for name in _BLOCK},
        )

    @staticmethod
    def clock(plain: Plain) -> Clock:
        start = None if plain["start"] is None else np.datetime64(plain["start"])
        origin, step, zone = float(plain["origin"]), float(plain["step"]), plain.get("zone")
        return Clock(origin, step, start, str(plain["unit"]), zone_from_name(zone))

    @staticmethod
    def labels(plain: Plain, stamps: Array) -> Labels:
        if (kind := np.dtype(plain["dtype"])).kind not in "Mm":
            raise ValueError("its index is not of dates or durations")
        return Labels(
            stamps.astype(kind), plain["name"], zone_from_name(plain["zone"]), plain["period"]
        )


def _plain(value: Any) -> Any:
    return value.item() if isinstance(value, np.generic) else value
