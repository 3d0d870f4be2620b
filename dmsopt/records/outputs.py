"""A problem's objectives and constraints as a view of the outputs that a blackbox gave by name."""

import math
import numbers
from collections.abc import Iterator, Mapping
from itertools import islice
from typing import Any

import numpy as np

from dmsopt.core.names import numbered
from dmsopt.problem.description import Description
from dmsopt.records.outcome import Outcome, Outputs

# Every output goes into each line of the journal and each row of the report, so fields and logs must not.
MAX_OUTPUTS = 2000
MAX_ELEMENTS = 100
MAX_CHARACTERS = 200

MISSING = "gave no"
"""How the reason of a failure begins when an output that the problem needs is absent."""


def outcome_of(outputs: Outputs, description: Description) -> Outcome:
    """What ``outputs`` amount to for a problem whose objectives are known; a failure if one is unusable."""
    if unusable := [name for name in description.needed if not _is_finite(outputs.get(name))]:
        # A blackbox that says it has failed need not give the other outputs.
        name = next((name for name in unusable if name in outputs), unusable[0])
        if (value := outputs.get(name)) is None:
            return Outcome(failure=f"{MISSING} {name!r}", crashed=True, outputs=outputs)
        what = repr(value) if isinstance(value, str) else "NaN" if math.isnan(value) else "infinity"
        return Outcome(failure=f"gave {what} for {name!r}", crashed=isinstance(value, str), outputs=outputs)
    f = tuple([float(outputs[name]) for name in description.objectives])
    g = tuple([sign * (float(outputs[name]) - bound) + 0.0 for name, sign, bound in description.sides])
    others = dict(outputs)
    for name in description.objectives + description.returned:
        del others[name]
    return Outcome(f, g, outputs=others)


def outputs_of(outcome: Outcome, description: Description) -> dict[str, Any]:
    """All the outputs of an evaluation by name: the reverse of ``outcome_of``."""
    names = description.objectives or numbered("f", len(outcome.f))
    outputs: dict[str, Any] = dict(zip(names, outcome.f, strict=False))
    outputs.update(zip(description.returned, outcome.g, strict=False))
    outputs.update(outcome.outputs)
    return outputs


def plain_outputs(given: Mapping[Any, Any], description: Description) -> dict[str, float | str]:
    """``given`` as numbers and short texts. Lists become ``name[0]``, ... and dicts ``name.key``."""
    outputs: dict[str, float | str]
    outputs = {k: float(v) for k, v in given.items() if type(k) is str and isinstance(v, float)}
    if not len(given) == len(outputs) <= MAX_OUTPUTS:
        flat = (item for name, value in given.items() for item in _flat(str(name), value, depth=3))
        outputs = dict(islice(flat, MAX_OUTPUTS))
        outputs.update(item for item in flat if item[0] in description.needed)
    for name in outputs.keys() & description.variables:  # A design and a table have one place for each name.
        outputs[f"{name} (output)"] = outputs.pop(name)
    return outputs


def _flat(name: str, value: Any, depth: int) -> Iterator[tuple[str, float | str]]:
    if hasattr(value, "tolist") and math.prod(np.shape(value)) <= MAX_ELEMENTS:
        value = value.tolist()
    while isinstance(value, list | tuple) and len(value) == 1:
        value = value[0]
    if isinstance(value, Mapping) and depth:
        for key, item in value.items():
            yield from _flat(f"{name}.{key}", item, depth - 1)
    elif isinstance(value, list | tuple) and len(value) <= MAX_ELEMENTS and depth:
        for i, item in enumerate(value):
            yield from _flat(f"{name}[{i}]", item, depth - 1)
    else:
        yield name, _plain(value)


def _plain(value: Any) -> float | str:
    if value is None:
        return math.nan
    if isinstance(value, int) and abs(value) < 2**63:
        return value if isinstance(value, bool) else int(value)
    if isinstance(value, numbers.Number) and not isinstance(value, complex):
        try:
            return float(value)  # type: ignore[arg-type]
        except OverflowError:
            return math.inf
    if hasattr(value, "__len__") and not isinstance(value, str | bytes):
        return f"({type(value).__name__}, too large to keep)"
    text = value.decode(errors="replace") if isinstance(value, bytes) else str(value)
    text = text if len(text) <= MAX_CHARACTERS else text[: MAX_CHARACTERS - 1] + "…"
    return text.encode(errors="backslashreplace").decode()


def _is_finite(value: float | str | None) -> bool:
    return value is not None and not isinstance(value, str) and math.isfinite(value)
