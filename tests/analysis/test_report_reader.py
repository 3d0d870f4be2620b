"""The report in a colleague's hands: comparing designs and taking them out; paper, keyboard and phone."""

import csv
import itertools
import subprocess
from dataclasses import replace

import numpy as np
import pytest
from playwright.sync_api import expect

import dmsopt
from dmsopt import Problem, Real
from dmsopt.analysis.report.page import write_report
from dmsopt.io.journal.file import Journal
from dmsopt.problem.parameters import Variant
from dmsopt.records.outcome import Evaluation, Outcome
from tests.analysis.browser import download, drag, settle
from tests.analysis.histories import evaluated, named_history

pytestmark = pytest.mark.needs("chromium")


def beam(limit=50):
    """Eleven designs, all on the front. The k-th has a width of k, and a stress of 60 − 2k."""
    problem = Problem(
        dict,
        variables={"width": (1, 11), "=note": dmsopt.Choice(["=1+1\t@x"])},
        objectives={"mass": "minimize", "stiffness": "maximize"},
        limits={"stress": (None, limit), "shift": (-8, 2)},
    )
    designs = [{"width": k, "=note": "=1+1\t@x"} for k in range(1, 12)]
    return evaluated(
        problem,
        designs,
        [{"mass": k / 3, "stiffness": k, "stress": 60 - 2 * k, "shift": -6} for k in range(1, 12)],
    )


def panels():
    """Twenty designs of 24 variables with long names."""
    names = [f"thickness_panel_{k}" for k in range(1, 24)]
    variables = dict.fromkeys(names, (6, 7)) | {"rib_spacing": Real(0.9, 20, log=True)}
    X = np.column_stack([np.random.default_rng(0).uniform(6, 7, (20, 23)), np.geomspace(0.9, 20, 20)])
    problem = Problem(dict, variables=variables, objectives=["mass", "peak_tip_deflection"])
    outputs = [{"mass": k, "peak_tip_deflection": 1234567 / k} for k in range(1, 21)]
    return evaluated(problem, [dict(zip(variables, x, strict=True)) for x in X.tolist()], outputs)


def sheet_row(page, name):
    return page.locator("#sheets tr").filter(has=page.get_by_text(name, exact=True)).locator("td")


def table_row(page, number):
    return page.locator("#table tbody tr").filter(
        has=page.locator(f"td:first-child:text-is('{number}'), .badge:text-is('{number}')")
    )


def read_csv(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def test_designs_are_compared_with_their_margins_and_taken_out(show):
    page = show(beam())
    expect(page.locator("#picked-title")).to_have_text("Suggested design")
    expect(sheet_row(page, "stress")).to_have_text(["44margin 6 (12%)"])
    expect(page.locator("#binding tbody tr")).to_have_text(["stress ≤ 50limit14%", "width ≤ 11bound14%"])
    table_row(page, 5).click()
    table_row(page, 11).click()
    expect(sheet_row(page, "stress")).to_have_text(
        ["44margin 6 (12%)", "50at the limit", "38margin 12 (24%)"]
    )
    expect(sheet_row(page, "shift").first).to_have_text("-6margin 2 (25%)")
    expect(sheet_row(page, "stiffness")).to_have_text(["8", "5−37.5%", "11+37.5%"])
    expect(page.locator("#front .annotation")).to_have_text(["8", "5", "11"])
    assert page.locator("#parallel").evaluate("p => p.data.filter(t => t.line?.width == 3).length") == 3
    page.get_by_label("Unpin evaluation 11").click()

    first, second = read_csv(download(page, "#download-picked"))
    assert first == {
        "evaluation": "8", "width": "8", "'=note": "'=1+1\t'@x", "mass": repr(8 / 3), "stiffness": "8",
        "stress": "44", "stress margin": "6", "shift": "-6", "shift margin": "2",
    }  # fmt: skip
    assert (second["evaluation"], second["stress margin"]) == ("5", "0")

    page.click("#copy")
    page.get_by_label("least mass").evaluate(
        "box => box.onpaste = event => { window.pasted = event.clipboardData.getData('text'); return false }"
    )
    page.get_by_label("least mass").press("Control+V")
    copied = list(csv.reader(page.evaluate("pasted").splitlines(), delimiter="\t"))
    assert copied[:2] == [["evaluation", "", "8", "5"], ["mass", "minimize", repr(8 / 3), repr(5 / 3)]]
    assert ["stress margin", "", "6", "0"] in copied and ["shift", "from -8 to 2", "-6", "-6"] in copied
    assert copied[-1] == ["'=note", "", "'=1+1\t'@x", "'=1+1\t'@x"]


def test_with_nothing_feasible_the_closest_design_names_its_broken_limit(show, tmp_path):
    dmsopt.minimize(
        lambda p: {"mass": p["a"], "stress": 200 - 100 * p["a"], "sag": 1},
        variables={"a": dmsopt.Integer(0, 1)},
        objectives="mass",
        limits={"stress": (None, 50), "sag": (None, 2)},
        journal=tmp_path / "journal.jsonl",
    )
    page = show()
    expect(page.locator("#picked")).to_contain_text("comes closest to the limits: stress 100, limit 50.")
    expect(sheet_row(page, "stress")).to_have_text(["100over by 50 (100%)"])
    expect(page.locator("#binding tbody tr")).to_have_text(["stress ≤ 50100%", "sag ≤ 20%"])


def test_the_view_outlasts_going_back_and_is_saved_in_a_copy(show, tmp_path):
    def check():
        settle(page)
        expect(page.locator("#across option:checked")).to_have_text("stress")
        expect(page.locator("#front .xtitle")).to_have_text("stress")
        expect(page.locator("#population")).to_have_value("all")
        expect(page.get_by_label("greatest width")).to_have_value("9")
        expect(page.locator("#count")).to_have_text("9 of 11")
        expect(page.locator("#front .annotation")).to_have_text(["8", "2"])

    page = show(beam())
    page.select_option("#across", label="stress")
    page.select_option("#population", "all")
    page.get_by_label("greatest width").fill("9")
    page.get_by_label("values of =note").select_option(index=0)
    table_row(page, 2).click()
    (tmp_path / "copy.html").write_bytes(download(page, "#save").read_bytes())
    page.goto((tmp_path / "copy.html").as_uri())
    check()
    page.go_back()
    check()


def test_typing_and_the_keyboard(show):
    page = show(panels())
    box, count = page.get_by_label("greatest mass"), page.locator("#count")
    page.keyboard.press("Tab")
    page.keyboard.press("Enter")
    for key in "ArrowDown", "Enter", "PageDown", "Space", "ArrowUp":
        page.keyboard.press(key)
    expect(page.locator("#table :focus td").first).to_have_text("13")
    expect(page.locator("#sheets table").first.locator(".badge")).to_contain_text(["4", "2", "14"])
    page.click("#suggest")
    tabs = 0
    while not page.evaluate("document.activeElement.matches('tbody tr')") and tabs < 99:
        page.keyboard.press("Tab")
        tabs += 1
    assert tabs < 15

    box.press_sequentially("15,5")
    table_row(page, 7).click(delay=200)
    expect(count).to_have_text("15 of 20")
    expect(table_row(page, 7)).to_have_class("picked")
    for typed, kept in [
        ("1,2e1", 12),
        ("0,001", 0),
        ("1 0", 10),
        ("1.000,5", 20),
        ("0x2", 20),
        ("3,000", 20),
    ]:
        box.fill(typed)
        expect(count).to_have_text(f"{kept} of 20")
    expect(page.locator("#ranges")).to_contain_text("type 3000 or 3.000")


@pytest.mark.needs("pdftotext")
def test_everything_is_printed(show, tmp_path):
    history = panels()
    page = show(history)
    page.get_by_label("greatest mass").fill("15")
    for number in 1, 2, 3, 5:
        table_row(page, number).click()
    page.pdf(path=tmp_path / "report.pdf", format="A4")
    text = subprocess.check_output(["pdftotext", "-layout", tmp_path / "report.pdf", "-"], encoding="utf-8")
    words = text.split()
    assert "on the front, with mass ≤ 15." in text
    for row, x in enumerate(history.X[:15].tolist()):  # A pinned design is printed twice.
        assert all(words.count(f"{value:.6g}") >= 1 + (row < 5) for value in x)
    assert all(words.count(name) >= 3 for name in history.description.variables)
    assert f"{history.X[19, 12]:.6g}" not in words
    settle(page)
    assert page.locator("#front .main-svg").first.bounding_box()["width"] > 800


def test_a_narrow_window_shows_whole_names_and_no_label_over_another(show):
    page = show(panels(), width=420)
    page.get_by_role("checkbox", name="thickness_panel_18").check()
    page.select_option("#across", label="rib_spacing")
    table_row(page, 9).click()
    settle(page)
    assert page.evaluate("document.documentElement.scrollWidth") <= 420
    cut = "nodes => nodes.filter(node => node.scrollWidth > node.clientWidth).length"
    assert page.locator("#sheets .scroll, #sheets th, #sheets td, .range label").evaluate_all(cut) == 0
    expect(page.locator("#front .xtick")).to_contain_text(["1", "10"])
    assert all(0.8 <= float(tick) <= 25 for tick in page.locator("#front .xtick").all_text_contents())
    ticks = [float(tick) for tick in page.locator("#front .xtick").all_text_contents()]
    assert ticks == sorted(ticks)
    labels = page.locator("#parallel .annotation-text").evaluate_all(
        "nodes => nodes.map(node => [node.textContent, node.getBoundingClientRect().toJSON()])"
    )
    assert {"thickness_panel_18", "peak_tip_deflection", "1234567"} <= {text for text, _ in labels}
    assert all(box["left"] >= 0 and box["right"] <= 420 for _, box in labels)
    for (one, a), (other, b) in itertools.combinations(labels, 2):
        apart = a["right"] <= b["left"] or b["right"] <= a["left"] or abs(a["top"] - b["top"]) >= 12
        assert apart or {one, other} & {"4", "9"}, (one, other)
    drag(page, "#parallel", (0.13, 0), (0.5, 0))
    expect(page.locator("#count")).to_have_text("7 of 20")


def test_choices_keep_their_colours(show):
    def colours():
        settle(page)
        drawn = page.locator("#front").evaluate("p => [p.data[1].customdata, p.data[1].marker.color]")
        return {(history.design(row)["alloy"], tint) for row, tint in zip(*drawn, strict=True)}

    history = named_history()
    page = show(history)
    page.select_option("#population", "all")
    before = colours()
    assert len(before) == len({tint for _, tint in before}) == 3
    expect(page.locator("#legend li")).to_have_text(["alloy:", "steel", "<b>oak</b>", "=$a$"])
    page.get_by_label("values of alloy").select_option(index=[1, 2])
    assert colours() == {pair for pair in before if pair[0] != "steel"}
    assert page.locator("#legend .scale").count() == 0
    page.select_option("#colour", label="stress")
    expect(page.locator("#legend .scale")).to_be_visible()


def test_a_noisy_design_has_one_row_with_its_errors(show):
    problem = Problem(dict, variables={"a": (0, 1)}, objectives=["cost", "risk"], noisy=True)
    a = np.tile(np.linspace(0, 1, 6), 5)
    F = np.column_stack([a, 1 - a]) + np.random.default_rng(0).normal(0, 0.02, (30, 2))
    history = evaluated(
        problem, [{"a": x} for x in a.tolist()], [{"cost": c, "risk": r} for c, r in F.tolist()]
    )
    page = show(history)
    page.select_option("#population", "all")
    expect(page.locator("#count")).to_have_text("6 of 6")
    expect(page.locator("#facts")).to_contain_text("30evaluations6distinct designs6feasible")
    expect(page.locator("#table th")).to_have_text(["evaluation", "cost", "risk", "a", "evaluations", "from"])
    value, error = map(float, table_row(page, 3).locator("td").nth(1).inner_text().split(" ± "))
    assert 0.002 < error < 0.02 and abs(value - 0.4) < 3 * error
    row = read_csv(download(page))[2]
    assert float(row["cost std error"]) == pytest.approx(error, rel=0.05) and row["evaluations"] == "5"


def test_formulas_cases_and_vectors_of_the_pinned_designs(show, tmp_path):
    def arm(p):
        stress = np.ones(1000)
        stress[617] = p["load"] * 12 / p["width"]
        return {"stress": stress, "sag": p["load"] / p["width"], "shape": [0, p["width"], 1]}

    dmsopt.minimize(
        arm,
        variables={"width": dmsopt.Integer(1, 4), "alloy": dmsopt.Choice({"<i>tin": {"price": 2.5}})},
        parameters={"measured": [0, 2, 1], "=mesh": "@fine"},
        cases={"<b>wind": {"load": 1}, "snow": {"load": 4}},
        formulas={"cost": "alloy.price * width", "worst": "max(sag)", "misfit": "sum((shape - measured)**2)"},
        objectives=["cost", "worst"],
        limits={"stress": (None, 30), "sag": (None, 2)},
        journal=tmp_path / "journal.jsonl",
    )
    page = show()
    table_row(page, page.locator("#table td").first.inner_text()).click()
    settle(page)
    expect(sheet_row(page, "width")).to_have_text(["3", "2"])
    expect(sheet_row(page, "max(stress)").first).to_have_text("16margin 14 (47%) in snow at [617]")
    expect(sheet_row(page, "snow").last).to_have_text("2at the limit")
    expect(sheet_row(page, "<b>wind").last).to_have_text("0.5margin 1.5 (75%)")
    expect(sheet_row(page, "alloy").first).to_have_text("<i>tinprice 2.5")
    expect(page.locator("#sheets")).to_contain_text("= alloy.price * width")
    expect(page.locator("#settings")).to_contain_text("=mesh = @fine. Cases: <b>wind (load = 1); snow")
    expect(page.locator("#binding")).to_contain_text("sag ≤ 2limit, at sag[snow] (33%)")
    expect(page.locator("figcaption")).to_have_text(
        [
            "max(stress), by case≤ 30",
            "max(sag), by case≤ 2",
            "shape, with measured dotted",
            "stress, <b>wind≤ 30",
            "stress, snow≤ 30",
        ]
    )
    _, bars, shape, _, snow = page.locator("#curves .plot").evaluate_all("plots => plots.map(p => p.data)")
    assert [trace["y"] for trace in bars] == [[1 / 3, 4 / 3], [0.5, 2]]
    assert [trace["y"] for trace in shape] == [[0, 2, 1], [0, 3, 1], [0, 2, 1]]
    assert [trace["y"][trace["x"].index(617)] for trace in snow] == [16, 24] and len(snow[0]["y"]) < 500
    expect(page.locator("#curves .xtick").first).to_have_text("<b>wind")
    assert page.locator("b, i").count() == 0
    assert page.evaluate("pinnedAsText()").splitlines()[-3] == "'=mesh\tparameter\t'@fine\t'@fine"


@pytest.mark.parametrize("successes", [0, 12])
def test_a_run_that_stopped_on_crashes_or_an_outage_says_so(show, tmp_path, successes):
    calls = itertools.count()

    def f(x):
        if next(calls) >= successes:
            raise RuntimeError("no <licence>")
        return float(x @ x)

    with pytest.raises(dmsopt.BlackboxError):
        dmsopt.minimize(f, [(0, 1)] * 9, method="mads", journal=tmp_path / "journal.jsonl")
    page, crashes = show(), 10 if successes else 29
    expect(page.locator(".alert")).to_contain_text(f"The run stopped after {crashes} evaluations crashed")
    expect(page.locator(".alert pre")).to_contain_text('raise RuntimeError("no <licence>")')
    expect(page.locator("#facts")).to_contain_text(f"{successes}feasible{crashes}failed")
    expect(page.locator("#failures summary")).to_have_text(f"{crashes} × RuntimeError: no <licence>")


def test_runs_of_the_coarse_model_are_their_own_kind(show, tmp_path):
    known = Problem(dict, variables={"x": (0, 1)}, objectives=["a", "b"], surrogate=dict, surrogate_cost=0.25)
    coarse = Variant(surrogate="coarse")
    outcomes = [Outcome({"a": k - 9.0, "b": -k}, variant=coarse) for k in range(3)]
    outcomes += [
        Outcome(failure="no mesh", variant=coarse),
        Outcome({"a": 1, "b": 2}),
        Outcome({"a": 2, "b": 1}),
    ]
    with Journal(tmp_path / "journal.jsonl", known.description) as journal:
        for k, outcome in enumerate(outcomes):
            timed = replace(outcome, started=1e9 + k, finished=1e9 + k + 1)
            journal.append(Evaluation(k, np.array([k / 9]), timed, "poll", k + 1))
    page = show()
    expect(page.locator("#facts")).to_contain_text("2evaluations4runs of the coarse model2feasible0failed")
    expect(page.locator("#failures summary")).to_have_text("1 × coarse model: no mesh")
    expect(page.locator("#table td:first-child")).to_have_text(["5", "6"])
    diamonds, _, designs, *_ = page.locator("#front").evaluate("p => p.data")
    assert (diamonds["x"], designs["x"]) == ([-9, -8, -7], [1, 2])
    assert page.locator("#progress").evaluate("p => p.data[0].x") == [2, 3]
    tints = page.locator("#timeline").evaluate("p => p.data[0].marker.color")
    assert [tints.index(tint) for tint in tints] == [0, 0, 0, 3, 4, 4]


def test_sources_corrections_and_pending_designs_of_ask_and_tell(show, tmp_path):
    optimizer = dmsopt.Optimizer(variables={"a": (0, 1)}, objectives="y", journal=tmp_path / "journal.jsonl")
    first, second, third, _ = optimizer.ask(4)
    for design, y in (first, 5), (second, 720), (third, 80):
        optimizer.tell(design, {"y": y})
    optimizer.tell(second, {"y": 72}, replace=True)
    optimizer.withdraw(first)
    page = show()
    expect(page.locator(".alert")).to_contain_text("Designs that wait for their outputs: 1.")
    expect(page.locator("#notes")).to_contain_text(
        "Corrected since: evaluation 2.Withdrawn since: evaluation 1."
    )
    expect(page.locator("#sheets thead").first).to_contain_text("Evaluation 2×source: tell, corrected")
    expect(page.locator("#table td:first-child")).to_have_text(["2", "3"])


def test_importance_is_drawn_in_the_final_page_only(show, tmp_path):
    """The variances of 3a and b are as 9 to 1. Nothing can predict a random output."""
    variables, rng = dict.fromkeys(["a", "b", "<i>c"], (0, 1)), np.random.default_rng(0)
    designs = [dict(zip(variables, x, strict=True)) for x in rng.random((40, 3)).tolist()]
    outputs = [{"mass": 3 * p["a"] + p["b"], "luck": rng.random()} for p in designs]
    page = show(evaluated(Problem(dict, variables=variables, objectives=["mass", "luck"]), designs, outputs))
    expect(page.locator("#importance th")).to_have_text(["", "mass", "a", "b"])
    shares = [float(text[:-1]) for text in page.locator("#importance td").all_text_contents()]
    assert shares == pytest.approx([90, 10], abs=2)
    expect(page.locator("#importance .hint")).to_contain_text(
        ["every goal shown: <i>c.", "No ranking for luck"]
    )
    expect(page.locator("#importance-note")).to_contain_text("over the whole range")
    assert '"importance":null' in write_report(tmp_path, under_way=True).read_text(encoding="utf-8")
