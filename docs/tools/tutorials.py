"""Runs the tutorials and the README's example, and rewrites their outputs and pictures.

    python docs/tools/tutorials.py [NAME ...]

A tutorial is its own script. Its ``python`` and ``sh`` blocks run in order, in an empty directory beside a
copy of problems/simulators/. A ``text`` block right after one of them holds what that printed.
Commands that are only to be shown go in a ``shell`` block. A block below ``<!-- file: NAME -->`` is first
saved under that name.
"""

import contextlib
import io
import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).parents[2]
TUTORIALS = [ROOT / "README.md", *sorted((ROOT / "docs" / "tutorials").glob("*.md"))]
TUTORIALS += [
    ROOT / "docs" / f"{name}.md"
    for name in ("simulators", "choosing-a-design", "spreadsheet", "comparing-solvers")
]
BLOCK = re.compile(r"^(```(python|sh)\n(.*?)^```\n)(\n```text\n.*?^```\n)?", re.DOTALL | re.MULTILINE)
FILE = re.compile(r"^<!-- file: (\S+) -->\n```\w*\n(.*?)^```", re.DOTALL | re.MULTILINE)
BUDGET = re.compile(r"(--max-evals |--sample |max_evals=|BUDGET = )(\d+)")


def with_share(code: str, share: float) -> str:
    """The same code with a share of each budget."""
    return BUDGET.sub(lambda budget: f"{budget[1]}{round(share * int(budget[2]))}", code)


def follow(page: Path, directory: Path, share: float = 1) -> str:
    """Do what the page says, with a share of each budget. Returns the page with today's outputs."""
    shutil.copytree(ROOT / "problems" / "simulators", directory / "problems" / "simulators")
    for name, content in FILE.findall(page.read_text("utf-8")):
        (directory / name).write_text(content, "utf-8")
    names = {"__name__": "__main__"}

    def run(block: re.Match[str]) -> str:
        fenced, language, code, shown = block.groups()
        code = with_share(code, share)
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            exec(code, names) if language == "python" else print(shell(code), end="")
        output = printed.getvalue().replace(f"{directory.resolve()}{os.sep}", "")
        # Lines of progress depend on the machine's speed, and a terminal shows a bar instead.
        output = re.sub(r"(?m)^\[\d+:\d\d:\d\d\] .*\n", "", output)
        return f"{fenced}\n```text\n{output}```\n" if shown else fenced

    with contextlib.chdir(directory):
        return BLOCK.sub(run, page.read_text("utf-8"))


def shell(code: str) -> str:
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "env": os.environ | {"PATH": path}}
    done = subprocess.run(["sh", "-ec", code], encoding="utf-8", **options)
    if done.returncode:
        raise RuntimeError(f"{code}ended with status {done.returncode}:\n{done.stdout}")
    return done.stdout


def pictures(page: Path, directory: Path) -> dict[Path, Path]:
    """For each picture in the page, the file of that name which the tutorial has written."""
    without_code = BLOCK.sub("", page.read_text("utf-8"))
    shown = [page.parent / path for path in re.findall(r'[("]([\w/-]+\.png)[)"]', without_code)]
    return {picture: next(directory.rglob(picture.name)) for picture in shown}


if __name__ == "__main__":
    for page in TUTORIALS:
        if page.stem in (sys.argv[1:] or [page.stem]):
            with tempfile.TemporaryDirectory() as directory:
                page.write_text(follow(page, Path(directory)), "utf-8")
                for picture, made in pictures(page, Path(directory)).items():
                    picture.parent.mkdir(exist_ok=True)
                    shutil.copyfile(made, picture)
