"""Locally weighted regression (Talgorn, Audet, Le Digabel and Kokkolaras)."""

import math
from collections.abc import Callable
from numbers import Real
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from dmsopt.core.arrays import Array
from dmsopt.core.checks import one_of, whole
from dmsopt.core.errors import InputError
from dmsopt.models.lowess.order_error import Tuner, precedence, violation
from dmsopt.models.lowess.regression import LocalRegression, basis_size
from dmsopt.models.lowess.weights import KERNELS, Distances
from dmsopt.models.surrogate import magnitude, query_points, training_data

_MOST_VALIDATED = 100
"""The order error is measured on at most this many points, each predicted from all the others."""

_LARGEST_BASIS = 2000
"""The most coefficients of a regression. Every prediction solves for them, at the cost of their cube."""


class Lowess:
    """At each point ξ, the value of a polynomial fitted with the weights φ(λ‖ξ − xᵢ‖ / d_q(ξ)).

    ``degree`` is 0 (kernel smoothing), 1 or 2; too few points get a smaller basis (Table 1).
    ``kernel`` names φ and ``shape`` is λ; a shape of 0 gives polynomial regression. Those left as None
    are chosen by ``fit`` to minimize ``order_error``, which reads the first ``n_obj`` columns of Y as
    objectives and the rest as constraints ≤ 0. ``ridge`` penalizes all coefficients but the constant.
    Variables are scaled to unit standard deviation.

    After ``fit``, ``kernel`` and ``shape`` hold the values in use. Fitting the same object again
    starts from them, which is several times faster.

    ``leave_one_out()`` predicts each data point with its own weight set to 0. ``order_error()`` is the
    share of ordered pairs that those values rank differently from the data. A point ranks first by a
    smaller violation Σ max(0, cⱼ)², then by a smaller objective, or by dominance if there are several.

    The shapes that ``fit`` tries run from 2⁻¹⁰ to 2⁴ in factors of √2, and ties go to the smaller. Use a
    new object for unrelated data.

    The kernels are "tricubic", "epanechnikov", "biquadratic", "gaussian", "inverse-quadratic",
    "inverse-multiquadratic" and "exp-root". The defaults are those of Talgorn et al. (2020), appendix A.
    The model of Talgorn et al. (2018) is ``Lowess(degree=2, kernel="gaussian", ridge=1e-3)``. A basis has
    at most 2,000 functions.

    Departures from the papers:

    - Variables are scaled, and constant ones are ignored.
    - Up to n+1 points give kernel smoothing rather than no model. Kernel smoothing uses the local scale
      d₁(ξ) too.
    - Where a compact kernel reaches no point, the prediction is the nearest point's value.
    - A ridge of 1e-10 times the weighted moments is always added, so singular systems have an answer.
    - Past 100 points, the order error is measured on 100 spread evenly from best to worst, each predicted
      from all the rest.
    - Systems are solved directly, in batches. The warm-started conjugate gradients of the 2018 paper are
      slower here.
    """

    def __init__(
        self,
        degree: int = 1,
        kernel: str | None = None,
        shape: float | None = None,
        ridge: float = 0.0,
        n_obj: int = 1,
    ) -> None:
        if isinstance(degree, bool) or degree not in (0, 1, 2):
            raise InputError(f"degree must be 0, 1 or 2, not {degree!r}")
        self.degree = int(degree)
        self.kernel = None if kernel is None else one_of("kernel", kernel, KERNELS)
        self.shape = None if shape is None else _non_negative("shape", shape)
        self.ridge = _non_negative("ridge", ridge)
        self.n_obj = whole("n_obj", n_obj)
        kernels = list(KERNELS) if self.kernel is None else [self.kernel]
        settled = self.shape == 0 or (kernel is not None and shape is not None)
        self._tuner = None if settled else Tuner(kernels, self.shape)
        self._weighting = kernels[0], self.shape or 0.0
        self._n: int | None = None

    def fit(self, X: ArrayLike, Y: ArrayLike) -> Self:
        """Learn from ``Y`` (p, k) or (p,) at ``X`` (p, n)."""
        X, Y = training_data(X, Y)
        p, n = X.shape
        if self.n_obj > Y.size // p:
            raise InputError(f"n_obj is {self.n_obj}, but Y has only {Y.size // p} column(s)")
        # The median lies in the cluster that a solver converges to, where digits are scarcest.
        middle = np.median(X, axis=0)
        varies = np.ptp(X, axis=0) > 1e-15 * np.abs(middle)
        q = basis_size(self.degree, int(varies.sum()), p)
        if q > _LARGEST_BASIS:
            raise InputError(
                f"degree {self.degree} in {n} variables solves for {q} coefficients at every prediction, "
                f"and the limit is {_LARGEST_BASIS}; use a lower degree"
            )
        S = (X - middle)[:, varies]
        self._middle, self._varies = middle, varies
        self._unit = magnitude(S) * np.std(S / magnitude(S), axis=0, ddof=min(1, p - 1))
        self._n, self._output_shape = n, Y.shape[1:]
        self._X, self._Y = S / self._unit, Y.reshape(p, -1)
        # Leaves room for sums of values near the largest float.
        self._size = np.maximum(magnitude(self._Y) / 1e200, 1)
        self._distances = Distances(self._X, q)
        self._regression = LocalRegression(self._X, self._Y / self._size, q, self.ridge)
        if self._tuner is not None and p > 1:
            self._weighting = self._tuner.choose(self._order_error(), p, (n, q, Y.shape[1:]))
        self.kernel, self.shape = self._weighting
        return self

    def predict(self, X: ArrayLike) -> Array:
        """Values at ``X`` (m, n): (m, k), or (m,) if ``Y`` was (p,)."""
        X = query_points(X, self._n)
        with np.errstate(over="ignore"):
            points = (X - self._middle)[:, self._varies] / self._unit
        return self._values(points.clip(-1e30, 1e30), leave_out=False)

    def leave_one_out(self) -> Array:
        """The value at each fitted point when its own weight is 0, in the shape of ``Y``."""
        self._require_two_points()
        return self._values(self._X, leave_out=True)

    def order_error(self) -> float:
        """The share of ordered pairs that the leave-one-out values rank wrongly (AOECV, section 3.2).

        Past 100 points it is estimated on 100 of them, spread evenly from the best to the worst.
        """
        self._require_two_points()
        return self._order_error()(*self._weighting)

    def _values(self, points: Array, leave_out: bool) -> Array:
        values = np.empty((len(points), self._Y.shape[1]))
        for start in range(0, len(points), self._regression.batch):
            rows = np.arange(start, min(start + self._regression.batch, len(points)))
            around = self._distances.around(points[rows], rows if leave_out else None)
            values[rows] = self._regression.predict(points[rows], around.weights(*self._weighting))
        return self._unscaled(values).reshape(len(points), *self._output_shape)

    def _order_error(self) -> Callable[[str, float], float]:
        """The order error as a function of the kernel and the shape."""
        p = len(self._Y)
        ranking = np.lexsort([self._Y[:, 0], violation(self._Y, self.n_obj)])
        rows = ranking[np.linspace(0, p - 1, min(p, _MOST_VALIDATED)).round().astype(int)]
        truth = precedence(self._Y[rows], self.n_obj)
        parts = np.array_split(rows, math.ceil(len(rows) / self._regression.batch))
        batches = [(self._X[part], self._distances.around(self._X[part], part)) for part in parts]

        def error(kernel: str, shape: float) -> float:
            values = [self._regression.predict(X, near.copy().weights(kernel, shape)) for X, near in batches]
            return float(np.mean(truth != precedence(self._unscaled(np.vstack(values)), self.n_obj)))

        return error

    def _unscaled(self, values: Array) -> Array:
        largest = np.finfo(float).max
        with np.errstate(over="ignore"):
            return (values * self._size).clip(-largest, largest)

    def _require_two_points(self) -> None:
        if self._n is None or len(self._X) < 2:
            raise InputError("cross-validation needs data: call fit(X, Y) with at least two points")


def _non_negative(name: str, value: object) -> float:
    if isinstance(value, Real) and not isinstance(value, bool) and 0 <= float(value) <= 1e30:
        return float(value)
    raise InputError(f"{name} must be a number from 0 to 1e30, not {value!r}")
