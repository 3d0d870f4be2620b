"""Data files in a working directory, such that no evaluation can change what another one reads."""

import os
import posixpath
import shutil
import stat
import tempfile
import weakref
import zlib
from collections import deque
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path, PureWindowsPath
from typing import Any, NamedTuple

from dmsopt.blackbox.returned import CannotRun
from dmsopt.core.digest import digest
from dmsopt.core.errors import InputError

SMALL, ALL_SMALL = 1 << 20, 1 << 23
"""Bytes of one file and of all that are held in memory and written each time, in a few milliseconds."""
MAX_FILES = 10_000
"""Each costs every evaluation some 0.1 ms."""
_MIRRORED = 200
"""Entries of a directory that ``mirror`` copies, for some 20 ms at most."""


class _File(NamedTuple):
    source: str
    mode: int
    size: int
    digest: str
    data: bytes | None


def local_name(path: str) -> str | None:
    """A relative path that stays inside its directory, in one spelling; None for any other."""
    name = posixpath.normpath(path.replace("\\", "/"))
    outside = PureWindowsPath(name).anchor or name.split("/")[0] in (".", "..") or "\0" in name
    return None if outside else name


def named_paths(option: str, given: Any, directory: Path) -> dict[str, Path]:
    """Paths by their names in a working directory: as given, or the last part of one from elsewhere."""
    paths = [given] if isinstance(given, str | os.PathLike) else given
    if not isinstance(paths, Sequence) or not all(isinstance(p, str | os.PathLike) and str(p) for p in paths):
        raise InputError(f'{option} must be a list of paths, such as ["model.inp"], not {given!r}')
    named: dict[str, Path] = {}
    for path in paths:
        written = os.path.expanduser(path)  # noqa: PTH111 (Path refuses an unknown user)
        source = Path(os.path.normpath(directory / (local_name(written) or written)))
        if not os.path.exists(source):  # noqa: PTH110 (Path refuses some texts)
            raise InputError(f"{option} names {written}, but there is no {source}; check the path")
        if directory.is_relative_to(source):
            raise InputError(f"{option} names {written}, which holds the problem itself; list what it needs")
        inside = source.is_relative_to(directory)
        name = source.relative_to(directory).as_posix() if inside else source.name
        if named.setdefault(name, source) != source:
            raise InputError(f"{option} has two entries called {name}; rename one")
    return named


def digest_of(path: str | os.PathLike[str]) -> str:
    """Of a file's contents; for a large one, of its size and its two ends."""
    with Path(path).open("rb") as file:
        data, size = file.read(SMALL), file.seek(0, 2)
        file.seek(max(size - SMALL, len(data)))
        return digest([size, zlib.crc32(data + file.read(SMALL))])


class Files:
    """Files and folders for each working directory, except the names ``left_out``.

    Small files are read once, and travel with this object. A large one is copied once per process
    and linked from there, and copied again only after a program has changed it. A large file that
    is marked read-only is linked where it is.
    """

    def __init__(self, sources: dict[str, Path], left_out: Collection[str]) -> None:
        self.files: dict[str, _File] = {}
        self.folders: list[str] = []
        self._stores: list[_Store] = []
        room, queue = ALL_SMALL, deque(sources.items())
        while queue:
            name, source = queue.popleft()
            try:
                if stat.S_ISDIR((status := source.stat()).st_mode):
                    self.folders.append(name)
                    queue += [(f"{name}/{path.name}", path) for path in sorted(source.iterdir())]
                elif stat.S_ISREG(status.st_mode) and name not in left_out:
                    data = source.read_bytes() if status.st_size <= min(SMALL, room) else None
                    room -= len(data or b"")
                    self.files[name] = _File(
                        str(source), status.st_mode, status.st_size, digest_of(source), data
                    )
            except OSError as error:
                raise InputError(
                    f"cannot read {source}, which is among the files: {error.strerror}"
                ) from None
            if len(self.files) + len(self.folders) + len(queue) > MAX_FILES:
                raise InputError(f"files holds more than {MAX_FILES:,} entries; give the program their path")

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_stores": []}

    @contextmanager
    def placed(self, private: Path, scratch: Path | None = None) -> Iterator[None]:
        """While this lasts, the files are in ``private`` and nobody else uses their copies."""
        try:
            store = self._stores.pop()
        except IndexError:
            store = _Store(scratch)
        try:
            for name in self.folders:
                (private / name).mkdir(parents=True, exist_ok=True)
            watched = {}
            for name, file in self.files.items():
                if file.data is not None:
                    write(private / name, file.data, file.mode)
                    continue
                (private / name).parent.mkdir(parents=True, exist_ok=True)
                if not file.mode & 0o222 and _linked(Path(_unchanged(file)), private / name):
                    watched[file.source] = signature(file.source)
                else:
                    store.link(name, file, private / name)
            with guarding(watched):
                yield
        finally:
            self._stores.append(store)


class _Store:
    """One evaluation's copies of the large files, which the next one takes over."""

    def __init__(self, parent: Path | None) -> None:
        self._parent = parent
        self._root: Path | None = None
        self._copied: dict[str, object] = {}

    def link(self, name: str, file: _File, target: Path) -> None:
        if self._root is None:
            self._root = Path(tempfile.mkdtemp(prefix="dmsopt-files-", dir=self._parent))
            weakref.finalize(self, remove_tree, self._root)
        copy = self._root / name
        if self._copied.get(name, False) != signature(copy):
            copy.parent.mkdir(parents=True, exist_ok=True)
            copy.unlink(missing_ok=True)
            _copy(_unchanged(file), copy)  # With the old time, any write shows, however soon.
            self._copied[name] = signature(copy)
        try:
            target.hardlink_to(copy)
        except OSError:  # another file system
            link(copy, target)


def _unchanged(file: _File) -> str:
    with suppress(OSError):
        if digest_of(file.source) == file.digest:
            return file.source
    raise CannotRun(
        f"{file.source} is missing on this machine, or has changed since the run began; "
        "a large file must be at the same path for every worker"
    )


def signature(path: str | Path) -> tuple[int, int] | None:
    """What changes when a file is written."""
    with suppress(OSError):
        return (status := Path(path).stat()).st_size, status.st_mtime_ns
    return None


@contextmanager
def guarding(signatures: dict[str, Any]) -> Iterator[None]:
    """Raise at the end if one of these files, which all evaluations share, has changed."""
    yield
    for path in (path for path, before in signatures.items() if signature(path) != before):
        raise CannotRun(
            f"{path} changed while the program ran, and all evaluations share it. If the program writes "
            "it, list it in `files` and make it writable, so that each gets its own; else run again"
        )


def write(path: Path, data: bytes, mode: int) -> None:
    """A new file that its owner may write, executable if ``mode`` is."""
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(data)
    if mode & 0o111:
        path.chmod(stat.S_IMODE(mode) | 0o600)


def _linked(source: Path, target: Path) -> bool:
    """Whether a symbolic link could be made. Windows lets few users make them."""
    try:
        target.symlink_to(source, target_is_directory=source.is_dir())
    except OSError:
        return False
    return True


def link(source: Path, target: Path) -> None:
    """A symbolic link, or else a copy. A copy of a folder leaves out hidden folders and those of runs."""

    def left_out(folder: str, names: list[str]) -> list[str]:
        return [name for name in names if _is_not_copied(Path(folder, name), target)]

    if _linked(source, target) or os.path.lexists(target) or _is_not_copied(source, target):
        return
    if source.is_dir():
        shutil.copytree(source, target, ignore=left_out, copy_function=_copy)
    else:
        _copy(source, target)


def _is_not_copied(path: Path, target: Path) -> bool:
    if not path.is_dir():
        return not path.is_file()
    return path.name.startswith(".") or (path / "journal.jsonl").exists() or target.is_relative_to(path)


def _copy(source: str | Path, target: str | Path) -> None:
    """A copy with the time of its source that its owner may write. Windows would not delete any other."""
    shutil.copy2(source, target)
    Path(target).chmod(Path(target).stat().st_mode | stat.S_IWUSR)


def remove_tree(directory: Path) -> None:
    """Remove a directory, with any file or folder in it that a program has marked read-only."""
    shutil.rmtree(directory, ignore_errors=True)
    if not directory.exists():
        return
    for parent, folders, files in os.walk(directory):
        # Elsewhere only a folder's mode can be in the way, and a file may be a hard link to the user's own.
        for path in (Path(parent, name) for name in ["", *folders, *files * (os.name == "nt")]):
            with suppress(OSError):
                if not path.is_symlink():
                    path.chmod(stat.S_IRWXU)
    shutil.rmtree(directory, ignore_errors=True)


def mirror(directory: Path, private: Path, left_out: Collection[str]) -> None:
    """Show in ``private`` whatever is in ``directory`` now: the nearest small files as copies, else links."""
    count, room, queue = 0, ALL_SMALL, deque([""])
    while queue:
        folder = queue.popleft()
        with suppress(OSError):  # What has vanished or may not be read is no concern of ours.
            names = sorted(os.listdir(directory / folder))  # noqa: PTH208 (twice as fast)
            if folder and (count + len(names) > _MIRRORED or "journal.jsonl" in names):
                link(directory / folder, private / folder)
                continue
            (private / folder).mkdir(exist_ok=True)
            for name in (name for one in names if (name := posixpath.join(folder, one)) not in left_out):
                with suppress(OSError):
                    source, count = directory / name, count + 1
                    status, near = source.stat(), count <= _MIRRORED and source.name[0] != "."
                    if near and stat.S_ISDIR(status.st_mode) and not private.is_relative_to(source):
                        queue.append(name)
                    elif near and stat.S_ISREG(status.st_mode) and status.st_size <= min(SMALL, room):
                        write(private / name, source.read_bytes(), status.st_mode)
                        room -= status.st_size
                    else:
                        link(source, private / name)
