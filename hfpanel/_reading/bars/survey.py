"""What the observations show of themselves: how long their bars are, and which edge is stamped."""

from collections import Counter
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..._core.clock import MINUTE, SECOND, duration_text
from ..._core.errors import HfpanelError, listing
from ..log import Log
from ..observations.gathering import Observations, in_threads
from ..observations.spool import Spool
from ..settings import Settings
from .evidence import AT_OPEN, DAYS, LIKE_END, LIKE_START, StampCounts, evidence_in
from .sessions import Session

_TO_THE_CLOSE = "rows run to the close and no further; one at the open is the opening price"

_FIRST_BAR = (
    "so it may be the first bar, and not the opening price. It was read as stamps='end'. See the "
    "vendor's notes, and give stamps='start' or stamps='end'."
)

_DAYS_SEEN = 8  # whose first rows are looked at again
_AT_ONCE = 128  # sessions whose findings are held


@dataclass(frozen=True)
class Stamps:
    """How to read the times. ``bar`` is None for trades."""

    edge: str
    bar: int | None
    reason: str


class Survey:
    """One pass over the sessions."""

    def __init__(self, spool: Spool, sessions: list[Session]) -> None:
        self.labels = list(spool.assets)
        self.by_asset = np.zeros((len(self.labels), 8), np.int64)
        self.by_day: dict[int, np.ndarray] = {}
        self.gaps: Counter[int] = Counter()
        self.steady: dict[int, set[int]] = {}  # a gap, and the assets that keep to it all day
        self.rows = self.on_the_minute = 0
        self.sessions: list[Session] = []
        dates = set(spool.dates)
        self.whole_days = any(
            each.spans == each.regular and each.date in dates for each in sessions
        )
        # From the first open to the first row, and from the last row to the last close.
        self.extremes: tuple[int, ...] = ()
        examine, most = partial(evidence_in, spool, self.whole_days), spool.days_at_once()
        for some in (sessions[i : i + _AT_ONCE] for i in range(0, len(sessions), _AT_ONCE)):
            evidence_by_day = in_threads(examine, some, most)
            for session, evidence in zip(some, evidence_by_day, strict=True):
                if evidence:
                    self._add(session, evidence)

    def _add(self, session: Session, evidence: StampCounts) -> None:
        self.sessions.append(session)
        self.rows += evidence.rows
        self.on_the_minute += evidence.on_the_minute
        self.gaps.update(evidence.gaps)
        if evidence.counts is None:
            return
        for gap in np.unique(evidence.steady[evidence.steady > 0]).tolist():
            self.steady.setdefault(gap, set()).update(
                evidence.assets[evidence.steady == gap].tolist()
            )
        self.extremes = (self.extremes or evidence.extremes)[0], evidence.extremes[1]
        self.by_asset[evidence.assets] += evidence.counts
        self.by_day[session.date] = evidence.counts.sum(axis=0)

    def bar_length(self) -> int | None:
        """The longest bar of which nearly all gaps are multiples, or None if under a second."""
        total = self.gaps.total()
        usual = [gap for gap, _ in self.gaps.most_common(3)]
        for bar in sorted({*usual, MINUTE, SECOND} - {1}, reverse=True):
            if sum(n for gap, n in self.gaps.items() if gap % bar == 0) >= 0.95 * total:
                return min([bar, *(gap for gap in self.steady if gap >= SECOND and bar % gap == 0)])
        return None

    def edge(self, bar: int) -> tuple[str, str] | None:
        """The stamped edge and the evidence, if the first and last rows of the days settle it."""
        if self.sessions[0].unbroken:
            return {
                (0, bar): ("start", "the data start at an open and stop one bar before a close"),
                (bar, 0): ("end", "the data start one bar after an open and stop at a close"),
            }.get(self.extremes)  # type: ignore[arg-type]
        begins, at_open, ends, at_close, extended, days, *_ = self.by_asset.sum(axis=0).tolist()
        regular = extended <= 0.05 * days
        if min(begins, ends) >= (1 if regular else 3):
            if at_open >= 0.5 * begins and at_close <= 0.1 * ends:
                return "start", "rows are stamped at the open, and not at the close"
            if at_close >= 0.5 * ends and at_open <= 0.1 * begins:
                return "end", "rows are stamped at the close, and not at the open"
        if regular and ends and at_close >= 0.75 * ends:
            return "end", _TO_THE_CLOSE
        return None

    def stamped_otherwise(self, edge: str) -> tuple[list[str], int]:
        """The assets or days whose rows are plainly stamped the other way, and on how many days."""
        other = LIKE_END if edge == "start" else LIKE_START
        groups = list(zip(self.labels, self.by_asset, strict=True))
        days = [(str(np.datetime64(date, "D")), counts) for date, counts in self.by_day.items()]
        if edge == "end" and len(days) > 1 and days[-2][1][AT_OPEN]:
            days.pop()  # where days have an opening row, the last may only lack its closing one
        groups += days
        found = {name: n[other] for name, n in groups if n[other] > 0.8 * n[DAYS]}
        return list(found), max(found.values(), default=0)


def _by_volumes(
    parts: list[tuple[np.ndarray, np.ndarray]], sessions: list[Session], bar: int, log: Log
) -> tuple[str, str] | None:
    """With rows at both the open and the close, one of them is no bar of the session."""
    times, volumes = map(np.concatenate, zip(*parts, strict=True))
    opens, closes = np.array([(each.open, each.close) for each in sessions]).T
    own = [
        volumes[np.isin(times, at) & (volumes >= 0)]
        for at in (opens, opens + bar, closes - bar, closes)
    ]
    if not all(map(len, own)):
        return None
    first, second, before, last = map(np.median, own)
    if first >= 0.8 * second > 0 and last < 0.3 * before:
        return (
            "start",
            "the row at the open has a whole bar's volume, and that at the close next to none",
        )
    if first > 2 * second > 0:
        log.caution("volumes", f"The row at the open has more volume than the next, {_FIRST_BAR}")
    return None


def _opens_with_a_bar(spool: Spool, sessions: list[Session], bar: int) -> bool:
    """Whether the row at the open moves from its own open to its close, as no single price does."""
    first = []
    second = []
    for session in sessions[:: len(sessions) // _DAYS_SEEN + 1]:
        rows = spool.between(session.open, session.open + bar)
        moves = (rows.open > 0) & (rows.open != rows.value)
        first.append(np.sum(moves & (rows.time == session.open)))
        second.append(np.sum(moves & (rows.time > session.open)))
    return bool(2 * sum(first) > sum(second) > 0)


def settle_stamps(
    survey: Survey, observations: Observations, settings: Settings, log: Log, hint: str
) -> Stamps:
    """Decide how to read the times, or ask."""
    bar, roles = survey.bar_length(), observations.roles
    if bar is not None and bar > 30 * MINUTE:
        raise HfpanelError(
            f"The rows are {duration_text(bar)} apart. Screening needs bars of 30 minutes or less."
        )
    priced = all(each.trade_prices for each in roles)
    if bar is not None and settings.stamps != "start":
        irregular = survey.gaps[bar] < 0.5 * survey.gaps.total()
        off_grid = survey.on_the_minute < 0.5 * survey.rows
        if (bar < MINUTE and (priced or (irregular and not any(each.opens for each in roles)))) or (
            bar >= MINUTE and off_grid and priced
        ):
            bar = None
    usual = (
        f"{survey.gaps[bar or 0] / max(survey.gaps.total(), 1):.0%} of the rows are so far apart"
    )
    log.note(
        "Source",
        f"bars of {duration_text(bar)}" if bar else "ticks",
        usual if bar else "the times are irregular, or off the minute",
    )
    if bar is None and (settings.stamps == "start" or all(each.opens for each in roles)):
        log.caution(
            "stamps",
            "The rows keep to no grid, so each price was taken as known at its own time. If they "
            "are bars, that may shift them by one: round their times.",
        )
    if bar is None:
        return Stamps("end", None, "the rows are trades, each known at its own time")
    if coarser := sorted(i for gap, who in survey.steady.items() if gap > bar for i in who):
        log.caution(
            "coarser",
            f"The bars are {duration_text(bar)} long, but on some days those of "
            f"{listing(dict.fromkeys(survey.labels[i] for i in coarser))} are regularly longer. "
            "If they come from another feed, read the feeds apart with one every=, and join them "
            "(`hfpanel join`).",
        )

    named = {each.edge for each in roles}
    if settings.stamps:
        edge, reason = settings.stamps, "given"
    elif len(named) == 1 and None not in named:
        edge, reason = str(named.pop()), "the header shows it"
    elif found := survey.edge(bar):
        edge, reason = found
        if reason == _TO_THE_CLOSE:
            edge, reason = _by_volumes(observations.volumes(), survey.sessions, bar, log) or found
        has_opens = reason == _TO_THE_CLOSE and any(each.opens for each in roles)
        if has_opens and _opens_with_a_bar(observations.spool, survey.sessions, bar):
            log.caution("volumes", f"The row at the open has a move of its own, {_FIRST_BAR}")
    else:
        mixed = [survey.stamped_otherwise(edge)[0] for edge in ("end", "start")]
        raise HfpanelError(
            _mixed(*mixed)
            if all(mixed)
            else "The data do not show whether a row's time is the start or the end of its bar, "
            "and a wrong guess would shift every return by one bar. See the vendor's notes, and "
            f"give stamps='start' or stamps='end' (--stamps).{hint}"
        )
    names, days = survey.stamped_otherwise(edge)
    other = "end" if edge == "start" else "start"
    if named >= {"start", "end"} and not settings.stamps:
        raise HfpanelError(_mixed(["some files"], ["others"]))
    if days > 1 and not settings.stamps:
        raise HfpanelError(
            _mixed(*([names, ["the rest"]] if other == "start" else [["the rest"], names]))
        )
    if names:
        log.caution(
            "stamps",
            f"Stamps are read as the {edge} of the bar, but the rows of {listing(names)} look "
            f"stamped at the {other}. If they are, those returns are one bar out of line.",
        )
    log.note("Stamps", edge, reason)
    return Stamps(edge, bar, reason)


def _mixed(starts: list[str], ends: list[str]) -> str:
    return (
        f"The stamps are mixed: rows mark the start of the bar in {listing(starts)}, and the end "
        f"in {listing(ends)}. Read the two groups apart, each with its stamps=, and join them "
        "(`hfpanel join`)."
    )
