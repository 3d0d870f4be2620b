"""Our methods inside pymoo and SciPy."""

from typing import TYPE_CHECKING, Any

from dmsopt.interop.scipy_adapter import scipy_method

if TYPE_CHECKING:
    from dmsopt.interop.pymoo_adapter import PymooAlgorithm

__all__ = ["PymooAlgorithm", "scipy_method"]


def __getattr__(name: str) -> Any:
    if name == "PymooAlgorithm":  # It subclasses pymoo's Algorithm, and pymoo is slow to import.
        from dmsopt.interop.pymoo_adapter import PymooAlgorithm

        return PymooAlgorithm
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
