"""Other libraries, each as a function from a signal to its modes, one in each row.

None can be told a waveform. Those that cannot count modes are told the true count.
"""

from __future__ import annotations

import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np


def emd_sift(signal: np.ndarray, count: int) -> np.ndarray:
    import emd

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return emd.sift.sift(signal).T


def pyemd(signal: np.ndarray, count: int) -> np.ndarray:
    from PyEMD import EMD

    return EMD()(signal)


def vmd(signal: np.ndarray, count: int) -> np.ndarray:
    """With the settings of the package's own example, and centres that start at zero."""
    from vmdpy import VMD

    even = np.append(signal, signal[-1:] if signal.size % 2 else [])
    return VMD(even, 2000, 0, count, 0, 0, 1e-7)[0][:, : signal.size]


def synchrosqueezing(signal: np.ndarray, count: int) -> np.ndarray:
    """Each ridge of the wavelet transform, inverted over a quarter octave to each side."""
    from ssqueezepy import extract_ridges, issq_cwt, ssq_cwt

    squeezed, plain, _, scales = ssq_cwt(signal, nv=32)
    ridges = extract_ridges(plain, scales, penalty=2.0, n_ridges=count, bw=12)
    return issq_cwt(squeezed, cc=ridges, cw=np.full_like(ridges, 8))[:count]


class Peer(NamedTuple):
    package: str
    solve: Callable[[np.ndarray, int], np.ndarray]
    most_samples: float  # beyond which it needs minutes, or many gigabytes


PEERS = {
    "emd.sift": Peer("emd", emd_sift, np.inf),
    "PyEMD": Peer("PyEMD", pyemd, 50_000),
    "vmdpy": Peer("vmdpy", vmd, 50_000),
    "ssqueezepy": Peer("ssqueezepy", synchrosqueezing, 50_000),
}
