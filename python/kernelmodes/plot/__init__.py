"""Pictures of decompositions and Gabor energies. Matplotlib is imported only to draw one."""

from .energy import plot_gabor
from .pictures import plot_decomposition
from .subject import Subject
from .views import plot_channels, plot_forecast, plot_spectrum

__all__ = [
    "Subject",
    "plot_channels",
    "plot_decomposition",
    "plot_forecast",
    "plot_gabor",
    "plot_spectrum",
]
