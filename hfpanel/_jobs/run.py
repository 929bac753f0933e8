"""The public account of a job."""

from collections.abc import Mapping
from typing import Any, Literal

import xarray as xr

from .._core.errors import check_choice
from .._core.questions import QUESTIONS
from .._core.running.workers import WAIT_SECONDS
from .._storage.folder import Folder, Location
from .asked import Asked, Running
from .engine import run_job


def run(
    ds: xr.Dataset,
    store: Location,
    response: Any = None,
    at: Any = None,
    *,
    question: Literal["screen", "drivers", "track", "hedge"] = "screen",
    overwrite: bool = False,
    refresh: bool = False,
    progress: bool = True,
    worker_timeout: float = WAIT_SECONDS,
    storage_options: Mapping[str, Any] | None = None,
    **options: Any,
) -> xr.Dataset:
    """Answer a question into a Zarr store, as a job that can be stopped and run again.

    A second run does only what is missing: after a crash, or after days, assets and responses were
    appended. Where new days change the old answers, as in ``drivers``, it says so and does them
    again. Other options are refused, and so is changed input unless ``refresh`` is given. The store
    shows its last finished result until the next one is whole. A lazy panel runs on the current
    ``distributed.Client`` if there is one, whose workers write the results. docs/clusters.md has
    the details.

    Parameters
    ----------
    ds, response, at, **options
        As in the question's own function. A job of ``track`` also takes ``keep``. With ``"finds"``,
        an asset whose probability is under 0.01 gets 0, and no beta, so that the store is far
        smaller. That is the default for over 24 responses, and ``"all"`` for fewer.
    store, storage_options
        A local path or an fsspec URL that the workers share, and its credentials.
    question
        Which of the four to answer.
    overwrite
        Discard the results that the store holds, and start afresh.
    refresh
        Do again what rests on finished days whose input has changed, or on days inserted among
        them, and whatever in the store is damaged.
    progress
        Show progress and a closing line, on standard error.
    worker_timeout
        Give up when the cluster has had no worker for this many seconds, which may be infinite.

    Returns
    -------
    xarray.Dataset
        The results, as ``open_results`` gives them.

    Examples
    --------
    >>> import hfpanel
    >>> sims = hfpanel.simulate("LW", replications=10)
    >>> result = hfpanel.run(sims, "lw.zarr", response="y", at=0.5, progress=False)
    >>> result.identical(hfpanel.open_results("lw.zarr"))
    True
    """
    check_choice("question", question, [name for name, each in QUESTIONS.items() if each.plan])
    running = Running(overwrite, refresh, progress=bool(progress), worker_timeout=worker_timeout)
    asked = Asked(QUESTIONS[question], ds, response, at, options)
    return run_job(asked, Folder(store, storage_options), running)
