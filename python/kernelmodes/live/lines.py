"""The lines of a file or a pipe, as soon as they are there."""

from __future__ import annotations

import io

# What one read may return. A pipe returns less as soon as it has any.
_BLOCK_BYTES = 2**16
# No table has such a line, and a stream without line ends must not fill the memory.
_LONGEST_LINE = 2**20


class Lines:
    """Bytes are read as Latin-1, which keeps them all, and digits are the same in any code page."""

    def __init__(self, file: io.BufferedIOBase) -> None:
        self._file, self._ended = file, False
        self._newlines = io.IncrementalNewlineDecoder(None, translate=True)
        self._ready: list[str] = []
        self._unfinished = ""
        self.count = 0
        """Of the lines that have been taken."""

    def take(self, most: int | None = None) -> list[str]:
        """Those that are there, after waiting for one. None are left if it is empty."""
        while not (self._ready or self._ended):
            self._read()
        lines = self._ready[:most]
        del self._ready[:most]
        self.count += len(lines)
        return lines

    def _read(self) -> None:
        block = self._file.read1(_BLOCK_BYTES)
        self._ended = not block
        text = self._unfinished + self._newlines.decode(block.decode("latin-1"), self._ended)
        *self._ready, self._unfinished = text.split("\n")
        if self._ended and self._unfinished:
            self._ready.append(self._unfinished)
        if len(self._unfinished) > _LONGEST_LINE:
            raise ValueError(
                f"Line {self.count + 1} has over {_LONGEST_LINE} bytes. Give one sample a line."
            )
