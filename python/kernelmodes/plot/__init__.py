"""Pictures of decompositions and Gabor energies. Matplotlib is imported only to draw one."""

from .energy import plot_gabor
from .pictures import plot_decomposition
from .saving import check_picture_format, save_picture
from .subject import Subject

__all__ = ["Subject", "check_picture_format", "plot_decomposition", "plot_gabor", "save_picture"]
