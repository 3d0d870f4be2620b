"""Writing a file so that a reader sees the old one or the new one, never a part."""

import errno
import os
import shutil
import uuid
from contextlib import suppress
from pathlib import Path


def write_whole(path: Path, content: str | bytes) -> None:
    """Replace ``path`` by ``content``, creating its directory. An OSError leaves no draft behind.

    Text is written in UTF-8. An existing file keeps its permissions, and a link is followed.
    """
    data = content.encode(errors="replace") if isinstance(content, str) else content
    if path.exists() and not path.is_file():  # A device or a pipe, such as /dev/stdout, cannot be replaced.
        path.write_bytes(data)
        return
    path = Path(os.path.realpath(path))
    draft = path.parent / f".{uuid.uuid4().hex}.tmp"
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with draft.open("wb") as file:
            with suppress(OSError):  # There is no old file, or the file system has no permissions.
                shutil.copymode(path, draft)
            file.write(data)
            file.flush()
            sync(file.fileno())
        draft.replace(path)
    finally:
        with suppress(OSError):
            draft.unlink()


def sync(descriptor: int) -> None:
    """``os.fsync``, on the file systems that have it: some network and FUSE mounts do not."""
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.ENOTSUP, errno.ENOSYS):
            raise
