"""The kernel of the Gaussian process: Matérn 5/2 over numbers, unordered choices and conditional variables.

The correlation is (1 + s + s²/3) exp(−s), with s² = 5 Σⱼ dⱼ² / ℓⱼ² and one length scale ℓⱼ per variable:

- a number has dⱼ = its difference over its range;
- a conditional number lies on an arc of radius 1 and one radian where it is active, and at the arc's
  centre where it is not, so that a value it does not use plays no part;
- two different levels a and b of a choice have dⱼ² = ‖z_a − z_b‖² + v_a + v_b. The position z of each
  level in a plane is learnt, from all outputs together. v stands for what is not yet known of it: the
  prior's variance over the square of its number of points. Being inactive is one more level.

Each is a Euclidean distance, so the kernel is positive definite.
"""

from typing import NamedTuple

import numpy as np

from dmsopt.core.arrays import Array, Indices, Mask

_PLANE = 2
"""The number of coordinates of a level. On a line, levels could not pass each other while they are fitted."""
_POSITION_SPREAD = 0.4
"""The prior standard deviation of each coordinate of a level. Levels differ somewhat more than the values of
a number do."""
_LOG_SCALES = np.log(0.01), np.log(100.0)
"""The bounds on log ℓ: from rougher than a few hundred points can resolve, to flat."""
_SCALE_SPREAD = 1.0
"""The prior standard deviation of log ℓ, which makes a factor of 7 either way plausible."""


class Inputs(NamedTuple):
    """Points as the kernel reads them.

    ``numbers`` (m, d) are scaled coordinates. The others are (m, choices): each point's level as it was
    given (infinite if inactive), and the index of that level's position.
    """

    numbers: Array
    levels: Array
    slots: Indices

    def join(self, other: "Inputs") -> "Inputs":
        return Inputs._make(np.concatenate(pair) for pair in zip(self, other, strict=True))


class Kernel:
    """Correlations between points, for k outputs at once. It takes its scaling and its levels from ``X``.

    The parameters of one output are a vector: log ℓ (n,), then the positions of the levels seen in ``X``.
    """

    def __init__(self, X: Array, active: Mask, choice: Mask, ranges: Array) -> None:
        self.n = X.shape[1]
        self._choices, self._numbers = np.flatnonzero(choice), np.flatnonzero(~choice)
        self._centre, self._ranges = X.min(axis=0) / 2 + X.max(axis=0) / 2, ranges
        self._arcs = np.flatnonzero(~choice & ~active.all(axis=0))
        self._owner = np.concatenate([self._numbers, self._arcs, np.repeat(self._choices, _PLANE)])
        self._seen = [np.unique(column) for column in np.where(active, X, np.inf)[:, choice].T]
        self._offsets = np.cumsum([0, *map(len, self._seen)])
        self._size = self._offsets[-1]  # Also the slot of every level that was not seen.
        self._counts = np.bincount(self.read(X, active).slots.ravel(), minlength=self._size + 1)
        self._among: tuple[Inputs, Array] | None = None  # A fit asks for the same ``_unknown`` at each step.
        # A level seen once could be placed so as to explain its point away, and the model would grow
        # sure of itself. So it stays at the origin, with all the prior's variance, like one never seen.
        unknown = 1 / np.maximum(self._counts, 1) ** 2
        self._freedom = _POSITION_SPREAD * (1 - unknown)[:, None]
        self._variances = _PLANE * _POSITION_SPREAD**2 * unknown
        # Distances in the box grow like √n, so length scales are expected to as well.
        self._log_scale = np.log(0.5 * np.sqrt(self.n))

    def read(self, X: Array, active: Mask) -> Inputs:
        scaled = np.where(active, (X - self._centre) / self._ranges, 0.0)
        across = active[:, self._arcs] * np.cos(scaled[:, self._arcs])
        scaled[:, self._arcs] = np.sin(scaled[:, self._arcs])
        levels = np.where(active, X, np.inf)[:, self._choices]
        slots = np.empty(levels.shape, dtype=np.intp)
        for j, column in enumerate(levels.T):
            slots[:, j] = self._slots(j, column)
        return Inputs(np.hstack([scaled[:, self._numbers], across]), levels, slots)

    def start(self, inputs: Inputs, Y: Array) -> Array:
        """Parameters to begin from, for standardized outputs ``Y``, (p,) or (k, p).

        Each level is placed by the means and the spreads of its values, along their principal axes.
        """
        if not self._size:
            return np.full(self.n, self._log_scale)
        moments = np.vstack([Y, np.abs(Y) - np.abs(Y).mean(axis=-1, keepdims=True)]).T
        axes = np.linalg.eigh(moments.T @ moments)[1][:, -_PLANE:]
        moments = np.repeat(moments @ axes, len(self._choices), axis=0)
        positions = self._sum_by_level(inputs, moments) / (1 + self._counts[:-1, None])
        return np.concatenate([np.full(self.n, self._log_scale), positions.ravel()])

    def positions(self, parameters: Array, i: int, levels: Array) -> tuple[Array, Array]:
        """z (m, 2) and v (m,) of some ``levels`` of variable ``i``."""
        slots = self._slots(int(self._choices.searchsorted(i)), levels)
        return self._placed(parameters[None])[0, slots], self._variances[slots]

    @property
    def bounds(self) -> list[tuple[float, float]]:
        return [_LOG_SCALES] * self.n + [(-np.inf, np.inf)] * (_PLANE * self._size)

    def penalty(self, parameters: Array) -> tuple[float, Array]:
        """Minus the log-prior, with its gradient: log ℓ is normal, and positions are standard normal."""
        excess = parameters.copy()
        excess[: self.n] -= self._log_scale
        gradient = excess.copy()
        gradient[: self.n] /= _SCALE_SPREAD**2
        return float(excess @ gradient) / 2, gradient

    def __call__(self, parameters: Array, A: Inputs, B: Inputs) -> Array:
        """(k, len(A), len(B)) correlations, for ``parameters`` (k, ·)."""
        return _matern(self._squares(parameters, A, B))[0]

    def differentiate(self, parameters: Array, A: Inputs) -> tuple[Array, Array]:
        """For one output: the correlations C among ``A``, and their slopes ∂C/∂s² for ``gradient``."""
        correlation, s, decay = _matern(self._squares(parameters[None], A, A)[0])
        return correlation, (1 + s) * decay / -6

    def gradient(self, parameters: Array, A: Inputs, W: Array) -> Array:
        """The gradient of Σ W ∘ s² in the parameters, for a symmetric matrix ``W``."""
        features = self._features(parameters[None], A)[0]
        pull = 4 * (W.sum(axis=1)[:, None] * features - W @ features)
        scales = -np.bincount(self._owner, (pull * features).sum(axis=0), self.n).astype(float)
        if not self._size:
            return scales
        weights = 5 * np.exp(-2 * parameters[self._choices])
        scales[self._choices] -= 2 * weights * (self._unknown(A, A) @ W.ravel())
        pull = pull[:, A.numbers.shape[1] :] * np.repeat(np.sqrt(weights), _PLANE)
        positions = self._sum_by_level(A, pull.reshape(-1, _PLANE)) * self._freedom[:-1]
        return np.concatenate([scales, positions.ravel()])

    def _squares(self, parameters: Array, A: Inputs, B: Inputs) -> Array:
        """s², as ‖a‖² + ‖b‖² − 2 aᵀb."""
        a = self._features(parameters, A)
        b = a if B is A else self._features(parameters, B)
        squares = a @ (-2 * b).transpose(0, 2, 1)
        squares += (a * a).sum(axis=2)[:, :, None]
        squares += (b * b).sum(axis=2)[:, None, :]
        if self._size:
            weights = 5 * np.exp(-2 * parameters[:, self._choices])
            squares += (weights @ self._unknown(A, B)).reshape(squares.shape)
        return np.abs(squares, out=squares)

    def _features(self, parameters: Array, A: Inputs) -> Array:
        """(k, m, ·) coordinates in which distances are s, but for the terms in v."""
        k, features = len(parameters), A.numbers[None]
        if self._size:
            placed = self._placed(parameters)[:, A.slots].reshape(
                k, len(A.slots), _PLANE * len(self._choices)
            )
            features = np.concatenate([np.repeat(features, k, axis=0), placed], axis=2)
        return features * (np.sqrt(5) * np.exp(-parameters[:, None, self._owner]))

    def _slots(self, j: int, levels: Array) -> Indices:
        seen = self._seen[j]
        at = np.minimum(seen.searchsorted(levels), len(seen) - 1)
        return np.where(seen[at] == levels, self._offsets[j] + at, self._size)

    def _placed(self, parameters: Array) -> Array:
        """(k, slots, 2) positions. A level that was not seen lies at the origin."""
        positions = np.hstack([parameters[:, self.n :], np.zeros((len(parameters), _PLANE))])
        return self._freedom * positions.reshape(len(parameters), -1, _PLANE)

    def _unknown(self, A: Inputs, B: Inputs) -> Array:
        """(choices, len(A) × len(B)): v_a + v_b where the levels differ, else 0."""
        if self._among and A is B is self._among[0]:
            return self._among[1]
        a, b = (self._variances[inputs.slots.T] for inputs in (A, B))
        differ = A.levels.T[:, :, None] != B.levels.T[:, None, :]
        sums = (differ * (a[:, :, None] + b[:, None, :])).reshape(len(differ), -1)
        self._among = (A, sums) if A is B else self._among
        return sums

    def _sum_by_level(self, A: Inputs, values: Array) -> Array:
        """``values`` has a row for each point and choice; the result has one for each level seen."""
        return np.column_stack([np.bincount(A.slots.ravel(), column, self._size) for column in values.T])


def _matern(squares: Array) -> tuple[Array, Array, Array]:
    """The correlation, s and exp(−s). It works in place, since these arrays are most of the model's cost."""
    s = np.sqrt(squares)
    decay = np.negative(s)
    np.exp(decay, out=decay)
    squares *= 1 / 3
    squares += s
    squares += 1
    squares *= decay
    return squares, s, decay
