"""``Dataset.spot``. It only delegates, to what the questions' records declare."""

import functools
from collections.abc import Callable
from typing import Any, Concatenate, ParamSpec, TypeVar

import xarray as xr

from ._core.errors import HfpanelError, listing
from ._core.questions import QUESTIONS, Question, kind_of
from ._portfolios.public import portfolios
from ._quality.plot import signature
from ._quality.quality import quality
from ._questions.drivers.record import DRIVERS
from ._questions.hedge.record import HEDGE
from ._questions.regress.record import REGRESS
from ._questions.screen.record import SCREEN
from ._questions.track.record import TRACK
from ._reading.overnight import overnight
from ._reading.resampling import resample
from ._reading.side.arguments import taking_files
from ._reading.side.events import events
from ._reading.side.metadata import with_metadata
from ._reading.side.portfolio import portfolio
from ._results.comparison import difference
from ._results.export import export
from ._results.report import report
from ._results.table import table

P = ParamSpec("P")
R = TypeVar("R")


def _method(function: Callable[Concatenate[xr.Dataset, P], R]) -> Callable[Concatenate[Any, P], R]:
    """A function of a Dataset as a method, with the function's signature and docstring."""

    with_files = taking_files(function)

    @functools.wraps(function)
    def method(self: Any, /, *args: P.args, **kwargs: P.kwargs) -> R:
        return with_files(self._ds, *args, **kwargs)

    return method


class Plots:
    """Plots of a result. Each draws on ``ax``, or on a new figure, and returns the axes."""

    def __init__(self, ds: xr.Dataset) -> None:
        self._ds = ds

    signature = _method(signature)
    difference = _method(difference)


@xr.register_dataset_accessor("spot")
class Spot:
    """Spot screening of a panel, and summaries of its result."""

    def __init__(self, ds: xr.Dataset) -> None:
        self._ds = ds

    # Of a panel.
    with_metadata = _method(with_metadata)
    portfolio = _method(portfolio)
    portfolios = _method(portfolios)
    resample = _method(resample)
    overnight = _method(overnight)
    events = _method(events)
    quality = _method(quality)

    # Of any result.
    table = _method(table)
    export = _method(export)
    report = _method(report)

    @property
    def plot(self) -> Plots:
        """Plots of a result, such as ``result.spot.plot.frequency()``."""
        return Plots(self._ds)


def _plot(name: str, documented: Callable[..., object]) -> Callable[..., object]:
    """The plot of this name that the result's own question declares."""

    @functools.wraps(documented)
    def plot(result: xr.Dataset, *args: object, **options: object) -> object:
        question = kind_of(result)
        if name not in question.plots:
            others = " or ".join(each.name for each in QUESTIONS.values() if name in each.plots)
            raise HfpanelError(
                f"plot.{name} needs what {others} returns, and this is a result of "
                f"{question.name}. Its plots are: {listing(question.plots, 12) or 'none'}."
            )
        return question.plots[name](result, *args, **options)

    return plot


def add_question(question: Question) -> None:
    """Make a question known to the accessor, the summaries, the stores and the command line."""
    QUESTIONS[question.name] = question
    for name, function in {question.name: question.ask, **question.methods}.items():
        setattr(Spot, name, _method(function))
    for name, function in question.plots.items():
        if not hasattr(Plots, name):
            setattr(Plots, name, _method(_plot(name, function)))


for _question in (SCREEN, DRIVERS, TRACK, HEDGE, REGRESS):
    add_question(_question)
