"""A problem file with steps and a coarse model, and a sheet that is corrected."""

import csv
import sys
from pathlib import Path

import dmsopt

Path("mesh.py").write_text('open("mesh.dat", "w").write("x stress\\n0 {{ -2 * w }}\\n1 {{ w / refine }}\\n")')
Path("plate.toml").write_text(f"""
steps = [[{sys.executable!r}, "-S", "mesh.py"], [{sys.executable!r}, "-S", "-c", "print('mass =', 4)"]]
templates = ["mesh.py"]
scratch = "."
[variables]
w = {{ lower = 1, upper = 3, start = 2 }}
[parameters]
refine = 2
[surrogate]
parameters = {{ refine = 1 }}
cost = 0.1
[read]
stress = {{ file = "mesh.dat", column = "stress", take = "all" }}
peak = {{ file = "mesh.dat", column = "stress", take = "absmax" }}
[formulas]
total = "mass + sum(stress) + peak"
[objectives]
total = "minimize"
""")
assert dmsopt.evaluate(dmsopt.Problem.load("plate.toml"), [{"w": 2}]).fun == 5

lab = dmsopt.Optimizer(variables={"heat": (20, 90)}, objectives="loss", journal="lab.jsonl")
first, second, third = lab.ask(3)
lab.tell(first, {"loss": 720})
lab.tell(first, {"loss": 72}, replace=True)
lab.tell(second, {"loss": 5}, achieved={"heat": 61.5})
lab.withdraw(third)
assert (lab.result.history.F.tolist(), lab.result.designs) == ([[72], [5]], [{"heat": 61.5, "loss": 5}])
lab.update_sheet("sheet.csv", ask=1)
with Path("sheet.csv").open(encoding="utf-8-sig") as sheet:
    assert {"evaluation", "heat", "loss"} <= next(csv.DictReader(sheet)).keys()
