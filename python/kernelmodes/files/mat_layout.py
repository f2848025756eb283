"""Checks the tags of a version 5 MAT file. SciPy trusts them, and a wrong one can crash Python.

The layout is that of MathWorks' "MAT-File Format", chapter 1.
"""

from __future__ import annotations

import math
import struct
import zlib
from collections.abc import Callable, Iterator
from functools import partial

_HEADER_BYTES = 128
_START_BYTES = 2**12  # A name, a shape and the tables of compression take under a thousand.
_MATRIX, _COMPRESSED = 14, 15
_PLAIN_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_CELL, _STRUCT, _OBJECT, _SPARSE, _FUNCTION, _OPAQUE = 1, 2, 3, 5, 16, 17
_COMPLEX_FLAG = 0x800


def variables(content: memoryview) -> Iterator[tuple[bytes, int, Callable[[], bytes]]]:
    """Each variable as a file of its own: its start, its size, and a way to get it, checked.

    Sparse ones are left out here, since SciPy lists a sparse mask as it does a full one.
    """
    header = bytes(content[:_HEADER_BYTES])
    order = "<" if header.endswith(b"IM") else ">"
    for kind, body in _elements(content[_HEADER_BYTES:], order, padded=False):
        start = header + struct.pack(order + "II", kind, len(body)) + body[:_START_BYTES]
        plain = body[:_START_BYTES]
        if kind == _COMPRESSED:
            plain = memoryview(zlib.decompressobj().decompress(plain, 24))[8:]
        if len(plain) < 12 or struct.unpack_from(order + "I", plain, 8)[0] & 0xFF != _SPARSE:
            yield start, len(body), partial(_checked, header, order, kind, body)


def _checked(header: bytes, order: str, kind: int, body: memoryview) -> bytes:
    size = len(body)
    if kind == _COMPRESSED:
        stream = zlib.decompressobj()
        kind, size = struct.unpack(order + "II", stream.decompress(body, 8))
        body = memoryview(stream.decompress(stream.unconsumed_tail, size + 1))
        if not stream.eof:
            raise ValueError("a compressed variable does not end where it should")
    if kind != _MATRIX or len(body) != size:
        raise ValueError("a variable has a wrong tag")
    _check_matrix(body, order)
    return b"".join([header, struct.pack(order + "II", kind, size), body])


def _elements(data: memoryview, order: str, padded: bool) -> Iterator[tuple[int, memoryview]]:
    at = 0
    while at < len(data):
        kind, size = struct.unpack_from(order + "II", data, at)
        if kind >> 16:  # Up to four bytes share their tag's eight.
            kind, size, start, after = kind & 0xFFFF, kind >> 16, at + 4, at + 8
            if kind not in _PLAIN_TYPES:
                raise ValueError("an element has a wrong tag")
        else:
            start, after = at + 8, at + 8 + size + padded * (-size % 8)
        if start + size > min(after, len(data)):
            raise ValueError("an element is cut short")
        yield kind, data[start : start + size]
        at = after


def _check_matrix(body: memoryview, order: str) -> None:
    if not body:
        return
    parts = list(_elements(body, order, padded=True))
    flags, _ = struct.unpack(order + "II", parts[0][1])
    group = flags & 0xFF
    plain = [part for kind, part in parts if kind in _PLAIN_TYPES]
    inner = [part for kind, part in parts[len(plain) :] if kind == _MATRIX]
    # Flags, shape and name come first, and then the field names or the numbers.
    nested = {_CELL: 3, _STRUCT: 5, _OBJECT: 6, _FUNCTION: 3, _OPAQUE: 4}
    expected = nested.get(group, (6 if group == _SPARSE else 4) + bool(flags & _COMPLEX_FLAG))
    if len(plain) != expected or len(parts) != expected + len(inner) * (group in nested):
        raise ValueError("a variable has the wrong parts")
    if group != _OPAQUE:
        shape = struct.unpack(f"{order}{len(plain[1]) // 4}I", plain[1])
        # Each item takes a byte or more, but for the zeros of a sparse matrix.
        if len(shape) < 2 or (group != _SPARSE and math.prod(shape) > len(body)):
            raise ValueError("a variable has a wrong shape")
    for part in inner:
        _check_matrix(part, order)
