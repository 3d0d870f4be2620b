"""Formulas, parameters and catalogues in a problem file."""

import shutil
import sys
from pathlib import Path

import pytest

import dmsopt
from dmsopt import InputError, Optimizer, Problem, Result
from dmsopt.cli.main import main
from problems import simulators

ARM = f"""\
command = [{sys.executable!r}, "-S", "arm.py"]
templates = ["arm.py"]

[variables]
height = {{ lower = 1, upper = 4, size = 2, start = [2, 3] }}
alloy = {{ choices = "alloys.csv", start = "oak" }}

[parameters]
load = 2
tax = 1
measured = {{ file = "lab.csv", column = "y" }}

[formulas]
volume = "sum(height)"
cost = "tax * alloy.price * mass"
misfit = "sum((sag - measured)**2)"

[objectives]
cost = "minimize"
misfit = "minimize"

[run]
max_evals = 1
"""
SCRIPT = """\
import json
print(json.dumps({"mass": {{ alloy.density * volume }}, "sag": [{{ load / height[0] }}, {{ load }}]}))
"""


@pytest.fixture(autouse=True)
def home(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("arm.toml").write_text(ARM)
    Path("arm.py").write_text(SCRIPT)
    Path("alloys.csv").write_text("name;price;density\nsteel;1,5;8\noak;3;0,5\n")
    Path("lab.csv").write_text("t,y\n0,1\n1,5\n")


def run(*arguments):
    with pytest.raises(SystemExit) as stop:
        main(["run", *arguments, "--out", "out", "--quiet"])
    assert stop.value.code == 0
    return Result.load("out")


def runs():
    return Path("out/journal.jsonl").read_text().count('"type":"evaluation"')


def edit(file, old, new):
    text = Path(file).read_text()
    assert old in text
    Path(file).write_text(text.replace(old, new))


def test_only_what_a_template_reads_makes_a_run_out_of_date():
    assert (run("arm.toml").F.tolist(), runs()) == ([[7.5, 9]], 1)
    assert (run("arm.toml", "--set", "tax=2").F.tolist(), runs()) == ([[15, 9]], 1)
    assert (run("arm.toml", "--set", "load=4").F.tolist(), runs()) == ([[7.5, 2]], 2)
    edit("alloys.csv", "oak;3;", "oak;4;")
    edit("lab.csv", "1,5", "1,2")
    assert (run("arm.toml").F.tolist(), runs()) == ([[10, 0]], 2)
    edit("alloys.csv", ";0,5", ";0,75")
    assert (run("arm.toml").F.tolist(), runs()) == ([[15, 0]], 3)


def test_python_takes_the_file_with_its_options():
    assert Problem.load("arm.toml").description.variables == ("height[0]", "height[1]", "alloy")
    catalogue = Problem(dict, variables={"alloy": dmsopt.Choice("alloys.csv")}).description
    assert catalogue.properties == ((("price", (1.5, 3)), ("density", (8, 0.5))),)
    assert dmsopt.minimize("arm.toml", parameters={"load": 4}).F.tolist() == [[7.5, 2]]
    optimizer = Optimizer(Path("arm.toml"))
    optimizer.tell(point := optimizer.ask(), {"mass": 1, "sag": [1, 3]})
    assert (point["height"].tolist(), point["volume"], point["load"]) == ([2, 3], 5, 2)
    assert optimizer.done and optimizer.result.F.tolist() == [[3, 4]]


@pytest.mark.parametrize(
    ("file", "old", "new", "match"),
    [
        ("arm.toml", "**2", "^2", r"line 16: .*write \*\*"),
        ("arm.toml", "alloy.price", "alloy.cost", "line 15: .*no property 'cost'"),
        ("arm.toml", '"y"', '"z"', "line 11: .*no column 'z'"),
        ("arm.toml", "[2, 3]", "[2, 3, 4]", "height needs 2 values"),
        ("arm.toml", "size = 2", "size = 20000000", "height|2000 variables"),
        ("lab.csv", "0,1", "0,", "line 2, column 2.*no finite number"),
        ("alloys.csv", "steel", "oak", "repeats the name 'oak'"),
        ("alloys.csv", "1,5", "1,5 EUR", "is not a number"),
    ],
)
def test_a_mistake_is_named_with_its_place(file, old, new, match):
    edit(file, old, new)
    with pytest.raises(InputError, match=match):
        Problem.load("arm.toml")


@pytest.mark.parametrize(
    "text",
    [
        "name\tprice\nsteel\t1.5\nAl 6061\t3\n",
        "name, price\nsteel, 1.5\nAl 6061, 3\n",
        "price,Name\n1.5,steel\n3,Al 6061\n",
        ",price\nsteel,1.5\nAl 6061,3\n",
        "Prices\n\nalloy;price\nsteel;1,5\nAl 6061;3\nTotal;4,5\n",
    ],
)
def test_a_catalogue_is_read_as_people_save_it(text):
    Path("alloys.csv").write_text(text)
    description = Problem(dict, variables={"alloy": dmsopt.Choice("alloys.csv")}).description
    assert (description.choices, description.properties) == (
        (("steel", "Al 6061"),),
        ((("price", (1.5, 3)),),),
    )


@pytest.mark.parametrize("setting", ["lod=3", "load", "load=heavy", "load=1,5", "load=nan"])
def test_a_wrong_setting_is_refused(setting, capsys):
    with pytest.raises(SystemExit):
        main(["run", "arm.toml", "--set", setting])
    assert "error: --set" in capsys.readouterr().err and not Path("arm-run").exists()


@pytest.mark.needs("ngspice")
def test_the_amplifier_goes_on_with_another_formula_in_one_journal():
    for name in "amplifier.cir", "amplifier-merit.toml":
        shutil.copy(Path(simulators.__file__).parent / name, name)
    first = run("amplifier-merit.toml", "--max-evals", "25", "--method", "auto-fast")
    (d,) = first.designs
    assert d["merit"] == pytest.approx(10 ** (d["gain"] / 20) * d["bandwidth"] / d["power"])
    edit("amplifier-merit.toml", "10**(gain / 20) * bandwidth / power", "bandwidth / sqrt(power)")
    second = run("amplifier-merit.toml", "--max-evals", "30", "--method", "auto-fast")
    outputs, worked = second.history.outputs, (~second.history.failed).nonzero()[0]
    assert runs() == second.nfev == 30 and (second.history.X[:25] == first.history.X).all()
    due = [outputs["bandwidth"][i] / outputs["power"][i] ** 0.5 for i in worked]
    assert second.history.F[worked, 0] == pytest.approx(due)
