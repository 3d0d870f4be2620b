"""An exclusive lock on an open file, which ends with the process that took it."""

import errno
import os
import struct
import sys
from contextlib import suppress
from io import FileIO
from pathlib import Path
from weakref import WeakSet

import psutil

_LOCAL_LOCKS = {"nolock", "local_lock=all", "local_lock=posix", "localflock", "nobrl"}
"""Mount options of NFS, Lustre and SMB under which a lock succeeds, but other machines do not see it."""

_locked: WeakSet[FileIO] = WeakSet()


def lock(file: FileIO) -> bool:
    """Lock ``file`` until it is closed. False if it is locked already, even by this process.

    Raises OSError on a file system without locks, or whose locks keep out this machine's processes only.
    """
    try:
        _set_lock(file.fileno(), True)
    except OSError as error:
        if error.errno in (errno.EACCES, errno.EAGAIN):
            return False
        raise
    _locked.add(file)
    if sys.platform == "linux" and (options := _LOCAL_LOCKS & _mount_options(Path(file.name).resolve())):
        raise OSError(errno.ENOLCK, f"it is mounted with {max(options)}, so other machines do not see locks")
    return True


def _mount_options(path: Path) -> set[str]:
    """Those of the innermost mount that holds ``path``. Of several at one place, the last one counts."""
    with suppress(OSError):
        options = {Path(mount.mountpoint): mount.opts for mount in psutil.disk_partitions(all=True)}
        for place in path, *path.parents:
            if place in options:
                return set(options[place].split(","))
    return set()


def unlock(file: FileIO) -> None:
    """Release at once; closing alone would wait for a child that is between fork and exec."""
    if file in _locked:
        _locked.discard(file)
        with suppress(OSError):
            _set_lock(file.fileno(), False)


if sys.platform == "win32":
    import msvcrt

    def _set_lock(descriptor: int, held: bool) -> None:
        # Windows locks keep readers out, so lock a byte far past the end.
        os.lseek(descriptor, 2**31 - 2, os.SEEK_SET)
        msvcrt.locking(descriptor, msvcrt.LK_NBLCK if held else msvcrt.LK_UNLCK, 1)

else:
    import fcntl

    def _set_lock(descriptor: int, held: bool) -> None:
        # Both kinds belong to the open file. A classic POSIX lock would be lost as soon as this
        # process read the file by another handle. Record locks come first because some cluster file
        # systems share them between nodes but keep flock local.
        if command := getattr(fcntl, "F_OFD_SETLK", None):
            whole_file = struct.pack("hhqqi4x", fcntl.F_WRLCK if held else fcntl.F_UNLCK, 0, 0, 0, 0)
            try:
                fcntl.fcntl(descriptor, command, whole_file)
                return
            except OSError as error:
                if error.errno != errno.EINVAL:
                    raise
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB if held else fcntl.LOCK_UN)

    def _close_in_child() -> None:
        """A forked child shares the open file, and would keep the lock alive after its parent died."""
        for file in list(_locked):
            file.close()
        _locked.clear()

    os.register_at_fork(after_in_child=_close_in_child)
