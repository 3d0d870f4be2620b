"""Whether the evaluations in a journal still answer today's problem, and what has changed."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dmsopt.core.arrays import Array
from dmsopt.core.digest import digest
from dmsopt.core.names import did_you_mean, listed, match
from dmsopt.io.journal.contents import Contents
from dmsopt.problem.description import Description
from dmsopt.problem.entries import find_output, split_case
from dmsopt.records.outcome import EVALUATE, EVALUATE_AGAIN, WARM_START, Evaluation, FailureKind

_NEW_JOURNAL = "use another journal or output directory"
_WARM_START = f"{_NEW_JOURNAL}, and give this one as warm_start if its values still hold"


class Irreconcilable(Exception):
    """The reason, and the way forward."""


class Reconciled(NamedTuple):
    """The contents under today's problem, the outputs that have new names, and the changes in words."""

    contents: Contents
    renamed: dict[str, str]
    changes: list[str]


def reconcile(stored: Contents, new: Description, allow: Callable[[Array], bool]) -> Reconciled:
    """``allow`` checks the cheap constraints. Raises ``Irreconcilable``."""
    # While the number of objectives is unknown they are all minimized.
    old, new = stored.description, new.with_objectives(len(stored.description.objectives))
    old, new = old.with_objectives(len(new.objectives)), replace(new, name=new.name or old.name)
    if old.name not in (None, new.name):
        raise Irreconcilable(f"it was written for {old.name!r}, not {new.name!r}; {_NEW_JOURNAL}")
    if not new.named:
        _check_anonymous(old, new)
    outputs = {name for run in stored.runs for name in run.outcome.outputs}
    if stored.runs:
        _check_fingerprint(dict(old.fingerprint), dict(new.fingerprint), outputs)
    renamed = _respelt(stored, new) | _renamed(old, new, outputs)
    _check_inputs(stored, new)
    contents = stored.restated(new, renamed, lambda e: bool(new.holds(e.x)) and allow(e.x))
    _check_outputs(contents.evaluations, old, new)
    functions = {formula.name for formula in new.formulas if formula.function}
    contents.outdated = {key for key, names in contents.view.aside.items() if functions.intersection(names)}
    changes = [f"{was} is now called {now}" for was, now in renamed.items()]
    changes += [
        *_output_changes(old, new, renamed),
        *_variable_changes(old, new),
        *_setting_changes(old, new),
    ]
    if changes or contents.outside != stored.outside or contents.outdated != stored.outdated:
        changes += _consequences(stored, contents)
    return Reconciled(contents, renamed, changes)


def _check_outputs(evaluations: list[Evaluation], old: Description, new: Description) -> None:
    """Refuse goals under which every evaluation that had succeeded would lack an output.

    Those that came from a table may still get it from there, as a new column.
    """
    if any(e.outcome.source not in ("", EVALUATE, EVALUATE_AGAIN) for e in evaluations):
        return
    if not any(e.outcome.kind is FailureKind.INCOMPLETE for e in evaluations):
        return
    for name in (name for name in new.needed if name not in old.needed):
        if all(find_output(e.outcome.outputs, name) is None for e in evaluations):
            outputs = sorted({name for e in evaluations for name in e.outcome.outputs})
            raise Irreconcilable(
                f"none of its evaluations has the output {name!r} ({did_you_mean(name, outputs)}). If the "
                f"output is new, {_NEW_JOURNAL}, and start from the best designs so far with "
                "x0=Result.load(this one).designs"
            )


def _consequences(stored: Contents, contents: Contents) -> Iterator[str]:
    view = contents.view
    if view.aside:
        names = list(dict.fromkeys(name for names in view.aside.values() for name in names))
        yield (
            f"{len(view.aside)} of the {len(contents.runs)} stored runs had other values of {listed(names)}; "
            "they stay in the journal, and are left out of the result"
        )
    was, now = dict(stored.description.parameters), dict(contents.description.parameters)
    changed = [name for name in now if was.get(name, now[name]) != now[name]]
    if changed and any(e.outcome.source for e in view.evaluations):
        yield (
            f"the supplied values are kept, since {listed(changed)} seems to serve the formulas alone "
            f"(if the outputs depend on it too, {_NEW_JOURNAL})"
        )
    if unfinished := view.unfinished:
        yield f"{len(unfinished)} stored designs lack a case, and are completed first"
    outside = [e.id for e in contents.evaluations if not e.allowed]
    if outside != [e.id for e in stored.evaluations if not e.allowed]:
        yield (
            f"{len(outside)} of the {len(contents.evaluations)} stored evaluations lie outside the "
            "problem, and are left out of the result"
        )


def _check_fingerprint(was: dict[str, str], now: dict[str, str], outputs: set[str]) -> None:
    """A journal without a fingerprint, as in format 1, has nothing to compare."""
    for what in was | now if was else ():
        unused = what.startswith("[read] ") and what.removeprefix("[read] ") not in outputs
        if was.get(what) != now.get(what) and not unused:
            raise Irreconcilable(f"{what} changed since it was written; undo that, or {_WARM_START}")


def _check_anonymous(old: Description, new: Description) -> None:
    """Nothing but its shape tells one problem on a plain vector from another, so that must stay."""
    way = f"{_WARM_START}. A problem stated with variables={{...}} may change in one journal"
    if old.formulas or new.formulas:  # The outputs have names then, so the objectives may change.
        old = replace(old, objectives=new.objectives, maximize=new.maximize)
    for what, was, now in (
        ("variables", old.variables, new.variables),
        ("objectives", old.objectives, new.objectives),
        ("constraints", old.returned, new.returned),
    ):
        if len(was) != len(now):
            raise Irreconcilable(f"it has {len(was)} {what}, not {len(now)}; {_NEW_JOURNAL}")
    _check_order("variables", old.variables, new.variables, may_rename=False)
    for what, names, before, after in (
        ("the lower bound of", new.variables, old.lower, new.lower),
        ("the upper bound of", new.variables, old.upper, new.upper),
        ("the granularity of", new.variables, old.granularity, new.granularity),
        ("the choices of", new.variables, old.labels, new.labels),
        ("'maximize' for", new.objectives, old.maximize, new.maximize),
        ("'unrelaxable' for", new.returned, old.unrelaxable, new.unrelaxable),
    ):
        for name, a, b in zip(names, before, after, strict=False):
            if a != b:
                raise Irreconcilable(f"{what} {name} was {a}, not {b}; {way}")


def _check_order(what: str, was: tuple[str, ...], now: tuple[str, ...], may_rename: bool) -> None:
    """A column may be renamed, but a name that moved means that the columns did, or were misread."""
    for before, after in zip(was, now, strict=False):
        if before != after and (not may_rename or after in was or before in now):
            raise Irreconcilable(
                f"its {what} have {before!r} in the place of {after!r}; restore the order, or {_NEW_JOURNAL}"
            )


def _respelt(stored: Contents, new: Description) -> dict[str, str]:
    """A column such as "Stress (MPa)" was stored under its own spelling while no goal needed it."""
    needed = list(dict.fromkeys(split_case(name, new.case_names)[0] for name in new.needed))
    renamed: dict[str, str] = {}
    for names in {
        tuple(run.outcome.outputs) for run in stored.runs if run.outcome.source or run.step == WARM_START
    }:
        absent, spare = [n for n in needed if n not in names], [n for n in names if n not in needed]
        places = match(absent, spare, "a table that the journal has stored")
        renamed |= {spare[j]: name for name, j in zip(absent, places, strict=True) if j is not None}
    return renamed


def _renamed(old: Description, new: Description, outputs: set[str]) -> dict[str, str]:
    """Outputs that are told apart by their position keep their values under a new name."""
    if new.printed:  # The program also reads its variables by position.
        _check_order("variables", old.variables, new.variables, may_rename=False)
    if old.printed and new.printed:
        lists = [("program's outputs", old.printed, new.printed)]
    elif (not new.named or (new.printed and not old.named)) and not (old.formulas or new.formulas):
        lists = [("objectives", old.objectives, new.objectives), ("constraints", old.returned, new.returned)]
        lists = [(what, was, now) for what, was, now in lists if len(was) == len(now)]
    else:
        return {}
    for what, was, now in lists:
        _check_order(what, was, now, may_rename=True)
    pairs = (pair for _, was, now in lists for pair in zip(was, now, strict=False))
    return {before: after for before, after in pairs if before != after and after not in outputs}


def _check_inputs(stored: Contents, new: Description) -> None:
    """Each evaluation must have had the variables that today's problem would give it."""
    old = stored.description
    if (old.variables, old.when, old.labels) == (new.variables, new.when, new.labels):
        return
    for inputs in map(stored.inputs, stored.runs):
        x = new.coordinates(inputs)
        exists = dict(zip(new.variables, new.active(x).tolist(), strict=True))
        if any(name in inputs and np.isnan(v) for name, v in zip(new.variables, x, strict=True)):
            continue  # It has a choice that is gone, and what depends on that no longer matters.
        for name in (name for name in inputs if not exists.get(name)):
            raise Irreconcilable(
                f"its evaluations depend on {name!r}, which is now missing or inactive at some of them; "
                f"keep the variable (equal bounds fix it), or {_NEW_JOURNAL}"
            )
        for name in (name for name in exists if exists[name] and name not in inputs):
            raise Irreconcilable(
                f"its evaluations have no value for {name!r}; {_NEW_JOURNAL}. To keep them, write "
                f"Result.load(this one).history.to_csv(...), add a column {name!r}, "
                "and give that as warm_start"
            )


def _output_changes(old: Description, new: Description, renamed: dict[str, str]) -> Iterator[str]:
    def goals(description: Description, names: dict[str, str]) -> dict[str, str]:
        said: dict[str, list[str]] = {names.get(name, name): [] for name in description.goal_names}
        for name, maximize in zip(description.objectives, description.maximize, strict=True):
            said[names.get(name, name)].append("maximized" if maximize else "minimized")
        for (name, sign, bound), hard in zip(description.sides, description.unrelaxable, strict=True):
            said[names.get(name, name)].append(
                f"{'<=' if sign > 0 else '>='} {bound!r}{' (unrelaxable)' * hard}"
            )
        return {name: " and ".join(words) for name, words in said.items()}

    return _differences(goals(old, renamed), goals(new, {}), "free")


def _variable_changes(old: Description, new: Description) -> Iterator[str]:
    def ranges(description: Description) -> dict[str, str]:
        said = {}
        for i, name in enumerate(description.variables):
            step = f" in steps of {description.granularity[i]!r}" * bool(description.granularity[i])
            said[name] = (
                f"from {description.lower[i]!r} to {description.upper[i]!r}{step}"
                + " on a log scale" * description.log[i]
            )
            if labels := description.labels[i]:
                said[name] = (
                    f"one of {list(labels)}" if len(labels) <= 12 else f"one of {len(labels)} choices"
                )
        return said

    return _differences(ranges(old), ranges(new), "absent")


def _setting_changes(old: Description, new: Description) -> Iterator[str]:
    def shown(value: object) -> str:
        return f"{len(value)} numbers ({digest(value)[:4]})" if isinstance(value, tuple) else repr(value)

    def settings(description: Description) -> dict[str, str]:
        said = {name: shown(value) for name, value in description.parameters}
        said |= {f"the formula {f.name}": f.text or "a function" for f in description.formulas}
        for case, values in description.cases:
            said[f"the case {case}"] = ", ".join(f"{name} = {shown(v)}" for name, v in values) or "plain"
        for name, (variable, property) in description.property_names.items():
            column = dict(description.properties[description.places[variable][0]])[property]
            said[name] = str(list(column)) if len(column) <= 6 else f"a list ({digest(column)[:4]})"
        return said

    return _differences(settings(old), settings(new), "absent")


def _differences(old: dict[str, str], new: dict[str, str], otherwise: str) -> Iterator[str]:
    for name in new | old:
        if old.get(name) != new.get(name):
            yield f"{name} is {new.get(name, otherwise)} (was {old.get(name, otherwise)})"
