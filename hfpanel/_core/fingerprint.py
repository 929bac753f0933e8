"""What a user's function would do, as far as can be told without calling it.

The digest follows its code, its defaults, and the variables and functions that it names. Files,
line numbers and addresses do not count, so it is the same in another process. Installed libraries
are known by their names alone.
"""

import dis
import functools
import hashlib
import itertools
import numbers
import site
import sys
import sysconfig
import types
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

_DEEPEST = 12  # references that are followed, one within another
_CHANGING = frozenset("append extend insert add update setdefault pop clear".split())
_PLAIN = (type(None), type(...), str, bytes, numbers.Number, np.generic, range, slice)


class Fingerprint(NamedTuple):
    digest: str
    #: Whether calls may share something that they change, such as a model that each of them fits.
    has_state: bool


@functools.cache
def _library_folders() -> tuple[str, ...]:
    paths = sysconfig.get_paths()
    return (paths["stdlib"], paths["purelib"], paths["platlib"], *site.getsitepackages())


def _is_installed(value: object) -> bool:
    """Whether a module or a class is a library's, and not the user's own."""
    name = getattr(value, "__name__" if isinstance(value, types.ModuleType) else "__module__", "")
    if name in sys.builtin_module_names:
        return True
    file = getattr(sys.modules.get(name or ""), "__file__", None)
    return bool(file and file.startswith(_library_folders()))


def _codes(code: types.CodeType) -> Iterator[types.CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _codes(constant)


def _changed_names(code: types.CodeType) -> set[str]:
    """The outer variables that some code assigns or fills. They are a record, and no setting."""
    changed = set()
    for each in _codes(code):
        steps = list(dis.get_instructions(each))
        changed |= {s.argval for s in steps if s.opname in ("STORE_GLOBAL", "STORE_DEREF")}
        for first, second in itertools.pairwise(steps):
            is_outer = first.opname in ("LOAD_GLOBAL", "LOAD_DEREF")
            is_method = second.opname in ("LOAD_METHOD", "LOAD_ATTR")
            if is_outer and is_method and second.argval in _CHANGING:
                changed.add(first.argval)
    return changed


class _Walk:
    def __init__(self) -> None:
        self.state = hashlib.sha256()
        self.has_state = False
        self.path: list[int] = []

    def note(self, text: object) -> None:
        self.state.update(f"{text!r}\0".encode())

    def visit(self, value: object) -> None:
        if id(value) in self.path or len(self.path) > _DEEPEST:
            return
        self.path.append(id(value))
        for part in self._parts(value):
            self.visit(part)
        self.path.pop()

    def _parts(self, value: object) -> list[object]:
        """Note what a value is itself, and return what it holds."""
        if isinstance(value, _PLAIN):
            self.note(value)
            return []
        if isinstance(value, types.ModuleType):
            self.note(value.__name__)
            return []
        if isinstance(value, types.CodeType):
            self.note((value.co_code, value.co_names))
            return list(value.co_consts)
        if isinstance(value, types.FunctionType):
            return self._of_function(value)
        if isinstance(value, type):
            return self._of_class(value)
        self.note(type(value).__name__)
        if isinstance(value, pd.Series | pd.DataFrame | pd.Index):
            return [value.to_numpy()]
        if isinstance(value, np.ndarray):
            self.note((value.shape, str(value.dtype)))
            return [value.tolist() if value.dtype == object else value.tobytes()]
        if isinstance(value, Mapping):
            return list(value.items())
        if isinstance(value, set | frozenset):
            return sorted(value, key=repr)
        if isinstance(value, list | tuple):
            self.note(len(value))
            return list(value)
        if isinstance(value, functools.partial):
            return [value.func, value.args, value.keywords]
        if isinstance(value, types.MethodType):
            return [value.__func__, value.__self__]
        return self._of_object(value)

    def _of_function(self, function: types.FunctionType) -> list[object]:
        code = function.__code__
        if self.path[1:] and code.co_filename.startswith(_library_folders()):
            self.note((function.__module__, function.__qualname__))
            return [vars(function).get("__wrapped__")]
        cells = zip(code.co_freevars, function.__closure__ or (), strict=True)
        outer = {}
        for name, cell in cells:
            try:
                outer[name] = cell.cell_contents
            except ValueError:  # it is not assigned yet
                continue
        names = dict.fromkeys(name for each in _codes(code) for name in each.co_names)
        outer |= {
            name: function.__globals__[name] for name in names if name in function.__globals__
        }
        modules = {k: each for k, each in outer.items() if isinstance(each, types.ModuleType)}
        changed = (_changed_names(code) & outer.keys()) - modules.keys()
        self.has_state |= bool(changed)
        own = [vars(module) for module in modules.values() if not _is_installed(module)]
        members = [space[name] for space in own for name in names if name in space]
        settings = [each for name, each in outer.items() if name not in changed]
        return [code, function.__defaults__, function.__kwdefaults__, *settings, *members]

    def _of_class(self, kind: type) -> list[object]:
        self.note(kind.__qualname__)
        own = [vars(each) for each in kind.__mro__ if not _is_installed(each)]
        members = (item for space in own for item in space.items())
        return [each for name, each in members if name[:2] != "__" or callable(each)]

    def _of_object(self, value: object) -> list[object]:
        if wrapped := getattr(value, "__wrapped__", None):  # compiled, or cached
            return [wrapped]
        if isinstance(value, types.BuiltinFunctionType | np.ufunc):
            self.note(value.__name__)
            return []
        self.has_state = True
        if hasattr(value, "get_params"):  # an estimator of scikit-learn, without what it has fitted
            return [type(value), value.get_params(deep=False)]
        fields = getattr(value, "__dict__", {})
        if _is_installed(type(value)):  # such as a namespace of settings
            return [{k: v for k, v in fields.items() if k[0] != "_" and isinstance(v, _PLAIN)}]
        return [type(value), {name: each for name, each in fields.items() if name[-1] != "_"}]


def fingerprint(function: object) -> Fingerprint:
    walk = _Walk()
    walk.visit(function)
    return Fingerprint(walk.state.hexdigest()[:12], walk.has_state)
