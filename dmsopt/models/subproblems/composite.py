"""The trust-region step for cheap functions that may have kinks: formulas applied to models of outputs.

Nothing is known of a formula but its values, which come cheaply for many points at once. So the method is
sequential quadratic programming on differences, which keeps the tangent planes of earlier points as cuts.
On a sum of squares of linear models its first iteration is the Gauss-Newton step. On a maximum the cuts
become the pieces, and it ends at the minimax step.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from dmsopt.core.arrays import Array, Indices, Mask
from dmsopt.models.subproblems.constrained_step import nonnegative_solution

Functions = Callable[[Array], Array]
"""From points (m, n) to values (m, q + c): the objectives, then constraints that must be ≤ 0."""

_SLOPE_STEP = 1e-7  # Of the central differences for slopes; far below the offset, so it crosses no kink.
_OFFSET = 1e-4  # Slopes are taken this far from a point, because the steps end exactly on kinks.
_CURVATURE_STEP = 2e-3  # Of the second differences. Rounding errors grow with its inverse square.
_CURVATURES = 4  # The most Hessians, of n²/2 values each. One is renewed when a step breaks its promise.
_LENGTHS = np.array([1.0, 2.0, 0.7, 0.45, 0.25, 0.1, 0.03, 0.005])  # The multiples of a step that are tried.
_PENALTY = 100.0  # The price of a violation, where the objective and each constraint have slopes of 1.
_TOLERANCE = 6e-3  # The iterations end when one promises less than this share of the decrease so far.
_FLAT = 1e4  # A linear term enters the least-distance problem as a parabola that is this many times wider.


class _Cuts(NamedTuple):
    """Tangent planes ``offsets`` + ``slopes`` z, each of the function whose index is in ``owners``."""

    owners: Indices
    offsets: Array
    slopes: Array

    def join(self, other: "_Cuts") -> "_Cuts":
        return _Cuts._make(np.concatenate(pair) for pair in zip(self, other, strict=True))

    def take(self, which: Indices) -> "_Cuts":
        return _Cuts._make(part[which] for part in self)


def composite_step(functions: Functions, q: int, A: Array, b: Array, rng: np.random.Generator) -> Array:
    """A z that minimizes the largest of q objectives within the constraints, ‖z‖ ≤ 1 and Az ≤ b.

    The rows of ``A`` (·, n) have unit length, and b ≥ 0. Where the constraints cannot be met, z lowers the
    largest violation, each relative to its slope. The minimum is local, and the ball is met to about 10%.
    """
    with np.errstate(all="ignore"):
        return _Solver(functions, q, A, b, rng).solve()


class _Solver:
    def __init__(self, functions: Functions, q: int, A: Array, b: Array, rng: np.random.Generator) -> None:
        self._functions, self._q, self._A, self._b, self._rng = functions, q, A, b, rng
        self._n = A.shape[1]
        self._units: Array | float = 1.0
        self._shift = 1.0
        """The multiplier of the ball, which is added to the Hessian's eigenvalues."""

    def solve(self) -> Array:
        n, q, z = self._n, self._q, np.zeros(self._n)
        if not self._choose_units():
            return z
        values = self._values(z[None])[0]
        weights = (np.arange(len(values)) == values[:q].argmax()).astype(float)
        hessian, curvatures = self._hessian(z, weights), 1
        cuts, penalty, gained = self._tangents(z, hessian), 0.0, 0.0
        for _ in range(n + 15):
            if not (cuts.owners < q).any():
                break
            # A plane that passes above a function that is not convex is moved as far below it.
            heights = values[cuts.owners] - np.abs(values[cuts.owners] - cuts.offsets - cuts.slopes @ z)
            heights[cuts.owners < q] -= values[:q].max()
            step, multipliers = self._step(z, cuts, heights, hessian)
            weights = np.bincount(cuts.owners, multipliers, len(values)).astype(float)
            penalty = max(penalty, 2 * weights[q:].sum(), 0.01)
            reached, is_limit = heights + cuts.slopes @ step, cuts.owners >= q
            violation = values[q:].max(initial=0)
            promised = penalty * (violation - reached[is_limit].max(initial=0))
            promised -= reached[~is_limit].max(initial=-np.inf) + step @ hessian @ step / 2
            # A misfit that has fallen by orders of magnitude is refined further than that fall would ask for.
            if not _TOLERANCE * np.clip(abs(values[:q].max()), gained / 30, gained) < promised < np.inf:
                break
            trials = self._along(z, step)
            found = self._values(trials)
            gains = values[:q].max() - found[:, :q].max(axis=1)
            gains += penalty * (violation - found[:, q:].max(axis=1, initial=0))
            best = int(np.nan_to_num(gains, nan=-np.inf).argmax())
            cuts = cuts.take(np.lexsort((-reached, multipliers == 0))[: 6 * n + 20])
            if gains[best] > 0:
                z, values, gained = trials[best], found[best], gained + gains[best]
                if curvatures < _CURVATURES and not 0.8 * promised < gains[best] < 1.25 * promised:
                    hessian, curvatures = self._hessian(z, weights), curvatures + 1
                cuts = cuts.join(self._tangents(z, hessian))
            if best > 1 or not gains[best] > 0:  # The plane of whatever stopped the step is missing.
                beyond = (0 if best == 2 else best - 1) if gains[best] > 0 else -1
                cuts = cuts.join(self._tangents(trials[beyond], hessian))
        return z

    def _values(self, Z: Array) -> Array:
        return np.divide(self._functions(Z), self._units)

    def _along(self, z: Array, step: Array) -> Array:
        """Multiples of the step from z. The one beyond its end stops at the ball and the half-spaces."""
        rates, along, square = self._A @ step, z @ step, step @ step
        to_face = ((self._b - self._A @ z)[rates > 0] / rates[rates > 0]).min(initial=np.inf)
        to_ball = (np.sqrt(np.maximum(along**2 + square * (1 - z @ z), 0)) - along) / square
        return z + np.minimum(_LENGTHS, max(min(float(to_face), float(to_ball)), 1.0))[:, None] * step

    def _differences(self, z: Array) -> tuple[Array, Array, Array]:
        """A point next to z, and the values and the slopes (q + c, n) there."""
        near, steps = z + _OFFSET * self._rng.standard_normal(self._n), _SLOPE_STEP * np.eye(self._n)
        near -= 2 * np.maximum(self._A @ near - self._b, 0) @ self._A  # A formula may end at a bound.
        ahead, behind = np.split(self._values(np.vstack([near + steps, near - steps])), 2)
        return near, (ahead[0] + behind[0]) / 2, (ahead - behind).T / (2 * _SLOPE_STEP)

    def _choose_units(self) -> bool:
        """Give each constraint, and the objectives together, a slope of 1. False if there are no values."""
        _, values, slopes = self._differences(np.zeros(self._n))
        units = np.linalg.norm(slopes, axis=1)
        units[: self._q] = units[: self._q].max()
        # A function that hardly changes in the ball has slopes that are mostly rounding.
        units = np.fmax(units, 1e-7 * np.abs(values))
        self._units = np.where(units > 0, units, 1.0)
        return bool(np.isfinite(values[: self._q]).all())

    def _tangents(self, z: Array, hessian: Array) -> _Cuts:
        """The planes at z of the objectives, and of the constraints that are nearest to being broken."""
        q, (near, values, slopes) = self._q, self._differences(z)
        lengths = np.linalg.norm(slopes, axis=1)
        nearest = q + np.argsort(-values[q:], kind="stable")[: 3 * self._n + 10]
        owners = np.append(np.arange(q), nearest[values[nearest] + 2 * lengths[nearest] > 0])
        owners = owners[np.isfinite(values[owners] + lengths[owners])]
        values, slopes, back = values[owners], slopes[owners], z - near
        values += slopes @ back
        if q == 1 and owners[:1].tolist() == [0]:
            # In a narrow valley the slope next to z is far from the slope at z, and curvature tells how far.
            values[0] += back @ hessian @ back / 2
            slopes[0] += hessian @ back
        return _Cuts(owners, values - slopes @ z, slopes)

    def _hessian(self, z: Array, weights: Array) -> Array:
        """Of the weighted sum of the functions that have no kink at z, with its eigenvalues made positive."""
        n, used = self._n, np.flatnonzero(weights)
        (i, j), axes = np.triu_indices(n, 1), np.eye(n)
        checks = self._rng.standard_normal((2, n)) / np.sqrt(n)
        steps = np.vstack([np.zeros(n), axes, -axes, axes[i] + axes[j], checks, -checks])
        values = self._values(z + _CURVATURE_STEP * steps)[:, used]
        changes = (values[1:] - values[0]) / _CURVATURE_STEP**2
        ahead, behind, pairs, there, back = np.split(changes, np.cumsum([n, n, len(i), 2]))
        H = np.zeros((n, n, len(used)))
        H[i, j] = H[j, i] = pairs - ahead[i] - ahead[j]
        H[np.arange(n), np.arange(n)] = ahead + behind
        errors = np.abs(np.einsum("ci,ijk,cj->ck", checks, H, checks) - there - back).max(axis=0)
        smooth = errors < 0.02 * np.abs(H).max(axis=(0, 1))
        curvatures, axes = np.linalg.eigh(H[:, :, smooth] @ weights[used[smooth]])
        return (axes * np.abs(curvatures)) @ axes.T

    def _step(self, z: Array, cuts: _Cuts, heights: Array, hessian: Array) -> tuple[Array, Array]:
        """The minimizer of the cuts plus the quadratic term in the ball, and the cuts' multipliers.

        The ball's multiplier is found by the secant method on logarithms, from its last value.
        """
        curvatures, axes = np.linalg.eigh(hessian)
        curvatures = np.maximum(curvatures, 0)
        least = 1e-13 * curvatures[-1] + 1e-6 / (1 + curvatures[-1]) ** 2
        slopes, faces, room = cuts.slopes @ axes, self._A @ axes, np.maximum(self._b - self._A @ z, 0)
        low, high, shift, last = 0.0, np.inf, max(self._shift, least), None
        for _ in range(12):
            free = -shift * (z @ axes) / (curvatures + shift)  # The minimizer without cuts and faces.
            root = np.sqrt(curvatures + shift)
            planes = heights + slopes @ free, slopes / root, cuts.owners >= self._q
            w, multipliers = _least_distance(*planes, faces / root, room - faces @ free)
            step, self._shift = axes @ (free + w / root), shift
            length = max(float(np.linalg.norm(z + step)), 1e-100)
            if length < 1.03 and (length > 0.95 or shift <= least):
                break
            low, high = (shift, high) if length > 1 else (low, shift)
            rate = np.log(last[1] / length) / np.log(shift / last[0]) if last else 1.0
            last, shift = (shift, length), shift * np.exp(np.clip(np.log(length) / max(rate, 1e-3), -9, 5))
            shift = max(shift if low < shift < high else np.sqrt(low * high), least)
        return (z + step) / max(length / 1.1, 1) - z, multipliers


def _least_distance(heights: Array, slopes: Array, is_limit: Mask, A: Array, b: Array) -> tuple[Array, Array]:
    """The w that minimizes ½‖w‖² + t + ρv with Aw ≤ b, and the multipliers of the planes.

    Here t is the highest of the planes ``heights`` + ``slopes`` w that are no limits, and v the highest of
    the limits and 0. With t and v on wide parabolas this is a least-distance problem, which is one of
    nonnegative least squares (Lawson and Hanson 1974, chapter 23).
    """
    n, count = slopes.shape[1], len(heights)
    top = int(np.where(is_limit, -np.inf, heights).argmax())
    w = -slopes[top]
    reached = heights + slopes @ w
    if (reached <= np.where(is_limit, 0, reached[top])).all() and (A @ w <= b).all():
        return w, (np.arange(count) == top).astype(float)
    size = np.sqrt(_FLAT * (min(w @ w, 1) + np.abs(heights[top]) + heights[is_limit].max(initial=0))) + 1e-100
    # The unknowns are w / size, 1 + t / size² and 1 + ρv / size², and each row says: row · x ≤ its bound.
    factors = np.where(is_limit, _PENALTY, 1.0)
    rows = np.zeros((count + len(b) + 1, n + 2))
    rows[:count, :n], rows[count:-1, :n] = factors[:, None] * slopes / size, A
    rows[np.arange(count), n + is_limit] = rows[-1, -1] = -1
    bounds = np.concatenate([-1 - factors * heights / size**2, b / size, [-1]])
    lengths = np.linalg.norm(rows, axis=1)
    system = -np.column_stack([rows, bounds]).T / lengths
    if not np.isfinite(system).all():
        return np.zeros(n), np.zeros(count)
    solution = nonnegative_solution(system, np.eye(n + 3)[-1])
    residual = system @ solution
    multipliers = solution / lengths / (1 - residual[-1])
    return size * residual[:n] / (1 - residual[-1]), factors * multipliers[:count]
