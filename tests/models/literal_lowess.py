"""The papers' formulas, one prediction at a time and with no shortcut."""

import numpy as np
from scipy.special import gdtrix

PHI = {
    "tricubic": lambda d: (1 - abs(162 / 140 * d) ** 3) ** 3 * (abs(d) <= 140 / 162),
    "epanechnikov": lambda d: (1 - 16 / 9 * d**2) * (abs(d) <= 3 / 4),
    "biquadratic": lambda d: (1 - (16 / 15 * d) ** 2) ** 2 * (abs(d) <= 15 / 16),
    "gaussian": lambda d: np.exp(-np.pi * d**2),
    "inverse-quadratic": lambda d: 1 / (1 + np.pi**2 * d**2),
    "inverse-multiquadratic": lambda d: 1 / np.sqrt(1 + 52.015 * d**2),
    "exp-root": lambda d: np.exp(-2 * np.sqrt(abs(d))),
}


def design(S):
    n = S.shape[1]
    bilinear = [S[:, i] * S[:, j] for i in range(n) for j in range(i + 1, n)]
    return np.column_stack([np.ones(len(S)), S, S**2, *bilinear])


def predict(X, Y, xi, q, kernel, shape, ridge=0.0, without=None):
    S = (X - xi) / X.std(axis=0, ddof=1)
    squares = (S**2).sum(axis=1)
    mean, variance = squares.mean(), squares.var(ddof=1)
    d_q = np.sqrt(gdtrix(mean / variance, mean**2 / variance, q / len(X)))
    w = PHI[kernel](shape * np.sqrt(squares) / d_q)
    if without is not None:
        w[without] = 0
    W, Z, J = np.diag(w / w.sum()), design(S)[:, :q], np.diag([0] + [ridge] * (q - 1))
    return np.linalg.solve(Z.T @ W @ Z + J, Z.T @ W @ Y)[0]


def order_error(Y, predicted, n_obj):
    def before(a, b):
        h_a, h_b = (sum(max(0, c) ** 2 for c in y[n_obj:]) for y in (a, b))
        return h_a < h_b or (h_a == h_b and all(a[:n_obj] <= b[:n_obj]) and any(a[:n_obj] < b[:n_obj]))

    rows = range(len(Y))
    return np.mean([before(Y[i], Y[j]) != before(predicted[i], predicted[j]) for i in rows for j in rows])
