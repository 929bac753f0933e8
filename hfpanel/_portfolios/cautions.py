"""What in a set of portfolios would mislead a screen, or lose days in silence."""

from collections import defaultdict

import numpy as np
import pandas as pd

from .._core.errors import inform, listing, plural, warn
from .legs import Formations, Portfolio

_LIST = 10  # the names in a screen's list, by default


def _say_who_is_described(formed: Formations, assets: pd.Index) -> None:
    lacking = assets[~formed.is_described]
    others = formed.named_assets - formed.is_described.sum()
    text = f"{len(lacking) / len(assets):.1%} of the panel's assets have no row or no weight"
    text += f", and are in no portfolio: {listing(lacking)}. " if len(lacking) else ". "
    text += f"{others / formed.named_assets:.1%} of the table's assets are not used."
    (warn if len(lacking) else inform)(text)


def _legs(portfolio: Portfolio) -> list[np.ndarray]:
    return [leg for leg in (portfolio.long, portfolio.short) if leg is not None]


def _name_thin_legs(formed: Formations) -> None:
    least = formed.recipe.min_stocks
    lost = {}
    for each in formed.portfolios:
        counts = np.min([np.unpackbits(leg, 1).sum(axis=1) for leg in _legs(each)], axis=0)
        if days := np.count_nonzero(counts[formed.of_day] < least):
            lost[each.name] = days
    if lost:
        warn(
            f"Some portfolios have no return on days when a leg has under {plural(least, 'stock')}"
            f": {listing(f'{name} on {days}' for name, days in lost.items())}. Check that the "
            "characteristics start before the panel does, and are no older than max_age."
        )


def _name_twins(formed: Formations) -> None:
    alike = defaultdict(list)
    for each in formed.portfolios:
        if all(leg.any() for leg in _legs(each)):
            alike[frozenset(hash(leg.tobytes()) for leg in _legs(each))].append(each.name)
    if twins := [" and ".join(names) for names in alike.values() if len(names) > 1]:
        warn(
            f"Some portfolios are the same but for their sign: {listing(twins)}. A screen "
            "would credit one of them, by its place in the panel. Keep one of each."
        )


def _name_exact_sums(formed: Formations) -> None:
    market, *others = formed.portfolios
    for cluster in dict.fromkeys(each.cluster for each in others if each.short is None):
        legs = [each.long for each in others if each.short is None and each.cluster == cluster]
        if 1 < len(legs) <= _LIST and np.array_equal(np.bitwise_or.reduce(legs), market.long):
            warn(
                f"Market is an exact sum of the {len(legs)} portfolios of {cluster!r}, so a screen "
                "of it fits them and can find nothing else. Use finer groups, leave them out with "
                "exclude=, or screen another response."
            )


def caution(formed: Formations, assets: pd.Index) -> None:
    _say_who_is_described(formed, assets)
    _name_thin_legs(formed)
    _name_twins(formed)
    _name_exact_sums(formed)
