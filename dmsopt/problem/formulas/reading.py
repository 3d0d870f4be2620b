"""From ``formulas`` as users write them to checked formulas, before any evaluation is spent."""

import reprlib
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from graphlib import CycleError, TopologicalSorter
from typing import Any

import numpy as np

from dmsopt.core.errors import InputError
from dmsopt.core.names import did_you_mean
from dmsopt.problem.description import Description
from dmsopt.problem.entries import split_case
from dmsopt.problem.formulas.formula import Formula
from dmsopt.problem.formulas.probing import names_read
from dmsopt.problem.formulas.syntax import parse_formula
from dmsopt.problem.formulas.tree import Call, Constant, Name, Node, names_in, unreduced, walk
from dmsopt.problem.formulas.values import Mismatch, numeric
from dmsopt.problem.goals import several_values
from dmsopt.problem.scope import Absent, Scope

MAX_FORMULAS = 2000
"""Each is computed and kept for every evaluation."""


class FormulaError(InputError):
    """A mistake in the formula ``name``, by which a problem file finds the line."""

    def __init__(self, message: str, name: str = "") -> None:
        super().__init__(message)
        self.name = name


def with_formulas(description: Description, given: Any) -> Description:
    """``description`` with these formulas, each after those that it uses."""
    if not isinstance(given, Mapping | None):
        raise InputError(f"formulas must be a dict such as {{'cost': '3 * mass'}}, not {reprlib.repr(given)}")
    if not given:
        return description
    if len(given) > MAX_FORMULAS:
        raise InputError(f"{len(given)} formulas are more than the {MAX_FORMULAS:,} supported")
    for name in given:
        if not (isinstance(name, str) and name.strip()):
            raise InputError(f"the name of a formula must be text that is not empty, not {name!r}")
        if not description.is_output(name):
            raise FormulaError(f"the name {name!r} is used twice; give the formula a name of its own", name)
    known = {*description.input_names, *given}
    formulas = {name: _read(name, one, description, known) for name, one in given.items()}
    ordered: dict[str, Formula] = {}
    by_case = set(description.case_parameters)
    for name in _in_order(formulas):
        of_inputs = all(
            ordered[use.name].of_inputs if use.name in formulas else use.name in known
            for use in formulas[name].uses
        )
        sure = formulas[name].tree is not None or bool(formulas[name].uses)
        ordered[name] = formula = replace(formulas[name], of_inputs=of_inputs and sure)
        if formula.function and formula.of_inputs and by_case.intersection(use.name for use in formula.uses):
            ordered[name] = replace(formula, by_case=True)
        if ordered[name].by_case or (formula.tree and by_case.intersection(unreduced(formula.tree))):
            by_case.add(name)
    return replace(description, formulas=tuple(ordered.values()))


def _read(name: str, given: Any, description: Description, known: set[str]) -> Formula:
    if isinstance(given, Formula):  # from a journal
        return given
    if callable(given):
        return Formula(name, uses=names_read(given, description), function=given)
    if not isinstance(given, str):
        fix = "; a fixed number belongs in parameters" * isinstance(given, int | float)
        raise FormulaError(f"the formula {name} must be text or a function, not {given!r}{fix}", name)
    try:
        tree = parse_formula(given, known)
        check_names(tree, description, known)
    except InputError as error:
        raise FormulaError(f"cannot read {Formula(name, given)}: {error}", name) from None
    return Formula(name, given, names_in(tree), tree)


def check_names(tree: Node, description: Description, known: set[str]) -> None:
    """Refuse the properties, cases and choices that the problem does not have."""
    for node in walk(tree):
        if isinstance(node, Name):
            owner, dot, property = node.name.partition(".")
            if dot and node.name not in known and owner in description.places:
                has = [what for variable, what in description.property_names.values() if variable == owner]
                fix = did_you_mean(property, has) if has else "only a Choice with properties has any"
                raise InputError(f"{owner} has no property {property!r}; {fix}")
            if node.case is not None and node.case not in description.case_names:
                cases = description.case_names
                fix = did_you_mean(node.case, cases) if cases else f"for a property, write {owner}.name"
                raise InputError(f"there is no case {node.case!r}; {fix}")
        elif isinstance(node, Call) and node.function in ("==", "!="):
            for one, other in node.arguments, node.arguments[::-1]:
                if isinstance(one, Name) and isinstance(other, Constant) and isinstance(other.value, str):
                    _check_comparison(one.name, other.value, description, known)


def _check_comparison(name: str, text: str, description: Description, known: set[str]) -> None:
    if name not in known:
        raise InputError(
            f"it compares {name} with a text, which needs a choice, a property or a parameter; "
            "have the simulator give a number"
        )
    variable, property = description.property_names.get(name, (name, None))
    for i in description.places.get(variable, ())[:1]:
        values = description.labels[i] if property is None else dict(description.properties[i])[property]
        if values and text not in (str(value) for value in values):
            raise InputError(f"{name} is never {text!r}; {did_you_mean(text, dict.fromkeys(values))}")


def _in_order(formulas: dict[str, Formula]) -> list[str]:
    """The order given, if that has each formula after those that it uses."""
    uses = {name: [use.name for use in one.uses if use.name in formulas] for name, one in formulas.items()}
    place = {name: i for i, name in enumerate(formulas)}
    if all(place[other] < place[name] for name, others in uses.items() for other in others):
        return list(formulas)
    try:
        return list(TopologicalSorter(uses).static_order())
    except CycleError as error:
        circle = error.args[1][::-1]
        fix = "a formula needs another name than the outputs that it uses"
        raise FormulaError(
            f"the formulas go in a circle ({' → '.join(circle[:12])}); {fix}", circle[0]
        ) from None


def check_goals(description: Description) -> None:
    """Refuse the formulas of inputs that cannot be computed, and objectives that are no single number."""
    scope = Scope(description, description.resting, {})
    with np.errstate(all="ignore"):
        for formula in (formula for formula in description.formulas if formula.of_inputs):
            try:
                with suppress(Absent):
                    scope.value(formula.name)
            except Mismatch as error:
                raise FormulaError(str(error), formula.name) from error.__cause__
        for name in (name for name in description.goal_names if description.is_input(name)):
            try:
                with suppress(Absent):
                    numeric(value := scope.goal(name))
                    if name in description.objectives and not value.is_number:
                        raise InputError(several_values(name, f"has {value.entries.shape[-1]} values"))
            except Mismatch as error:
                raise InputError(f"{name} cannot be an objective or have a limit: {error}") from None
    if len(description.cases) > 1:
        _check_reduced(description)


def _check_reduced(description: Description) -> None:
    by_case = set(description.case_parameters)

    def differs(name: str) -> bool:
        return name in by_case or description.is_output(name)

    for formula in description.formulas:
        if formula.by_case or (formula.tree and any(map(differs, unreduced(formula.tree)))):
            by_case.add(formula.name)
    for name in description.objectives:
        if differs(name) and split_case(name, description.case_names)[1] is None:
            raise InputError(several_values(name, "has a value in each case"))
