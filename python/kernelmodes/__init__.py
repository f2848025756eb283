"""Find the oscillations in a recording, by Kernel Mode Decomposition."""

from . import gp
from ._native import build_info
from .api import decompose, decompose_channels
from .files.reading import read
from .files.recording import Recording
from .live.tracker import Tracker
from .model.mode import Mode
from .model.segment import Segment
from .model.waveform import Waveform
from .paper.microlocal import microlocal
from .plot import plot_channels, plot_gabor
from .results.decomposition import Decomposition, load
from .scale.batch import BatchError, decompose_many
from .scale.long import decompose_long
from .spectrum.gabor import Gabor, gabor

__all__ = [
    "BatchError",
    "Decomposition",
    "Gabor",
    "Mode",
    "Recording",
    "Segment",
    "Tracker",
    "Waveform",
    "build_info",
    "decompose",
    "decompose_channels",
    "decompose_long",
    "decompose_many",
    "gabor",
    "gp",
    "load",
    "microlocal",
    "plot_channels",
    "plot_gabor",
    "read",
]
