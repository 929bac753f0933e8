"""What each constant earns: python -m benchmarks.ablations QUESTION [MODULE.NAME=VALUE[&...] ...].

Each change is run alone, on the same draws as the code as it stands. Its row names the figures that
moved by more than twice the error of their paired difference, and by more than half a point.
"""

import argparse
import contextlib
import importlib
import pkgutil
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple
from unittest import mock

import numpy as np

import hfpanel

from . import betas, changing, drivers, hard, hedge, track, truths
from .draws import each_seed
from .planted import plant

_LEAST_MOVE = 0.5  # points


class Measure(NamedTuple):
    work: Callable[[int], list[float]]  # from a seed
    figures: str  # their names, in per cent
    is_drawn: bool = True


def _planted(name: str) -> Measure:
    draw = (drivers.PLANTED | drivers.OTHERS)[name]
    return Measure(partial(drivers.with_direct, draw), "found,false,direct,false direct")


def _backward(seed: int) -> list[float]:
    """A window that ends with the feed, on 30 bars."""
    options = {"at": "10:30", "direction": "backward", "window": 30}
    return drivers.with_direct(lambda _: (*plant("strong", seed, thin=True), options), seed)


def _changing(name: str) -> Measure:
    draw = (changing.TUNED | changing.OTHERS)[name]
    return Measure(lambda seed: track.one(draw, seed)[0], "found,false")


def _real(measure: Callable[..., list[float]], figures: str, *names: str) -> dict[str, Measure]:
    cases = truths.TUNED | truths.SET_ASIDE | truths.UNSEEN
    return {
        name: Measure(partial(lambda name, _: measure(cases[name]())[1:], name), figures, False)
        for name in names
    }


def _indices(_: int) -> list[float]:
    counts = drivers.indices().values()
    return [
        x
        for members, _, _, direct, true in counts
        for x in (100 * true / members, 100 - 100 * true / direct)
    ]


def _book(year: int, kind: str, seed: int) -> list[float]:
    book = hedge.Book.draw(year, kind, seed)
    return [100 * figure for figure in book.score(book.weights())]


def _in_per_cent(work: Callable[[int], list[float]], seed: int) -> list[float]:
    return [100 * figure for figure in work(seed)]


_REAL = (*truths.TUNED, "`TECL` on `XLK`", "April's future on the 12 banks")
_REAL += ("`SPXL` on `SPY`, five minutes",)
_EXACT = {
    k: Measure(v, "drivers,track,hedge", False) for k, v in hard.TUNED.items() if "Exact" in k
}
BOARDS: dict[str, Callable[[], dict[str, Measure]]] = {
    "drivers": lambda: {
        **{
            name: _planted(name)
            for name in (
                "weak",
                "episodic",
                "moderate, thin feed",
                "twenty, thin feed",
                "weak, a hidden `SPX`",
                "moderate, noisy prices",
            )
        },
        "backward": Measure(_backward, "found,false,direct,false direct"),
        "a flip": Measure(hard.TUNED["A flip half way"], "direct,false direct"),
        "a late book": Measure(partial(betas.stale, book=0.3), "off,covered,control off,covered"),
        "indices": Measure(_indices, "India,India false,Nasdaq,Nasdaq false", False),
        **_real(truths.over_all_days, "off,worst,strays", *_REAL),
    },
    "track": lambda: {
        **{name: _changing(name) for name in (*changing.TUNED, "A life of 3 days")},
        "40 drivers": _changing("40 drivers at ±0.3"),
        "noisy": _changing("Noisy prices, ±0.6"),
        **_real(truths.tracked, "found,false,off,covered", *_REAL),
        **{
            f"live, {name}": measure
            for name, measure in _real(
                partial(truths.tracked, at="13:00", direction="backward"),
                "found,false,off,covered",
                *_REAL,
            ).items()
        },
    },
    "hedge": lambda: {
        **{f"a {k}, {y}": Measure(partial(_book, y, k), "left,turnover") for y, k in hedge.CASES},
        "stale": Measure(partial(_in_per_cent, hedge.with_stale_prices), "feed,holdings,series"),
        "leveraged": Measure(partial(_in_per_cent, hedge.leveraged), "left,gross"),
        **_real(truths.hedged, "left", *_REAL),
    },
}


@contextlib.contextmanager
def changed(change: str) -> Iterator[None]:
    """Give a constant another value, wherever it has been imported. Compiled code keeps its own."""
    path, _, text = change.partition("=")
    home, _, name = path.rpartition(".")
    old = getattr(importlib.import_module(f"hfpanel.{home}"), name)
    new = eval(text, {"np": np, "inf": np.inf})
    modules = pkgutil.walk_packages(hfpanel.__path__, "hfpanel.")
    names = [m.name for m in modules if m.name.startswith(("hfpanel._days", "hfpanel._questions"))]
    with contextlib.ExitStack() as stack:
        for module in map(importlib.import_module, names):
            for cached in (each for each in vars(module).values() if hasattr(each, "cache_clear")):
                cached.cache_clear()
                stack.callback(cached.cache_clear)
            if vars(module).get(name, stack) is old:
                stack.enter_context(mock.patch.object(module, name, new))
        yield


def scores(board: dict[str, Measure], draws: int) -> dict[str, np.ndarray]:
    """Each measure's (draw, figure). One pool of processes serves them all."""
    jobs = [(name, k) for name, m in board.items() for k in range(draws if m.is_drawn else 1)]
    first = each_seed(lambda seed: seed, 1)[0]

    def run(number: int) -> Any:
        name, draw = jobs[number - first]
        return board[name].work(first + draw)

    values = each_seed(run, len(jobs))
    return {
        name: np.array([v for (own, _), v in zip(jobs, values, strict=True) if own == name])
        for name in board
    }


def moves(
    board: dict[str, Measure], before: dict[str, np.ndarray], after: dict[str, np.ndarray]
) -> str:
    found = []
    for name, measure in board.items():
        gaps = (after[name] - before[name]).T
        for figure, gap in zip(measure.figures.split(","), gaps, strict=True):
            if not abs(gap.mean()) <= max(2 * gap.std() / np.sqrt(len(gap)), _LEAST_MOVE):
                found.append(f"{name}: {figure} {gap.mean():+.1f}")
    return "; ".join(found) or "Nothing moves."


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("question", choices=list(BOARDS))
    parser.add_argument("changes", nargs="*", help="such as _days.factors._SPARE=0")
    parser.add_argument("--draws", type=int, default=8)
    args = parser.parse_intermixed_args()
    board = BOARDS[args.question]()
    for measure in board.values():  # so that the pools inherit the panels and the compiled code
        each_seed(measure.work, 1)
    before = scores(board, args.draws)
    for name, values in before.items():
        print(f"| {name} | {' | '.join(f'{x:.1f}' for x in values.mean(axis=0))} |", flush=True)
    for change in args.changes:
        with contextlib.ExitStack() as stack:
            for part in change.split("&"):
                stack.enter_context(changed(part))
            print(f"| {change} | {moves(board, before, scores(board, args.draws))} |", flush=True)


if __name__ == "__main__":
    main()
