"""A run that is kept in a sheet."""

import csv

import numpy as np
import openpyxl
import pytest

from dmsopt import Choice, InputError, Optimizer, Real, Result

LAB = {
    "variables": {"heat": (20, 90), "salt": Choice(["NaCl", "1-2", "=K"])},
    "objectives": {"yield": "maximize", "waste": "minimize"},
}


def load(path):
    """The header and the rows as dicts, as someone who opens the sheet sees them."""
    if path.suffix == ".xlsx":
        header, *rows = openpyxl.load_workbook(path).active.iter_rows(values_only=True)
    else:
        header, *rows = csv.reader(path.read_text().splitlines())
    return [
        {name: None if cell == "" else cell for name, cell in zip(header, row, strict=True)} for row in rows
    ]


def save(path, rows):
    lines = [list(rows[0]), *([row.get(name) for name in rows[0]] for row in rows)]
    if path.suffix == ".xlsx":
        book = openpyxl.Workbook()
        for line in lines:
            book.active.append(line)
        for cell in (cell for row in book.active for cell in row if cell.data_type == "f"):
            cell.data_type = "s"
        book.save(path)
    else:
        with path.open("w", newline="") as file:
            csv.writer(file).writerows(lines)


@pytest.fixture
def lab(tmp_path):
    def lab(problem=LAB, **options):
        return Optimizer(**problem, method="auto-fast", journal=tmp_path / "run" / "journal.jsonl", **options)

    return lab


@pytest.fixture
def sheet(tmp_path):
    return tmp_path / "sheet.csv"


def filled(lab, sheet, count=3):
    lab().update_sheet(sheet, ask=count)
    rows = [row | {"yield": 10 * (k + 1), "waste": k + 1} for k, row in enumerate(load(sheet))]
    save(sheet, rows)
    return rows


def play(rng, rows):
    """One edit of the sheet, as a person might make it."""
    row = rows[rng.integers(len(rows))]
    complete = [one for one in rows if one["yield"] is not None and one["waste"] is not None]
    match rng.choice(
        ["fill", "fill", "fill", "half", "typo", "achieve", "empty", "delete", "fail", "add", "sort"]
    ):
        case "fill":
            for one in rows:
                for name in ("yield", "waste") if rng.random() < 0.7 and not one["failure"] else ():
                    one[name] = one[name] or int(rng.integers(1, 999))
        case "half" | "typo":
            row.update({rng.choice(["yield", "waste"]).item(): int(rng.integers(1, 9999)), "failure": None})
        case "achieve":
            row["heat"] = round(rng.uniform(20, 90), 3)
        case "empty":
            row.update({"yield": None, "failure": None})
        case "delete" if len(complete) > 4:
            rows.remove(row)
        case "fail":
            row.update({"yield": None, "waste": None, "failure": "spilt"})
        case "add":
            rows.append(
                dict.fromkeys(row) | {"heat": round(rng.uniform(20, 90), 4), "salt": "NaCl", "waste": 7}
            )
        case "sort":
            rng.shuffle(rows)


@pytest.mark.parametrize(
    ("seed", "noisy", "suffix"),
    [(0, False, ".csv"), (1, True, ".csv"), (2, False, ".xlsx"), (3, True, ".xlsx")],
)
def test_after_any_campaign_the_result_is_the_front_of_the_sheet(seed, noisy, suffix, lab, tmp_path):
    rng, path, optimizer = np.random.default_rng(seed), tmp_path / f"sheet{suffix}", lab(noisy=noisy)
    optimizer.update_sheet(path, ask=4)
    for _ in range(10):
        rows = load(path)
        waiting = {
            int(row["evaluation"]) for row in rows if not (row["failure"] or (row["yield"] and row["waste"]))
        }
        for _ in range(rng.integers(1, 5)):
            play(rng, rows)
        save(path, rows)
        optimizer = lab(noisy=noisy) if rng.random() < 0.5 else optimizer
        if rng.random() < 0.3:
            optimizer.update_sheet(path)
        optimizer.update_sheet(path, ask=int(rng.integers(1, 4)))

        rows = {int(row["evaluation"]): row for row in load(path)}
        done = {n: row for n, row in rows.items() if row["yield"] and row["waste"]}
        failed = {n for n, row in rows.items() if row["failure"]}
        assert len(optimizer.pending) == len(rows) - len(done) - len(failed)
        assert waiting <= rows.keys()
        result = optimizer.result
        for history in result.history, Result.load(tmp_path / "run").history:
            assert history.number.tolist() == sorted({*done, *failed})
            recorded = np.column_stack([history.X[:, 0], history.F])[~history.failed]
            typed = [[float(done[n][name]) for name in ("heat", "yield", "waste")] for n in sorted(done)]
            assert recorded == pytest.approx(np.reshape(typed, (-1, 3)), rel=1e-12)
    values = {(y, w) for _, y, w in typed}
    front = {a for a in values if not any(b != a and b[0] >= a[0] and b[1] <= a[1] for b in values)}
    if noisy:
        from_scratch = Optimizer(
            **LAB, noisy=True, warm_start=[done[n] | {"evaluation": None} for n in sorted(done)]
        )
        assert pytest.approx(from_scratch.result.F, rel=1e-6) == result.F
    else:
        assert set(map(tuple, result.F.tolist())) == front


def test_the_users_columns_and_summaries_stay(lab, sheet):
    sheet.write_bytes(
        "Essais été\r\nBy;Salt;Heat (°C);Waste;Yield\r\nAnn;nacl;31,5;2;40\r\n".encode("cp1252")
    )
    assert lab().update_sheet(sheet, ask=1)[:2] == (1, [2])
    lines = sheet.read_bytes().decode("cp1252").split("\r\n")
    assert lines[:3] == ["Essais été", "By;Salt;Heat (°C);Waste;Yield;evaluation", "Ann;nacl;31,5;2;40;1"]
    sheet.write_bytes(sheet.read_bytes().replace(b";;;2", b";1;50;2") + b"Mean;;;1,5;45;\r\n")
    assert lab().update_sheet(sheet, ask=1)[:2] == (1, [3])
    assert lab().result.designs[0]["yield"] == 50
    assert lab().result.history.outputs["By"] == ["Ann", None]


@pytest.mark.parametrize(
    ("edit", "match"),
    [
        (lambda rows: rows[2].update(waste="3 g"), "line 4, column 5: '3 g' is not a number.*'waste'"),
        (lambda rows: rows[2].update(salt="NaC"), "line 4, salt cannot be 'NaC'; did you mean 'NaCl'"),
        (lambda rows: rows.append(rows[0]), "line 2 and line 5 are both evaluation 1"),
        (lambda rows: [rows[k].update(evaluation=2 - k) for k in (0, 1)], "only some columns were sorted"),
        (lambda rows: rows.append(rows[0] | {"evaluation": None, "heat": 900}), "line 5.*outside its bounds"),
    ],
)
def test_one_bad_cell_is_named_and_nothing_is_recorded(edit, match, lab, sheet, tmp_path):
    edit(rows := filled(lab, sheet))
    save(sheet, rows)
    before = sheet.read_bytes(), (tmp_path / "run" / "journal.jsonl").read_bytes()
    with pytest.raises(InputError, match=match):
        lab().update_sheet(sheet, ask=2)
    assert (sheet.read_bytes(), (tmp_path / "run" / "journal.jsonl").read_bytes()) == before


def test_a_sheet_that_is_open_or_saved_over_loses_nothing(lab, sheet):
    rows = filled(lab, sheet)
    (lock := sheet.with_name("~$sheet.csv")).touch()
    with pytest.raises(InputError, match=r"is open.*Its values are recorded"):
        lab().update_sheet(sheet, ask=2)
    assert (len(lab().result.history), lab().pending) == (3, [])
    lock.unlink()
    lab().update_sheet(sheet, ask=2)
    asked = load(sheet)
    save(sheet, rows)
    assert lab().update_sheet(sheet, ask=2).added == [4, 5]
    assert load(sheet) == asked


def test_a_queue_returns_only_numbers_and_outputs(lab, sheet, tmp_path):
    lab().update_sheet(sheet, ask=3)
    for text in (
        "evaluation,yield,waste\n2,20,2\n",
        "evaluation,yield,waste\n1,10,1\n",
        "evaluation,waste\n3,3\n",
    ):
        (tmp_path / "results.csv").write_text(text)
        lab().update_sheet(tmp_path / "results.csv")
    lab().update_sheet(sheet, ask=1)
    assert [(row["yield"], row["waste"]) for row in load(sheet)] == [
        ("10.0", "1.0"),
        ("20.0", "2.0"),
        (None, "3.0"),
        (None, None),
    ]
    assert lab().result.history.number.tolist() == [1, 2]


def test_two_sheets_get_different_designs(lab, sheet):
    assert lab().update_sheet(sheet, ask=2).added == [1, 2]
    assert lab().update_sheet(sheet.with_name("other.csv"), ask=2).added == [3, 4]
    sheet.unlink()
    assert lab().update_sheet(sheet.with_name("third.csv"), ask=1).added == [1, 2]


def test_what_python_amends_is_not_undone_by_the_sheet(lab, sheet, caplog):
    rows = filled(lab, sheet)
    lab().update_sheet(sheet, ask=1)
    lab().tell(1, {"yield": 11}, replace=True)
    lab().withdraw(2)
    lab().tell(4, {"yield": 44, "waste": 4}, achieved={"heat": 44.4})
    for _ in range(3):
        lab().update_sheet(sheet, ask=1)
        history = lab().result.history
        assert (history.F[:, 0].tolist(), history.X[2, 0]) == ([11, 30, 44], 44.4)
    assert "out of date on evaluations 1, 2" in caplog.text
    (rows := load(sheet))[0]["yield"] = 12
    save(sheet, rows)
    lab().update_sheet(sheet)
    assert lab().result.history.F[0, 0] == 12


def test_a_run_is_rebuilt_from_its_sheet_and_another_runs_is_refused(lab, sheet):
    save(sheet, filled(lab, sheet)[::-2])
    again = Optimizer(**LAB)
    again.update_sheet(sheet)
    assert (again.result.history.number.tolist(), again.result.history.F[:, 0].tolist()) == ([1, 3], [10, 30])
    other = Optimizer(**LAB)
    other.tell({"heat": 21.5, "salt": "NaCl"}, {"yield": 1, "waste": 5})
    with pytest.raises(InputError, match="sheet of another run"):
        other.update_sheet(sheet)


def test_digits_that_a_spreadsheet_drops_are_no_edit(lab, sheet, caplog):
    shares = {"variables": dict.fromkeys("abc", (0, 1)), "constraints": "a + b + c == 1"}
    problem = shares | {"objectives": {"cost": "minimize"}, "x0": [[1 / 3] * 3, [1 / 7, 2 / 7, 4 / 7]]}
    lab(problem).update_sheet(sheet, ask=2)
    rows = load(sheet)
    save(
        sheet,
        [
            row | {n: f"{float(row[n]):.{d}g}" for n in "abc"} | {"cost": 1}
            for row, d in zip(rows, (3, 9), strict=True)
        ],
    )
    lab(problem).update_sheet(sheet)
    assert lab(problem).result.history.X.tolist() == [[float(row[n]) for n in "abc"] for row in rows]
    assert not caplog.text


BRACKET = {
    "variables": {"height": Real(1, 9, size=2)},
    "formulas": {"area": "sum(height)", "worst": "max(sag)"},
    "objectives": {"area": "minimize", "worst": "minimize"},
    "limits": {"stress": (None, 5)},
}


def test_a_vector_has_one_cell_or_a_column_for_each_entry(lab, sheet):
    lab(BRACKET).update_sheet(sheet, ask=2)
    rows = load(sheet)
    assert list(rows[0]) == ["evaluation", "height[0]", "height[1]", "area", "stress", "sag", "failure"]
    save(sheet, [rows[0] | {"sag": "[1; 2.5]", "stress": "[4, 6]"}, rows[1]])
    lab(BRACKET).update_sheet(sheet)
    history = lab(BRACKET).result.history
    assert (history.F[0, 1], history.G[0, 0]) == (2.5, 1)
    entries = [{"stress[0]": 4, "stress[1]": 3}, {"stress[0]": 4, "stress[1]": None}]
    save(sheet, [row | {"sag": 1} | more for row, more in zip(rows, entries, strict=True)])
    lab(BRACKET).update_sheet(sheet)
    assert (lab(BRACKET).result.history.G.tolist(), len(lab(BRACKET).pending)) == ([[-1]], 1)


def test_each_case_has_a_row(lab, sheet):
    problem = BRACKET | {"cases": {"snow": {"load": 3}, "wind": {"load": 1}}}
    lab(problem).update_sheet(sheet, ask=3)
    rows = load(sheet)
    assert [(row["evaluation"], row["case"], row["load"]) for row in rows[:3]] == [
        ("1", "snow", "3"),
        ("1", "wind", "1"),
        ("2", "snow", "3"),
    ]
    for row, sag in zip(rows[:3], (720, 2, 3), strict=True):
        row.update(sag=sag, stress=1)
    rows[5]["failure"] = "it snapped"
    save(sheet, rows[::-1])
    lab(problem).update_sheet(sheet)
    assert lab(problem).result.history.failure == [None, "in the case wind: it snapped"]
    [run] = lab(problem).pending
    assert run["case"] == "wind"
    lab(problem).tell(run, {"sag": 4, "stress": 9})
    rows[0]["sag"] = 7.2
    save(sheet, rows)
    for _ in range(2):
        lab(problem).update_sheet(sheet, ask=1)
        assert lab(problem).result.history.F[:2, 1].tolist() == [7.2, 4]
    assert (load(sheet)[3]["sag"], load(sheet)[3]["stress"]) == ("4", "9")
    rows[1]["height[0]"] = 2.5
    save(sheet, rows)
    with pytest.raises(
        InputError, match=r"line 2 and line 3 are cases of evaluation 1, but differ in height"
    ):
        lab(problem).update_sheet(sheet)


def test_rows_of_other_parameters_wait_in_the_sheet(lab, sheet):
    def with_speed(speed):
        return lab(LAB | {"parameters": {"speed": speed}})

    filled(lambda: with_speed(1), sheet)
    with_speed(1).update_sheet(sheet)
    assert with_speed(2).update_sheet(sheet, ask=1)[:2] == (0, [4])
    assert (len(with_speed(2).result.history), len(with_speed(1).result.history)) == (0, 3)


def test_a_new_limit_gets_a_column_that_earlier_rows_may_fill(lab, sheet, caplog):
    filled(lab, sheet)
    lab().update_sheet(sheet)
    problem = LAB | {"limits": {"pH": (None, 8)}}
    lab(problem).update_sheet(sheet, ask=1)
    assert not len(lab(problem).result.F)
    save(sheet, [row | {"pH": value} for row, value in zip(load(sheet), (7, 9, None, None), strict=True)])
    lab(problem).update_sheet(sheet)
    assert lab(problem).result.F.tolist() == [[10, 1]]
    assert "evaluation 2 has a later output: pH is 9" in caplog.text


@pytest.mark.parametrize("name", ["sheet.csv", "sheet.xlsx"])
def test_awkward_choices_and_inactive_variables_read_back(name, lab, tmp_path, caplog):
    choices = [None, True, "007", 2.5, "1,5", "#1", "max"]
    variables = {"kind": Choice(choices), "=depth": Real(0, 1, when={"kind": ["007", None]})}
    x0 = [{"kind": kind, "=depth": 0.25} for kind in choices]
    problem, path = {"variables": variables, "objectives": {"cost": "minimize"}, "x0": x0}, tmp_path / name
    lab(problem).update_sheet(path, ask=7)
    asked = lab(problem).pending
    save(path, [row | {"cost": 1} for row in load(path)])
    assert lab(problem).update_sheet(path).completed == 7
    assert [lab(problem).result.history.design(row) for row in range(7)] == [p | {"cost": 1} for p in asked]
    assert not caplog.text
