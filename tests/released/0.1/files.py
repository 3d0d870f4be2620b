"""A program behind a TOML file with every key, and behind a NOMAD file, through the command line."""

import csv
from pathlib import Path

from dmsopt.cli.main import main

Path("sim.sh").write_text('read n b w < "$1"; echo $((n - 6)) 7 $((10 * n + b)) $((n - 8)) > "$1.output"')
Path("known.csv").write_text("n,b,w,gain,limit,hard\n2,0,0.5,20,-4,-6\n")
Path("problem.toml").write_text("""
command = "${DMSOPT_SHELL:-sh} sim.sh"
surrogate = ["sh", "sim.sh"]
outputs = ["limit", "-", "gain", "hard"]
failure_value = 1e9
output_file = true
name = "gain"
[variables]
n = { type = "integer", lower = 0, upper = 9, start = [1, 3] }
b = { type = "binary", start = [0, 0] }
w = { type = "real", lower = 0, upper = 0.5, granularity = 0.5, start = [0, 0] }
[objectives]
gain = "maximize"
[constraints]
limit = "relaxable"
hard = "unrelaxable"
[run]
method = "mads"
max_evals = 40
max_time = 600
seed = 2
batch_size = 2
asynchronous = false
timeout = 60
retries = 1
warm_start = "known.csv"
""")
Path("bb.sh").write_text('read n < "$1"; echo $(((n - 4) * (n - 4))) $((n - 3))')
Path("param.txt").write_text("""
DIMENSION 1
BB_EXE "$sh bb.sh"
BB_OUTPUT_TYPE OBJ PB
BB_INPUT_TYPE ( I )
LOWER_BOUND * 0
UPPER_BOUND * 9
X0 ( 0 )
MAX_BB_EVAL 10
""")


def best(source):
    try:
        main(["run", source, "--out", source + ".run", "--quiet"])
    except SystemExit as end:
        assert not end.code
    (row,) = csv.DictReader(Path(source + ".run", "front.csv").read_text().splitlines())
    return {name: float(value) for name, value in row.items()}


assert best("problem.toml").items() >= {"n": 6, "b": 1, "gain": 61, "limit": 0, "hard": -2}.items()
assert best("param.txt").items() >= {"x1": 3, "f1": 1, "g1": 0}.items()
