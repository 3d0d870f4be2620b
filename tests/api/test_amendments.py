"""Values that are corrected, completed, withdrawn or given twice."""

import json
import sys

import numpy as np
import pandas as pd
import pytest

from dmsopt import BlackboxError, Choice, Executable, InputError, Optimizer, Problem, Real, Result, minimize

BOX = {"heat": (0, 100)}
ONE = {"variables": BOX, "objectives": {"yield": "maximize"}}
TWO = {"variables": BOX, "objectives": {"yield": "maximize", "waste": "minimize"}}


@pytest.fixture
def sheet(tmp_path):
    def sheet(text, name="trials.csv"):
        (tmp_path / name).write_text(text)
        return tmp_path / name

    return sheet


@pytest.fixture
def journal(tmp_path):
    return tmp_path / "run" / "journal.jsonl"


@pytest.fixture
def run(journal):
    def run(warm_start, problem=ONE, **options):
        options = {"max_evals": 2, "method": "auto-fast", "journal": journal} | problem | options
        return minimize(lambda p: {"yield": 1, "waste": 99, "stress": 0}, warm_start=warm_start, **options)

    return run


@pytest.fixture
def lab(journal):
    return lambda problem=ONE, **more: Optimizer(**problem, method="auto-fast", journal=journal, **more)


def supplied(result):
    history = result.history
    return history.F[~history.paid, 0].tolist()


@pytest.mark.parametrize("noisy", [False, True])
def test_a_changed_warm_start_amends_what_came_from_it(noisy, run, sheet, journal):
    run(sheet("heat,yield\n10,60\n20,720\n30,65\n"), noisy=noisy)
    before = journal.read_bytes()
    result = run(sheet("heat,yield\n30,65\n20,72\n10,60\n"), noisy=noisy)
    assert supplied(result) == [60, 72, 65]
    assert "evaluation 2 is corrected: yield is 72 (was 720)" in result.message
    assert journal.read_bytes().startswith(before)
    result = run(path := sheet("heat,yield\n10,60\n30,65\n40,61\n"), noisy=noisy)
    assert "evaluation 2 is withdrawn" in result.message
    for history in result.history, Result.load(journal).history, run(None, noisy=noisy).history:
        assert history.number[~history.paid].tolist() == [1, 3, 6]
        assert history.source[:3] == ["../trials.csv", "../trials.csv", ""]
    before = journal.read_bytes()
    run(path, noisy=noisy)
    assert journal.read_bytes() == before


@pytest.mark.parametrize("noisy", [False, True])
def test_a_corrected_frame_or_a_converted_column_does_not_count_twice(noisy, run, sheet):
    frame = pd.DataFrame({"heat": [10, 20], "yield": [60, 720]})
    run(frame, noisy=noisy)
    assert supplied(run(frame.replace(720, 72), noisy=noisy)) == [60, 72]
    run(sheet("heat,yield\n30,0.5\n40,0.7\n"), noisy=noisy)
    assert supplied(run(sheet("heat,yield\n30,50\n40,70\n"), noisy=noisy)) == [60, 72, 50, 70]


def test_another_table_under_the_same_name_withdraws_nothing(run, sheet):
    run(sheet("heat,yield\n10,60\n20,72\n"))
    assert "it is a new table" in run(sheet("heat,yield\n30,1\n40,2\n")).message
    assert supplied(run(sheet("heat,yield\n30,1\n"))) == [60, 72, 1]


@pytest.mark.parametrize("noisy", [False, True])
def test_the_same_evaluations_from_two_sources_count_once(noisy, run, sheet):
    run(sheet(f"heat,yield\n{10 / 3},{200 / 3}\n20,72\n20,72\n"), noisy=noisy)
    result = run(sheet("heat,yield\n20,72\n3.333333333,66.66666667\n", "saved again.csv"), noisy=noisy)
    assert supplied(result) == [200 / 3, 72, 72][: 2 + noisy]


def test_a_warm_start_does_not_overrule_the_run_or_a_later_amendment(run, sheet, lab):
    run(None)
    with pytest.warns(UserWarning, match="other values than the run's own for evaluation 1"):
        assert run(sheet("heat,yield\n50,720\n")).fun == 1
    path = sheet("heat,yield\n10,720\n20,30\n")
    lab(warm_start=path).tell({"heat": 10}, {"yield": 72}, replace=True)
    lab().withdraw({"heat": 20})
    result = run(path)
    assert supplied(result) == [72]
    assert "out of date on evaluations 3, 4" in result.message


def test_warm_rows_that_lack_an_output_are_kept_and_may_be_completed(run, sheet):
    with pytest.warns(UserWarning, match="1 of the 2 points .* lack an output: line 3 gave no 'waste'"):
        result = run(sheet("heat,yield,waste\n10,60,5\n20,72,\n"), TWO)
    outcome = result.history.evaluations[1].outcome
    assert (outcome.outputs, outcome.crashed, result.F.tolist()) == ({"yield": 72}, False, [[60, 5]])
    result = run(sheet("heat,yield,waste\n10,60,5\n20,72,4\n"), TWO)
    assert result.F.tolist() == [[72, 4]]
    assert "evaluation 2 has a later output" in result.message


def test_a_column_is_matched_and_judged_when_it_comes_to_matter(run, sheet):
    run(sheet("heat,yield,Stress (MPa)\n10,60,100\n20,72,300\n30,80,1e20\n"))
    result = run(None, limits={"stress": (None, 200)})
    assert (result.fun, result.history.failed[2]) == (60, True)


def test_a_warm_start_from_another_blackbox_or_other_parameters_says_so(tmp_path):
    def beam(stiffness):
        return lambda p: {"yield": stiffness * p["heat"] * p["refine"]}

    options = ONE | {"max_evals": 2, "method": "dms"}
    minimize(beam(1), parameters={"refine": 1}, journal=tmp_path / "j", **options)
    result = minimize(beam(2), parameters={"refine": 1}, warm_start=tmp_path / "j", **options)
    assert "were made before a change to 'stiffness'" in result.message
    with pytest.warns(UserWarning, match="ignoring 2 of the 2 evaluations.*other values of 'refine'"):
        assert minimize(
            beam(1), parameters={"refine": 2}, warm_start=tmp_path / "j", **options
        ).history.paid.all()
    with pytest.warns(UserWarning, match="row 2 has refine = 2, and the problem 1"):
        rows = [{"heat": 1, "refine": 1, "yield": 5}, {"heat": 2, "refine": 2, "yield": 500}]
        assert supplied(minimize(beam(1), parameters={"refine": 1}, warm_start=rows, **options)) == [5]


def test_a_half_filled_row_waits(lab, sheet):
    heat = lab(TWO).ask()["heat"]
    lab(TWO).tell(sheet(f"heat,yield,waste\n{heat},60,\n"))
    assert (len(lab(TWO).pending), len(lab(TWO).result.history)) == (1, 0)
    lab(TWO).tell(sheet(f"heat,yield,waste\n{heat},60,5\n"))
    assert (lab(TWO).pending, lab(TWO).result.F.tolist()) == ([], [[60, 5]])


def test_outputs_are_told_on_different_days(lab, caplog):
    point = lab(TWO).ask()
    lab(TWO).tell(point, {"waste": 5})
    with pytest.raises(InputError, match="no 'yield'"):
        lab(TWO).tell(point, {"waste": 5, "yeild": 60})
    lab(TWO).tell(point, {"yield": 60})
    assert lab(TWO).result.F.tolist() == [[60, 5]]
    assert "evaluation 1 waits for 'yield'" in caplog.text
    assert "evaluation 1 has a later output" in caplog.text


@pytest.mark.parametrize("as_file", [False, True])
@pytest.mark.parametrize("noisy", [False, True])
def test_a_table_that_is_told_again_corrects(as_file, noisy, lab, sheet):
    frame = pd.DataFrame(lab(noisy=noisy).ask(3)).assign(Yield=[70, 800, 75])
    for table in frame, frame.replace(800, 80), frame.replace(800, 80):
        lab(noisy=noisy).tell(sheet(table.to_csv(index=False)) if as_file else table)
    assert lab(noisy=noisy).result.history.F[:, 0].tolist() == [70, 80, 75]


@pytest.mark.parametrize("name", [None, "monday.csv", "tuesday.csv"])
def test_a_replicate_that_reads_the_same_is_recorded(name, lab, sheet):
    optimizer, told, repeated = lab(noisy=True), [], False
    while not repeated:
        points = optimizer.ask(2)
        repeated = any(point in told for point in points)
        frame = pd.DataFrame(points).assign(Yield=lambda frame: frame["heat"].round())
        table = sheet(frame.to_csv(index=False), name if repeated else "monday.csv") if name else frame
        optimizer.tell(table)
        optimizer.tell(table)
        told += points
        assert (optimizer.pending, len(optimizer.result.history)) == ([], len(told))


@pytest.mark.parametrize("method", ["auto-fast", "mads"])
def test_the_setting_achieved_costs_one_evaluation(method, journal):
    def lab():
        return Optimizer(**ONE, max_evals=6, method=method, journal=journal)

    asked = []
    while not lab().done:
        asked.append(heat := (point := lab().ask())["heat"])
        achieved = heat + (0.37 if heat < 99 else -0.37)
        lab().tell(point, {"yield": -abs(achieved - 62)}, achieved={"heat": achieved})
    history = lab().result.history
    assert len(set(asked)) == len(history) == 6
    assert np.abs(history.X[:, 0] - asked) == pytest.approx(0.37)


def test_an_extra_point_beside_a_pending_one_gets_a_hint(lab, caplog):
    lab().tell({"heat": lab().ask()["heat"] + 0.37}, {"yield": 1})
    assert "use achieved=" in caplog.text


def test_a_setting_beyond_a_bound_is_kept_but_never_returned(lab, caplog):
    lab().tell(lab().ask(2), [{"yield": 9}, {"yield": 1}], achieved=[{"heat": 100.4}, None])
    assert (lab().result.fun, lab().result.history.X[0, 0]) == (1, 100.4)
    assert "never returned" in caplog.text


def test_rounding_is_judged_on_a_log_scale():
    optimizer = Optimizer(variables={"c": Real(1e-6, 1, log=True)}, objectives=ONE["objectives"], x0=[0.0052])
    optimizer.ask()
    optimizer.tell({"c": 0.01}, {"yield": 1})
    optimizer.tell({"c": 0.005}, {"yield": 2})
    assert optimizer.result.history.X[:, 0].tolist() == [0.0052, 0.01]


def test_rounded_replicates_are_of_the_points_that_were_asked():
    optimizer = Optimizer([(0, 1)] * 3, noisy=True, method="auto-fast")
    X = optimizer.ask(8)
    for repeat in range(3):
        optimizer.tell(X.round(3), X.sum(axis=1) + repeat / 100)
    history = optimizer.result.history
    assert (len(history), len(np.unique(history.X, axis=0))) == (24, 8)


def test_minimize_loses_no_pending_point(lab, run):
    points = lab().ask(4)
    history = run(None, max_evals=3).history
    assert history.X[:, 0].tolist() + [p["heat"] for p in lab().pending] == [p["heat"] for p in points]


@pytest.mark.parametrize("in_memory", [False, True])
def test_replace_and_withdraw(in_memory, journal):
    optimizer = Optimizer(**TWO, method="auto-fast", max_evals=4, journal=None if in_memory else journal)
    a, b, c, d = optimizer.ask(4)
    optimizer.tell([a, b, c], [{"yield": 720, "waste": 1}, "spilt", {"yield": 5, "waste": 0}])
    with pytest.raises(InputError, match="replace=True"):
        optimizer.tell(a, {"yield": 72, "waste": 1})
    optimizer.tell(a, {"yield": 72}, replace=True)
    optimizer.tell(2, {"yield": 80, "waste": 2}, replace=True)
    optimizer.withdraw([c, d])
    assert optimizer.result.F.tolist() == [[80, 2], [72, 1]]
    optimizer.tell(optimizer.ask(9), [None, None])
    assert optimizer.result.history.number.tolist() == [1, 2, 5, 6]
    for mistake in 3, {"heat": 1.23456}:
        with pytest.raises(InputError, match=r"no evaluation 3|neither pending nor told"):
            optimizer.withdraw(mistake)
    if not in_memory:
        types = [json.loads(line).get("type") for line in journal.read_text().splitlines()]
        assert (types.count("amendment"), types.count("withdrawal")) == (2, 1)


@pytest.mark.parametrize("same_process", [False, True])
def test_the_search_follows_a_correction(same_process, journal):
    def new():
        return Optimizer([(0, 100)], method="dms", x0=[[10], [90]], journal=journal)

    optimizer = new()
    optimizer.tell(optimizer.ask(2), [-720, -80])
    optimizer.tell(optimizer.ask(), 0)
    optimizer.tell([10], -72, replace=True)
    assert (optimizer if same_process else new()).ask()[0] > 50


def test_crashes_after_a_change_that_rules_out_every_stored_point_are_an_outage(journal):
    def simulator(p):
        if not working:
            raise OSError("no licence")
        return {"cost": p["a"]}

    problem = Problem(simulator, variables={"a": (0, 1), "b": (0, 1)}, objectives={"cost": "minimize"})
    options, working = {"journal": journal, "method": "auto-fast"}, True
    minimize(problem, max_evals=5, **options)
    problem, working = problem.replace(constraints="a + b == 0.123"), False
    with pytest.raises(BlackboxError, match=r"out of service.*22 points.*no licence"):
        minimize(problem, max_evals=85, **options)
    working = True
    assert not minimize(problem, max_evals=10, **options).history.failed.any()


VECTORS = Problem(
    lambda p: {"stress": [p["load"] / h for h in p["height"]], "modes": np.arange(150.0) + p["height"][0]},
    variables={"height": Real(1, 9, size=2), "alloy": Choice({"oak": {"price": 1}, "ash": {"price": 2}})},
    formulas={"cost": "alloy.price * sum(height)"},
    objectives={"cost": "minimize"},
    limits={"stress": (None, 1), "modes[1]": (2, None)},
    parameters={"load": 3},
)


@pytest.mark.parametrize("cases", [None, {"snow": {"load": 3}, "wind": {"load": 1}}])
def test_formulas_vectors_and_cases_read_back_the_same(cases, journal, tmp_path):
    problem = VECTORS.replace(cases=cases)
    first = minimize(problem, max_evals=4, method="auto-fast", journal=journal)
    short = problem.replace(limits={"stress": (None, 1)})
    first.history.to_csv(tmp_path / "history.csv")
    sources = [journal, first.history, [first.history.design(row) for row in range(4)]]
    for source, reader in [(s, problem) for s in sources] + [(tmp_path / "history.csv", short)]:
        history = Optimizer(reader, warm_start=source).result.history
        assert np.array_equal(history.F, first.history.F)
        assert np.array_equal(history.G[:, 0], first.history.G[:, 0])
        assert not [
            name for name in history.evaluations[0].outcome.outputs if "cost" in name or "max" in name
        ]


def test_a_warm_start_from_the_journal_of_another_template_says_so(tmp_path):
    def mesh(cells):
        (template := tmp_path / "model.py").write_text(f"print('yield =', {{{{ heat }}}} * {cells})")
        return Executable([sys.executable, "model.py"], templates=[template])

    options = ONE | {"max_evals": 1, "method": "dms"}
    minimize(mesh(10), journal=tmp_path / "coarse", **options)
    assert "before a change" not in minimize(mesh(10), warm_start=tmp_path / "coarse", **options).message
    assert "before a change" in minimize(mesh(40), warm_start=tmp_path / "coarse", **options).message
