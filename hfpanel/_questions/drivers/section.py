"""What ``drivers`` found, in sentences and as sections of the report."""

import xarray as xr
from markupsafe import Markup

from ..._core.errors import plural
from ..._core.page import Element, Figures, Section, Text
from ..._core.questions import Extras, require
from ..._days.options import CAVEAT
from ..._days.trial import explained, horizon_elements
from ..._display.elements import bold, drawn, grid, notices
from ..._display.numbers import IN_MONEY, in_money
from ..._results.cases import case_dims, describe
from ..._results.report import section_each
from . import plots
from .cautions import twins_caution
from .tables import controls_table, finds_table

_NAMED = 12  # drivers in the opening sentence


def verdict(case: xr.Dataset) -> str:
    """One sentence on how many were found."""
    require(case, "days_used")
    days, tested = plural(int(case["days_used"]), "day"), int(case["p_value"].count())
    if not tested:
        return f"{days} are too few to test."
    rate = f"at a false discovery rate of {100 * case.attrs.get('fdr', 0.1):g}%"
    rate = f"among {plural(tested, 'candidate')} over {days}, {rate}"
    if not (count := int(case["found"].sum())):
        return f"Nothing stands out {rate}."
    text = f"{plural(count, 'driver')} found {rate}."
    if "r_squared" in case:
        who = "The direct finds" if float(case.get("factor_share", 0)) > 0 else "The finds"
        text += " " + explained(case, f"{who} and the controls" if "control_beta" in case else who)
    return text


def stand_ins(case: xr.Dataset) -> list[str]:
    """What the finds that are not direct are."""
    if "direct" not in case or not (others := int((case["found"] & ~case["direct"]).sum())):
        return []
    require(case, "factors_used")
    factors = plural(int(case["factors_used"]), "common factor")
    return [
        f"Direct drivers: {int(case['direct'].sum())}. Given the candidates' {factors}, the other "
        f"{others} can be done without. They may only stand in for something that moves many "
        "assets and is not in the panel, such as the market."
    ]


def twins(case: xr.Dataset) -> list[str]:
    own = case.isel(asset=((case["twin"] != "") & case["found"]).values)
    pairs = [f"{a} from {b}" for a, b in zip(own["asset"].values, own["twin"].values, strict=True)]
    return [twins_caution(pairs).text] if pairs else []


def _named(case: xr.Dataset, asset: object) -> Markup:
    twin = case["twin"].sel(asset=asset).item()
    return bold(asset) + (f" (or {twin})" if twin else "")


def _section(case: xr.Dataset) -> Section:
    finds = finds_table(case).drop(columns=["lower", "upper", "twin"])
    leading = finds.index[finds["direct"]] if "direct" in finds else finds.index
    opening = Markup.escape(verdict(case))
    if len(leading):
        more = f" and {len(leading) - _NAMED} more" if len(leading) > _NAMED else ""
        opening += (
            " " + Markup(", ").join(_named(case, asset) for asset in leading[:_NAMED]) + more + "."
        )
    elements: list[Element] = [Text(opening, "finding"), *notices(stand_ins(case) + twins(case))]
    elements.append(Text(CAVEAT, "aside"))
    if len(finds):
        figures = [
            drawn("Each driver's beta, and the next few assets'.", plots.betas, case),
            drawn("The leading drivers over time.", plots.betas_over_time, case),
        ]
        elements += [Figures(figures), grid(finds)]
        if in_money(finds["beta"]):
            elements.append(Text(IN_MONEY, "aside"))
    if len(controls := controls_table(case)):
        elements += [Text("Controls", "heading"), grid(controls)]
    return Section(f"What drives {describe(case)}", elements + horizon_elements(case))


def sections(found: xr.Dataset, extras: Extras) -> list[Section]:
    each = section_each(found, _section)
    if "change_p_value" not in found or len(case_dims(found)) != 1 or not found["found"].any():
        return each
    caption = "The betas side by side. The numbers are p-values of their being equal."
    compared = Figures([drawn(caption, plots.betas, found)])
    return [Section(f"What drives {describe(found)}", [compared]), *each]
