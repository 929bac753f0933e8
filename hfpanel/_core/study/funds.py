"""Assets that are nearly a multiple of another or a sum of others. docs/maps.md has the rule.

Beside its members a fund makes each of them the fund less the rest, which is no finding.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..cautions import Caution, Kind
from ..errors import listing
from .study import Study

_DAYS = 64  # the latest, which give about 800 returns
_RETURNS_A_DAY = 13  # of half an hour, over which the noise of a thin fund's prices fades
#: Of its variance. Other stocks explain up to 0.83 of a large bank, and over 0.9 of a broad fund.
_NEARLY = 0.85
_TERMS = 40  # the most correlated assets, which hold most of a fund's value or stand in for it
_FEWEST_RETURNS = 2 * _TERMS  # in common, below which a fit says little
_AT_ONCE = 1024  # assets whose correlations are in memory
#: With fewer responses, or a smaller share of the assets, a fund among the candidates is most
#: likely meant, and looking for it would cost as much as the answers.
_FEWEST_RESPONSES = 13
_LEAST_SHARE = 0.05


class Funds(NamedTuple):
    """By their columns."""

    multiples: dict[int, int]  # each with its base
    sums: list[int]


def _nearest(returns: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Each column's most correlated others, and those correlations over the rows that both have."""
    squares = returns**2
    moves = (returns != 0).astype(returns.dtype)
    for start in range(0, returns.shape[1], _AT_ONCE):
        some = np.s_[:, start : start + _AT_ONCE]
        sizes = np.sqrt((squares[some].T @ moves) * (moves[some].T @ squares))
        sizes[moves[some].T @ moves < _FEWEST_RETURNS] = np.inf
        for own, row in enumerate(returns[some].T @ returns / sizes, start):
            row[own] = 0
            count = min(2 * _TERMS, len(row) - 1)  # of which some may be funds
            others = np.argpartition(-abs(row), count)[:count]
            others = others[np.argsort(-abs(row[others]), kind="stable")]
            others = others[others != own]
            yield others, row[others]


def _explained(returns: np.ndarray, own: int, others: np.ndarray) -> float:
    """The adjusted R² of least squares with no negative weight, over the rows in which it moves."""
    from scipy.optimize import nnls

    if len(others) < 2:
        return 0.0
    both = returns[:, [*others, own]][returns[:, own] != 0].astype(np.float64)
    present = np.count_nonzero(both, axis=1)
    both = both[present >= np.median(present)]  # a missing member would count against the sum
    gram = both.T @ both + 1e-6 * np.eye(len(others) + 1)  # above single precision's rounding
    root = np.linalg.cholesky(gram / gram[-1, -1]).T
    weights, left = nnls(root[:, :-1], root[:, -1])
    return float(1 - left**2 * len(both) / (len(both) - np.count_nonzero(weights)))


def find_funds(returns: np.ndarray) -> Funds:
    """From (bar, asset) returns, which are zero where they are missing."""
    norms = np.linalg.norm(returns, axis=0)
    sizes = norms / np.sqrt(np.maximum(np.count_nonzero(returns, axis=0), 1))
    returns = np.asfortranarray(returns / np.where(norms > 0, norms, 1), np.float32)
    nearest = list(_nearest(returns))
    is_fund = np.zeros(len(sizes), bool)
    multiples: dict[int, int] = {}
    for own in np.argsort(sizes, kind="stable").tolist():  # a base is calmer than its multiples
        others, correlations = nearest[own]
        is_base = (correlations**2 > _NEARLY) & (sizes[others] <= sizes[own])
        bases = [j for j in others[is_base].tolist() if multiples.get(j) != own]
        if bases:
            multiples[own] = bases[0]
            is_fund[own] = True

    def explained(own: int) -> float:
        others, correlations = nearest[own]
        return _explained(returns, own, others[(correlations > 0) & ~is_fund[others]][:_TERMS])

    # The surest goes first, and is then no part of a sum that a stock might seem to be.
    shares = {own: explained(own) for own in np.flatnonzero(~is_fund & (sizes > 0)).tolist()}
    sums = []
    for own in sorted(shares, key=shares.__getitem__, reverse=True):
        if shares[own] > _NEARLY and explained(own) > _NEARLY:
            sums.append(own)
            is_fund[own] = True
    return Funds(multiples, sums)


def sample_of(study: Study) -> np.ndarray:
    """The candidates' latest returns. Every bar has the same size, so that no wild one decides."""
    inputs = study.inputs
    along = "day" if "day" in inputs.mapped else next(iter(inputs.mapped), None)
    step = max(inputs.regular_steps().get(along, 1), 1)
    days = inputs.variables[0].sizes.get(along, 1)
    rows = []
    for start in range(max(days - _DAYS, 0), days, step):
        where = {d: slice(start, start + step) if d == along else -1 for d in inputs.mapped}
        parts = [each.isel(where).to_numpy() for each in inputs.variables[: study.columns.by_asset]]
        returns = parts[0].reshape(-1, *parts[0].shape[-2:])
        length = max(returns.shape[1] // _RETURNS_A_DAY, 1)
        finite = np.where(np.isfinite(returns), returns, 0)
        sums = np.add.reduceat(finite, range(0, returns.shape[1], length), axis=1)
        allowed = study.roles.allowed & (parts[-1] if study.columns.has_mask else True)
        rows.append((sums * np.atleast_2d(allowed)[:, None]).reshape(-1, sums.shape[2]))
    stacked = np.concatenate(rows, dtype=np.float64)
    scaled = stacked / (np.linalg.norm(stacked, axis=0) + np.finfo(float).tiny)
    sizes = np.linalg.norm(scaled, axis=1) / np.sqrt(np.maximum((scaled != 0).sum(axis=1), 1))
    return np.asarray(stacked[sizes > 0] / sizes[sizes > 0, None])


def funds_caution(study: Study) -> list[Caution]:
    """Of a map, whose responses are many of the assets. It reads the latest days."""
    names = study.names
    responses = sum(column >= 0 for column in study.roles.responses.columns)
    if responses < max(_FEWEST_RESPONSES, _LEAST_SHARE * len(names)):
        return []
    multiples, sums = find_funds(sample_of(study))
    parts = []
    if sums:
        parts.append(f"nearly a sum of others: {listing((names[j] for j in sums), 12)}")
    if multiples:
        pairs = (f"{names[j]} of {names[base]}" for j, base in multiples.items())
        parts.append(f"nearly a multiple of another: {listing(pairs, 12)}")
    if not parts:
        return []
    funds = sorted((names[j] for j in (*sums, *multiples)), key=str)
    more = "Add to what is excluded, as in" if "exclude" in study.attrs else "Give"
    fact = (
        f"Some candidates are {'; or '.join(parts)}. They turn the map into arithmetic, in which a "
        "stock is a fund less its other members."
    )
    return [Caution(fact, f"{more} exclude={funds!r}.", Kind.FUNDS)]
