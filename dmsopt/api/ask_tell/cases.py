"""Asking for and telling the runs of a problem with cases: one case at a time, or a whole design."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from dmsopt.api.ask_tell.values import read_told
from dmsopt.core.arrays import Array
from dmsopt.core.errors import InputError
from dmsopt.core.names import did_you_mean, labelled
from dmsopt.io.tables.evaluations import case_key
from dmsopt.problem.description import Description
from dmsopt.problem.entries import ByCase, split_case
from dmsopt.problem.given import given_inputs
from dmsopt.problem.parameters import Variant
from dmsopt.records.outcome import Outcome


def asked_run(description: Description, x: Array, case: str) -> dict[str, Any]:
    """What the function would get for this case, and the case's name."""
    return given_inputs(description.under(Variant(case)), x) | {case_key(description): case}


def read_told_runs(x: Any, f: Any, description: Description) -> list[tuple[Array, dict[str, Outcome]]]:
    """Each point with the outcomes of the cases that were told of it."""
    if labelled(x) is not None:
        x, f = [x], [f]
    points, values = (v.to_dict("records") if hasattr(v, "columns") else v for v in (x, f))
    if values is None or isinstance(values, str | BaseException):
        values = [values] * len(points)
    if not all(isinstance(v, list | tuple | np.ndarray) for v in (points, values)) or len(points) != len(
        values
    ):
        raise InputError("with cases, tell a point as it was asked with a dict of outputs, or lists of both")
    told = []
    for point, value in zip(points, values, strict=True):
        runs = {}
        for case, outputs in _by_case(labelled(point) or {}, value, description).items():
            X, (runs[case],) = read_told(point, outputs, None, description.under(Variant(case)))
        told.append((X[0], runs))
    return told


def _by_case(point: Mapping[Any, Any], value: Any, description: Description) -> dict[str, Any]:
    """Outputs may name their cases as {"snow": {"sag": 1}}, {"sag": {"snow": 1}} or {"sag[snow]": 1}."""
    cases, given = description.case_names, labelled(value)
    if (
        given
        and given.keys() <= set(cases)
        and not given.keys() & set(description.under(Variant(cases[0])).needed)
    ):
        return dict(given)
    named: dict[str | None, dict[str, Any]] = {}
    for name, output in (given or {}).items():
        output = dict(zip(output.cases, output, strict=True)) if isinstance(output, ByCase) else output
        if isinstance(output, Mapping) and output and output.keys() <= set(cases):
            for case, one in output.items():
                named.setdefault(case, {})[name] = one
        else:
            plain, case = split_case(str(name), cases)
            named.setdefault(case, {})[plain] = output
    common = named.pop(None, {})
    if named:
        return {str(case): common | outputs for case, outputs in named.items()}
    if (case := point.get(key := case_key(description))) in cases:
        return {case: value}
    if case is not None:
        raise InputError(f"there is no case {case!r}; {did_you_mean(case, cases)}")
    if given is None and (value is None or isinstance(value, str | BaseException)):
        return dict.fromkeys(cases, value)
    raise InputError(
        f"say which case these outputs are of: keep the key {key!r} in the point, or tell them all, "
        f"as in {{{cases[0]!r}: {{...}}, ...}}"
    )
