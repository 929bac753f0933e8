"""A named tuple behind a pointer.

Numba copies a tuple whole into every variable and call. The kernel's records hold a hundred arrays,
and LLVM would spend most of its time taking those copies apart.
"""

import hashlib
from typing import Any, NamedTuple

import numba
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate
from numba.extending import infer_getattr, intrinsic, lower_getattr_generic, models, register_model


class Reference(types.Type):
    def __init__(self, record: Any) -> None:
        super().__init__(name=f"&{record}")
        self.record = record

    @property
    def mangling_args(self) -> tuple[str, tuple[Any, ...]]:
        """A short name for symbols, the same in every process: cached code is linked by it."""
        return f"ref{hashlib.sha256(self.name.encode()).hexdigest()[:16]}", ()

    def field(self, name: str) -> Any:
        """A field's type. One that holds further records is a reference too."""
        kind = self.record[self.record.fields.index(name)]
        records: Any = types.BaseNamedTuple
        nested = isinstance(kind, records) and any(isinstance(each, records) for each in kind)
        return Reference(kind) if nested else kind


@register_model(Reference)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Reference) -> None:
        super().__init__(manager, kind, manager.lookup(kind.record).get_value_type().as_pointer())


@infer_getattr
class _Fields(AttributeTemplate):
    key = Reference

    def generic_resolve(self, kind: Reference, name: str) -> Any:  # type: ignore[override]
        return kind.field(name) if name in kind.record.fields else None


@lower_getattr_generic(Reference)
def _field(context: Any, builder: Any, kind: Reference, value: Any, name: str) -> Any:
    place = cgutils.gep_inbounds(builder, value, 0, kind.record.fields.index(name))
    return place if isinstance(kind.field(name), Reference) else builder.load(place)


def try_out(options: dict[str, Any]) -> None:
    """Raise unless a field can be read through a reference."""

    def place(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return cgutils.alloca_once_value(builder, args[0])

    refer: Any = intrinsic(lambda typing, record: (Reference(record)(record), place))
    trial = NamedTuple("trial", [("first", int), ("second", int)])(1, 2)  # type: ignore
    if numba.njit(**options)(lambda record: refer(record).second)(trial) != 2:
        raise RuntimeError("a reference gave the wrong field")
