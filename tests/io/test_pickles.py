"""Pickles: today's hold no class of ours, and those of 0.1 and 0.2 become journals."""

import copy
import enum
import pickle
import pickletools
from pathlib import Path

import numpy as np
import pytest

import dmsopt
from dmsopt import Choice, Optimizer, Real, Result
from dmsopt.cli.main import main

SAMPLES = Path(__file__).parent / "data" / "pickles"
"""Each release has pickled a run of ``bent`` from ``STARTS``; the optimizer was told the first two."""
STARTS = [[0.25, 0], [1, 0], [0.5, 0.75]]


def bent(x):
    return None if x[0] > 0.9 else ((x[0], (1 - x[0]) ** 2 + x[1]), [x[1] - 0.5])


class Alloy(enum.Enum):
    steel = 7.8
    oak = 0.7


def migrate(source, journal):
    with pytest.raises(SystemExit) as stop:
        main(["migrate", str(source), str(journal)])
    return stop.value.code


@pytest.mark.parametrize("release", ["0.1", "0.2"])
def test_an_old_result_keeps_every_evaluation(release, tmp_path):
    assert migrate(SAMPLES / f"result-{release}.pickle", tmp_path / "j") == 0
    result = Result.load(tmp_path / "j")
    assert (result.history.X.tolist(), result.status) == (STARTS, "max_evals")
    assert result.history.failure == [None, "returned None", None]
    assert result.history.G[[0, 2], 0].tolist() == [-0.5, 0.25]
    assert result.F.tolist() == [[0.25, 0.5625]]


@pytest.mark.parametrize("release", ["0.1", "0.2"])
def test_an_old_optimizer_goes_on_with_its_pending_point(release, tmp_path):
    assert migrate(SAMPLES / f"optimizer-{release}.pickle", tmp_path / "j") == 0
    optimizer = Optimizer([(0, 1)] * 2, x0=STARTS, n_con=1, method="dms", max_evals=9, journal=tmp_path / "j")
    assert optimizer.pending.tolist() == STARTS[2:]
    optimizer.tell(STARTS[2], bent(STARTS[2]))
    assert optimizer.result.history.X.tolist() == STARTS
    assert optimizer.ask().tolist() not in STARTS


def test_an_old_history_in_a_checkpoint_keeps_its_names(tmp_path):
    assert migrate(SAMPLES / "named-history-0.2.pickle", tmp_path / "j") == 0
    (design,) = Result.load(tmp_path / "j").designs
    assert design.items() >= {"w": 2, "alloy": "steel", "mass": 15.6, "modes[1]": 2, "note": "ok"}.items()


class _Touches:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return open, (str(self.path), "w")


def test_migrating_runs_no_code_and_overwrites_nothing(tmp_path, capsys):
    (tmp_path / "p").write_bytes(pickle.dumps(_Touches(tmp_path / "touched")))
    (tmp_path / "cut").write_bytes((SAMPLES / "result-0.2.pickle").read_bytes()[:300])
    assert migrate(tmp_path / "p", tmp_path / "j") == migrate(tmp_path / "cut", tmp_path / "j") == 1
    assert migrate(SAMPLES / "result-0.2.pickle", tmp_path / "p") == 1
    assert sorted(path.name for path in tmp_path.iterdir()) == ["cut", "p"]
    said = capsys.readouterr().err
    assert "holds 0 results" in said and "damaged" in said and "exists already" in said


def our_modules_in(data):
    texts = (argument for _, argument, _ in pickletools.genops(data) if isinstance(argument, str))
    return {text for text in texts if text.startswith("dmsopt.")}


@pytest.mark.parametrize("noisy", [False, True])
def test_a_result_comes_back_the_same_and_names_no_module(noisy):
    rng = np.random.default_rng(0)

    def beam(p):
        sag = p["load"] / p["h"] + noisy * rng.normal(0, 0.01, 2)
        return None if p["h"][0] > 2.9 else {"mass": p["alloy"].value * p["h"].sum(), "sag": sag}

    result = dmsopt.minimize(
        beam,
        variables={"h": Real(1, 3, size=2), "alloy": Choice(Alloy)},
        cases={"snow": {"load": 3}, "wind": {"load": 1}},
        formulas={"weight": 'mass["snow"]', "worst": lambda p: np.max(p["sag"])},
        objectives=["weight", "worst"],
        limits={"sag": (None, 2.9)},
        noisy=noisy,
        max_evals=16,
        method="auto-fast",
    ).thin(2)
    data = pickle.dumps(result)
    assert our_modules_in(data) == set()
    for twin in pickle.loads(data), copy.deepcopy(result), pickle.loads(pickle.dumps(pickle.loads(data))):
        assert (twin.designs, twin.message, twin.status) == (result.designs, result.message, result.status)
        assert twin.history.failure == result.history.failure
        assert np.array_equal(twin.history.G, result.history.G, equal_nan=True)
    estimated = pickle.loads(pickle.dumps(result.history.estimated))
    assert np.array_equal(estimated.F_std, result.history.estimated.F_std, equal_nan=True)


def test_an_optimizer_goes_on_from_plain_records():
    def optimizer():
        return Optimizer(
            lambda p: None,
            variables={
                "h": Real(1, 3, size=2),
                "alloy": Choice({"steel": {"price": 2}, "oak": {"price": 5}}),
            },
            formulas={"cost": "alloy.price * mass"},
            objectives="cost",
            constraints="sum(h) >= 3",
            method="auto-fast",
        )

    straight, pickled = optimizer(), optimizer()
    for _ in range(8):
        straight.tell(p := straight.ask(), {"mass": p["h"].sum()})
        p = pickled.ask()
        data = pickle.dumps(pickled)
        assert b"dmsopt." not in data
        pickled = pickle.loads(data)
        pickled.tell(pickled.pending[0], {"mass": p["h"].sum()})
    assert pickled.result.history.X.tolist() == straight.result.history.X.tolist()
    assert pickled.result.designs == straight.result.designs


def test_a_journal_has_the_estimates_of_a_noisy_function_formula(tmp_path):
    rng = np.random.default_rng(0)
    result = dmsopt.minimize(
        lambda p: {"r": p["a"] + rng.normal(0, 0.3, 20)},
        variables={"a": (-1, 2)},
        formulas={"misfit": lambda p: np.sum(p["r"] ** 2)},
        objectives="misfit",
        noisy=True,
        max_evals=25,
        method="auto-fast",
        journal=tmp_path / "j",
    )
    assert result.fun < 1 < np.median(result.history.F)  # Noise alone adds 1.8 to an evaluation.
    assert Result.load(tmp_path / "j").designs == result.designs
