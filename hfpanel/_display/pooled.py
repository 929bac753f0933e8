"""What ``drivers`` found, in sentences, and the test that goes with a screen."""

import json
import warnings
from typing import Any

import xarray as xr

from .._core.errors import DataWarning, HfpanelError, listing, plural
from .._core.question.roles import MASK
from .._core.schema import label_text
from .._inference.pooling.drivers import drivers
from .._screening.replay import by_question, question_of
from .._summaries.coefficients import case_dims

CAVEAT = (
    "Each asset is tested given the other drivers, so a driver that is not among the candidates "
    "lets its look-alikes through. The error rate is measured, and is no theorem of the paper."
)


def question(case: xr.Dataset) -> str:
    """``SPX at 10:00, month 2018-03``."""
    labels = {str(k): label_text(v.values[()]) for k, v in case.coords.items() if not v.dims}
    response = labels.pop("response", case.attrs.get("response", "the response"))
    at = labels.pop("target", case.attrs.get("at", "the target"))
    at = listing(at) if isinstance(at, list) else str(at)
    text = f"{response} {'over' if at.startswith('the whole') else 'at'} {at}"
    if "controls" in case.attrs:
        text += f", given {listing(json.loads(case.attrs['controls']))}"
    return text + "".join(f", {name} {label}" for name, label in labels.items())


def verdict(case: xr.Dataset) -> str:
    """One sentence on how many were found."""
    days, tested = plural(int(case["days_used"]), "day"), int(case["p_value"].count())
    if not tested:
        return f"{days} are too few to test."
    rate = f"at a false discovery rate of {100 * case.attrs.get('fdr', 0.1):g}%"
    rate = f"among {plural(tested, 'candidate')} over {days}, {rate}"
    if not (count := int(case["found"].sum())):
        return f"Nothing stands out {rate}."
    text = f"{plural(count, 'driver')} found {rate}."
    if "r_squared" in case:
        who = "The finds and the controls" if "control_beta" in case else "The finds"
        text += f" {who} explain {float(case['r_squared']):.0%} of the response's variance."
    return text


def stand_ins(case: xr.Dataset) -> list[str]:
    """What the finds that are not direct are."""
    if "direct" not in case or not (others := int((case["found"] & ~case["direct"]).sum())):
        return []
    factors = plural(int(case["factors_used"]), "common factor")
    return [
        f"Direct drivers: {int(case['direct'].sum())}. Given the candidates' {factors}, the other "
        f"{others} can be done without. They may only stand in for something that moves many "
        "assets and is not in the panel, such as the market."
    ]


def twins(case: xr.Dataset) -> list[str]:
    own = case.isel(asset=((case["twin"] != "") & case["found"]).values)
    pairs = zip(own["asset"].values, own["twin"].values, strict=True)
    return [
        f"{asset} cannot be told apart from {twin}: either may be the driver."
        for asset, twin in pairs
    ]


def test_beside(case: xr.Dataset, panel: xr.Dataset) -> tuple[xr.Dataset | None, list[str]]:
    """The pooled test of a screen's own question, and what should be said of it."""
    if any(by_question(case)):
        return None, []
    options: dict[str, Any] = {"direction": case.attrs.get("direction", "forward")}
    for name in ("candidates", "exclude"):
        if case.attrs.get(name) == MASK and "eligible" not in case:
            return None, ["The days were not pooled, as the result does not hold its candidates."]
        if case.attrs.get(name) == MASK:
            options |= {"candidates": case["eligible"].reset_coords(drop=True).compute()}
        elif name in case.attrs:
            options.setdefault(name, json.loads(case.attrs[name]))
    panel = panel.copy()
    panel.attrs.pop("screening_defaults", None)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", DataWarning)
        try:
            found = drivers(panel, **question_of(panel, case), **options, progress=False)
        except HfpanelError as error:
            return None, [f"The days were not pooled. {error}"]
    found = found.squeeze([dim for dim in case_dims(found) if found.sizes[dim] == 1], drop=True)
    notes = [str(each.message) for each in caught if each.category is DataWarning]
    return (None, []) if case_dims(found) else (found, [n for n in notes if "cannot tell" not in n])
