"""What stands between a binary file and the library that decodes it: limits, and plain errors."""

from __future__ import annotations

import importlib
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from .atomic import lacks_room

# Of one channel or array: 4 GiB as floats, or three hours of sound at 48 kHz.
MAX_SAMPLES = 2**29
# Of what is loaded or unpacked whole. No plain WAV, and no variable of a v5 MAT file, is larger.
MAX_BYTES = 2**32
# Some fifty million rows of a time and a value, which take several times that to read.
MAX_TEXT_BYTES = 2**30
# What to install, where that is more than the module's name.
_REQUIREMENTS = {"edfio": "'edfio>=0.4.14'", "openpyxl": "openpyxl defusedxml"}


class Refusal(ValueError):
    """An error in our own words, which `decoding` lets through."""


def check_size(size: int, limit: int, unit: str) -> None:
    if size > limit:
        raise Refusal(
            f"It holds {size} {unit}, above the limit of {limit}. Cut it, or load a part in "
            "Python and call kernelmodes.decompose."
        )


def require(module: str, purpose: str) -> Any:
    """Import the library of an extra."""
    try:
        with warnings.catch_warnings(action="ignore"):  # They are for the library's makers.
            return importlib.import_module(module)
    except (ImportError, OSError) as error:  # OSError: a shared library that it needs is absent.
        remedy = f"Install it: pip install {_REQUIREMENTS.get(module, module)}"
        raise ImportError(f"{purpose} needs {module} ({error}). {remedy}") from None


@contextmanager
def decoding(kind: str, notes: list[str]) -> Iterator[None]:
    """Turn a library's errors, which may be of any type, into ours, and its warnings into notes."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("ignore")
        warnings.simplefilter("always", UserWarning)
        try:
            yield
        except (Refusal, MemoryError):
            raise
        except Exception as error:
            if lacks_room(error):
                raise
            raise Refusal(
                f"It is damaged, or is no {kind} file ({str(error) or type(error).__name__:.200}). "
                "Save it again, or correct its extension."
            ) from None
    notes.extend(dict.fromkeys(f"the {kind} reader warns: {x.message!s:.200}" for x in caught))
