"""What a question must declare, and the one place that tells a result's kind.

The accessor, the tables, the exports, the report, the stores and the command line work from these
records. docs/code.md shows how to add one.
"""

import functools
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import pandas as pd
import xarray as xr

from .cautions import cautions_attribute, cautions_in
from .command import Command
from .declared import Declared
from .errors import HfpanelError, hearing, listing
from .jobs import Plan
from .page import Section
from .schema import Variable

#: The attribute of a result that names its question.
QUESTION = "question"
#: The attribute of a comparison that names the dimension of what was compared.
COMPARED = "compared"


class Wanted(NamedTuple):
    """Which rows of a table are wanted."""

    top: int | None = None  # so many, or all
    usual: bool = False  # none were asked for, so the question shows what suits it
    sort: str | None = None
    size: int | None = None
    interval: float | None = None


class SharesWanted(NamedTuple):
    """Which frequencies or shares of clusters are wanted, a row for each."""

    top: int | None = None
    by: object = None
    rolling: int | None = None
    interval: float | None = None


class EdgesWanted(NamedTuple):
    """Which edges of a network are wanted."""

    least: float
    procedure: str | None
    size: int | None


class Extras(NamedTuple):
    """What a report may work out from the panel, beyond the result itself."""

    panel: xr.Dataset | None = None
    betas: bool = False
    drivers: bool = False


def _unchanged(result: xr.Dataset) -> xr.Dataset:
    return result


@dataclass(frozen=True, kw_only=True)
class Question:
    """A *case* is a result for one response, target and so on."""

    name: str
    #: The public function. It takes the panel first, and becomes ``ds.spot.<name>``.
    estimator: Callable[..., xr.Dataset]
    options: type[Declared]
    variables: Mapping[str, Variable]
    #: The variables without which there is no table. The first has every dimension of the cases.
    needed: tuple[str, ...]
    table: Callable[[xr.Dataset, Wanted], pd.DataFrame]  # of a case
    #: Which of ``sort``, ``size`` and ``interval`` that table heeds.
    table_options: tuple[str, ...] = ()
    #: Variables that no table needs, and that are therefore not read for one.
    untabled: tuple[str, ...] = ()
    #: The table of a case for ``by=``, if that is more than its table for each group of days.
    group_table: Callable[[xr.Dataset, Wanted, object], pd.DataFrame] | None = None
    #: Warns if the result's cases should not be compared.
    check_cases: Callable[[xr.Dataset], None] | None = None
    #: Whether each day is answered alone. The days and replications then lead every variable's
    #: own dimensions, they are no cases, and the result may be lazy.
    maps_days: bool = False
    #: For a job: works the question out from the panel, the response, the target and the options.
    plan: Callable[[xr.Dataset, object, object, Mapping[str, object]], Plan] | None = None
    #: Fills in a job's earlier days for assets that joined later, whose values read as blanks.
    widen: Callable[[xr.Dataset], xr.Dataset] = _unchanged
    #: Blanks what a job of many responses does not keep. It is told if more days may follow these.
    compact: Callable[[xr.Dataset, bool], xr.Dataset] | None = None
    #: Puts back the types and dimensions that xarray's methods may take away, or refuses.
    restore: Callable[[xr.Dataset], xr.Dataset] = _unchanged
    #: The variable that marks each day's list of assets, for the summaries of a screen.
    listed_by: str | None = None
    #: The further tables of ``export(what=)``, from the whole result and ``top``.
    exports: Mapping[str, Callable[[xr.Dataset, int | None], pd.DataFrame]] = field(
        default_factory=dict
    )
    #: The same for tables of shares, which group or roll the days themselves.
    share_tables: Mapping[str, Callable[[xr.Dataset, SharesWanted], pd.DataFrame]] = field(
        default_factory=dict
    )
    #: A case and ``top`` as LaTeX, if that is not just its table.
    latex: Callable[[xr.Dataset, int | None], str] | None = None
    #: The sections of the report. By default each case gets its table.
    sections: Callable[[xr.Dataset, Extras], list[Section]] | None = None
    #: The edges of ``network``, the strongest first, from a result of several responses.
    edges: Callable[[xr.Dataset, EdgesWanted], pd.DataFrame] | None = None
    #: A few figures for each case, by which a report sums up many responses. They may be lazy.
    overview: Callable[[xr.Dataset], xr.Dataset] | None = None
    #: These become methods of ``result.spot`` and of ``result.spot.plot``.
    methods: Mapping[str, Callable[..., object]] = field(default_factory=dict)
    plots: Mapping[str, Callable[..., object]] = field(default_factory=dict)
    to_store: Callable[[xr.Dataset], xr.Dataset] = _unchanged
    from_store: Callable[[xr.Dataset], xr.Dataset] = _unchanged
    command: Command | None = None
    #: Whose method it is, for the foot of the report.
    credit: str = "The method is hfpanel's own, and its manual has the equations."

    def answer(self, work: Callable[[], xr.Dataset]) -> xr.Dataset:
        """The result of some work, which knows its kind and keeps the cautions that were given."""
        with hearing() as heard:
            result = work()
        result.attrs[QUESTION] = self.name
        result.attrs |= cautions_attribute([*heard, *cautions_in(result.attrs)])
        return result

    @cached_property
    def ask(self) -> Callable[..., xr.Dataset]:
        """The estimator as users call it."""

        @functools.wraps(self.estimator)
        def asking(*args: object, **options: object) -> xr.Dataset:
            return self.answer(lambda: self.estimator(*args, **options))

        return asking


#: By name. ``_accessor.add_question`` fills it.
QUESTIONS: dict[str, Question] = {}


def _likeness(question: Question, ds: xr.Dataset) -> tuple[int, int]:
    """How many of a question's variables a Dataset has, and how many of their dimensions."""
    own = question.variables.keys() & ds.data_vars.keys()
    dims = sum(dim in ds[name].dims for name in own for dim in question.variables[name].dims)
    return len(own), dims


def kind_of(result: xr.Dataset) -> Question:
    """The question that a result answers.

    It says so in an attribute. Results of releases up to 0.3.0 have none, and some of xarray's
    methods drop it. The question is then the one whose declared variables fit best.
    """
    name = result.attrs.get(QUESTION)
    if isinstance(name, str) and name in QUESTIONS:
        return QUESTIONS[name]
    if COMPARED in result.attrs:
        raise HfpanelError(
            "This is a comparison, which has table, export and plot.difference. Call the rest on "
            "the result that was compared."
        )
    best = max(QUESTIONS.values(), key=lambda question: _likeness(question, result))
    if not best.variables.keys() & result.data_vars.keys():
        raise HfpanelError(
            "This needs a screening result, or another question's, and the Dataset has only "
            f"{listing(map(repr, result.data_vars)) or 'coordinates'}. Call it on what "
            "ds.spot.screen(...) or hfpanel.open_results(...) returns."
        )
    return best


def check_kind(result: xr.Dataset, name: str) -> None:
    needs = f"This needs all that ds.spot.{name}(...) returns"
    try:
        own = kind_of(result).name
    except HfpanelError:
        raise HfpanelError(f"{needs}, and this Dataset is no result.") from None
    if own != name:
        raise HfpanelError(f"{needs}, and this is a result of {own}.")


def require(result: xr.Dataset, *names: str) -> None:
    """Refuse a result that has lost some of its variables."""
    if lost := [name for name in names if name not in result.data_vars]:
        raise HfpanelError(
            f"This needs all that ds.spot.{kind_of(result).name}(...) returns, and the Dataset has "
            f"no {listing(map(repr, lost))}. Keep that variable when you select."
        )
