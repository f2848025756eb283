"""Find the oscillations in a recording, by Kernel Mode Decomposition."""

from . import gp
from ._native import build_info
from .api import decompose
from .batch import BatchError, decompose_many
from .files.reading import read
from .files.recording import Recording
from .fitting.microlocal import microlocal
from .long import decompose_long
from .model.mode import Mode
from .model.segment import Segment
from .model.waveform import Waveform
from .plot import plot_gabor
from .result import Decomposition, load
from .spectrum.gabor import Gabor, gabor

__all__ = [
    "BatchError",
    "Decomposition",
    "Gabor",
    "Mode",
    "Recording",
    "Segment",
    "Waveform",
    "build_info",
    "decompose",
    "decompose_long",
    "decompose_many",
    "gabor",
    "gp",
    "load",
    "microlocal",
    "plot_gabor",
    "read",
]
