"""Find the oscillations in a recording, by Kernel Mode Decomposition."""

from ._native import build_info
from .model.waveform import Waveform

__all__ = ["Waveform", "build_info"]
