import errno
import os
import stat

import pytest

from dmsopt.core.atomic import write_whole


@pytest.mark.posix("links and modes")
def test_a_private_file_stays_private_and_a_link_stays_a_link(tmp_path):
    target, link = tmp_path / "elsewhere" / "front.csv", tmp_path / "link.csv"
    write_whole(target, "old")
    target.chmod(0o600)
    link.symlink_to("elsewhere/front.csv")
    write_whole(link, "new")
    assert link.is_symlink() and target.read_text() == "new"
    assert stat.S_IMODE(target.stat().st_mode) == 0o600


@pytest.mark.posix("a named pipe")
def test_a_pipe_is_written_to_and_not_replaced(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    with os.fdopen(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK)) as reader:
        write_whole(pipe, "text")
        assert reader.read() == "text" and pipe.is_fifo()


@pytest.mark.parametrize(("code", "kept"), [(errno.EINVAL, "new"), (errno.ENOSPC, "old")])
def test_only_a_real_failure_to_sync_keeps_the_old_file(tmp_path, monkeypatch, code, kept):
    def fsync(descriptor):
        raise OSError(code, os.strerror(code))

    (path := tmp_path / "file").write_text("old")
    monkeypatch.setattr(os, "fsync", fsync)
    if kept == "old":
        with pytest.raises(OSError, match="No space"):
            write_whole(path, "new")
    else:
        write_whole(path, "new")
    assert path.read_text() == kept and list(tmp_path.iterdir()) == [path]
