"""Locks on cluster file systems, which a table of mounts stands in for."""

import sys
from types import SimpleNamespace

import psutil
import pytest

import dmsopt

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux's mounts are read")


def mount(monkeypatch, *mounts):
    table = [SimpleNamespace(mountpoint=str(place), opts=options) for place, options in mounts]
    monkeypatch.setattr(psutil, "disk_partitions", lambda all: table)


def solve(journal, **options):
    return dmsopt.minimize(sum, [(0, 1)], method="dms", max_evals=2, journal=journal, **options)


@pytest.mark.parametrize("option", ["nolock", "local_lock=all", "local_lock=posix", "localflock", "nobrl"])
def test_a_lock_that_holds_on_one_machine_is_announced_and_still_holds_there(option, tmp_path, monkeypatch):
    def second_run(result):
        with pytest.raises(dmsopt.JournalError, match="in use"):
            solve(tmp_path / "shared" / "journal")

    (tmp_path / "shared").mkdir()
    (tmp_path / "link").symlink_to(tmp_path / "shared")
    mount(monkeypatch, (tmp_path / "shared", "rw"), (tmp_path / "shared", f"rw,{option},hard"), ("/", "rw"))
    with pytest.warns(UserWarning, match=f"mounted with {option}, so other machines"):
        assert solve(tmp_path / "link" / "journal", callback=second_run).nfev == 2
    with pytest.warns(UserWarning, match=f"mounted with {option}"):
        dmsopt.Optimizer([(0, 1)], journal=tmp_path / "shared" / "queue").ask()


def test_other_mounts_give_no_warning(tmp_path, monkeypatch):
    mount(monkeypatch, ("/", "nolock"), (tmp_path, "rw,local_lock=none"), (tmp_path / "jour", "nolock"))
    assert solve(tmp_path / "journal").nfev == 2


def test_a_run_stops_rather_than_mix_its_records_with_those_of_another_machine(tmp_path, monkeypatch):
    def run_elsewhere(result):
        dmsopt.minimize(sum, [(0, 1)], method="dms", max_evals=5, journal=tmp_path / "journal")

    monkeypatch.setattr("dmsopt.io.journal.lock._set_lock", lambda descriptor, held: None)
    with pytest.raises(dmsopt.JournalError, match="something else has written") as raised:
        solve(tmp_path / "journal", callback=run_elsewhere)
    assert raised.value.result.nfev >= 1 and dmsopt.Result.load(tmp_path / "journal").nfev == 5
