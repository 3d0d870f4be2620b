"""The designs of a front, grouped by one of their choices."""

from typing import TypeAlias

import numpy as np

from dmsopt.core.arrays import Mask
from dmsopt.records.history import History

Groups: TypeAlias = dict[str, Mask]
"""Rows of the front under a caption such as "alloy = steel"."""


def by_choice(history: History, most: int) -> Groups:
    """The first choice that differs along the front, or else the first that it has; empty without one.

    Past ``most`` groups, the rarest values share the last. If they are the majority, there are no groups.
    """
    description, X = history.description, history.X[history.front]
    X = np.where(description.active(X), X, -1)
    choices = [i for i, labels in enumerate(description.labels) if labels and (X[:, i] >= 0).any()]
    if not choices:
        return {}
    i = next((i for i in choices if np.ptp(X[:, i])), choices[0])
    name, (values, counts) = description.variables[i], np.unique(X[:, i], return_counts=True)
    kept = np.sort(values[np.argsort(-counts, kind="stable")][: most - (len(values) > most)])
    groups = {
        f"{name} = {description.labels[i][int(k)]}" if k >= 0 else f"no {name}": X[:, i] == k for k in kept
    }
    if np.isin(X[:, i], kept).mean() < 0.5:
        return {}
    if len(kept) < len(values):
        groups[f"{len(values) - len(kept)} other values of {name}"] = ~np.isin(X[:, i], kept)
    return groups
