"""Which assets drive which: the answers of many responses, as edges."""

import itertools
from collections.abc import Callable, Hashable, Sequence

import pandas as pd
import xarray as xr

from .._core.errors import HfpanelError
from .._core.questions import EdgesWanted, kind_of, require
from .._core.running.execute import Executor
from .._core.running.tasks import Blocks, Index
from .._core.values import real_number, whole_number
from .cases import case_dims, restored


def network(
    result: xr.Dataset,
    procedure: str | None = None,
    *,
    least: float = 0.0,
    top: int | None = None,
    size: int | None = None,
) -> pd.DataFrame:
    """A row for each edge from a ``driver`` to a ``response``, the strongest first.

    An edge is a partial correlation within the same bars: it says nothing of which asset moves
    first. The error rate of ``drivers`` and ``track`` is held for each response, and not for the
    whole map.

    Parameters
    ----------
    result
        What ``screen``, ``drivers`` or ``track`` returned for several responses, such as
        ``response=list(ds.asset.values)``.
    procedure
        For a screen. By default the result's first.
    least, top
        Keep only edges with at least this frequency, and only so many of them. The edges of
        ``drivers`` have no frequency, and their absolute ``share`` counts instead.
    size
        For a screen, count only the first ``size`` places of each list.

    Returns
    -------
    pandas.DataFrame
        Of a screen or a track: the ``count`` of the response's usable ``days`` that had the edge,
        and that ``frequency``. ``reverse`` is the frequency with the two swapped, if both are
        responses. A track adds the mean ``beta`` and ``share`` of the variance on those days, the
        ``first`` and the ``last`` of them, and whether the edge is ``ongoing``; ``spells`` has each
        run of days. Most edges come and go by chance, and those that are ``changed`` really did,
        at the track's ``fdr`` over the whole map. They have their ``change`` and ``change_day``.
        Of ``drivers``: the direct finds, with their ``beta``, ``standard_error``,
        ``share`` and ``q_value``. ``reverse`` is then the beta with the two swapped, or 0 if that
        is no edge. Any targets lead the columns, as do the groups and replications of those two.

    Examples
    --------
    >>> import hfpanel
    >>> ds = hfpanel.load("demo").isel(day=slice(5), asset=slice(40))
    >>> result = ds.spot.screen(list(ds.asset.values), "10:00", size=3, keep="lists")
    >>> list(result.spot.network(least=0.5).columns)
    ['driver', 'response', 'frequency', 'reverse', 'count', 'days']
    """
    question = kind_of(result)
    if question.edges is None:
        raise HfpanelError(
            f"A network is of what screen, drivers or track returns, and this is a result of "
            f"{question.name}. Its table has a row for each response and asset."
        )
    if "response" not in result.coords:
        raise HfpanelError(
            "A network needs several responses: a list of them, such as list(ds.asset.values), or "
            f"`hfpanel {question.name} --every-response`."
        )
    if not question.maps_days and (procedure or size):
        raise HfpanelError(
            f"procedure and size are for the network of a screen, not of {question.name}. Leave "
            "them out."
        )
    wanted = EdgesWanted(real_number("least", least, 0, 1), procedure, size)
    return question.edges(result, wanted)[: None if top is None else whole_number("top", top)]


def with_responses(result: xr.Dataset) -> xr.Dataset:
    """A result across days with its dimension ``response``, even if one label was selected."""
    result = restored(result)
    return result if "response" in result.dims else result.expand_dims("response")


def rows_of_blocks(
    result: xr.Dataset,
    names: Sequence[str],
    dims: Sequence[Hashable],
    rows: Callable[..., pd.DataFrame],
    *whole: Hashable,
) -> pd.DataFrame:
    """``rows(origin, *arrays)`` of each block along ``dims``, which is ``whole`` along the rest.

    A whole market's arrays would not fit in memory, and their rows do.
    """
    require(result, *names)
    variables = [result[name].variable.transpose(*dims, *whole, "asset") for name in names]
    chunks = variables[0].chunksizes or variables[0].sizes
    blocks = Blocks(rows, variables, {dim: chunks[dim] for dim in dims}, "edges")
    frames: dict[Index, pd.DataFrame] = {}
    Executor(here=blocks.in_memory).reduce("Finding edges", blocks, frames.__setitem__)
    return pd.concat([frames[index] for index in sorted(frames)], ignore_index=True)


def labelled_edges(result: xr.Dataset, frame: pd.DataFrame, mirrored: str) -> pd.DataFrame:
    """From places along ``asset`` and the cases' dimensions to labels, with ``reverse``.

    That is the column ``mirrored`` of the edge the other way, and stands after it.
    """
    dims = case_dims(result)
    others = [dim for dim in dims if dim != "response"]
    labels = {dim: result.get_index(dim)[frame[dim]] for dim in (*others, "asset", "response")}
    edges = pd.DataFrame(labels).rename(columns={"asset": "driver"})
    edges = edges.join(frame.drop(columns=[*labels]).reset_index(drop=True))
    keys = [*others, "driver", "response"]
    swapped = edges[[*keys, mirrored]].set_axis([*others, "response", "driver", "reverse"], axis=1)
    reverse = edges[keys].merge(swapped, how="left", on=keys)["reverse"].fillna(0)
    is_mutual = edges["driver"].isin(result.get_index("response"))
    is_mutual &= edges["response"].isin(result.get_index("asset"))
    edges.insert(list(edges).index(mirrored) + 1, "reverse", reverse.where(is_mutual))
    return edges


def edge_cases(edges: pd.DataFrame) -> list[str]:
    """The columns that tell a response's cases apart, such as its targets."""
    return list(itertools.takewhile("driver".__ne__, edges.columns))


def export_network(result: xr.Dataset, top: int | None) -> pd.DataFrame:
    return network(result, top=top)
