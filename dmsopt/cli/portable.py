"""Functions from the user's own files, for a cluster whose workers cannot import those files by name."""

import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

from dmsopt.blackbox.function import as_blackbox
from dmsopt.blackbox.protocol import Blackbox
from dmsopt.executors.sandbox import shipping


class Portable:
    """Calls ``function``, and is pickled with the code it uses from the modules in ``directory``."""

    def __init__(self, function: Callable[..., Any], directory: Path, vectorized: bool = False) -> None:
        self.function, self.directory = function, directory
        self.__qualname__ = getattr(function, "__qualname__", type(function).__qualname__)
        self._vectorized = vectorized

    def __blackbox__(self) -> Blackbox:
        return as_blackbox(self.function, self._vectorized)

    def __call__(self, x: Any) -> Any:
        return self.function(x)

    def __reduce__(self) -> tuple[Any, ...]:
        return _restore, (
            shipping.pack(self.function, beside=self.directory),
            str(self.directory),
            self._vectorized,
        )


def _restore(parcel: bytes, directory: str, vectorized: bool) -> Portable:
    # On a shared disk, this serves the imports that the function makes while it runs.
    if directory not in sys.path:
        sys.path.insert(0, directory)
    return Portable(shipping.unpack(parcel, vars(sys.modules["__main__"])), Path(directory), vectorized)
