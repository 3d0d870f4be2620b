"""The cross-entropy search: Algorithm 3 of the CE-MADS paper (Audet et al.)."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from dmsopt.core import checks
from dmsopt.core.arrays import Array
from dmsopt.core.errors import InputError
from dmsopt.engine.state import Centre, State
from dmsopt.engine.steps import Attempt, Gain
from dmsopt.search.mads.sampling import best_rows, finite_bounds, whole_blocks


@dataclass
class _Memory:
    sigma: Array | None = None
    """The σ of the last sample."""
    threshold: float = np.inf
    """‖σᵖ‖: the spread of the elites just after the last sample."""
    infeasible_steps: int = 0


@dataclass(frozen=True, kw_only=True)
class CrossEntropySearch:
    """Sample N(μ, 2σ), truncated to the bounds, where μ and σ describe the best points of the cache.

    It runs only if those points have drawn closer since it last ran, equation (15). It is for one
    objective; with several it proposes nothing.

    Departures from the paper:

    - The paper doubles σ in two places; we do so once. Its entry condition compares the elites' own
      deviations here, since a smoothed one would fall at almost every iteration. It leaves the "several
      iterations" before a wide restart open; we take five.
    - In an asynchronous run the cross-entropy search does not wait for its sample, so it updates σ and its
      entry condition from the values that have come by then.

    Parameters
    ----------
    elites
        Nₑ, the number of best points, by least violation and then least f.
    samples
        Nₛ, by default 2n; rounded up to whole blocks.
    smoothing
        α in σ = α σ(elites) + (1 − α) σ(last sample), equation (11).
    restart
        While nothing is feasible, sample widely around the centre once in this many iterations.
    """

    elites: int = 4
    samples: int | None = None
    smoothing: float = 0.7
    restart: int = 5

    def __post_init__(self) -> None:
        checks.whole("elites", self.elites, least=2)
        checks.whole("restart", self.restart)
        if self.samples is not None:
            checks.whole("samples", self.samples)
        if checks.positive("smoothing", self.smoothing) > 1:
            raise InputError(f"smoothing must be at most 1, not {self.smoothing!r}")

    def __call__(self, state: State, centre: Centre) -> Attempt:
        if centre.secondary or state.cache.q > 1:
            return Gain.NONE
        memory = state.memory(self, _Memory)
        lower, upper = finite_bounds(state, centre, 10 * centre.frame)  # Equation (12).
        initial = 2 * (upper - lower)  # Equation (14).
        memory.infeasible_steps += not state.barrier.feasible
        if memory.infeasible_steps > self.restart:
            memory.infeasible_steps = 1
            mean, sigma = centre.u, 2 * initial
        elif (elites := self._elites(state)) is None:
            mean, sigma = centre.u, initial
        elif _spread(elites) < memory.threshold:
            last = initial if memory.sigma is None else memory.sigma
            mean = elites.mean(axis=0)
            sigma = self.smoothing * elites.std(axis=0, ddof=1) + (1 - self.smoothing) * last
        else:
            return Gain.NONE
        memory.sigma = sigma
        count = whole_blocks(state, self.samples or 2 * state.space.n)
        points = truncated_normal(state.rng, count, mean, 2 * sigma, lower, upper)
        reply = yield from state.evaluate(points, centre, "cross-entropy search", patient=False)
        if (elites := self._elites(state)) is not None:
            memory.threshold = _spread(elites)
        return reply.gain

    def _elites(self, state: State) -> Array | None:
        """The elite points (Nₑ, n), or None while fewer than Nₑ or n points have values."""
        cache, usable = state.cache, state.cache.usable & state.cache.allowed
        if np.count_nonzero(usable) < max(self.elites, state.space.n):
            return None
        return cache.U[best_rows(cache, int(self.elites), usable)]


def _spread(elites: Array) -> float:
    return float(np.linalg.norm(elites.std(axis=0, ddof=1)))


def truncated_normal(
    rng: np.random.Generator, count: int, mean: Array, sigma: Array, lower: Array, upper: Array
) -> Array:
    """``count`` points by the inverse distribution function. A mean beyond the bounds is moved onto them."""
    # scipy.stats.truncnorm does the same, but importing scipy.stats costs more than a small run.
    mean, sigma = np.clip(mean, lower, upper), np.maximum(sigma, 1e-100)
    shares = rng.uniform(ndtr((lower - mean) / sigma), ndtr((upper - mean) / sigma), (count, len(mean)))
    return np.clip(mean + sigma * ndtri(shares), lower, upper)
