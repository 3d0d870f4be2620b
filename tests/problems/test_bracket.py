"""The bracket against beam theory, and from its files to its front through a kill."""

import math
import subprocess
import sys
from collections import Counter
from pathlib import Path

import pytest

from dmsopt import Problem, Result
from dmsopt.cli.main import main
from dmsopt.executors.guarded import GuardedBlackbox
from dmsopt.io.journal.file import read_contents
from dmsopt.records.assessment import assess
from dmsopt.records.named_values import values_of
from problems import simulators
from tests.executors.helpers import until

pytestmark = pytest.mark.needs("gmsh", "ccx")
BRACKET = Path(simulators.__file__).parent / "bracket.toml"


def test_a_uniform_bracket_follows_beam_theory():
    width, flange, web, height, length, block = 30, 3, 6, 10, 200, 20
    modulus, density, equipment, acceleration = 210e3, 7850e-12, 5e-3, 30 * 9810
    area = width * flange + web * height
    centre = (width * flange * flange / 2 + web * height * (flange + height / 2)) / area
    inertia = width * flange**3 / 12 + width * flange * (centre - flange / 2) ** 2
    inertia += web * height**3 / 12 + web * height * (flange + height / 2 - centre) ** 2
    arm, own = length + block / 2, density * area * length
    stiffness = 3 * modulus * inertia / arm**3
    frequency = math.sqrt(stiffness / (equipment + 0.24 * own)) / (2 * math.pi)  # by Rayleigh's method
    sag = acceleration * (equipment + 3 / 8 * own) / stiffness * (1 + 1.5 * block / 2 / arm)
    stress = acceleration * (equipment * arm + own * length / 2) * (flange + height - centre) / inertia

    problem = Problem.load(BRACKET).replace(parameters={"refine": 3})
    known = problem.description
    design = {"height": [height] * 3, "web": web, "flange": flange, "width": width, "alloy": "mild_steel"}
    x = known.point(design)
    blackbox = GuardedBlackbox(problem)
    try:
        e = assess(x, blackbox(x, 0), known)
    finally:
        blackbox.close()
    values = values_of(e, known)
    assert not e.outcome.warnings
    assert values["mass"] == pytest.approx(1e3 * own)
    assert values["frequency"] == pytest.approx(frequency, rel=0.02)
    assert values["sag[drop]"] == pytest.approx(sag, rel=0.03)
    assert values["stress"] == pytest.approx(stress, rel=0.08)  # Integration points lie below the surface.


def runs_in(journal):
    """The design and the case of each run."""
    runs = read_contents(journal).runs if journal.exists() and journal.read_text().count("\n") > 1 else []
    return [(run.x.tobytes(), run.outcome.variant.case) for run in runs]


@pytest.mark.timeout(600)  # Workers are slow to start on a loaded machine.
def test_it_is_killed_on_two_workers_in_mid_design_and_resumes(tmp_path):
    out = tmp_path / "run"
    journal = out / "journal.jsonl"
    line = ["run", str(BRACKET), "--set", "refine=0", "--method", "auto-fast", "--out", str(out), "--quiet"]

    def is_in_mid_design():
        cases = Counter(design for design, _ in runs_in(journal)).values()
        return 3 in cases and min(cases) < 3

    command = [sys.executable, "-m", "dmsopt", *line, "--workers", "2"]
    for _ in range(5):  # The design's last case may arrive between the look at the journal and the kill.
        with subprocess.Popen(command, stderr=subprocess.DEVNULL) as run:
            try:
                until(is_in_mid_design)
            finally:
                run.kill()
        if is_in_mid_design():
            break
    assert is_in_mid_design()
    before = runs_in(journal)
    total = len({design for design, _ in before}) + 2
    with pytest.raises(SystemExit, match=r"^0$"):  # A second cluster would double the test's cost.
        main([*line, "--max-evals", str(total)])
    after = runs_in(journal)
    assert after[: len(before)] == before
    assert (
        len(after) == len(set(after)) == 3 * total
    )  # Each begun design is finished, and no case is run twice.
    result = Result.load(out)
    assert len(result.history) == total and not result.history.failed.any()
    assert result.designs and all(design["safety"] >= 1.5 for design in result.designs)
