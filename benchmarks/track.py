"""What `track` finds of changing drivers: python -m benchmarks.track [PART]."""

import argparse
import re
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from .changing import OTHERS, TUNED, Drawn, plant
from .draws import cells, each_seed, found_and_false

TENTHS = np.linspace(0, 1, 11)


def one(draw: Callable[[int], Drawn], seed: int) -> tuple[list[float], np.ndarray]:
    """Found and false; and each tenth's cells, their summed probability and the true ones."""
    ds, truth, options = draw(seed)
    daily = ds.spot.track("y", **options)
    p = daily.probability.fillna(0).values.clip(0, 1)
    tenths = [np.histogram(p, TENTHS, weights=w)[0] for w in (None, p, truth * 1.0)]
    return found_and_false(daily.found.values, truth), np.array(tenths)


def table(cases: dict[str, Any], draws: int, only: str, tenths: dict[str, Any]) -> Iterator[str]:
    yield "| Case | Found | False | Worst tenth |\n|---|---:|---:|---:|"
    for name in (name for name in cases if re.search(only, name)):
        rows, counts = zip(*each_seed(partial(one, cases[name]), draws), strict=True)
        count, said, true = tenths[name] = np.sum(counts, axis=0)
        gaps = (100 * (true - said) / np.maximum(count, 1))[count >= 100]
        yield f"| {name} | {cells(rows)} | {max(gaps, key=abs):+.0f} |"


def days_with_a_find(seed: int) -> list[float]:
    ds = plant(seed, count=0)[0]
    asked = [{"at": "10:00"}, {"at": "13:00", "direction": "backward"}]
    return [100 * float(ds.spot.track("y", **each).found.any("asset").mean()) for each in asked]


def plot(tenths: dict[str, np.ndarray], file: str) -> None:
    import matplotlib.pyplot as plt

    ax = plt.subplots(figsize=(6.4, 5), layout="constrained")[1]
    ax.fill_between([0, 1], [-0.1, 0.9], [0.1, 1.1], color="#eee", label="Within 10 points")
    for (name, (count, said, true)), marker in zip(tenths.items(), "so^DvP", strict=False):
        enough = count >= 100
        ax.plot(
            said[enough] / count[enough],
            true[enough] / count[enough],
            marker=marker,
            alpha=0.6,
            label=name,
        )
    ax.set(
        xlim=(0, 1),
        ylim=(0, 1),
        xlabel="Mean probability in each tenth",
        ylabel="Share that is true",
    )
    count, said, true = sum(tenths.values())
    ax.plot(said / count, true / count, color="black", linewidth=3, label="All")
    ax.legend(frameon=False)
    ax.figure.savefig(file, dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help="of tuned, none, others and peers")
    parser.add_argument("--draws", type=int, default=50)
    parser.add_argument("--only", default="", help="a pattern for the cases' names")
    parser.add_argument("--plot", metavar="FILE", help="draw the tuned cases' calibration")
    args, tenths = parser.parse_args(), dict[str, np.ndarray]()

    def peers() -> Iterator[str]:
        from .track_peers import compare

        return compare(min(args.draws, 3))  # SuSiE takes many seconds a draw

    parts: dict[str, Any] = {
        "tuned": lambda: table(TUNED, args.draws, args.only, tenths),
        "none": lambda: [
            f"Days with a find, and live: {cells(each_seed(days_with_a_find, args.draws))}"
        ],
        "others": lambda: table(OTHERS, args.draws, args.only, {}),
        "peers": peers,
    }
    for part in args.parts or parts:
        for line in parts[part]():
            print(line, flush=True)
    if tenths:
        count, said, true = sum(tenths.values())
        print("All of them, by tenth:", np.round(100 * (true - said) / count), count)
    if args.plot:
        plot(tenths, args.plot)


if __name__ == "__main__":
    main()
