"""The options and the constants that several questions share."""

import re
from dataclasses import dataclass
from typing import Any

from .declared import Declared, option

PAPER_BARS = 390
PAPER_WINDOWS = (32, 40, 50, 63, 79, 99, 124, 155)
#: The paper's jump threshold is this multiple of a series' scale, times (1 / n) to this power.
THRESHOLD_MULTIPLIER = 4.0
THRESHOLD_EXPONENT = 0.47
PAPER_SIZE = 10  # assets in a list

#: The attribute in which a panel carries its catalog entry's screening options, as JSON.
PANEL_DEFAULTS = "screening_defaults"


def parse_target(text: str) -> Any:
    """A target as a command line or a catalog writes it; ``09:35..13:00/5min`` is a scan."""

    def single(part: str) -> Any:
        if re.fullmatch(r"\d+|\d*\.\d+", part):
            return float(part) if "." in part else int(part)
        return part or None

    if scan := re.fullmatch(r"(.*?)\.\.([^/]*)(?:/(.+))?", text):
        return slice(*(single(part or "") for part in scan.groups()))
    return single(text)


#: The options that name assets, which only a panel can check.
ROLES = ("controls", "candidates", "exclude")


_LABELS: dict[str, Any] = {"metavar": "NAMES", "repeats": True, "is_data": True}
_LISTED = "labels with commas between, or a file of them; repeat for more"


@dataclass(frozen=True, kw_only=True)
class SharedOptions(Declared):
    """A question declares those that it takes with ``like``."""

    direction: str = option(
        "forward", "of the windows from the target", "forward", "backward", "centered"
    )
    controls: Any = option(
        None, "an asset or variable to partial out; repeat for several", **_LABELS, flag="control"
    )
    candidates: Any = option(None, f"the only assets that may be retained: {_LISTED}", **_LABELS)
    exclude: Any = option(None, f"assets that may not be retained: {_LISTED}", **_LABELS)
