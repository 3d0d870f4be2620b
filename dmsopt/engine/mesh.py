"""Step sizes. A *frame* is an (n,) array: how far a poll reaches along each variable."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from dmsopt.core import checks
from dmsopt.core.arrays import Array, Mask
from dmsopt.core.errors import InputError
from dmsopt.engine.space import QUANTUM


class Sizing(Protocol):
    """The rule for frames, and for the points that may be tried at a given frame."""

    @property
    def initial(self) -> float: ...

    @property
    def tolerance(self) -> float:
        """A point whose frame is smaller than this is no longer a centre."""

    @property
    def same_point(self) -> float: ...

    def project(self, points: Array, centre: Array, frame: Array) -> Array:
        """The nearest points that may be tried."""

    def expand(self, frame: Array, move: Array) -> Array:
        """The frame after a successful ``move``."""

    def contract(self, frame: Array) -> Array:
        """The frame after a failed poll."""


@dataclass(frozen=True, kw_only=True)
class StepSize:
    """The single step size α of DMS, with the defaults of BoostDMS.

    Search points are not rounded; instead, points within ``tolerance`` of each other are the same.
    """

    initial: float = 1.0
    contraction: float = 0.5
    expansion: float = 1.0
    tolerance: float = 1e-3

    def __post_init__(self) -> None:
        checks.positive("tolerance", self.tolerance, below=checks.positive("initial", self.initial))
        checks.positive("contraction", self.contraction, below=1)
        if checks.positive("expansion", self.expansion) < 1:
            raise InputError(f"expansion must be at least 1, not {self.expansion!r}")

    @property
    def same_point(self) -> float:
        return self.tolerance

    def project(self, points: Array, centre: Array, frame: Array) -> Array:
        return points

    def expand(self, frame: Array, move: Array) -> Array:
        return frame * self.expansion

    def contract(self, frame: Array) -> Array:
        return frame * self.contraction


@dataclass(frozen=True, kw_only=True)
class Mesh:
    """The mesh of MADS, with a frame size Δ and a mesh size δ = Δ min(1, Δ/Δ⁰) / ``fineness`` per variable.

    Frames double and halve, so the meshes are nested. With ``dynamic`` scaling (Audet, Le Digabel
    and Tribes 2016) a success enlarges only the variables that it moved by over a tenth of their frame.
    A ``fineness`` above 1 lets the first searches resolve more than the frame, and keeps rounded
    poll directions independent. No frame grows past ``largest``.

    Sizes are fractions of the variable's range or, if it lacks a bound, of its starting value (of 1 if that
    is 0). Δ⁰ is ``initial``, and the run ends when every Δ is below ``tolerance``. Integer and granular
    variables are rounded to their granule. Once the frame of one is down to a granule, it is polled on its
    own, one granule each way.
    """

    initial: float = 0.125
    tolerance: float = 1e-10
    dynamic: bool = True
    fineness: int = 64
    largest: float = 2.0**40

    def __post_init__(self) -> None:
        checks.positive("tolerance", self.tolerance, below=checks.positive("initial", self.initial))
        checks.whole("fineness", self.fineness)
        if checks.positive("largest", self.largest) < self.initial:
            raise InputError(f"largest must be at least initial = {self.initial}, not {self.largest!r}")

    @property
    def same_point(self) -> float:
        return 0.0

    def size(self, frame: Array) -> Array:
        """δ, which shrinks faster than Δ: poll directions grow dense in the unit sphere."""
        return np.maximum(frame * np.minimum(1.0, frame / self.initial) / self.fineness, QUANTUM)

    def project(self, points: Array, centre: Array, frame: Array) -> Array:
        size = self.size(frame)
        return centre + np.rint((points - centre) / size) * size

    def expand(self, frame: Array, move: Array) -> Array:
        grow: Mask | bool = True
        if self.dynamic:
            share = np.abs(move) / frame
            # A variable that lags by more than the square of the leading ratio grows too;
            # without that safeguard its frame could vanish while the others do not.
            lagging = frame / self.initial < min(1.0, frame.max() / self.initial) ** 2 / 16
            grow = (share > 0.1 * min(1.0, share.max())) | lagging
        return np.minimum(np.where(grow, 2 * frame, frame), self.largest)

    def contract(self, frame: Array) -> Array:
        # A variable that is far behind waits at the resolution of floats, or polls would no longer move it.
        return np.where((frame <= 64 * QUANTUM) & (frame < frame.max()), frame, frame / 2)
