"""Runs a command in the project's own environment, .venv, which it first makes or updates.

    python3 scripts/run.py pytest -n 3
    python3 scripts/run.py --group docs mkdocs serve

It needs nothing but Python. The arguments are those of `uv run`; after `--uv`, those of `uv` itself.
If uv is not on PATH, pip installs it in .venv-uv, and it then uses the package index that pip uses.
"""

import os
import re
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]


def own_uv() -> str:
    home = ROOT / ".venv-uv"
    programs = sysconfig.get_path("scripts", "venv", {"base": home})
    pip = [str(Path(programs, "python")), "-m", "pip", "--disable-pip-version-check"]
    if not shutil.which("uv", path=programs):
        print(f"Installing uv in {home}", file=sys.stderr)
        for step in [sys.executable, "-m", "venv", "--clear", str(home)], [*pip, "install", "--quiet", "uv"]:
            if subprocess.call(step):
                sys.exit("Could not install uv; see the message above.")
    settings = subprocess.run([*pip, "config", "list"], capture_output=True, text=True).stdout
    configured = re.search(r"^global\.index-url='(.*)'$", settings, re.MULTILINE)
    if index := os.environ.get("PIP_INDEX_URL") or (configured and configured[1]):
        os.environ.setdefault("UV_DEFAULT_INDEX", index)
    return str(Path(programs, "uv"))


def main(arguments: list[str]) -> None:
    if not arguments:
        sys.exit(__doc__)
    if sys.version_info < (3, 11):  # noqa: UP036 (nothing has checked the version before this script)
        sys.exit(f"dmsopt needs Python 3.11 or later, and this is {sys.version.split()[0]}.")
    uv = shutil.which("uv") or own_uv()
    if arguments[0] == "--uv":
        command = [uv, *arguments[1:]]
    else:
        command = [uv, "run", "--project", str(ROOT), *arguments]
        if not (ROOT / ".venv").exists():
            os.environ.setdefault("UV_PYTHON", sys.executable)
    if os.name == "posix":  # The command takes over this process, and so gets its signals.
        os.execv(uv, command)
    sys.exit(subprocess.call(command))


if __name__ == "__main__":
    main(sys.argv[1:])
