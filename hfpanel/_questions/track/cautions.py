"""What a user must hear about a track. It all follows from the result."""

import json
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from ..._core.cautions import Case, Caution, Kind, for_case
from ..._core.errors import listing, plural
from ..._core.results import WHOLE_SESSION
from ..._days.horizon import BARS_A_DRIVER
from ..._days.remarks import Remarks
from ..._days.trial import trial_cautions
from ..._kernel.records import Status

_MANY = 10  # finds a day. With fewer, a doubtful one is a change of drivers, and no trait of many.


class Tally(NamedTuple):
    """What the days so far hold that a user must hear of."""

    twins: Sequence[str] = ()
    trial: str = ""  # of the latest horizon
    crowded: int = 0  # days
    statuses: Sequence[int] = ()
    days: int = 0
    finds: int = 0
    doubtful: int = 0  # cells that may well be drivers, and may well not

    def after(self, days: Mapping[str, np.ndarray]) -> "Tally":
        """With some later days. A result may have lost any of these variables."""

        def texts(name: str) -> list[str]:
            return [text for text in days.get(name, ()) if isinstance(text, str) and text]

        pairs = (pair for text in set(texts("twins")) for pair in json.loads(text))
        chances = days.get("probability", np.empty(0))
        return Tally(
            twins=sorted({*self.twins, *(" from ".join(sorted(pair)) for pair in pairs)}),
            trial=[self.trial, *texts("horizon_trial")][-1],
            crowded=self.crowded + int(np.nansum(days.get("crowded", 0))),
            statuses=sorted({*self.statuses, *days["status"].tolist()}),
            days=self.days + int(np.count_nonzero(days["status"] == Status.ok)),
            finds=self.finds + int(np.nansum(days.get("found", 0))),
            doubtful=self.doubtful + int(np.count_nonzero((chances > 0.1) & (chances < 0.9))),
        )

    def cautions(self, at: object) -> list[Caution]:
        """Of a track that was asked ``at`` some targets."""
        cautions = []
        if self.twins:
            fact = f"On some days these data cannot tell {listing(self.twins)}."
            remedy = "Each such pair is one find, and either may be the driver."
            cautions.append(Caution(fact, remedy, Kind.TWINS))
        cautions += trial_cautions(self.trial)
        if self.crowded:
            fact = (
                f"On {plural(self.crowded, 'day')} there were more drivers than a window can "
                f"hold, which is one for every {BARS_A_DRIVER} returns. Some are missed there, and "
                "others may stand in for them."
            )
            remedy = "Use a longer window or the whole session, or add controls."
            if at == WHOLE_SESSION:
                remedy = "Add controls, exclude funds, or pool the days with drivers."
            cautions.append(Caution(fact, remedy, Kind.CROWDED))
        if self.finds > _MANY * self.days and 4 * self.doubtful > self.finds:
            fact = (
                f"A day has {self.finds / self.days:.0f} finds, and "
                f"{self.doubtful / self.days:.0f} assets in doubt. Many assets drive this response "
                "a little, as they do a broad index, so which of them are found is unsteady."
            )
            cautions.append(Caution(fact, "Read its R², and not its names.", Kind.BROAD))
        return cautions


def cautions(case: xr.Dataset) -> list[Caution]:
    tally = Tally().after({str(name): each.values for name, each in case.items()})
    return tally.cautions(case.attrs.get("at"))


def remarks(tally: Tally, case: Case, at: object) -> Remarks:
    failure = ""
    if Status.ok not in tally.statuses:
        failure = (
            f"No day could be used: {listing(Status(code).name for code in tally.statuses)}. A "
            "day needs the response, every control, a candidate, and some bars in the window."
        )
    return Remarks(for_case(case, tally.cautions(at)), failure=failure)
