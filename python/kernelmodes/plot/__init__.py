"""Pictures of decompositions and Gabor energies. Matplotlib is imported only to draw one."""

from .energy import plot_gabor
from .pictures import plot_decomposition
from .subject import Subject

__all__ = ["Subject", "plot_decomposition", "plot_gabor"]
