"""Known values are printed in many styles, and a line is damaged: the answer is the true one or a failure."""

import random
from pathlib import Path

import pytest

from dmsopt import Problem
from dmsopt.blackbox.program.reading.reader import Reader
from dmsopt.blackbox.returned import Failure
from tests.blackbox.reading import read
from tests.values import Assessed

TRIALS = 400
PAIR = Problem(print, variables={"w": (0, 1)}, objectives=["mass", "cost"]).description
FORMATS = [
    repr,
    "{:.3f}".format,
    "{:.6E}".format,
    "{:+.6e}".format,
    lambda value: f"{value:.6E}".replace("E", "D"),
    lambda value: f"{value:.3f}".replace("-", "−"),
]
# None of these leaves a well-formed number of another value, which no reader could tell from a true one.
DAMAGES = [
    lambda value: "*" * 8,
    lambda value: "NaN",
    lambda value: "failed",
    lambda value: "-1.#IND",
    lambda value: f"{value / 1000:g}k",
    lambda value: f"{value / 1000:.6f} E+03",
    lambda value: f"{value:,.3f}".replace(",", " "),
    lambda value: f"{value:,.3f}",
    lambda value: f"{value:.4f}".replace(".", ","),
    lambda value: f"{value:,.3f}".replace(",", "'"),
    lambda value: f"{value:.3f}E",
    lambda value: f"{value:.3f}.5",
    lambda value: f"{value / 1000:.6f}x10^3",
    lambda value: f"{value:.3f}Writing",
]
NOISE = ["", "warning: small pivot", "# checkpoint", "Time = 0.5 s", "remeshing", "12:00:01 saved", "-" * 20]


@pytest.fixture(autouse=True)
def _in_tmp_path(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def value(rng):
    """Every format prints it exactly."""
    return rng.choice([-1, 1]) * rng.randrange(2000, 18000) / 2


def saved(rng, lines):
    colour = rng.choice(["{}", "{}", "\x1b[1;32m{}\x1b[0m"])
    end = rng.choice(["\n", "\r\n"])
    return "".join(colour.format(line) + end for line in lines).encode(
        rng.choice(["utf-8", "utf-8-sig", "utf-16"])
    )


def with_noise(rng, lines):
    return [one for line in lines for one in [line, *rng.sample(NOISE, rng.choice([0, 0, 0, 1, 2]))]]


def written(rng, values, damaged):
    form, texts = rng.choice(FORMATS), []
    for i, one in enumerate(values):
        texts.append(rng.choice(DAMAGES)(one) if i == damaged else form(one))
    return texts


def take_of(rng, values):
    answers = {"last": values[-1], "first": values[0], "max": max(values), "sum": sum(values)}
    return rng.choice([*answers.items(), ("absmax", max(map(abs, values)))])


def labelled(rng, damage):
    values = [value(rng) for _ in range(rng.randint(1, 4))]
    styles = [
        "mass = {}",
        "mass={}, cost=4",
        "Mass (kg) ....: {}",
        "[INFO] step 3 mass: {} kg",
        "  MASS := {}",
    ]
    style, (take, answer) = rng.choice(styles), take_of(rng, values)
    texts = written(rng, values, rng.randrange(len(values)) if damage else None)
    rule = rng.choice([{}, {}, {"pattern": r"(?i)mass[^=:\n]*[=:]+ *([-+−.\dedED]+)"}])
    return with_noise(rng, [style.format(text) for text in texts]), rule | {"take": take}, answer


def tabled(rng, damage):
    width, count = rng.randint(2, 5), rng.randint(1, 6)
    column, is_named = rng.randrange(1, width), rng.random() < 0.7
    values = [value(rng) for _ in range(count)]
    targets = written(rng, values, None)
    rows = [[str(i + 1), *written(rng, [value(rng) for _ in range(width - 1)], None)] for i in range(count)]
    for row, text in zip(rows, targets, strict=True):
        row[column] = text
    if damage:
        i, kind = rng.randrange(count), rng.choice(["value", "value", "other", "cut", "stars", "prefix"])
        if kind in ("value", "other"):
            j = column if kind == "value" else rng.randrange(1, width)
            rows[i][j] = rng.choice(DAMAGES)(values[i] if j == column else value(rng))
        elif i:  # Without a header or an earlier row, nothing says how a row should look.
            rows[i] = {"cut": rows[i][:-1], "stars": ["****"] * width, "prefix": ["saving", *rows[i]]}[kind]
    names = ["step", *(f"c{j}" for j in range(1, width))]
    names[column] = "mass"
    glue, pad = rng.choice([(" ", 0), (" ", 16), ("\t", 0), (", ", 0), (";", 0), (" | ", 14)])
    header, *lines = (glue.join(cell.rjust(pad) for cell in row) for row in [names, *rows])
    take, answer = take_of(rng, values)
    rule = {"column": "mass" if is_named else column + 1, "take": take}
    return ["Results of the run", "", rng.choice(["", "# "]) + header, *with_noise(rng, lines)], rule, answer


@pytest.mark.parametrize("damage", [False, True], ids=["sound", "damaged"])
@pytest.mark.parametrize("sample", [labelled, tabled])
def test_an_output_by_name_is_the_true_value_or_a_failure(sample, damage):
    for seed in range(TRIALS):
        rng = random.Random(seed)
        lines, rule, answer = sample(rng, damage)
        outcome = read(saved(rng, lines), **rule)
        assert outcome.f == (answer,) or (damage and outcome.failure), (seed, rule, lines, outcome)


def test_a_line_of_unusual_blanks_is_blank():
    assert read("t mass\n1 2\n\x85\u2028\n2 3\n", column="mass").f == (3,)


@pytest.mark.parametrize("damage", [False, True], ids=["sound", "damaged"])
def test_a_line_of_values_is_the_true_one_or_a_failure(damage):
    for seed in range(TRIALS):
        rng = random.Random(seed)
        values = (value(rng), value(rng))
        line = rng.choice([" ", "\t", "   "]).join(written(rng, values, rng.randrange(2) if damage else None))
        lines = with_noise(rng, ["120 40", line])
        Path("stdout.txt").write_bytes(saved(rng, lines))
        try:
            (outcome,) = Reader("stdout.txt", None, 1e20, False).outcomes(Path(), PAIR, 1)
        except Failure as failure:
            outcome = failure.outcome(0)
        assert Assessed(outcome, PAIR).f == values or (damage and outcome.failure), (seed, lines, outcome)
