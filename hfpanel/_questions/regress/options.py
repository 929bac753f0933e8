"""The options of ``regress``. Its docstring says more."""

from dataclasses import dataclass
from functools import partial
from typing import Any

from ..._core.declared import Declared, option
from ..._core.values import real_number


@dataclass(frozen=True, kw_only=True)
class RegressOptions(Declared):
    estimator: str = option("ols", "with the lasso, prune the list first", "ols", "adaptive-lasso")
    interval: float | None = option(
        None,
        "a confidence level such as 0.95; implies --split and --daily",
        check=partial(real_number, least=0, most=1, strict=True),
        metavar="LEVEL",
        parse=float,
    )
    #: The screen's own series, which a stored result no longer holds. They have no flags of their
    #: own, since the command takes the screen's.
    response: Any = option(None, "the response that was screened")
    controls: Any = option(None, "the controls that were screened with")
