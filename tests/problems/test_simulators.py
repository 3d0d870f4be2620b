"""The problems on real simulators, against hand formulas; and the amplifier from its files to its report."""

import csv
import math
import subprocess
import sys
from pathlib import Path

import pytest

from dmsopt import Result, minimize
from dmsopt.blackbox.call import Caller
from dmsopt.cli.main import main
from dmsopt.io.problem_file import load_problem
from problems import simulators
from tests.executors.helpers import until
from tests.values import Assessed

HOME = Path(simulators.__file__).parent
needs_ngspice = pytest.mark.needs("ngspice")


def outcome(name, **changes):
    problem = load_problem(HOME / f"{name}.toml")[0]
    known = problem.description
    return Assessed(
        Caller(problem.fun, known, 60)(known.point(known.design(known.resting) | changes), 0), known
    )


@needs_ngspice
def test_the_amplifier_follows_the_textbook():
    sizes = {"length": 2, "input_width": 10, "bias": 5, "output_current": 10, "output_width": 280}
    _, bandwidth, power = outcome("amplifier", capacitor=8, **sizes).f
    assert power == pytest.approx(2.5 * 5e-3 * (1 + 2 + 10), rel=0.05)
    transconductance = math.sqrt(2 * 170e-6 * 10 / 2 * 5e-6)
    assert bandwidth == pytest.approx(transconductance / (2 * math.pi * 8e-12) / 1e6, rel=0.15)
    starved = outcome("amplifier", bias=200, output_current=20, output_width=2, load_width=1, input_width=1)
    assert starved.failure == "gave no 'bandwidth', 'phase_margin'"


@needs_ngspice
def test_the_amplifier_with_corners_is_slowest_when_hot():
    result = minimize(HOME / "amplifier-corners.toml", max_evals=1, method="mads")
    (e,) = result.history.evaluations
    cold, room, hot = (e.outcome.outputs[f"bandwidth[{case}]"] for case in ("cold", "room", "hot"))
    assert room == outcome("amplifier", **result.history.description.design(e.x)).f[1]
    # The mobility falls as T^-1.5, and the transconductance with its root.
    assert hot / cold == pytest.approx((398.15 / 233.15) ** -0.75, rel=0.03)
    assert e.f[1] == hot


@needs_ngspice
def test_the_driver_spends_what_its_load_takes_or_fails_to_switch_it():
    assert 1 < outcome("driver", supply=1.5).f[1] / (10 * 1.5**2) < 1.1
    assert "gave no 'delay'" in outcome("driver", supply=0.7, threshold="high", last_width=3).failure


def test_the_aerofoil_has_the_thickness_asked_for(tmp_path):
    program = load_problem(HOME / "aerofoil.toml")[0].fun
    design = {"camber": 0.0, "position": 0.4, "thickness": 0.12, "angle": 3.0}
    with program._inputs.written(tmp_path, [design], list(design), 1):
        heights = [
            float(line.split()[1]) for line in (tmp_path / "aerofoil.dat").read_text().splitlines()[1:]
        ]
    assert max(heights) == -min(heights) == pytest.approx(0.06, abs=1e-4)


def test_the_network_loses_in_its_main_what_hazen_and_williams_say():
    pytest.importorskip("epanet", reason="not installed: owa-epanet")
    from problems.simulators import network

    wide = dict.fromkeys(network.PIPES, 5000) | {"RA": 400, "lining": "cement"}
    flow = sum(demand for _, demand in network.JUNCTIONS.values()) / 1000
    loss = 10.67 * 900 * (flow / 130) ** 1.852 / 0.4**4.871
    outputs = network.simulate(wide)
    assert outputs["pressure"] == pytest.approx(100 - loss - 62, abs=0.05)
    assert outputs["velocity"] == pytest.approx(flow / (math.pi * 0.2**2), rel=1e-3)


@needs_ngspice
@pytest.mark.timeout(600)  # Workers are slow to start on a loaded machine.
def test_the_amplifier_is_sized_on_two_workers_killed_and_resumed(tmp_path):
    out = tmp_path / "amplifier-run"
    journal = out / "journal.jsonl"
    line = ["run", str(HOME / "amplifier.toml"), "--method", "auto-fast", "--out", str(out), "--quiet"]
    command = [sys.executable, "-m", "dmsopt", *line, "--workers", "2", "--max-evals", "5000"]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as run:
        try:
            until(lambda: journal.exists() and journal.read_text().count("\n") > 12)
        finally:
            run.kill()
    before = Result.load(out).history
    written, total = journal.read_text().rpartition("\n")[0], len(before) + 10
    with pytest.raises(SystemExit, match=r"^0$"):  # A second cluster would double the test's cost.
        main([*line, "--max-evals", str(total)])
    history = Result.load(out).history
    assert len(history) == len({x.tobytes() for x in history.X}) == total
    assert journal.read_text().startswith(written)
    for design in csv.DictReader((out / "front.csv").read_text("utf-8").splitlines()):
        assert design["compensation"] in ("miller", "nulled") and float(design["gain"]) > 0
    page = (out / "report.html").read_text("utf-8")
    assert all(f'"{name}"' in page for name in ("input_width", "compensation", "nulled", "phase_margin"))
