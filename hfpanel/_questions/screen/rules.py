"""A user's own screening rule."""

import contextlib
import threading
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..._core.errors import HfpanelError, listing
from ..._core.running.threads import one_blas_thread
from ..._kernel.procedures import PROCEDURES

#: The attribute that holds a digest of each rule's code and settings, as JSON.
RULES = "rules"
#: A rule that may change something that its calls share is called by one thread at a time.
_TURN = threading.RLock()


@dataclass(frozen=True)
class Procedure:
    """Your own screening rule, to give in ``procedure=`` beside the built-in ones.

    It is outside the paper's theorems. It gets the window that Lepski's rule chooses for M-SIS,
    with the same jumps truncated. docs/research.md has the details.

    Parameters
    ----------
    name
        Its label along ``procedure``, in tables and in plots.
    function
        ``function(x, y)`` gets the window's returns in time order: the day's candidates as
        (bar, candidate), and the response as (bar,). Any controls are partialled out of both. It
        returns a finite score for each candidate. They are ranked by absolute value, and tied ones
        keep the order that M-SIS gives them.

    Examples
    --------
    >>> import hfpanel, numpy as np
    >>> holp = hfpanel.Procedure("HOLP", lambda x, y: np.linalg.lstsq(x, y)[0])
    >>> sims = hfpanel.simulate("LC-R", replications=20, seed=1)
    >>> result = sims.spot.screen("y", at=0.5, procedure=["m-sis", holp])
    >>> result.spot.evaluate(sims.active).sure.to_series().to_dict()
    {'m-sis': 0.5, 'HOLP': 1.0}
    """

    name: str
    function: Callable[[np.ndarray, np.ndarray], ArrayLike]

    def __post_init__(self) -> None:
        if not isinstance(self.name, str) or not self.name.strip() or not callable(self.function):
            raise HfpanelError(
                "A Procedure needs a name and then a function, as in Procedure('holp', holp), and "
                f"was given {self.name!r:.40} and {self.function!r:.40}."
            )
        if self.name.lower() in PROCEDURES:
            raise HfpanelError(f"{self.name!r} is a built-in procedure. Give yours another name.")


class Window(NamedTuple):
    """What a rule is given."""

    x: np.ndarray
    y: np.ndarray
    #: These are for an error: the day, response and target in words, and the candidates' labels.
    where: Callable[[], str]
    labels: Callable[[], list[object]]


class Rule(NamedTuple):
    """A user's procedure in one screen."""

    procedure: Procedure
    slot: int  # along the result's procedures
    has_state: bool

    def scores(self, window: Window) -> np.ndarray:
        def fault(what: str) -> HfpanelError:
            return HfpanelError(f"The rule {self.procedure.name!r}, on {window.where()}, {what}")

        count = window.x.shape[1]
        try:
            with _TURN if self.has_state else contextlib.nullcontext(), one_blas_thread:
                given = np.array(self.procedure.function(window.x.copy(), window.y.copy()))
        except Exception as error:
            raise fault(
                f"raised {type(error).__name__}: {error}. It was given {len(window.y)} bars of "
                f"{count} candidates. Mend it, or leave that day out."
            ) from error
        if given.shape != (count,) or given.dtype.kind not in "fiub":
            raise fault(
                f"returned values of the shape {given.shape} and the type {given.dtype}. Return "
                f"one real number for each of the {count} candidates."
            )
        if len(odd := np.flatnonzero(~np.isfinite(given))):
            labels = window.labels()
            is_still = not window.x[:, odd].any()
            raise fault(
                f"returned NaN or an infinity for {listing(labels[j] for j in odd)}"
                + (", which did not move in the window" if is_still else "")
                + ". Return a finite score for each candidate, such as 0."
            )
        return given.astype(np.float64)
