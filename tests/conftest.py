"""Markers for tests that need more than Python. pytest's summary lists those that were skipped."""

import os
import shutil
from pathlib import Path

import pytest

SHELL_TOOLS = {"sh", "bash", "awk", "cat", "echo", "true"}
OTHER_NAMES = {"chromium": ["chromium-browser"]}


def pytest_addoption(parser):
    parser.addoption(
        "--require-programs",
        action="store_true",
        help="fail, and do not skip, a test whose program is missing",
    )


def pytest_configure(config):
    config.addinivalue_line("markers", "needs(*programs): skipped unless these programs are on PATH")
    config.addinivalue_line("markers", "posix(reason): skipped on Windows")


def missing_programs(item):
    needed = [program for mark in item.iter_markers("needs") for program in mark.args]
    return [name for name in needed if not any(map(shutil.which, [name, *OTHER_NAMES.get(name, [])]))]


def pytest_collection_modifyitems(config, items):
    for item in items:
        if (missing := missing_programs(item)) and not config.getoption("--require-programs"):
            item.add_marker(pytest.mark.skip(reason=f"not installed: {', '.join(missing)}"))
        if (mark := item.get_closest_marker("posix")) and os.name != "posix":
            item.add_marker(pytest.mark.skip(reason=f"POSIX only: {mark.args[0]}"))


def pytest_runtest_setup(item):
    if missing := missing_programs(item):
        pytest.fail(f"not installed: {', '.join(missing)}", pytrace=False)


@pytest.fixture(autouse=os.name != "posix")
def skip_when_the_simulator_is_a_shell_script(monkeypatch):
    """Many tests have sh or its tools for a simulator. On Windows, each is skipped before it runs one."""
    from dmsopt import Executable
    from dmsopt.blackbox.call import Caller

    def skipping(method):
        def checked(*arguments, **options):
            for program in (one for one in (*arguments, *options.values()) if isinstance(one, Executable)):
                if any(map(needs_a_shell, program.steps)):
                    pytest.skip("POSIX only: a shell script")
            return method(*arguments, **options)

        return checked

    monkeypatch.setattr(Caller, "__init__", skipping(Caller.__init__))
    monkeypatch.setattr(Executable, "__call__", skipping(Executable.__call__))


def needs_a_shell(command):
    program = Path(command[0])
    if program.name in SHELL_TOOLS or program.suffix == ".sh":
        return True
    return program.is_file() and program.read_bytes().startswith(b"#!/bin/sh")
