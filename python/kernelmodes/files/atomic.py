"""Files that are written whole or not at all."""

from __future__ import annotations

import errno
import os
import shutil
import signal
import sys
import tempfile
import threading
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO


def check_target(path: Path, source: Path | None = None) -> None:
    """Refuse a path that cannot be written, or that is the input `source` under any name."""
    if source is not None and path.exists() and source.exists() and path.samefile(source):
        raise ValueError(f"{path} is the input file. Give the output another name.")
    if path.exists() and not path.is_file():
        raise ValueError(f"{path} is a folder or a device. Give the name of a file.")
    if not path.parent.is_dir():
        raise ValueError(f"There is no folder {path.parent}. Create it, or write elsewhere.")
    if not os.access(path if path.exists() else path.parent, os.W_OK):
        raise PermissionError(errno.EACCES, os.strerror(errno.EACCES), str(path))


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """A new file that takes the place of `path` once the block has ended without an error."""
    check_target(path)
    target = path.resolve()  # A link stays a link.
    draft = target.with_name(f".{uuid.uuid4().hex}.part")
    with cleaning_up(), naming(str(path), instead_of=str(draft)):
        try:
            with draft.open("xb") as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            if target.exists():
                shutil.copymode(target, draft)
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)


@contextmanager
def naming(name: str, instead_of: str | None = None) -> Iterator[None]:
    """Give a name to the error of a write, which has none of its own: a full disk's, say."""
    try:
        yield
    except OSError as error:
        if error.filename not in (None, instead_of):
            raise
        raise OSError(error.errno, error.strerror or str(error), name) from None


def lacks_room(error: BaseException) -> bool:
    """Whether a write met a full disk, a quota or `ulimit -f`."""
    return isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


@contextmanager
def scratch_folder() -> Iterator[Path]:
    """A temporary folder. If a write finds no room, the error says where, and how to move it."""
    try:
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as name:
            yield Path(name)
    except OSError as error:
        if error.filename is not None or not lacks_room(error):
            raise
        place = f"a temporary file in {tempfile.gettempdir()} (TMPDIR names another folder)"
        raise OSError(error.errno, error.strerror, place) from None


class _Terminated(BaseException):
    """Its argument is the signal."""


@contextmanager
def cleaning_up() -> Iterator[None]:
    """Let the block remove its temporary files before SIGTERM or SIGHUP ends the process.

    A program that handles or ignores these signals itself is left to do so.
    """

    def unwind(number: int, frame: object) -> None:
        for x in taken:
            signal.signal(x, signal.SIG_IGN)  # A second one must not stop the cleaning.
        raise _Terminated(number)

    on_main = threading.current_thread() is threading.main_thread()
    numbers = [getattr(signal, x) for x in ("SIGTERM", "SIGHUP") if hasattr(signal, x)]
    taken = [x for x in numbers if on_main and signal.getsignal(x) == signal.SIG_DFL]
    try:
        for x in taken:
            signal.signal(x, unwind)
        yield
    except _Terminated as stop:
        if not taken:  # An outer block has more to remove.
            raise
        signal.signal(stop.args[0], signal.SIG_DFL)
        signal.raise_signal(stop.args[0])
        sys.exit(128 + stop.args[0])  # A container's first process outlives the signal.
    finally:
        for x in taken:
            signal.signal(x, signal.SIG_DFL)
