"""The question that a panel brings from its catalog entry."""

import json
from typing import Any

from ..options import PANEL_DEFAULTS, parse_target
from .portfolio import portfolio


def panel_defaults(ds: Any, response: Any = None) -> dict[str, Any]:
    """Its options, target and response, unless another ``response`` is given."""
    defaults = json.loads(getattr(ds, "attrs", {}).get(PANEL_DEFAULTS, "{}"))
    if isinstance(defaults.get("at"), str):
        defaults["at"] = parse_target(defaults["at"])
    if (weights := defaults.pop("weights", None)) and response is None:
        defaults["response"] = portfolio(ds, weights)
    return defaults
