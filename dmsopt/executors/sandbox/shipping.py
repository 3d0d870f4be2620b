"""Pickling the user's function so that another interpreter can load it.

cloudpickle sends lambdas and what ``__main__`` defines by value, and all else by name. A module
that was loaded from a file path has no name that another interpreter could import, so it goes by
value too.
"""

import functools
import importlib.util
import io
import marshal
import pickle
import sys
from contextlib import suppress
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import cloudpickle

from dmsopt.core.errors import InputError

_SCRIPT = """\
import pathlib, dmsopt.executors.sandbox.shipping
dmsopt.executors.sandbox.shipping.unpack(pathlib.Path(__file__).with_name("parcel").read_bytes(), globals())
"""


class CannotPack(InputError):
    """The function holds something that cannot be pickled."""


def pack(thing: object, *, beside: Path | None = None) -> bytes:
    """``thing`` as bytes for ``unpack``. The modules and packages in ``beside`` go by value."""
    with suppress(Exception):
        return _Packer(by_value=True, beside=beside).pack(thing)
    # A module that holds a lock or a shared library can still be run again from its file.
    packer = _Packer(by_value=False, beside=None)
    try:
        return packer.pack(thing)
    except Exception as error:
        raise CannotPack(
            f"the function cannot be sent to another process, since it holds {packer.culprit()} ({error}). "
            "Create locks, open files and connections inside the function, or define it in a module that "
            "can be imported"
        ) from error


def unpack(parcel: bytes, main: dict[str, Any] | None = None) -> Any:
    """What was packed. Given the globals of ``__main__``, definitions sent by value get their names back.

    multiprocessing needs these, since it pickles by name the helpers that a function gives to a pool.
    """
    files, body = pickle.loads(parcel)
    for name, path in files.items():
        if name not in sys.modules and (spec := importlib.util.spec_from_file_location(name, path)):
            sys.modules[name] = module = importlib.util.module_from_spec(spec)
            assert spec.loader
            spec.loader.exec_module(module)
    unpickler = pickle.Unpickler(io.BytesIO(body))
    thing, definitions = unpickler.load(), unpickler.load()
    if main is None:
        return thing
    for home, name, definition in definitions:
        names = main if home == "__main__" else vars(sys.modules.setdefault(home, ModuleType(home)))
        names[name] = definition
    return thing


def unpack_as_script(parcel: bytes, directory: Path) -> Any:
    """Also leave a script to stand for the user's, which processes that are spawned from here run first."""
    (directory / "parcel").write_bytes(parcel)
    (script := directory / "main.py").write_text(_SCRIPT)
    main = vars(sys.modules["__main__"])
    main["__file__"] = str(script)
    return unpack(parcel, main)


class _Packer(cloudpickle.Pickler):
    def __init__(self, *, by_value: bool, beside: Path | None) -> None:
        self._body = io.BytesIO()
        super().__init__(self._body)
        self._by_value, self._beside = by_value, beside
        self._travels = {"__main__": True}
        self._registered: list[ModuleType] = []
        self._files: dict[str, str] = {}
        self._definitions: list[tuple[str, str, object]] = []
        self._last: object = None

    def culprit(self) -> str:
        """After a failure: the object that was being pickled, by the script's name for it if it has one."""
        names = [name for name, value in vars(sys.modules["__main__"]).items() if value is self._last]
        return f"{f'{names[0]!r}, ' if names else ''}an object of type {type(self._last).__qualname__}"

    def pack(self, thing: object) -> bytes:
        try:
            self.dump(thing)
            self.dump(list(self._definitions))
        finally:
            for module in self._registered:
                cloudpickle.unregister_pickle_by_value(module)
        return pickle.dumps((self._files, self._body.getvalue()))

    def reducer_override(self, obj: Any) -> Any:
        self._last = obj
        if isinstance(obj, CodeType):
            # cloudpickle would drop the file name, which the user needs in a traceback.
            return _code, (marshal.dumps(obj), sys.version_info[:2])
        if isinstance(obj, ModuleType):
            self._meet(obj)
        elif isinstance(obj, FunctionType | type) and (module := sys.modules.get(obj.__module__)):
            name = obj.__qualname__
            if self._meet(module) and vars(module).get(name) is obj:
                self._definitions.append((module.__name__, name, obj))
        elif hasattr(type(obj), "cache_info") and self._travels.get(getattr(obj, "__module__", "")):
            # functools.cache pickles by name, which means nothing where the module went by value.
            return _cached, (obj.__wrapped__, obj.cache_parameters())
        return super().reducer_override(obj)

    def _meet(self, module: ModuleType) -> bool:
        """Decide, once, whether a module's contents travel by value."""
        name, file = module.__name__, vars(module).get("__file__")
        if name not in self._travels:
            self._travels[name] = False
            ours = name.partition(".")[0] == "dmsopt"
            if ours or not str(file).endswith(".py") or sys.modules.get(name) is not module:
                return False
            if _importable(name, str(file)) and not (self._beside and _is_in(self._beside, name, str(file))):
                return False
            if not self._by_value:
                self._files[name] = str(Path(str(file)).absolute())
            elif name not in cloudpickle.list_registry_pickle_by_value():
                cloudpickle.register_pickle_by_value(module)
                self._registered.append(module)
            self._travels[name] = self._by_value
        return self._travels[name]


def _code(marshalled: bytes, version: tuple[int, int]) -> Any:
    if version != sys.version_info[:2]:
        raise ImportError(
            "it was written by Python {}.{}, and this is {}.{}".format(*version, *sys.version_info)
        )
    return marshal.loads(marshalled)


def _cached(function: FunctionType, parameters: dict[str, Any]) -> Any:
    return functools.lru_cache(**parameters)(function)


def _importable(name: str, file: str) -> bool:
    """Whether importing ``name`` afresh would load ``file``."""
    parent = name.rpartition(".")[0]
    path = getattr(sys.modules.get(parent), "__path__", []) if parent else None
    for finder in sys.meta_path:
        with suppress(AttributeError, ImportError, KeyError):
            if spec := finder.find_spec(name, path):
                return spec.origin == "frozen" or Path(spec.origin or "").resolve() == Path(file).resolve()
    return False


def _is_in(directory: Path, name: str, file: str) -> bool:
    """Whether a module or its top package is right in ``directory``; not in a venv below it."""
    path, top = Path(file).resolve(), name.partition(".")[0]
    return path == directory.resolve() / f"{top}.py" or path.is_relative_to(directory.resolve() / top)


def script_directory() -> Path:
    """Where the user's script is; in a notebook, the current directory."""
    script = getattr(sys.modules["__main__"], "__file__", None)
    return Path(script).resolve().parent if script else Path.cwd()
