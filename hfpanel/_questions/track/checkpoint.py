"""A tracker's state as plain arrays, from which a later run goes on."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..._days.factors import Products, Subspace
from .chain import Counts
from .sweeps import State


def as_arrays(state: State) -> dict[str, Any]:
    arrays = {name: getattr(state, name) for name in ("belief", "level", "days", "slack")}
    arrays["rivals"] = np.reshape([(*pair, total) for pair, total in state.rivals.items()], (-1, 3))
    for name in ("counts", "subspace", "products"):
        record = getattr(state, name)
        arrays |= {f"{name}.{k}": v for k, v in (record._asdict() if record else {}).items()}
    return {name: each for name, each in arrays.items() if each is not None}


def from_arrays(arrays: Mapping[str, np.ndarray], assets: int) -> State:
    """The state, for a panel that has gained assets at its end to have so many."""
    known = arrays["belief"].shape[1]

    def record(kind: Any, name: str) -> Any:
        own = {k.partition(".")[2]: v for k, v in arrays.items() if k.startswith(f"{name}.")}
        for field in own.keys() & {"basis", "usual", "image", "squares", "deviation", "days"}:
            if own[field].ndim:
                own[field] = np.insert(own[field], [known] * (assets - known), field == "usual", 0)
        return kind(**{k: v if v.ndim else v.item() for k, v in own.items()}) if own else None

    belief, level = (np.pad(arrays[k], ((0, 0), (0, assets - known))) for k in ("belief", "level"))
    return State(
        belief,
        record(Counts, "counts"),
        record(Subspace, "subspace"),
        record(Products, "products"),
        level,
        {(int(j), int(k)): total for j, k, total in arrays["rivals"].tolist()},
        int(arrays["days"]),
        float(arrays["slack"]),
    )
