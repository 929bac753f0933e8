"""One session's observations, sampled on the grid of bars."""

import itertools
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..._core.checks import check_returns
from ..._core.clock import DAY, MINUTE, clock_text
from ..._core.hours import bars_within
from ..log import Log
from ..observations.spool import Rows, Spool
from ..settings import Settings
from .cleaning import bounces, too_wide
from .mending import MOST_ROLLS, on_main_exchange, opens_off_scale, rolls, spliced
from .sessions import Session
from .survey import Stamps

_SILENCE = 30 * MINUTE  # a feed that stops this long before the close has ended for the day
_DIFFERENT_ASSET = 0.05  # repeats that disagree by more are no correction of one price
_SUSPECT_MOVE = 2.0
_PERCENT_LIKE = 0.005  # of the median absolute one-minute return


class SampledDay(NamedTuple):
    returns: np.ndarray  # (bar, asset)
    daily: np.ndarray  # (variable, asset), as ``Sampler.daily_names`` lists them


@dataclass
class Sampler:
    spool: Spool
    settings: Settings
    log: Log
    stamps: Stamps
    ends: np.ndarray
    every: int
    labels: np.ndarray  # in the panel's order
    columns: np.ndarray  # each spooled asset's place in it
    roles: frozenset[str]  # which of "asks", "exchange", "contract" and "opens" some table has

    @property
    def daily_names(self) -> list[str]:
        """The panel's variables that have one value for each day and asset."""
        if self.settings.quantity != "prices":
            return ["coverage", "overnight"]
        contracts = ["first_contract", "last_contract"] if "contract" in self.roles else []
        return ["coverage", "first_price", "last_price", *contracts]

    def _place(self, session: Session, times: np.ndarray) -> np.ndarray:
        """For each time, 1 + its bar; 0 for the opening price; -1 if outside the session."""
        shift, midnight = self._shift(), session.date * DAY
        earliest, latest = times.min() - midnight, times.max() - midnight
        places = np.broadcast_to(-1, len(times))
        for start, end in session.spans:
            origin = max(a for a, _ in session.regular if a <= start)
            before = int(np.searchsorted(self.ends, origin, side="right"))
            # A price is current from its time plus the shift, and counts in the bar that ends next.
            bars = times - (midnight + origin - shift + 1 - (before + 1) * self.every)
            bars //= self.every
            if not shift:
                bars[times == midnight + start] = before + (start - origin) // self.every + 1
            if not start <= earliest <= latest <= end - shift:
                inside = (times >= midnight + start) & (times <= midnight + end - shift)
                bars = np.where(inside, bars, places)
            places = bars
        if not shift or session.unbroken:
            places[times == session.open - shift] = 0
        return places

    def _shift(self) -> int:
        return (self.stamps.bar or 0) * (self.stamps.edge == "start")

    def _repeats(self, records: Rows, session: Session) -> np.ndarray:
        """The rows that are followed by another of the same asset and time."""
        if self.stamps.bar is None:  # trades may share a time
            return np.empty(0, int)
        again = np.flatnonzero(records.time[1:] == records.time[:-1])
        if not len(again := again[records.asset[again] == records.asset[again + 1]]):
            return again
        earlier, later = records.value[again], records.value[again + 1]
        differ = ~np.isclose(earlier, later, rtol=1e-12, atol=0)
        self.log.count("rows_repeated", np.sum(~differ))
        self.log.count("rows_conflicting", np.sum(differ))
        if self.settings.quantity == "prices":
            apart = np.abs(np.log(earlier / later)) > _DIFFERENT_ASSET
            self.log.count("far apart", apart.sum())
        if differ.any():
            row = again[differ][0]
            self.log.caution(
                "conflicts",
                "Some rows repeat an asset and time with another value, and the last is used: "
                f"{self._where_row(records, row, session)} has "
                f"{records.value[row]:g}, then {records.value[row + 1]:g}.",
            )
        return again

    def _restamp_the_mornings_end(self, session: Session, times: np.ndarray) -> None:
        """Some terminals stamp the last bar before a break with the time that the break ends."""
        if (bar := self.stamps.bar) and self.stamps.edge == "end":
            for (_, pause), (resume, _) in itertools.pairwise(session.spans):
                pause, resume = (session.date * DAY + time for time in (pause, resume))
                if not np.any(times == pause) and np.any(times == pause - bar):
                    times[times == resume] = pause

    def _bad_ticks(self, records: Rows) -> np.ndarray:
        bad, assets = np.zeros(len(records), bool), records.asset
        if self.settings.quantity != "prices" or not self.settings.clean:
            return bad
        if "asks" in self.roles:
            quotes = records.quoted
            bad[quotes] = too_wide(-records.open[quotes], assets[quotes])
            self.log.count("rows_wide", bad.sum())
        if not self.stamps.bar:
            bad[~bad] = bounced = bounces(records.value[~bad], assets[~bad])
            self.log.count("rows_bounced", bounced.sum())
        return bad

    def _one_exchange(self, records: Rows) -> Rows:
        if not (main := on_main_exchange(records)).all():
            self.log.count("rows_other_exchange", np.sum(~main))
            self.log.count("inside", np.sum(~main))
            self.log.tell(
                "exchanges",
                "Quotes are those of each asset's main exchange of the day, by their number and "
                "how narrow they are. To choose one, give exchange=.",
            )
            records = records.only(main)
        return replace(records, flag=np.zeros(len(records), np.uint16))

    def _one_contract(self, records: Rows, session: Session) -> Rows:
        if not len(at := rolls(records)):
            return records
        mixed = np.bincount(records.asset[at])[records.asset[at]] > MOST_ROLLS
        for row in at[mixed][:1]:
            where = self._where_row(records, row, session)
            self.log.caution(
                "contracts",
                f"Rows of several contracts alternate under one label, such as {where}, and were "
                "read as one series. To part them, name their column: columns={'asset': ...}.",
            )
        for row in at[~mixed][:1]:
            where = self._where_row(records, row, session)
            self.log.tell("rolls", f"The gap at a roll is no return, as for {where}.")
        return spliced(records, at[~mixed])

    def _one_scale(self, records: Rows, session: Session) -> Rows:
        if not (off := opens_off_scale(records)).any():
            return records
        row = records.firsts[off][0] + 1
        self.log.caution(
            "adjusted",
            "Some closes look adjusted beside opens that are not, so those opens are not used, and "
            "the day's first return is 0. "
            f"{self._where_row(records, row, session)} opens at "
            f"{records.open[row]:g} after a close of {records.value[row - 1]:g}. To keep that "
            "return, export both on one scale.",
        )
        own = np.repeat(off, records.lasts + 1 - records.firsts)
        return replace(records, open=np.where(own, np.nan, records.open))

    def _means(self, records: Rows, cells: np.ndarray, prices: np.ndarray, date: int) -> np.ndarray:
        """Each bar's mean price: the one it began with, and each change for as long as it held."""
        rows, places = np.divmod(cells, prices.shape[1])
        values, starts = records.value, np.diff(rows, prepend=-1) != 0
        before = np.where(starts | (np.roll(places, 1) == 0), prices[rows, 0], np.roll(values, 1))
        # A source bar's close stands for the whole of that bar.
        since = records.time - date * DAY + self._shift() - (self.stamps.bar or 0)
        held = np.clip((self.ends[places - 1] - since) / self.every, 0, 1) * (places > 0)
        changes = np.bincount(cells, (values - before) * held, prices.size).reshape(prices.shape)
        return np.c_[prices[:, :1], prices[:, :-1] + changes[:, 1:]]

    def _where(self, column: int, session: Session, time: int) -> str:
        return f"{self.labels[column]} on {np.datetime64(session.date, 'D')} at {clock_text(time)}"

    def _where_row(self, records: Rows, row: int, session: Session) -> str:
        return self._where(self.columns[records.asset[row]], session, records.time[row])

    def _from_prices(
        self, records: Rows, cells: np.ndarray, count: int, first_bar: int, date: int
    ) -> np.ndarray:
        """(asset, 1 + bar) prices: the opening one, and the last at or before each bar's end."""
        width = len(self.ends) + 1
        prices: np.ndarray = np.full(count * width, np.nan)
        last = cells[1:] != cells[:-1]
        last = slice(None) if last.all() else np.r_[last, True]
        prices[cells[last]] = records.value[last]
        prices = prices.reshape(count, width)

        starts = width * np.arange(count + 1)
        first = np.searchsorted(cells, starts[:-1] + 1)  # each asset's first row inside a bar
        first = first[first < np.searchsorted(cells, starts[1:])]
        rows, bars = np.divmod(cells[first], width)
        opens, stamped = records.open[first], prices[rows, 0]
        opens = np.where(opens > 0, opens, np.nan)  # a quote keeps its spread there
        opening = np.where((bars == first_bar + 1) & ~np.isnan(opens), opens, stamped)
        opening = np.where(np.isnan(opening), opens, opening)
        prices[rows, 0] = np.where(np.isnan(opening), records.value[first], opening)

        # Each row's first price is known, so a gap takes the price before its run of gaps.
        if len(gaps := np.flatnonzero(np.isnan(prices))):
            runs = np.maximum.accumulate(np.where(np.diff(gaps, prepend=-2) > 1, gaps, 0))
            prices.ravel()[gaps] = prices.ravel()[runs - 1]
        return (
            self._means(records, cells, prices, date) if self.settings.sample == "mean" else prices
        )

    def _from_returns(self, records: Rows, cells: np.ndarray, count: int) -> np.ndarray:
        """(asset, 1 + bar) returns, of which the first is the night's."""
        width = len(self.ends) + 1
        values = records.value / (100 if self.settings.units == "percent" else 1)
        compound = self.settings.kind == "simple" and np.any(np.diff(cells) == 0)
        sums = np.bincount(cells, np.log1p(values) if compound else values, count * width)
        return (np.expm1(sums) if compound else sums).reshape(count, width)

    def day(self, session: Session) -> SampledDay | None:
        """None if the session has no observation."""
        records = self.spool.between(session.open - self._shift(), session.close)
        own = bars_within(self.ends, session.regular)  # fewer, if the hours have changed
        sampled = replace(self, ends=self.ends[own])._sample(session, records)
        if sampled is None or len(sampled.returns) == len(self.ends):
            return sampled
        day = np.full((len(self.ends), len(self.labels)), np.nan, self.settings.dtype)
        day[own] = sampled.returns
        return sampled._replace(returns=day)

    def _sample(self, session: Session, records: Rows) -> SampledDay | None:
        settings, log = self.settings, self.log
        if not len(records):
            return None
        records = self._one_exchange(records) if "exchange" in self.roles else records
        self._restamp_the_mornings_end(session, records.time)
        places = self._place(session, records.time)
        if places.max() <= 0:
            return None
        if places.min() < 0:
            records, places = records.only(places >= 0), places[places >= 0]
        # Where sessions touch, the opening row was counted as the last of the day before.
        log.count("inside", np.sum(places > 0) if session.unbroken else len(places))
        if len(repeats := self._repeats(records, session)):
            kept = np.delete(np.arange(len(places)), repeats)
            records, places = records.only(kept), places[kept]
        if self.stamps.bar and "opens" in self.roles:
            records = self._one_scale(records, session)
        unspliced = np.ones(len(self.labels))  # what takes a last price back to its own contract
        if "contract" in self.roles:
            lasts = records.lasts
            given = records.value[lasts]
            records = self._one_contract(records, session)
            if settings.quantity == "prices":
                unspliced[self.columns[records.asset[lasts]]] = given / records.value[lasts]
        if (bad := self._bad_ticks(records)).any():
            records, places = records.only(~bad), places[~bad]
        if (last_priced := int(places.max(initial=0))) == 0:
            return None

        columns, width = self.columns[records.asset[records.firsts]], len(self.ends) + 1
        cells = np.repeat(width * np.arange(len(columns)), records.lasts + 1 - records.firsts)
        cells += places
        fresh = np.zeros((len(columns), width), bool)
        fresh.ravel()[cells] = True
        has_night = fresh[:, 0] & (not session.unbroken)
        fresh = fresh[:, 1:]

        first, stop = np.searchsorted(
            self.ends, [session.spans[0][0], session.spans[-1][1]], "right"
        )
        stop = last_priced if (stop - last_priced) * self.every >= _SILENCE else stop
        if settings.quantity == "prices":
            prices = self._from_prices(records, cells, len(columns), first, session.date)
            nightly = [prices[:, first], prices[:, stop] * unspliced[columns]]
            if "contract" in self.roles:
                contracts = records.contract[[records.firsts, records.lasts]]
                nightly += [*np.where(contracts > 0, contracts, np.nan)]
            ratios = prices[:, 1:] / prices[:, :-1]
            self._check_moves(ratios, columns, session)
            returns = np.log(ratios) if settings.kind == "log" else ratios - 1
        else:
            log.count("rows_overnight", 0 if session.unbroken else np.sum(places == 0))
            returns = self._from_returns(records, cells, len(columns))
            night = np.where(has_night, returns[:, 0], np.nan)
            nightly = [
                night if settings.kind == "log" else np.log1p(np.where(night > -1, night, np.nan))
            ]
            returns = np.ascontiguousarray(returns[:, 1:])
            where = f"day {np.datetime64(session.date, 'D')}"
            check_returns(np.where(fresh, returns, np.nan).T, self.labels[columns], where)
            self._check_units(returns[fresh])

        if self.stamps.bar and records.flag.any():
            fresh = self._without_fillers(fresh, cells[records.flag == 0], returns)
        # The sign of a zero tells a fresh price that did not move from a bar without one.
        unmoved = np.flatnonzero(returns == 0)
        np.put(returns, unmoved, np.where(fresh.take(unmoved), -0.0, 0.0))
        seen = np.count_nonzero(fresh[:, first:stop], axis=1)
        present = seen > 0
        log.count("bars_filled", np.sum(stop - first - seen[present]))
        day = np.full((len(self.ends), len(self.labels)), np.nan, settings.dtype)
        day[first:stop, columns[present]] = returns[present, first:stop].T
        daily = np.full((1 + len(nightly), len(self.labels)), np.nan)
        daily[0] = 0
        daily[0, columns] = seen / max(stop - first, 1)
        daily[1:, columns[present]] = np.array(nightly)[:, present]
        return SampledDay(day, daily)

    def _without_fillers(
        self, fresh: np.ndarray, traded: np.ndarray, returns: np.ndarray
    ) -> np.ndarray:
        """A vendor fills a bar without a trade with the last price and a volume of 0.

        An asset with no volume all day, as an index or a currency has, says nothing by that.
        """
        real = np.zeros((len(fresh), fresh.shape[1] + 1), bool)
        real.ravel()[traded] = True
        filled = fresh & ~real[:, 1:] & (returns == 0) & real[:, 1:].any(axis=1, keepdims=True)
        self.log.count("bars_untraded", filled.sum())
        return np.asarray(fresh & ~filled)

    def _check_moves(self, ratios: np.ndarray, columns: np.ndarray, session: Session) -> None:
        if (suspect := (ratios > _SUSPECT_MOVE) | (ratios < 1 / _SUSPECT_MOVE)).any():
            row, bar = np.argwhere(suspect)[0]
            self.log.caution(
                "moves",
                "Some prices more than double or halve in one bar, such as "
                f"{self._where(columns[row], session, self.ends[bar])} (times "
                f"{ratios[row, bar]:.4g}). Look for a bad print, or mixed units.",
            )

    def _check_units(self, returns: np.ndarray) -> None:
        typical = float(np.median(np.abs(returns)))
        if self.settings.units is None and typical > _PERCENT_LIKE * np.sqrt(self.every / MINUTE):
            self.log.caution(
                "units",
                f"A typical return is {typical:.2g}, which is large for decimals. Give "
                "units='percent' if they are in percent, or units='decimal' if they are not.",
            )
