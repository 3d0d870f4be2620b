"""A digest of the data that decides a function's values, by which a journal knows its problem."""

import dataclasses
import hashlib
import numbers
from collections.abc import Iterator, Mapping, Set
from enum import Enum
from functools import partial
from os import PathLike
from types import ModuleType

import numpy as np

_DEPTH = 8
"""Of nested containers; it also ends a circle of references."""


class Digest(str):
    """A text that stands for data, and needs no digest of its own."""


def digest(value: object, *, attributes: bool = False) -> Digest:
    """The same in every process for equal numbers, texts, arrays, tables, dataclasses and containers.

    Any other object counts by its name or type alone, since it may hold counters, caches or handles.
    With ``attributes``, its public ones count too.
    """
    hashed = hashlib.sha256()
    for part in _parts(value, _DEPTH, attributes):
        hashed.update(b"%d:%b" % (len(part), part))
    return Digest(hashed.hexdigest()[:16])


def _parts(value: object, depth: int, attributes: bool) -> Iterator[bytes]:
    inner = partial(_parts, depth=depth - 1, attributes=attributes)
    if isinstance(value, numbers.Real | np.bool_):
        yield repr(value if isinstance(value, int) and abs(value) > 2**53 else float(value)).encode()
    elif isinstance(value, str | bytes | numbers.Number | Enum | PathLike | range | None):
        yield ascii(value).encode()
    elif depth and isinstance(value, Mapping | Set):
        items = value.items() if isinstance(value, Mapping) else value
        yield from sorted(b"".join(inner(item)) for item in items)
    elif depth and isinstance(value, list | tuple):
        yield b"[%d" % len(value)
        for item in value:
            yield from inner(item)
    elif isinstance(value, type):
        yield value.__qualname__.encode()
    elif depth and dataclasses.is_dataclass(value):
        yield from inner([getattr(value, field.name, None) for field in dataclasses.fields(value)])
    elif depth and hasattr(value, "tocoo"):
        sparse = value.tocoo()
        yield from inner([sparse.row, sparse.col, sparse.data])
    elif depth and hasattr(value, "__array__"):
        array = np.asarray(value)
        if array.dtype.hasobject:
            yield from inner(array.tolist())
        else:
            yield from (f"{array.dtype}{array.shape}".encode(), array.tobytes())
    elif depth and isinstance(value, partial):
        yield from inner([value.func, value.args, value.keywords])
    else:
        yield str(getattr(value, "__qualname__", type(value).__qualname__)).encode()
        if depth and attributes and not isinstance(value, ModuleType):
            public = {name: v for name, v in getattr(value, "__dict__", {}).items() if name[:1] != "_"}
            yield from _parts(public, min(depth - 1, 5), attributes)  # Objects may lead anywhere.
