"""The seven kernels of Talgorn, Alarie and Kokkolaras, Table 1.

Each has φ(0) = 1 and, but for the inverse multiquadratic, integral 1. The functions turn squared
distances ``D`` (m, p) and the factors ``a`` (m, 1) into weights φ(√(aD)), up to a factor per row, which
the regression ignores. They work in place, since passes over (m, p) arrays are the cost of LOWESS.
"""

from collections.abc import Callable

import numpy as np

from dmsopt.core.arrays import Array


def _tricubic(D: Array, a: Array) -> Array:
    """(1 − |162d/140|³)³ where positive."""
    D *= a * (162 / 140) ** 2
    D *= np.sqrt(D)
    np.subtract(1, D, out=D).clip(0, 1, out=D)
    D *= D * D
    return D


def _epanechnikov(D: Array, a: Array) -> Array:
    """1 − 16d²/9 where positive."""
    D *= a * (16 / 9)
    return np.subtract(1, D, out=D).clip(0, 1, out=D)


def _biquadratic(D: Array, a: Array) -> Array:
    """(1 − (16d/15)²)² where positive."""
    return np.square(_epanechnikov(D, a * (12 / 15) ** 2), out=D)


def _gaussian(D: Array, a: Array) -> Array:
    """exp(−πd²)."""
    return _decay(D, np.pi * a)


def _inverse_quadratic(D: Array, a: Array) -> Array:
    """1 / (1 + π²d²)."""
    D += 1 / (np.pi**2 * a)
    return np.divide(1, D, out=D)


def _inverse_multiquadratic(D: Array, a: Array) -> Array:
    """1 / √(1 + 52.015d²)."""
    return np.sqrt(_inverse_quadratic(D, a * (52.015 / np.pi**2)), out=D)


def _exp_root(D: Array, a: Array) -> Array:
    """exp(−2√d)."""
    return _decay(np.sqrt(np.sqrt(D, out=D), out=D), 2 * a**0.25)


def _decay(D: Array, rate: Array) -> Array:
    """exp(−rate·D), scaled so that the nearest point weighs 1 however far it is."""
    D -= D.min(axis=1, keepdims=True)
    D *= -rate
    # Subnormal numbers are many times slower to compute with.
    return np.exp(D.clip(-460, 0, out=D), out=D)


KERNELS: dict[str, Callable[[Array, Array], Array]] = {
    "gaussian": _gaussian,
    "inverse-quadratic": _inverse_quadratic,
    "inverse-multiquadratic": _inverse_multiquadratic,
    "exp-root": _exp_root,
    "tricubic": _tricubic,
    "epanechnikov": _epanechnikov,
    "biquadratic": _biquadratic,
}
