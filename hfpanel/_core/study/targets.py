"""From ``at`` and ``windows`` to positions among a panel's bars."""

import contextlib
import datetime
import math
import numbers
from dataclasses import dataclass
from typing import Annotated, Any, NamedTuple

import numpy as np
import xarray as xr

from ..._kernel.records import WindowGrid
from ..clock import DAY, MINUTE, clock_text, nanoseconds, parse_clock, parse_duration
from ..errors import HfpanelError, listing
from ..givens import DIGESTED
from ..grid import native_grid
from ..hours import Spans, bar_length, bars_within
from ..options import PAPER_BARS, PAPER_SIZE, PAPER_WINDOWS, parse_target
from ..schema import SESSION_MINUTES
from ..values import as_list

#: The target that stands for each day's own event.
EVENT = "each day's event"


@dataclass(frozen=True)
class Bars:
    """A panel's bars, as a screen in one direction sees them."""

    count: int
    ends: np.ndarray | None  # nanoseconds from midnight, if the panel has clock times
    length: int
    session: int  # bars in a whole session
    backward: bool
    #: The same for the default windows, which do not shrink as the bars are sliced.
    whole: int
    #: The panel's bars that these are, unless they are all of them.
    among: Annotated[np.ndarray | None, DIGESTED] = None
    #: The time of the event on the days that have these bars, in nanoseconds from midnight.
    event: Annotated[int | None, "the time of the event"] = None

    @classmethod
    def of(cls, ds: xr.Dataset, direction: str, hours: Spans | None = None) -> "Bars":
        count, minute, backward = ds.sizes["minute"], ds["minute"], direction == "backward"
        ends = nanoseconds(minute) if minute.dtype.kind == "m" else None
        length, among = MINUTE if ends is None else bar_length(ends), None
        duration = minute.attrs.get(SESSION_MINUTES, PAPER_BARS) * MINUTE
        native = None if ends is None else native_grid(ds)
        stated = sum(end - start for start, end in native[0]) if native else 0
        stated = duration if SESSION_MINUTES in minute.attrs and ends is not None else stated
        if hours and ends is not None:
            duration, own = sum(end - start for start, end in hours), bars_within(ends, hours)
            stated = duration
            if 0 < len(own) < count:
                count, ends, among = len(own), ends[own], own
        # A backward screen must not depend on how many bars follow the target.
        planned = max(round(duration / length), 1)
        whole = planned if backward else max(count, stated // length)
        return cls(count, ends, length, planned if backward else count, backward, int(whole), among)

    def text(self, position: int) -> str:
        """How a user would name the target with ``position`` bars gone by."""
        if self.ends is None:
            return str(position)
        last = position == self.count or (self.backward and position > 0)
        return clock_text(self.ends[position - 1] if last else self.ends[position] - self.length)

    def name(self, position: int, label: Any) -> str:
        """The clock time of a target, if that names the same bar; otherwise its own label."""
        if 0 <= position < self.count + self.backward and self.ends is not None:
            with contextlib.suppress(HfpanelError):
                if self.position(text := self.text(position)) == position == self.position(label):
                    return text
        return str(label if self.ends is not None else position)

    def _clock(self, at: Any) -> int:
        time = parse_clock(at)
        if self.ends is None:
            raise HfpanelError(
                f"at={at!r} is a clock time, but the panel's 'minute' coordinate holds none. Give "
                "a count of returns (30) or a share of the session (0.5), or make 'minute' the "
                "timedelta from midnight to each bar's end."
            )
        opening = self.ends[0] - self.length
        for moment in (time, time - DAY, time + DAY):  # a session may cross midnight
            if opening + self.backward <= moment < self.ends[-1] + self.backward:
                return moment
        raise HfpanelError(
            f"at={at!r} is outside the session, which runs from {self.text(0)} to "
            f"{self.text(self.count)}. Choose a time within it, on the exchange's clock."
        )

    def position(self, at: Any) -> int:
        """How many bars have gone by at a target."""
        if self.event is not None and isinstance(at, str) and at == EVENT:
            at = np.timedelta64(self.event, "ns")
        at = parse_target(at) if isinstance(at, str) else at  # the label of a mixed list
        if isinstance(at, str | datetime.time | datetime.timedelta | np.timedelta64):
            time = self._clock(at)
            assert self.ends is not None
            if self.backward:
                return int(np.searchsorted(self.ends, time, side="right"))
            return int(np.searchsorted(self.ends - self.length, time))
        if isinstance(at, numbers.Integral) and not isinstance(at, bool):
            if 0 <= int(at) < self.count + self.backward:
                return int(at)
            raise HfpanelError(
                f"at={at} is outside the session: an int counts the returns gone by, and there "
                f"are {self.count}. Choose fewer, or give a clock time such as '10:00'."
            )
        if isinstance(at, float):
            # Rounded first, so that 0.1 of 390 is 39 and not 40.
            position = math.ceil(round(at * self.session, 9)) if 0 <= at <= 1 else -1
            if 0 <= position < self.count + self.backward:
                return position
            raise HfpanelError(
                f"at={at} is outside the session: a float is a share of its {self.session} bars, "
                f"from 0 to under 1, and the panel has {self.count}. Choose a smaller share, an "
                "int count of returns, or a clock time such as '10:00'."
            )
        raise HfpanelError(
            f"at={at!r} is not a target. Give a clock time ('10:00'), a float share of the "
            "session (0.5), an int count of returns (30), a list of these, or a slice of times."
        )


def _default_windows(session: int, size: int) -> list[int]:
    if session == PAPER_BARS:
        return list(PAPER_WINDOWS)
    scaled = {math.floor(window * session / PAPER_BARS + 0.5) for window in PAPER_WINDOWS}
    return sorted(window for window in scaled if window >= 2 * size) or [2 * size]


def _offsets(length: int, direction: str) -> np.ndarray:
    """A window's bars relative to the target, nearest first, so that windows nest."""
    step = np.arange(length)
    if direction == "centered":
        return np.where(step % 2, -(step + 1) // 2, step // 2)
    return step if direction == "forward" else -1 - step


def _reach(windows: np.ndarray, direction: str) -> tuple[np.ndarray, np.ndarray]:
    before = {"forward": 0 * windows, "backward": windows, "centered": windows // 2}[direction]
    return before, windows - before


def _half(offsets: np.ndarray, means: bool) -> np.ndarray:
    """0 for the bars that a split screen uses, 1 for those of its regression, and -1 for neither.

    Neighbouring returns of mean prices are correlated, so there a bar lies between the halves.
    """
    return np.array([0, 0, 0, 0, -1, 1, 1, 1, 1, -1])[offsets % 10] if means else offsets % 2


def held_out(window: int, direction: str, means: bool) -> np.ndarray:
    """The offsets of a window's bars that a split screen keeps for the regression."""
    offsets = _offsets(window, direction)
    return offsets[_half(offsets, means) == 1]


def make_grid(windows: list[int], direction: str, split: bool, means: bool = False) -> WindowGrid:
    """The kernel's form of a list of windows."""
    lengths = np.array(windows, np.intp)
    offsets = _offsets(windows[-1], direction)
    used = _half(offsets, means) == 0 if split else np.ones(len(offsets), bool)
    counts = np.cumsum(used)[lengths - 1]
    if np.any(np.diff(counts, prepend=0) == 0):
        raise HfpanelError(
            f"With split=True, windows={windows} do not all differ in the bars they use. "
            f"Space them at least {7 if means else 4} bars apart."
        )
    return WindowGrid(lengths, counts, *_reach(lengths, direction), offsets[used])


def _scan(at: slice, bars: Bars, first: int, last: int) -> list[Any]:
    """The targets of a slice, ends included. An open end goes as far as a window fits."""
    start = first if at.start is None else bars.position(at.start)
    stop = last if at.stop is None else bars.position(at.stop)
    if at.step is None or isinstance(at.step, numbers.Integral):
        step = 1 if at.step is None else int(at.step)
    else:
        step, rest = divmod(parse_duration("The step of at", at.step), bars.length)
        step = 0 if rest or bars.ends is None else step
    if step < 1 or start > stop:
        raise HfpanelError(
            f"at={at} holds no targets. Give a start before the stop, and a step that is a whole "
            "number of bars, as in slice('09:35', '13:00', '5min')."
        )
    positions = range(start, stop + 1, step)
    by_count = bars.ends is None or isinstance(at.start, numbers.Integral)
    return list(positions) if by_count else [bars.text(position) for position in positions]


def _label(at: Any) -> Any:
    return at if isinstance(at, str | int | float) else clock_text(parse_clock(at))


class Placing(NamedTuple):
    """What decides the windows at a target."""

    direction: str
    windows: list[int] | None  # or the default grid
    size: int = PAPER_SIZE  # of a list, which a default window must have room for


def _shorter(bars: Bars, targets: list[Any], placing: Placing, single: bool) -> str:
    """A sentence with windows that fit at all of the targets, if any are long enough to use."""
    lengths, positions = np.arange(1, bars.count + 1), [*map(bars.position, targets)]
    before, after = _reach(lengths, placing.direction)
    fit = (before <= min(positions or [bars.count])) & (after <= bars.count - max(positions or [0]))
    longest = int(lengths[fit].max(initial=0))
    windows = [each for each in placing.windows or () if each <= longest]
    windows = windows or [longest] * (longest >= 2 * placing.size)  # as the defaults are
    if not windows:
        return ""
    remedy = f"window={windows[-1]}" if single else f"windows={windows}"
    return f" To use shorter ones, give {remedy}."


def place_windows(
    bars: Bars, at: Any, placing: Placing, lenient: bool, single: bool
) -> tuple[list[Any], list[int], list[int]]:
    """The targets' labels and positions, and the windows.

    The default grid, or any grid if ``lenient``, loses the windows that do not fit. With
    ``single``, the caller's option is one ``window=``, and the errors advise that.
    """
    windows = placing.windows or _default_windows(bars.whole, placing.size)
    lenient = lenient or placing.windows is None
    before, after = _reach(np.array(windows), placing.direction)
    needed = 0 if lenient else -1
    first, last = int(before[needed]), bars.count - int(after[needed])
    if first > last:
        asked = {at.start, at.stop} - {None} if isinstance(at, slice) else as_list("at", at)
        otherwise = f" Use shorter bars, or {'a shorter window' if single else 'shorter windows'}=."
        raise HfpanelError(
            f"A window of {windows[needed]} bars does not fit in a session of {bars.count}."
            + (_shorter(bars, [*asked], placing, single) or otherwise)
        )
    given = _scan(at, bars, first, last) if isinstance(at, slice) else as_list("at", at)
    positions = [bars.position(target) for target in given]
    labels = [_label(target) for target in given]
    if unfit := [at for at, p in zip(labels, positions, strict=True) if not first <= p <= last]:
        raise HfpanelError(
            f"A {placing.direction} window of {windows[needed]} bars does not fit in the session "
            f"at {listing(unfit)}. Choose a target from {bars.text(first)} to {bars.text(last)}."
            + _shorter(bars, given, placing, single)
        )
    fits = [
        any(back <= position <= bars.count - ahead for position in positions)
        for back, ahead in zip(before, after, strict=True)
    ]
    return labels, positions, windows[: sum(fits)]


def place_in_sessions(
    sessions: list[Bars], at: Any, placing: Placing, *, lenient: bool, single: bool
) -> tuple[list[Any], list[tuple[list[int], list[int]]]]:
    """The targets' labels, and their positions and windows in each of an exchange's hours.

    A target must fit some of the hours. In the others it is put where no window fits.
    """
    if len(sessions) == 1:
        lenient |= sessions[0].event is not None  # as it would be beside other events
        labels, positions, windows = place_windows(sessions[0], at, placing, lenient, single)
        return labels, [(positions, windows)]
    longest = max(sessions, key=lambda bars: bars.count)
    scan = isinstance(at, slice)
    labels = place_windows(longest, at, placing, lenient, single)[0] if scan else as_list("at", at)
    fitted, errors = [dict[int, Any]() for _ in sessions], {}
    for i, label in enumerate(labels):
        for own, bars in zip(fitted, sessions, strict=True):
            try:
                own[i] = place_windows(bars, label, placing, lenient=True, single=single)[1:]
            except HfpanelError as error:
                errors[i] = error
        if not any(i in own for own in fitted):
            raise errors[i]
    placed = []
    for own, bars in zip(fitted, sessions, strict=True):
        nowhere = 1 if bars.backward else bars.count
        positions = [own[i][0][0] if i in own else nowhere for i in range(len(labels))]
        shortest = (placing.windows or _default_windows(bars.whole, placing.size))[:1]
        placed.append((positions, max([grid for _, grid in own.values()] or [shortest], key=len)))
    return [_label(label) for label in labels], placed


def longest_windows(
    bars: Bars, positions: list[int], windows: list[int], direction: str
) -> list[int]:
    """The longest of the windows that fits at each target, or 0."""
    before, after = _reach(np.array(windows), direction)
    fitting = ((before <= position) & (position + after <= bars.count) for position in positions)
    return [int(np.max(windows * fits)) for fits in fitting]
