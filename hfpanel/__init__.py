"""Spot screening for panels of high-frequency returns. Importing it adds ``Dataset.spot``."""

from . import _accessor  # noqa: F401 (registers the accessor)
from ._catalog.entries import load
from ._core.errors import DataWarning, HfpanelError, StoreError
from ._core.version import __version__
from ._jobs.results import open_results
from ._jobs.run import run
from ._questions.screen.record import SCREEN as _SCREEN
from ._questions.screen.rules import Procedure
from ._reading.arrays import as_panel
from ._reading.joining import join
from ._reading.public import read_prices, read_returns
from ._reading.side.arguments import taking_files as _taking_files
from ._reading.side.choices import Table
from ._simulation.design import Design
from ._simulation.rates import rates
from ._simulation.simulate import simulate
from ._storage.append import append_panel
from ._storage.panels import open_panel, write_panel
from ._storage.results import write_results

run = _taking_files(run)
screen = _taking_files(_SCREEN.ask)
run.__module__ = screen.__module__ = __name__  # where pickle looks for them

__all__ = [
    "DataWarning",
    "Design",
    "HfpanelError",
    "Procedure",
    "StoreError",
    "Table",
    "__version__",
    "append_panel",
    "as_panel",
    "join",
    "load",
    "open_panel",
    "open_results",
    "rates",
    "read_prices",
    "read_returns",
    "run",
    "screen",
    "simulate",
    "write_panel",
    "write_results",
]
