"""Rendering templates across the range of the variables, so that their faults cost no evaluation."""

import math
import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np
from jinja2 import UndefinedError

from dmsopt.blackbox.program.fields import Overflow
from dmsopt.blackbox.program.template import MATHEMATICS, RenderError, Template
from dmsopt.core.arrays import Array
from dmsopt.core.errors import InputError
from dmsopt.core.names import did_you_mean
from dmsopt.problem.description import Description
from dmsopt.problem.given import given_inputs
from dmsopt.problem.parameters import Variant

RESOLUTION = 1e-3
"""The share of a variable's range that must show in the text. A search gets this close within its budget."""
_MOST = 50
"""Variables, and values of a choice, that are tried one by one. It bounds the time for a large problem."""
_LARGEST_SEED = 2**31 - 1


def check_templates(templates: Sequence[Template], description: Description) -> None:
    """Refuse unknown names and overflowing fields; warn of variables that are unused or lose their digits."""
    inputs = [
        *description.places,
        *description.parameter_names,
        *filter(description.is_input, description.formula),
    ]
    allowed = [*inputs, "variables", "seed", *MATHEMATICS]
    for template in templates:
        for name in sorted(template.unknown - set(allowed)):
            odd = next((v for v in description.variables if name in v and not v.isidentifier()), None)
            fix = f"write variables[{odd!r}]" if odd else did_you_mean(name, [*inputs, "seed"])
            raise InputError(f"{template.label}, line {template.lines[name]}: {name!r} is no variable; {fix}")
    texts = [
        (x, text) for x in _probes(description) if (text := _rendered(templates, description, x)) is not None
    ]
    free = [i for i in range(len(description.variables)) if description.lower[i] < description.upper[i]]
    if unused := _unused(templates, description, free, texts):
        _refuse_other_placeholders(templates, unused)
        warnings.warn(f"no template uses {', '.join(unused)}, so the program never sees it", stacklevel=2)
    numeric = [i for i in free if not description.choices[i]]
    for i in numeric[:: len(numeric) // _MOST + 1]:
        probes = [(x, text) for x, text in texts if description.active(x)[i]]
        distinct = {x[i]: (x, text) for x, text in reversed(probes)}
        if alike := next(
            filter(None, (_alike(templates, description, i, *one) for one in distinct.values())), None
        ):
            warnings.warn(
                f"the templates are the same for {description.variables[i]} = {alike[0]:.6g} and "
                f"{alike[1]:.6g}, so the program cannot tell these designs apart. Write more digits, as "
                "`| field(8)` does in 8 characters, or give the variable a step",
                stacklevel=2,
            )


def _unused(
    templates: Sequence[Template],
    description: Description,
    free: list[int],
    texts: list[tuple[Array, list[bytes]]],
) -> list[str]:
    """The free variables and the cases' parameters that reach neither a template nor a goal."""
    written = {name for template in templates for name in template.lines}
    if "variables" in written:
        return []
    written |= {use.name.partition(".")[0] for f in description.formulas_behind(written) for use in f.uses}
    of_goals = {use.name.partition(".")[0] for f in description.goal_formulas for use in f.uses}
    of_goals |= set(description.goal_names)
    owners = {entry: name for name, entries in description.vector.items() for entry in entries}

    def is_used(i: int) -> bool:
        name = description.variables[i]
        if name not in owners or of_goals & {name, owners[name]}:
            return name in written or name in of_goals or owners.get(name) in of_goals
        # The name of a vector in a template does not tell which of its entries are written.
        return owners[name] in written and (len(owners) > _MOST or _shows(templates, description, i, texts))

    # A formula that is a Python function may read any parameter.
    may_read_any = any(formula.tree is None for formula in description.formulas)
    known = written | of_goals | {use.name for formula in description.formulas for use in formula.uses}
    parameters = [name for name in description.case_parameters if not (may_read_any or name in known)]
    return [description.variables[i] for i in free if not is_used(i)] + sorted(parameters)


def _shows(
    templates: Sequence[Template], description: Description, i: int, texts: list[tuple[Array, list[bytes]]]
) -> bool:
    """Whether the text changes with variable ``i`` at any of the probes."""
    low, high = _range(description, i)
    with suppress(InputError):  # A mixed corner may be no design at all.
        moved = ((_with(x, i, low if x[i] == high else high), text) for x, text in texts)
        return not texts or any(_rendered(templates, description, x) != text for x, text in moved)
    return True


def _with(x: Array, i: int, value: float) -> Array:
    return np.where(np.arange(len(x)) == i, value, x)


def _refuse_other_placeholders(templates: Sequence[Template], unused: Sequence[str]) -> None:
    """Raise if an unused variable is marked as Dakota, a shell or a build tool would fill it in."""
    name = rf"(?<!\w)({'|'.join(map(re.escape, unused))})(?!\w)"
    placeholder = re.compile(rf"\$?\{{[^{{}}\n]{{0,40}}?{name}[^{{}}\n]{{0,40}}\}}|[<@%]{name}[>@%]|\${name}")
    for template in templates:
        if found := placeholder.search(template.text):
            line, variable = template.text.count("\n", 0, found.start()) + 1, found[found.lastindex or 0]
            raise InputError(
                f"{template.label}, line {line}: {found[0]} is not filled in, so the program would never see "
                f"{variable}; write {{{{ {variable} }}}}"
            )


def _range(description: Description, i: int) -> tuple[float, float]:
    """The bounds; an open one is taken to be near, since nothing says how far the search will go."""
    rest, span = description.resting[i], max(abs(description.resting[i]), description.granularity[i], 1.0)
    low, high = description.lower[i], description.upper[i]
    return low if math.isfinite(low) else rest - span, high if math.isfinite(high) else rest + span


def _probes(description: Description) -> Iterator[Array]:
    """The lowest, middle and highest corner, with each value of each choice, and each condition met."""
    n = len(description.variables)
    lows, highs = np.array([_range(description, i) for i in range(n)]).T
    sizes = np.array(list(map(len, description.choices)))
    for corner in description.resting, lows, highs:
        yield corner
        for k in range(min(sizes.max(), _MOST)):
            yield np.where(sizes, k % np.maximum(sizes, 1), corner)
        for i in description.conditional[:_MOST]:
            x, conditions = corner.copy(), list(description.when[i])
            for parent, values in conditions:
                x[parent] = values[0]
                conditions += [one for one in description.when[parent] if one not in conditions]
            yield x


def _rendered(templates: Sequence[Template], description: Description, x: Array) -> list[bytes] | None:
    """None where a formula has no value, which fails that point only."""
    runs = [description.under(Variant(case)) for case in description.case_names[:_MOST] or [None]]
    designs = [given_inputs(run, x, labels=True) for run in runs]
    design = designs[0]
    try:
        return [
            t.encoded(t.render(d, _LARGEST_SEED, description.variables)) for d in designs for t in templates
        ]
    except RenderError as error:
        if isinstance(error.cause, Overflow):
            fix = "; widen the field, narrow the bounds, or let `| field(width)` choose the digits"
            raise InputError(f"{error}{fix}") from None
        if error.of_the_point:
            return None
        inactive = [name for name in description.variables if name not in design and repr(name) in str(error)]
        if inactive and isinstance(error.cause, UndefinedError):
            name = inactive[0]
            raise InputError(
                f"{error} where its `when` does not hold; put it inside {{% if {name} is defined %}} ... "
                f"{{% endif %}}, or write {{{{ {name} | default(0) }}}}"
            ) from None
        if description.property_names and (absent := re.search(r"has no attribute '(\w+)'", str(error))):
            known = dict.fromkeys(name for _, name in description.property_names.values())
            raise InputError(
                f"{error.where}: a choice has no property {absent[1]!r}; {did_you_mean(absent[1], known)}"
            ) from None
        raise InputError(str(error)) from None


def _alike(
    templates: Sequence[Template], description: Description, i: int, x: Array, text: list[bytes]
) -> tuple[float, float] | None:
    """Two values of variable ``i`` near ``x`` that give the same text, although a far one gives another."""
    low, high = _range(description, i)
    far = low if x[i] == high else high
    if description.granularity[i]:
        near = x[i] + math.copysign(description.granularity[i], far - x[i])
    elif description.log[i]:
        near = x[i] * (high / low) ** math.copysign(RESOLUTION, far - x[i])
    else:
        near = x[i] + math.copysign(RESOLUTION * (high - low), far - x[i])

    def same(value: float) -> bool:
        return _rendered(templates, description, _with(x, i, value)) == text

    with suppress(InputError):  # A mixed corner may be no design at all.
        if same(near) and not same(far):
            return x[i], near
    return None
