"""Find the oscillations in a recording, by Kernel Mode Decomposition."""

from ._native import build_info
from .api import decompose
from .model.mode import Mode
from .model.waveform import Waveform
from .result import Decomposition

__all__ = ["Decomposition", "Mode", "Waveform", "build_info", "decompose"]
