"""How often a known book is read right, when its file has ordinary things added at random.

Run it as ``python -m benchmarks.holdings [FILES [FIRST_SEED]]``.
"""

import sys
import tempfile
import warnings
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

import hfpanel
from hfpanel._reading.side.holdings import read_holdings

ASSETS = ["ALFA", "BRVO", "CHLY", "DLTA", "ECHO", "BRK.B", "GOOG.L"]
DAYS = pd.to_datetime(["2024-03-13", "2024-03-14"])
PANEL = hfpanel.as_panel(np.zeros((2, 390, 7)), asset=ASSETS, day=DAYS)
PANEL = PANEL.assign_attrs(tz="America/New_York")
UNKNOWN_SHARE = 0.15  # of the headings and titles, which are then words that no reader knows
RATES = {"USD": 1.0, "EUR": 1.09, "JPY": 0.0068, "GBP": 1.27}
OUTCOMES = ["right", "right, with a warning", "cause named", "cause not named", "silently wrong"]


@dataclass
class Statement:
    """A book, as it is being written."""

    random: np.random.Generator
    rows: pd.DataFrame  # a position in each, with its true `value` in dollars
    columns: dict[str, object] = field(default_factory=dict)
    causes: list[str] = field(default_factory=list)  # a message must hold one of these

    def pick(self, *choices):
        return choices[self.random.integers(len(choices))]

    def maybe(self, chance: float) -> bool:
        return bool(self.random.random() < chance)

    def word(self, *known: str) -> str:
        if not self.maybe(UNKNOWN_SHARE):
            return self.pick(*known)
        made_up = "".join(self.pick(*"bdgkmnrvz") + self.pick(*"aeiou") for _ in range(3)).title()
        self.causes.append(made_up)
        return made_up

    def add(self, values: object, *headings: str) -> str:
        heading = self.word(*headings)
        self.columns[heading] = values
        return heading

    def draw(self, *choices) -> list:
        return [self.pick(*choices) for _ in self.rows.index]

    def dates(self) -> pd.Index:
        ago = pd.to_timedelta(self.random.integers(1, 400, len(self.rows)), "D")
        return (DAYS[0] - ago).strftime(self.pick("%Y-%m-%d", "%d %b %Y", "%Y%m%d"))


def _positions(random: np.random.Generator) -> pd.DataFrame:
    held = random.permutation(ASSETS)[: random.integers(2, 8)]
    days = DAYS if random.random() < 0.25 else DAYS[:1]
    rows = pd.DataFrame([(day, name) for day in days for name in held], columns=["day", "asset"])
    if len(days) > 1 and len(held) > 2:
        rows = rows.drop(random.integers(len(rows)))
    if random.random() < 0.3:  # some assets are in two accounts, or two lots
        rows = pd.concat(
            [rows.assign(part=1), rows.sample(frac=0.5, random_state=random).assign(part=2)]
        )
    rows = rows.reset_index(drop=True)
    shorts = random.random(len(ASSETS)) < (0.35 if random.random() < 0.5 else 0)
    places = rows["asset"].map(ASSETS.index)
    rows["price"] = random.uniform(5, 400, len(ASSETS)).round(2)[places]
    rows["quantity"] = random.integers(20, 900, len(rows)) * np.where(shorts[places], -1, 1)
    rows["value"] = (rows["price"] * rows["quantity"]).round(2)
    return rows


def _label(file: Statement, asset: str) -> str:
    ticker = asset.replace(".L", "L").replace(".", file.pick(".", "-", "/", "", " "))
    return file.pick("{}", "{} US Equity", "{} UN", "NYSE:{}", "{}.N", "{}.O").format(ticker)


def _amounts(file: Statement) -> pd.Series:
    """Add the amounts and what explains them, and return the book that they mean."""
    rows = file.rows
    kinds = file.pick("w", "v", "qp", "wv", "qpv", "qv", "wqpv")
    book = rows["value"]
    if "w" in kinds:
        book = (book / book.abs().groupby(rows["day"]).transform("sum")).round(6)
    sides = file.pick("signs", "signs", "brackets", "column", "flag", "quantity", "sections")
    is_short = rows["value"] < 0
    if (sides == "quantity" and "q" not in kinds) or not is_short.any():
        sides = "signs"
    file.rows["section"] = (
        is_short.map({True: "Short", False: "Long"}) if sides == "sections" else ""
    )
    if sides == "column":
        words = file.pick(("Long", "Short"), ("L", "S"), ("LONG", "SHORT"), (1, -1))
        file.add([words[each] for each in is_short], "Side", "Long/Short", "Direction")
    if sides == "flag":
        words = file.pick(("False", "True"), ("N", "Y"), (0, 1))
        file.add([words[each] for each in is_short], "is_short", "Short", "Short Flag")

    def written(values: pd.Series, form: str, is_signed: bool = False) -> list[str]:
        negative = "({})" if sides == "brackets" else "-{}"
        is_signed |= sides in ("signs", "brackets")
        texts = (form.format(abs(x)) for x in values)
        pairs = zip(texts, values, strict=True)
        return [negative.format(text) if is_signed and x < 0 else text for text, x in pairs]

    rates = pd.Series(1.0, rows.index)
    pence = pd.Series(1, rows.index)
    if kinds != "w" and file.maybe(0.2):
        own = dict(zip(ASSETS, file.random.choice([*RATES], len(ASSETS)), strict=True))
        codes = rows["asset"].map(own | {rows["asset"].iloc[0]: "USD"})
        rates = codes.map(RATES)
        if "p" in kinds and file.maybe(0.5):
            pence = pence.mask(codes == "GBP", 100)
            codes = codes.replace("GBP", "GBX")
        file.causes += [file.add(codes, "Currency", "Ccy"), "currency"]
        file.add(rates, "FX Rate To Base", "FXRateToBase", "FX Rate")
    if "w" in kinds:
        heading, scale, form = file.pick(
            ("Weight", 1, "{:.6f}"),
            ("Weight", 100, "{:.4f}"),
            ("Weight", 100, "{:.4f}%"),
            ("Weight (%)", 100, "{:.4f}"),
            ("% of Net Assets", 100, "{:.4f}"),
        )
        file.add(written(scale * book, form), heading)
    if "v" in kinds:
        form = file.pick("{:.2f}", "{:,.2f}")
        file.add(written(rows["value"] / rates, form), "Market Value", "Value", "Position Value")
    if "q" in kinds:
        file.add(written(rows["quantity"], "{}", sides == "quantity"), "Quantity", "Shares", "Qty")
    if "p" in kinds:
        file.add((rows["price"] / rates * pence).round(6), "Price", "Last Price", "Mark Price")
    return book


def _unrelated(file: Statement) -> None:
    random = file.random
    count = len(file.rows)
    names = file.rows["asset"].str.title() + " Works Inc"
    extras = [
        (names, "Name", "Description", "Company"),
        (file.draw("Energy", "Utilities", "Financials", "Health Care"), "Sector", "Industry"),
        (file.draw("Buy", "Hold", "Sell"), "Rating", "Analyst View"),
        (file.draw("United States", "Ireland"), "Country", "Location"),
        (file.draw("NYSE", "NASDAQ"), "Exchange", "Listing"),
        (file.draw("Equity", "ETF"), "Asset Class", "Security Type"),
        (file.dates(), "Ex-Date", "Next Earnings", "Accrual Date", "Last Updated", "Price Date"),
        (random.normal(1, 0.4, count).round(2), "Beta", "Score", "Yield"),
        (random.normal(0, 900, count).round(2), "Unrealized P/L", "Day Change", "Gain/Loss"),
        (random.uniform(1e3, 1e5, count).round(2), "Cost Basis", "Volume", "Beginning Value"),
    ]
    for values, *headings in extras:
        if file.maybe(0.25):
            file.add(values, *headings)


def write(seed: int, path: Path) -> tuple[list[pd.DataFrame], list[str]]:
    """Write a file. Return its book, as written and in dollars, and words that name a cause."""
    random = np.random.default_rng(seed)
    file = Statement(random, _positions(random))
    rows = file.rows
    labels = rows["asset"]
    if file.maybe(0.3):
        labels = labels.map({name: _label(file, name) for name in ASSETS})
    labels = labels.str.lower() if file.maybe(0.1) else labels
    label = file.add(labels, "Ticker", "Symbol", "Security")
    if rows["day"].nunique() > 1 or file.maybe(0.2):
        form = file.pick("%Y-%m-%d", "%m/%d/%Y", "%Y%m%d")
        file.add(rows["day"].dt.strftime(form), "Date", "As Of", "Report Date")
    if "part" in rows:
        file.causes.append("repeats")
        if file.maybe(0.5):
            file.add("U" + rows["part"].astype(str), "Account", "Account Number", "Broker")
        else:
            file.add("202" + rows["part"].astype(str) + "-06-15", "Purchase Date", "Date Acquired")
    book = _amounts(file)
    _unrelated(file)

    order = [*file.columns] if file.maybe(0.5) else random.permutation([*file.columns])
    frame = pd.DataFrame({name: list(file.columns[name]) for name in order}).astype(str)
    titles = {
        "Long": file.word("Long Positions", "Longs"),
        "Short": file.word("Shorts", "Securities Sold Short"),
    }
    if not rows["section"].any() and file.maybe(0.15):
        rows["section"] = file.draw("Stocks", "Funds")
    blocks = []
    for section, own in frame.groupby(rows["section"]):
        blocks += [pd.DataFrame({label: [titles.get(section, section)]})] * bool(section)
        blocks.append(own.sample(frac=1, random_state=random))
    text = pd.concat(blocks)[list(order)].to_csv(index=False, sep=file.pick(",", ",", ";", "\t"))
    path.write_text(
        file.pick("", "Holdings of the fund\n\n") + text + file.pick("", "\nUnaudited.\n")
    )
    books = (each.groupby([rows["day"], rows["asset"]]).sum() for each in (book, rows["value"]))
    return [each.unstack(fill_value=0).reindex(DAYS, method="ffill") for each in books], file.causes


def _is_same(found: pd.Series | pd.DataFrame, meant: pd.DataFrame) -> bool:
    found = pd.DataFrame([found] * 2, DAYS) if isinstance(found, pd.Series) else found
    both = [each.reindex(index=DAYS, columns=ASSETS, fill_value=0) for each in (found, meant)]
    return np.allclose(*both, rtol=1e-4, atol=1e-6)


def outcome(seed: int, path: Path) -> str:
    books, causes = write(seed, path)
    is_right = False
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", hfpanel.DataWarning)
        try:
            found = read_holdings(path, PANEL).weights
            is_right = any(_is_same(found, book) for book in books)
            said = " ".join(str(each.message) for each in caught)
        except hfpanel.HfpanelError as error:
            said = str(error)
    if is_right:
        return OUTCOMES[bool(said)]
    if not said:
        return "silently wrong"
    return "cause named" if any(cause in said for cause in causes) else "cause not named"


def main(count: int = 2000, first: int = 0) -> None:
    with tempfile.TemporaryDirectory() as folder:
        found = Counter(outcome(first + i, Path(folder, "book.csv")) for i in range(count))
    for name in OUTCOMES:
        print(f"{name}: {found[name]} ({found[name] / count:.1%})")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
