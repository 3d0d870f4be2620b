"""Markers for tests that need more than Python. pytest's summary lists those that were skipped."""

import os
import shutil

import pytest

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
