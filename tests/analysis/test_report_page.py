"""The report as its reader uses it, in a real browser."""

import csv

import numpy as np
import pytest
from playwright.sync_api import expect

from dmsopt.io.tables.table import read_table
from dmsopt.io.tables.warm_start import read_warm_start
from tests.analysis.browser import download, drag, move, settle
from tests.analysis.histories import make_history, named_history, sphere_history

pytestmark = pytest.mark.needs("chromium")

T = np.linspace(0, 1, 21)
LINE = np.column_stack([T, 10 - 10 * T])


def test_filtering_picking_and_downloading(show):
    history = make_history(np.vstack([LINE, [[2, 20], [0, 0]]]), [[0]] * 22 + [[1]])
    page = show(history)
    count = page.locator("#count")
    expect(page.locator("#picked")).to_contain_text("Evaluation 11, a suggested compromise")
    drag(page, "#front", (0.12, 9.5), (0.63, 1))
    expect(count).to_have_text("10 of 21")
    settle(page)
    drag(page, "#parallel", (1, 0.2), (1, 0.62))
    expect(count).to_have_text("5 of 21")
    page.get_by_label("least f1").fill("0.5")
    page.keyboard.press("Enter")
    expect(count).to_have_text("3 of 21")
    table = read_table(download(page))
    assert table.names == ("evaluation", "x1", "x2", "f1", "f2", "g1")
    assert table.values.tolist() == np.c_[1:24, history.X, history.F, history.G][10:13].tolist()

    settle(page)
    move(page, "#front", 0.6, 4)
    expect(page.locator("#front .hovertext")).to_contain_text("Evaluation 13f1 = 0.6f2 = 4")
    page.mouse.down()
    page.mouse.up()
    expect(page.locator("tr.picked td:first-child")).to_have_text(["11", "13"])

    page.click("#reset")
    page.select_option("#population", "all")
    expect(count).to_have_text("23 of 23")
    page.get_by_role("button", name="f2", exact=True).click()
    expect(page.locator("#table tbody tr").nth(1)).to_have_class("infeasible")
    page.click("#next")
    expect(page.locator("#table tbody tr").last.locator("td").first).to_have_text("22")
    page.get_by_label("least f1").fill("7")
    page.keyboard.press("Enter")
    expect(count).to_have_text("0 of 23")


def test_names_and_errors_stay_text(show):
    markup, formula, error = "<b>a</b>&amp;%{x}$b$", '=1+1,"q"', "</script><!--<i>no</i>"
    F = np.vstack([LINE, [[np.nan] * 2]])
    page = show(make_history(F, objectives=(markup, formula), name=error, failure=error, detail=markup))
    expect(page.locator("h1")).to_have_text(error)
    expect(page.locator("#front .xtitle")).to_have_text(markup)
    expect(page.locator("#parallel .xtick").first).to_have_text(markup)
    expect(page.locator("#failures summary")).to_have_text(f"1 × {error}")
    expect(page.locator("#failures pre")).to_contain_text(markup)
    for plot, x, y, text in [
        ("#front", 0.5, 5, markup),
        ("#parallel", 0, 0.5, markup),
        ("#timeline", 21.4, 0, error),
    ]:
        move(page, plot, x, y)
        expect(page.locator(f"{plot} .hovertext")).to_contain_text(text)
    assert page.locator("b, i").count() == 0
    with download(page).open(encoding="utf-8-sig", newline="") as file:
        assert next(csv.reader(file))[3:] == [markup, f"'{formula}"]


def test_choices_log_scales_other_outputs_and_ruled_out_points(show):
    history = named_history()
    frame, page = history.to_frame(), show(history)
    count, allowed = page.locator("#count"), frame[frame["allowed"]]
    expect(page.locator("#ranges")).to_contain_text("stress≤ 250")
    page.select_option("#population", "all")
    expect(count).to_have_text("54 of 54")
    page.select_option("#across", label="damping")
    page.select_option("#up", label="alloy")
    settle(page)
    expect(page.locator("#front .ytick")).to_have_text(["steel", "<b>oak</b>", "=$a$"])
    drag(page, "#front", (-4, 0.5), (-2, 2.05))  # The range of a log axis is in decades.
    chosen = allowed[allowed["damping"].between(1e-4, 1e-2) & (allowed["alloy"] != "steel")]
    expect(count).to_have_text(f"{len(chosen)} of 54")

    page.click("#reset")
    page.get_by_label("values of mesh").select_option(index=0)
    expect(count).to_have_text(f"{(allowed['mesh'] == '@coarse').sum()} of 54")
    page.get_by_label("least coat").fill("0")
    page.keyboard.press("Enter")
    expect(count).to_have_text(f"{((allowed['mesh'] == '@coarse') & allowed['coat'].notna()).sum()} of 54")

    page.click("#reset")
    expect(count).to_have_text("54 of 54")
    read = {x.tobytes(): outcome for x, outcome in read_warm_start(download(page), history.description)}
    assert len(read) == history.allowed.sum()
    for e in filter(lambda e: e.allowed, history.evaluations):
        assert e.outcome.outputs.items() <= read[e.x.tobytes()].outputs.items()
    assert page.locator("b").count() == 0
    page.select_option("#population", "out")
    expect(page.locator("#table tbody tr.out")).to_have_count(6)


def test_a_crowded_run_draws_a_part_but_selects_among_all(show):
    history = sphere_history(2200, 6, workers=4)
    page = show(history)
    page.select_option("#population", "feasible")
    expect(page.locator("#front-note")).to_contain_text(f"of the {history.feasible.sum():,} selected designs")
    assert len(read_table(download(page)).values) == history.feasible.sum()
    busy = page.locator("#timeline").evaluate("p => p.data[0].z")
    assert np.mean(busy) == pytest.approx(0.8, abs=0.01)
    drag(page, "#timeline", (2, 1), (3, 1))
    expect(page.locator("#timeline-note")).to_contain_text("Each bar is an evaluation")
    page.locator("#timeline [data-title='Reset axes']").click()
    expect(page.locator("#timeline-note")).to_contain_text("Shade shows")


@pytest.mark.parametrize(
    ("history", "where", "text"),
    [
        (make_history([[3], [1], [2]]), "#picked", "Evaluation 2, the best"),
        (make_history([[1, 2, 3]], [[1]]), "#notes", "No design is feasible"),
        (make_history([[np.nan]], objectives=(), maximize=()), "#no-points:visible", "No evaluation has"),
    ],
)
def test_runs_without_a_front(show, history, where, text):
    expect(show(history).locator(where)).to_contain_text(text)
