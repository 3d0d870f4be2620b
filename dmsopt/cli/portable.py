"""Functions from the user's own files, for a cluster whose workers cannot import those files by name."""

import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

from dmsopt.executors.sandbox import shipping


class Portable:
    """Calls ``function``, and is pickled with the code it uses from the modules in ``directory``."""

    def __init__(self, function: Callable[..., Any], directory: Path) -> None:
        self.function, self.directory = function, directory
        self.__qualname__ = getattr(function, "__qualname__", type(function).__qualname__)
        for name in "_describe", "_outputs", "block_size":  # those of a pymoo problem
            if hasattr(function, name):
                setattr(self, name, getattr(function, name))

    def __call__(self, x: Any) -> Any:
        return self.function(x)

    def __reduce__(self) -> tuple[Any, ...]:
        return _restore, (shipping.pack(self.function, beside=self.directory), str(self.directory))


def _restore(parcel: bytes, directory: str) -> Portable:
    # On a shared disk, this serves the imports that the function makes while it runs.
    if directory not in sys.path:
        sys.path.insert(0, directory)
    return Portable(shipping.unpack(parcel, vars(sys.modules["__main__"])), Path(directory))
