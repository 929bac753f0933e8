"""Options as fields of a dataclass, each with its default, its check and its help in one place."""

import dataclasses
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Self

from .errors import check_choice


@dataclass(frozen=True)
class Declaration:
    default: Any
    help: str
    choices: tuple[Any, ...] = ()
    #: Takes the option's name and value, and returns the value in its plain form.
    check: Callable[[str, Any], Any] | None = None
    #: How the command line takes it: a name for its value, what reads that, and whether it repeats.
    metavar: str | None = None
    parse: Callable[[str], Any] | None = None
    repeats: bool = False
    flag: str | None = None  # if it is not the option's name
    #: It is input, and no setting: a task gets only what the plan makes of it. It may be given in
    #: another form or for further days, and a job still goes on.
    is_data: bool = False

    def settle(self, name: str, value: Any) -> Any:
        if value is None and self.default is None:
            return None
        if self.check:
            return self.check(name, value)
        if self.choices:
            check_choice(name, value, self.choices)
        return value


def option(default: Any, help: str, *choices: Any, **details: Any) -> Any:
    """Declare a field of a subclass of ``Declared``."""
    declaration = Declaration(default, help, choices, **details)
    return dataclasses.field(default=default, metadata={"declared": declaration})


@dataclass(frozen=True)
class Declared:
    """Options that check themselves."""

    @classmethod
    def declarations(cls) -> Iterator[tuple[str, Declaration]]:
        return ((f.name, f.metadata["declared"]) for f in dataclasses.fields(cls) if f.metadata)

    @classmethod
    def like(cls, name: str, **changes: Any) -> Any:
        """Declare one of these options in another class too."""
        declaration = dataclasses.replace(dict(cls.declarations())[name], **changes)
        return dataclasses.field(default=declaration.default, metadata={"declared": declaration})

    @classmethod
    def defaults(cls) -> dict[str, Any]:
        return {name: declared.default for name, declared in cls.declarations()}

    @classmethod
    def settings(cls) -> list[str]:
        return [name for name, declared in cls.declarations() if not declared.is_data]

    def without_data(self) -> Self:
        """As a task is given them."""
        data = {name: each.default for name, each in self.declarations() if each.is_data}
        return dataclasses.replace(self, **data)

    def as_attributes(self) -> dict[str, Any]:
        """What a result records of them, in types that Zarr and netCDF can store."""
        values = {name: getattr(self, name) for name in self.settings()}
        return {name: value for name, value in values.items() if value is not None}

    @classmethod
    def among(cls, arguments: dict[str, Any]) -> Self:
        """From a public function's own arguments."""
        return cls(**{name: arguments[name] for name in cls.defaults()})

    @classmethod
    def given(cls, options: Mapping[str, Any]) -> Self:
        """From keywords that no signature has checked."""
        for name in options:
            check_choice("option", name, cls.defaults())
        return cls(**options)

    def __post_init__(self) -> None:
        for name, declared in self.declarations():
            object.__setattr__(self, name, declared.settle(name, getattr(self, name)))

    def code(self, name: str) -> Any:
        """An option as a number: a choice is its place among the choices."""
        choices, value = dict(self.declarations())[name].choices, getattr(self, name)
        return choices.index(value) if choices else value
