"""Formulas give what NumPy gives, and a mistake in one is refused with its place."""

import math

import numpy as np
import pytest

from dmsopt import Choice, InputError, Integer, Problem, Real
from dmsopt.problem.goals import Goals
from dmsopt.records.assessment import assess
from dmsopt.records.outputs import outcome_of

ALLOYS = {"steel": {"price": 1.2, "kind": "metal"}, "oak": {"price": 3, "kind": "wood"}}
VARIABLES = {"w": (0.5, 2), "h": Real(0.5, 2, size=4), "n": Integer(0, 3), "alloy": Choice(ALLOYS)}
PARAMETERS = {"k": 1.5, "data": [0.3, 0.9, 1.1, 2.0]}


def problem(formula, **more):
    keywords = {"variables": VARIABLES, "parameters": PARAMETERS, "objectives": "y"}
    return Problem(dict, **keywords | {"formulas": {"y": formula}} | more)


def evaluation(formula, outputs, **more):
    description = problem(formula, **more).description
    x = description.point({"w": 2, "h": [0.5, 1, 1.5, 2], "n": 1, "alloy": "oak"})
    return assess(x, outcome_of(outputs, description), description)


def random_text(rng, depth, vector):
    """A formula that is also valid Python, given NumPy's functions."""
    if not depth or rng.random() < 0.15:
        numbers = ["w", "n", "k", "mass", "h[2]", "stress[-1]", "data[n]", "pi", "2", "0.25", "1e-1"]
        return rng.choice(["h", "data", "stress", "stress[::-1]"] if vector else numbers)
    forms = ["({a} + {b})", "({b} - {a})", "{a} * {b}", "({b} / {a})", "-{a}", "abs({a})**{s}", "-{a}**2"]
    forms += ["sqrt({a})", "log({a})", "tanh({a})", "cos({a})", "maximum({a}, {b})", "hypot({b}, {a})"]
    forms += ["where({a} > {b}, {b}, {a})", "interp({a}, data, {v})", "clip({a}, 0.5, 1.5)", "({a} % 0.7)"]
    if vector:
        forms += ["cumsum({a})"]
    else:
        forms += [
            "max({v})",
            "min({v})",
            "sum({v})",
            "mean({v})",
            "std({v})",
            "({v})[1]",
            "sum(diff({v})[1:])",
        ]
    shapes = {"a": vector, "b": vector and rng.random() < 0.5, "s": False, "v": True}
    form = rng.choice(forms)
    return form.format(**{k: random_text(rng, depth - 1, v) for k, v in shapes.items() if f"{{{k}}}" in form})


@pytest.mark.parametrize("seed", range(4))
def test_random_formulas_agree_with_numpy_at_one_point_and_at_many(seed):
    rng, compared = np.random.default_rng(seed), 0
    for _ in range(60):
        text = f"mass * 0 + {random_text(rng, 4, vector=False)}"
        try:
            description = problem(text).description
        except InputError as error:
            assert any(why in str(error) for why in ("has no value", "divides by zero", "exponent")), text
            continue
        X = np.column_stack([rng.uniform(0.5, 2, (5, 5)), rng.integers(0, 4, 5), np.zeros(5)])
        outputs = {"mass": rng.normal(size=(2, 5)), "stress": rng.uniform(-1, 3, (2, 5, 4))}
        F, _ = Goals(description).apply(X[None], outputs)
        for s, i in np.ndindex(2, 5):
            given = {name: values[s, i] for name, values in outputs.items()}
            names = vars(np) | given | {"w": X[i, 0], "h": X[i, 1:5], "n": np.int64(X[i, 5])}
            try:
                with np.errstate(all="raise", under="ignore"):
                    due = eval(text, names | {"k": np.float64(1.5), "data": np.array(PARAMETERS["data"])})
            except (ArithmeticError, ValueError):
                continue
            (one,) = assess(X[i], outcome_of(given, description), description).f
            assert [one, F[s, i, 0]] == pytest.approx([due, due], rel=1e-9, abs=1e-12), text
            compared += 1
    assert compared > 300


@pytest.mark.parametrize(
    ("formula", "value"),
    [
        ("-w**2", -4),
        ("2**w**3", 256),
        ("alloy.price * `mass (kg)`", 21),
        ('(alloy == "oak") + 10 * (alloy.kind != "wood")', 1),
        ("yield + res.mass + lambda", 6),
        ("max(w, 3, k) + min(max(h, 1))", 4),
        ("1 if 1 < w <= 2 and not n == 0 else 5", 1),
        ("where(w > 5, sqrt(-w), 7)", 7),
        ("min(life, 1e6)", 1e6),
        ("interp(w, [1, 3], [10, 30]) + trapezoid(h, h)", 21.875),
        ("w − 1 × 3", -1),
        (" + ".join(["w"] * 1500), 3000),
        (lambda p: p["alloy"].price * p["mass (kg)"] + p["h"].sum() + p["data"][0], 26.3),
        (lambda p: p["yield"] if p["w"] > 1.9 else p["w"], 1),
        (lambda p: p["w"] + (p["note"] == "ok") + p["note"].startswith("o") + p.get("absent", 1), 5),
        (lambda p: p["yield"] if "ok" in p["note"] else 9, 1),
    ],
)
def test_a_formula_means_what_it_says(formula, value):
    outputs = {"mass (kg)": 7, "yield": 1, "res": {"mass": 2}, "lambda": 3, "life": math.inf, "note": "ok"}
    assert evaluation(formula, outputs).f == (pytest.approx(value),)


@pytest.mark.parametrize(
    ("formula", "outputs", "reason"),
    [
        ("sqrt(mass)", {"mass": -1}, "the formula y = sqrt(mass) has no value"),
        ("1 / mass", {"mass": 0}, "the formula y = 1 / mass has no value"),
        ("where(mass > 1, 1, 2)", {"mass": math.nan}, "gave NaN for 'mass'"),
        ("max(stress)", {"stress": [1, None, 2]}, "gave NaN for 'stress'"),
        ("mass**0", {"mass": math.nan}, "gave NaN for 'mass'"),
        ("interp(1, t, h)", {"t": [3, 2, 1, 0]}, "has no value"),
        ("sum(curve - data)", {"curve": [1, 2, 3]}, "vectors of 3 and 4 entries"),
        ("sum(curve - data)", {"curve": [1]}, "vectors of 1 and 4 entries"),
        ("modes[2]", {"modes": [1, 2]}, "entry [2] of 2"),
        ("2 * modes", {"modes": [1, 2]}, "needs to be one number"),
        ("2 * mass", {"mass": "diverged"}, "gave 'diverged' for 'mass'"),
        (lambda p: math.sqrt(p["mass"]), {"mass": -1}, "the formula y has no value"),
        (lambda p: p["mass"].sum(), {"mass": 1}, "it raised AttributeError"),
    ],
)
def test_a_formula_without_a_value_fails_the_point_and_says_why(formula, outputs, reason):
    e = evaluation(formula, outputs)
    assert e.f == () and reason in e.outcome.failure


@pytest.mark.parametrize(
    ("formula", "match"),
    [
        ("w^2", r"'\^' is out of place \(character 2\); write \*\*"),
        ("2 w", r"write \*"),
        ("total mass", "'mass' is out of place.*backticks"),
        ("mass (kg)", "backticks"),
        ("np.sqrt(w)", "did you mean 'sqrt'"),
        ("sqrt(w, 2)", "takes 1 argument"),
        ("y + 1", "circle"),
        ("y = 2 * w", "only what follows"),
        ("w +", "ends too early"),
        ("(w", "not closed"),
        ("w) + (k", "out of place"),
        ("0,5 * w", "decimal point"),
        ("", "empty"),
        ("alloy.prize", "did you mean 'price'"),
        ('alloy == "Oak"', "never 'Oak'; did you mean 'oak'"),
        ("2 * alloy", "calculates with the text"),
        ("h[4]", r"entry \[4\] of 4"),
        ("h[0.5]", "no whole number"),
        ("sum(h[1:] * data)", "vectors of 3 and 4"),
        ("2 * h", "needs to be one number"),
        ('sag["snow"]', "no case 'snow'"),
        ("9**9**9**9", "exponent"),
        ("9**999 * w", "too large"),
        ("w**10**9", "exponent"),
        ("1e999", "too large"),
        ("(" * 10_000 + "w" + ")" * 10_000, "more than 50"),
        ("-" * 90_000 + "w", "more than 50"),
        ("w**" * 5000 + "w", "more than 50"),
        ("w+" * 100_000 + "w", "100,000 characters"),
        ("__import__('os').system('touch made')", "out of place"),
        ("open('made', 'w')", "no function"),
        ("w.__class__", "cannot be part"),
        ("[v for v in h]", "out of place"),
        ("sum(*h)", "cannot be part"),
        ("max(h, key=abs)", "out of place"),
        (3, "belongs in parameters"),
    ],
    ids=lambda value: str(value)[:24],
)
def test_a_mistake_is_refused_when_the_problem_is_stated(formula, match, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match=match):
        problem(formula)
    assert not any(tmp_path.iterdir())


def test_formulas_may_come_in_any_order_and_in_long_chains():
    chain = {f"a{i}": f"a{i + 1} + 1" for i in range(1500)} | {"a1500": "mass"}
    assert evaluation("", {"mass": 1}, formulas={"y": "a0"} | chain).f == (1501,)
    with pytest.raises(InputError, match=r"a → b → a|b → a → b"):
        problem("", formulas={"y": "a", "a": "b", "b": "2 * a"})


def test_the_cases_of_an_output_form_a_vector():
    cases = {"snow": {"load": 3, "seen": [1, 2, 3]}, "wind": {"load": 1, "seen": [5]}}
    outputs = {"sag[snow]": 6, "sag[wind]": 4, "curve[snow]": [2, 2, 2], "curve[wind]": [7]}
    for text, value in {
        'sag["snow"] - sag[1]': 2,
        "max(sag / load)": 4,
        "sum([0.25, 0.75] * sag)": 4.5,
        "sum(load * h)": 20,
        "sum((curve - seen)**2)": 6,
        "mean(curve)": 3.25,
        "min(curve[-1])": 2,
        'sum(seen["snow"])': 6,
    }.items():
        assert evaluation(text, outputs, cases=cases).f == (value,), text
    with pytest.raises(InputError, match=r"a value in each case.*max\(y\)"):
        problem("2 * sag", cases=cases)
