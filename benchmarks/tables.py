"""How often known actions, events, positions and groups are read right.

Run it as ``python -m benchmarks.tables [FILES] [FIRST_SEED]``. ``benchmarks.holdings`` has books.
"""

import sys
import tempfile
import warnings
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

import hfpanel
from hfpanel._reading.side.actions import read_actions
from hfpanel._reading.side.groups import read_groups
from hfpanel._reading.side.positions import read_positions

DAYS = pd.bdate_range("2024-03-11", "2024-03-15")
CLOSES = {"ALFA": 100.0, "BRVO": 50.0, "CHLY": 20.0, "CHLY.B": 40.0, "DLTA": 10.0}
_PRICES = (("day", "asset"), np.tile([*CLOSES.values()], (len(DAYS), 1)))
PANEL = hfpanel.as_panel(np.zeros((len(DAYS), 390, len(CLOSES))), day=DAYS, asset=[*CLOSES])
PANEL = PANEL.assign(first_price=_PRICES, last_price=_PRICES).assign_attrs(tz="America/New_York")

OUTCOMES = ["right", "right, with a warning", "cause named", "cause not named", "wrong in silence"]
MADE_UP = ["Zork", "Blim", "Quux", "Fnord", "Wibble", "Plugh", "Grault"]
DATES = ["%Y-%m-%d", "%d %b %Y", "%Y%m%d", "%b %d, %Y", "%Y/%m/%d"]


def actions_of(file: object) -> list[list[object]]:
    found = read_actions(file, PANEL)
    return [[x.asset, f"{x.day:%F}", x.split, round(x.dividend, 6)] for x in found.itertuples()]


def events_of(file: object) -> list[str]:
    return PANEL.spot.events(file).dt.strftime("%Y-%m-%d %H:%M").values.tolist()


def held_of(file: object) -> dict[str, float]:
    return read_positions(file, PANEL)["position"].to_dict()


def groups_of(file: Path) -> list[str]:
    return read_groups(file, PANEL).tolist()


class Known(NamedTuple):
    #: Each column's cells, under the headings that it might have.
    columns: dict[str, list[object]]
    means: object
    title: str = ""


def _spelled(rng: np.random.Generator, assets: list[str]) -> list[object]:
    return [asset.replace(".", rng.choice([".", "-", "/"])) for asset in assets]


def _dates(rng: np.random.Generator, days: pd.DatetimeIndex) -> list[object]:
    return [*days.strftime(str(rng.choice(DATES)))]


def known_actions(rng: np.random.Generator) -> Known:
    assets = rng.permutation([*CLOSES])[:4].tolist()
    days = DAYS[rng.integers(1, 5, 4)]
    splits = [int(rng.choice([2, 3, 4])), 1, 1, 1]
    cash = [0, *(rng.integers(5, 45, 3) / 100).tolist()]
    columns = {
        "symbol|Ticker|asset": _spelled(rng, assets),
        "date|Ex-Date|exDate": _dates(rng, days),
    }
    dividend = "dividend|Cash Amount|divCash|ex-dividend"
    layouts: list[dict[str, list[object]]] = [
        {"split|Split Ratio|splitFactor": [*splits], dividend: cash},
        {"split": [f"{splits[0]}:1", "", "", ""], dividend: ["", *cash[1:]]},
        {"split_from": [1] * 4, "split_to": [*splits], dividend: cash},
        {"type|Action": ["Split", *["Dividend"] * 3], "value|Amount": [splits[0], *cash[1:]]},
    ]
    columns |= layouts[rng.integers(len(layouts))]
    if rng.random() < 0.4:
        columns["Pay Date|recordDate"] = _dates(rng, days + pd.Timedelta(days=1))
    return Known(columns, [*map(list, zip(assets, days.strftime("%F"), splits, cash, strict=True))])


def known_events(rng: np.random.Generator) -> Known:
    days = DAYS[np.sort(rng.permutation(5)[:3])]
    times = days + pd.to_timedelta(rng.integers(20, 31, 3) * 30, "min")
    place = rng.choice(["nowhere", "title", "column", "cell"])
    written = times if place == "nowhere" else times + pd.Timedelta(hours=4)
    clocks = written.strftime(
        str(rng.choice(["%H:%M", "%I:%M %p"])) + " UTC" * bool(place == "cell")
    )
    columns: dict[str, list[object]] = {"Date|day": _dates(rng, days), "Time": [*clocks]}
    if rng.random() < 0.4:
        columns = {"Timestamp|Release Time": [*(written.strftime("%F ") + clocks)]}
    if place == "column":
        columns["Time Zone|tz"] = ["UTC"] * 3
    title = "All times are GMT" * bool(place == "title")
    return Known(columns, [*times.strftime("%F %H:%M")], title)


def known_held(rng: np.random.Generator) -> Known:
    assets = rng.permutation([*CLOSES])[:4].tolist()
    shares = rng.integers(1, 90, 4) * np.array([10, -10, *rng.choice([10, -10], 2)])
    prices = np.array([CLOSES[asset] for asset in assets])
    has_sides = rng.random() < 0.5
    shown = np.abs(shares) if has_sides else shares
    layouts: list[dict[str, list[object]]] = [
        {"asset": _spelled(rng, assets), "position": [*shown * prices]},
        {
            "Asset|Symbol": _spelled(rng, assets),
            "Position|Quantity": [*shown],
            "Last|Price": [*prices],
            "Market Value|Value": [*shown * prices],
        },
    ]
    columns = layouts[rng.integers(len(layouts))]
    if has_sides:
        columns["side|Direction|Operation"] = [*np.where(shares > 0, "Long", "Short")]
    return Known(columns, dict(zip(assets, (shares * prices).tolist(), strict=True)))


def known_groups(rng: np.random.Generator) -> Known:
    labels = rng.permutation(["calm", "calm", "calm", "storm", "storm"]).tolist()
    return Known({"date|Day": _dates(rng, DAYS), "group|Regime|event": labels}, labels)


class Kind(NamedTuple):
    draw: Callable[[np.random.Generator], Known]
    read: Callable[[Path], object]


KINDS = {
    "actions": Kind(known_actions, actions_of),
    "events": Kind(known_events, events_of),
    "held": Kind(known_held, held_of),
    "by": Kind(known_groups, groups_of),
}


def _write(known: Known, rng: np.random.Generator, path: Path) -> list[str]:
    """One heading in seven is made up, and stray columns are mixed in. It returns the made-up."""
    spare = rng.permutation(MADE_UP).tolist()
    length = len(next(iter(known.columns.values())))
    strays = {
        "Notes|Comment": [f"see page {i}" for i in range(length)],
        "Source|Name": [f"Desk {letter}" for letter in "ABCDE"[:length]],
        spare.pop(): rng.integers(1000, 9000, length).tolist(),
    }
    columns = known.columns | {name: cells for name, cells in strays.items() if rng.random() < 0.25}
    frame = pd.DataFrame()
    for name in rng.permutation([*columns]):
        heading = spare.pop() if spare and rng.random() < 1 / 7 else rng.choice(name.split("|"))
        frame[heading] = columns[name]
    text = frame.to_csv(index=False, sep=rng.choice([",", ";", "\t"]))
    path.write_text(f"{known.title}\n{text}".lstrip("\n"))
    return [heading for heading in frame if heading in MADE_UP]


def outcome(kind: str, seed: int, path: Path) -> str:
    """A message names the cause only if it quotes a heading that was made up."""
    rng = np.random.default_rng(seed)
    known = KINDS[kind].draw(rng)
    made_up = _write(known, rng, path)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            if KINDS[kind].read(path) == known.means:
                return OUTCOMES[bool(caught)]
            said = " ".join(str(each.message) for each in caught)
        except hfpanel.HfpanelError as error:
            said = str(error)
    if not said:
        return "wrong in silence"
    return "cause named" if any(word in said for word in made_up) else "cause not named"


def main(files: int = 500, first: int = 100_000) -> None:
    print("| Kind | " + " | ".join(OUTCOMES) + " |")
    with tempfile.TemporaryDirectory() as folder:
        for kind in KINDS:
            seeds = range(first, first + files)
            counts = Counter(outcome(kind, seed, Path(folder, "a.csv")) for seed in seeds)
            print(f"| `{kind}` | " + " | ".join(str(counts[each]) for each in OUTCOMES) + " |")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
