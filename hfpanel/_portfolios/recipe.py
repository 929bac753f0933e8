"""Which portfolios are asked for."""

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from typing import TypeVar

from .._core.clock import parse_duration
from .._core.errors import HfpanelError, check_choice, suggestion
from .._core.values import as_list, plain, real_number, whole_number

T = TypeVar("T")

MARKET = "Market"
#: The cluster of a sort that is given none.
SORT = "Sort"


@dataclass(frozen=True, kw_only=True)
class Recipe:
    """The arguments of ``portfolios``, whose docstring has their meanings."""

    groups: list[str]
    sorts: list[str]
    sorts_all: bool
    weights: str | None
    quantiles: int
    #: A column, and the labels in it that count. Without labels it says yes or no.
    breakpoints: str | None
    breakpoint_labels: list[str]
    weight_cap: float | None
    signs: dict[str, int]
    clusters: dict[str, str]
    min_stocks: int
    max_age: str | None
    drift: bool

    def __post_init__(self) -> None:
        whole_number("quantiles", self.quantiles, 2)
        whole_number("min_stocks", self.min_stocks)
        check_choice("drift", self.drift, (True, False))
        if self.max_age is not None:
            parse_duration("max_age", self.max_age)
        if self.weight_cap is not None:
            real_number("weight_cap", self.weight_cap, 0, 1)
            if self.weights is None:
                raise HfpanelError("weight_cap limits value weights. Give weights= too.")
        for name, sign in self.signs.items():
            check_choice(f"sign of {name}", sign, (1, -1))

    @property
    def columns(self) -> list[str]:
        named = [*self.groups, *self.sorts, self.weights, self.breakpoints]
        return [*dict.fromkeys(filter(None, named))]

    def with_sorts(self, others: list[str]) -> "Recipe":
        """With the ``others`` too. A sign or a cluster must then be of something that is built."""
        sorts = [*self.sorts, *others]
        for option, known in {"signs": sorts, "clusters": [*sorts, *self.groups]}.items():
            for name in getattr(self, option).keys() - set(known):
                raise HfpanelError(
                    f"{option} names {name!r}, which is not built. {suggestion(name, known)}"
                )
        return replace(self, sorts=sorts)

    def as_text(self) -> str:
        return json.dumps(asdict(self), sort_keys=True)


def names_in(option: str, given: object) -> list[str]:
    names = [] if given is None else as_list(option, given)
    if not all(isinstance(name, str) for name in names) or len(set(names)) < len(names):
        raise HfpanelError(f"{option}={given!r} must be the names of columns, each once.")
    return names


def one_name(option: str, given: object) -> str | None:
    if given is not None and not isinstance(given, str):
        raise HfpanelError(f"{option} is the name of one column, and no {type(given).__name__}.")
    return given


def subset_in(given: object) -> tuple[str | None, list[str]]:
    """The column of ``breakpoints=``, and its labels."""
    if not isinstance(given, Mapping):
        return one_name("breakpoints", given), []
    if len(given) != 1:
        raise HfpanelError("breakpoints names one column, as in {'exchange': 'NYSE'}.")
    [(name, labels)] = given.items()
    return name, [*map(str, as_list("breakpoints", labels))]


def by_name(option: str, given: Mapping[str, T] | None) -> dict[str, T]:
    if given is not None and not hasattr(given, "items"):
        raise HfpanelError(f"{option} is a mapping by column, and no {type(given).__name__}.")
    return {} if given is None else {name: plain(value) for name, value in given.items()}
