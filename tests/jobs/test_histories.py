"""Whatever is changed between runs, and wherever one is killed, a job equals a new one or refuses.

HISTORIES=50 tries so many seeds of each question.
"""

import contextlib
import copy
import itertools
import os
from dataclasses import dataclass, field
from unittest import mock

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import hfpanel
from hfpanel import HfpanelError, StoreError, open_panel, open_results, write_panel

from ..questions.markets import market
from ..support import small_blocks

pytestmark = pytest.mark.filterwarnings("ignore::hfpanel.DataWarning")

DAYS = 30
BARS = 78
SEEDS = int(os.environ.get("HISTORIES", 3))
HOUR = np.timedelta64(1, "h")


class Ridge:
    def __init__(self, penalty):
        self.penalty_ = penalty  # which its fingerprint does not see

    def __call__(self, x, y):
        squares = x.T @ x
        return np.linalg.solve(squares + self.penalty_ * np.diag(np.diag(squares)), x.T @ y)


def ridge(penalty):
    return ["m-sis", hfpanel.Procedure("ridge", Ridge(penalty))]


#: Each question's options, with the values that each may take. The first is where it starts.
OPTIONS = {
    "screen": {
        "at": ["11:00", "11:30"],
        "size": [3, 2],
        "procedure": [ridge(0.1), ridge(10)],
        "keep": ["ranking", "lists"],
    },
    "events": {"size": [3, 2], "windows": ["shared", None]},
    "drivers": {"at": ["11:00", None], "window": [30, 40], "fdr": [0.1, 0.2]},
    "track": {"horizon": ["auto", 2], "factors": ["auto", 0]},
    "backward": {"at": ["14:00"], "direction": ["backward"], "window": [40, 30]},
    "hedge": {
        "half_life": [2, 3],
        "size": [3, 2],
        "benchmark": ["4", "5"],
        "cost": [1e-4, 0],
        "held": [None, {"2": 0.5}],
        "gone": [None, "12"],
    },
}
QUESTIONS = {"events": "screen", "backward": "track"}


def whole_market():
    ds = market(DAYS, 15, bars=BARS).astype("float32")
    minute = pd.timedelta_range("09:35:00", periods=BARS, freq="5min")
    ds = hfpanel.as_panel(ds, minute=minute.values)
    moves = ds.returns.sum("minute").astype(float)
    nights = 1e-3 * np.random.default_rng(0).normal(size=moves.shape)
    last = 50 * np.exp((moves + nights).cumsum("day"))
    ds = ds.assign(first_price=last / np.exp(moves), last_price=last, coverage=xr.ones_like(last))
    return ds.assign_coords(expiry=("asset", np.array([""] * 15, object)))


@dataclass
class World:
    """All that a user gives a job."""

    kind: str
    ds: xr.Dataset = field(default_factory=whole_market)
    days: list = field(default_factory=lambda: [*range(5), *range(6, 14)])
    assets: list = field(default_factory=lambda: [*range(13)])
    responses: list = field(default_factory=lambda: ["y", "book"])
    options: dict = field(default_factory=dict)
    weights: np.ndarray = field(default_factory=lambda: np.tile([1.0, -0.5, 0], (DAYS + 1, 1)))
    is_candidate: np.ndarray = field(default_factory=lambda: np.ones((DAYS, 15), bool))
    events: np.ndarray = field(default_factory=lambda: np.full(DAYS, 11))
    groups: np.ndarray = field(default_factory=lambda: np.resize(["odd", "even"], DAYS))
    is_stored: bool = False

    def panel(self):
        ds = self.ds.isel(day=self.days, asset=self.assets)
        if not self.is_stored:
            return ds
        write_panel(ds, "in.zarr", overwrite=True)
        return open_panel("in.zarr")

    def run(self, store, **running):
        ds = self.panel()
        dates = self.ds.indexes["day"]
        book = pd.DataFrame(self.weights[:-1], dates, ["0", "7", "9"])
        responses = [
            ds.spot.portfolio(book, absent="zero").rename("book") if name == "book" else name
            for name in self.responses
        ]
        options = {name: values[0] for name, values in OPTIONS[self.kind].items()} | self.options
        if not self.is_candidate.all():
            options["candidates"] = self.ds.coverage.copy(data=self.is_candidate)
        if self.kind == "events":
            times = dates + pd.to_timedelta(self.events, "h")
            options["at"] = ds.spot.events(times[self.days])
        if self.kind == "drivers":
            options["by"] = pd.Series(self.groups, dates, name="half")
        if options.get("held"):
            responses = responses[:1]
        question = QUESTIONS.get(self.kind, self.kind)
        options |= {"question": question, "exclude": ["0", "7"], "progress": False}
        return hfpanel.run(ds, store, responses, **options, **running).compute()


class Edits:
    """Each public method changes one thing."""

    def __init__(self, world, random):
        self.world = world
        self.ds = world.ds
        self.random = random
        self.day = random.choice(world.days)
        self.asset = random.choice(world.assets)

    def append_days(self):
        after = max(self.world.days) + 1
        self.world.days += range(after, min(after + self.random.integers(1, 5), DAYS))

    def append_asset(self):
        new = len(self.world.assets)
        if new < 15:
            for name in ("returns", "first_price", "last_price"):
                self.ds[name][: max(self.world.days) + 1, ..., new] = np.nan
            self.world.assets.append(new)
        self.append_days()

    def append_response(self):
        unused = [name for name in ("z", "1", "8") if name not in self.world.responses]
        self.ds["z"] = self.ds.get("z", self.ds.y + self.ds.returns.sel(asset="3", drop=True))
        self.world.responses += unused[:1]

    def insert_or_drop_day(self):
        self.world.days = sorted({*self.world.days} ^ {5})

    def correct_return(self):
        self.ds.returns[self.day, self.random.integers(BARS), self.asset] *= 3

    def halt_asset(self):
        self.ds.returns[self.day, :, self.asset] = np.nan

    def correct_series(self):
        self.ds.y[self.day] *= 2

    def correct_coverage(self):
        self.ds.coverage[self.day, self.asset] = 0.01

    def correct_price(self):
        name = self.random.choice(["first_price", "last_price"])
        self.ds[name][self.random.choice([self.day, max(self.world.days)]), self.asset] *= 1.01

    def give_overnight(self):
        self.ds["overnight"] = 0 * self.ds.last_price + self.random.normal(0, 1e-3)

    def change_expiry(self):
        dates = ["", "2023-12-01", *self.ds.indexes["day"].strftime("%Y-%m-%d")[10::4]]
        self.ds.expiry.values[self.random.choice([2, 12])] = self.random.choice(dates)

    def change_metadata(self):
        self.ds.coords["cluster"] = ("asset", self.random.choice(["a", "b"], 15).astype(object))

    def relabel_bars(self):
        minute = self.ds.minute.values + self.random.choice([-1, 1]) * HOUR / 2
        self.world.ds = hfpanel.as_panel(self.ds.drop_vars("minute"), minute=minute)

    def change_hours(self):
        is_short = np.arange(DAYS) < self.random.choice([0, self.day, max(self.world.days) + 1])
        hours = np.where(is_short, "09:30-15:00", "09:30-16:00").astype(object)
        self.ds.coords["session_hours"] = ("day", hours)

    def change_attribute(self):
        choices = [("calendar", "XNYS"), ("kind", "simple"), ("source_bars", "5min")]
        self.ds.attrs.update([choices[self.random.integers(3)]])

    def change_book(self):
        first = self.random.choice([self.day, max(self.world.days) + 1])
        self.world.weights[first : first + self.random.choice([1, DAYS])] = [0.2, 1, 0.4]

    def change_candidates(self):
        self.world.is_candidate[self.random.choice([self.day, -1]), self.asset] = False

    def change_option(self):
        options = OPTIONS[self.world.kind]
        name = self.random.choice(list(options))
        self.world.options[name] = options[name][self.random.integers(len(options[name]))]

    def change_event_or_group(self):
        day = self.random.choice([self.day, min(max(self.world.days) + 1, DAYS - 1)])
        self.world.events[day] = 15
        self.world.groups[day] = "odd" if self.world.groups[day] == "even" else "even"
        self.append_days()

    def store_or_load_panel(self):
        self.world.is_stored ^= True


EDITS = [name for name in vars(Edits) if name[0] != "_"] + ["append_days"] * 5


class Killed(OSError):
    pass


@contextlib.contextmanager
def killed_at(number, store):
    """That rename within the store fails, and so does all that would have followed."""
    steps = itertools.count()

    def dying(function):
        def call(*paths, **options):
            if store in str(paths[-1]) and next(steps) >= number:
                raise Killed
            return function(*paths, **options)

        return call

    names = {name: dying(getattr(os, name)) for name in ("replace", "rename", "remove")}
    with mock.patch.multiple(os, **names), contextlib.suppress(Killed):
        yield


def same(result, expected):
    xr.testing.assert_allclose(result, expected, rtol=1e-4, atol=1e-7)
    assert result.attrs == expected.attrs


@pytest.mark.quick(*(f"0-{kind}" for kind in OPTIONS))
@pytest.mark.parametrize("kind", OPTIONS)
@pytest.mark.parametrize("seed", range(SEEDS))
def test_going_on_equals_starting_afresh(kind, seed):
    random = np.random.default_rng([seed, *kind.encode()])
    with small_blocks(4), mock.patch("hfpanel._days.job._MOST_DAYS", 6):
        world = World(kind)
        finished = world.run("out.zarr")
        for _ in range(14 if seed else 5):
            changed = copy.deepcopy(world)
            for edit in random.choice(EDITS, random.integers(1, 3)):
                print(edit)
                getattr(Edits(changed, random), edit)()
            try:
                expected = changed.run("new.zarr", overwrite=True)
            except HfpanelError:  # these edits do not go together
                continue
            running = {"refresh": bool(random.random() < 0.5)}
            is_kept = random.random() < 0.75  # or it is undone after the kill
            try:
                if random.random() < 0.5 or not is_kept:
                    with killed_at(number := random.integers(250), "out.zarr"):
                        print("killed at", number, running, is_kept)
                        changed.run("out.zarr", **running)
                    shown = open_results("out.zarr").compute()
                    if not shown.identical(finished):
                        is_kept = True
                        same(shown, expected)
                        finished, world = shown, changed
                if not is_kept:
                    continue
                finished = changed.run("out.zarr", **running)
            except StoreError as refusal:
                print(refusal)
                assert "cannot continue" in str(refusal)
                xr.testing.assert_identical(open_results("out.zarr").compute(), finished)
                continue
            same(finished, expected)
            world = changed
        same(world.run("out.zarr"), world.run("new.zarr", overwrite=True))
