"""Every message that names an option and a value is provoked, and its advice is then taken."""

import ast
import functools
import html
import re
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import hfpanel
from hfpanel import HfpanelError, read_prices, read_returns

from .market import M, market
from .support import ROOT, make_panel

DS, LONG = make_panel(), make_panel(days=24)
TICKS = M.wide().stack().rename_axis(["time", "symbol"]).rename("price").reset_index()
VALUE = r"'[^']*'|\{[^{}]*\}|\[[^\[\]]*\]|True|False|slice\([^()]*\)|\d+"
VERB = r"(?i)\b(give|use|try|pass|with|choose|as in)\b"


@functools.cache
def thin_panel():
    return hfpanel.simulate("LW", days=24, assets=30, trading=0.6).isel(replication=0).compute()


@functools.cache
def noisy_panel():
    return hfpanel.simulate("LW", days=4, assets=30, noise=2.0).isel(replication=0).compute()


def screen(ds=DS, response="A00", at="10:00", **options):
    return ds.spot.screen(response, at, **options)


def moved(frame, by):
    return frame.assign(timestamp=frame.timestamp + pd.Timedelta(by))


def saved(frame, **options):
    frame.to_csv("a.csv", index=False, **options)
    return "a.csv"


def stored(write, value):
    if not Path("a.zarr").exists():
        write(value, "a.zarr")
    return "a.zarr"


def job(ds=DS, size=10, **options):
    if not Path("job.zarr").exists():
        hfpanel.run(DS, "job.zarr", "A00", "10:00")
    return hfpanel.run(ds, "job.zarr", "A00", "10:00", size=size, **options)


def unfinished(**options):
    job()
    root = Path("job.zarr/zarr.json")
    root.write_text(
        root.read_text().replace('"attributes": {', '"attributes": {"unfinished": 1,', 1)
    )
    return hfpanel.open_results("job.zarr", **options)


def later_prices(**options):
    ds = read_prices(M.wide())
    hfpanel.write_panel(ds[["returns", "coverage"]], "old.zarr", overwrite=True)
    hfpanel.append_panel(ds, "old.zarr", **options)


def nights(**options):
    later_prices(**options)
    return hfpanel.open_panel("old.zarr").spot.overnight()


def compact_map(**options):
    ds = thin_panel()[["returns"]]
    asked = {"question": "track", "direction": "backward", "overwrite": True}
    result = hfpanel.run(ds, "map.zarr", list(ds.asset.values), 0.9, **asked, **options)
    say_if_shown("This result does not keep", result.spot.report("a.html"))


def advice(ds):
    if "suit these data" not in (text := ds.spot.quality().advice):
        hfpanel._core.errors.warn(text)


def bouncing(**options):
    """Trades each second, at the bid or the ask."""
    times = pd.date_range("2024-03-08 09:30", "2024-03-08 16:00", freq="1s")
    random = np.random.default_rng(0)
    levels = random.normal(0, 1e-4, (len(times), 8)).cumsum(axis=0)
    prices = 50 * np.exp(levels + 1e-3 * random.choice([-1, 1], levels.shape))
    frame = pd.DataFrame(prices, times.rename("time")).stack().rename_axis(["time", "symbol"])
    advice(read_prices(frame.rename("price").reset_index(), **options))


def evening_first(**options):
    frame = market(["2024-03-12", "2024-03-13"], ["A"], [("-7h", "16h")]).long()
    frame["timestamp"] += pd.Timedelta("24h") * (frame.timestamp.dt.hour >= 17).astype(int)
    frame = frame[["timestamp", "symbol"]].assign(close=50 + frame.timestamp.rank() / 1e4)
    return read_prices(frame, session="17:00-16:00", tz="UTC", stamps="end", **options)


def late_response(horizon=1):
    response = LONG.returns.sel(asset="A05", drop=True)
    response = (response + response.shift(minute=1, fill_value=0)) / 2
    return LONG.spot.hedge(response.rename("late"), horizon=horizon)


def busy_open(**options):
    bars = M.wide()["NA"].rename("close").reset_index().assign(symbol="A", volume=100)
    bars.loc[bars.timestamp.dt.strftime("%R") == "09:30", "volume"] = 900
    return read_prices(bars, **options)


def blocks(**options):
    bars = market(["2024-03-04"], ["A"]).bars("A", "start")
    names = {"timestamp": "Dates", "close": "LAST_PRICE"}
    bars = bars[[*names]].rename(columns=names)
    return read_prices(saved(bars, date_format="%m/%d/%Y %R"), **options)


def lost_ranking(keep="lists"):
    result = screen(keep=keep, candidates=DS.returns.isel(minute=0, drop=True) > -1)
    return DS.spot.regress(result)


CASES = {
    "breakpoints": lambda **options: (
        hfpanel.as_panel(np.zeros((1, 1, 4)))
        .assign_coords(x=("asset", [1, 2, 3, 4]), exchange=("asset", ["N", "Q", "N", "N"]))
        .spot.portfolios(**{"sorts": "x", "breakpoints": "exchange"} | options)
    ),
    "lists": lambda keep="lists": screen(keep=keep).isel(day=0).spot.explain(DS),
    "blocks": lambda blocks=0.5: hfpanel.Design(blocks=blocks, coefficients=[1, 1], assets=9),
    "unknown": lambda **o: DS.spot.portfolio({"A01": 1, "ZULU": 1}, **o),
    "unsorted windows": lambda windows=(40, 20, 40): screen(
        at="10:15", direction="backward", windows=windows
    ),
    "late target": lambda **o: screen(at="15:35", **o),
    "early target": lambda **o: screen(direction="backward", **o),
    "late scan": lambda **o: screen(at=slice("14:00", "15:30", "30min"), **o),
    "short session": lambda windows=(30, 99): screen(DS.spot.resample("5min"), windows=windows),
    "centred": lambda **o: screen(at=["09:42", "12:00"], direction="centered", **o),
    "late drivers": lambda **o: DS.spot.drivers("A00", "15:35", **o),
    "long window": lambda window=500: DS.spot.track("A00", "10:00", window=window),
    "long correlation": lambda window=500, **o: DS.spot.correlation(
        "A00", "10:00", window=window, **o
    ),
    "no scan": lambda at="10:00": screen(at=at).spot.plot.time_of_day(),
    "factors": lambda factors=20: DS.spot.drivers("A00", factors=factors),
    "horizon": late_response,
    "no response": lambda **o: DS.assign(SPY=DS.returns[..., 0].drop_vars("asset")).spot.drivers(
        **o
    ),
    "no target": lambda **o: DS.assign(SPY=DS.returns[..., 0].drop_vars("asset")).spot.screen(**o),
    "own holdings": lambda **o: DS.spot.drivers(DS.spot.portfolio({"A01": 1, "A02": 1}), **o),
    "unfinished": unfinished,
    "other job": lambda **o: job(size=5, **o),
    "changed days": lambda **o: job(DS.where(DS.day != DS.day[0], DS * 2), **o),
    "clock": lambda **o: read_prices(moved(M.long(), "7h"), **o),
    "calendar": lambda **o: read_prices(market(hours=[("9h", "17.5h")]).long(), stamps="end", **o),
    "no calendar": lambda calendar="nowhere", **o: read_prices(
        M.long(), calendar=None if o else calendar, **o
    ),
    "trade dates": evening_first,
    "units": lambda **o: read_returns(pd.DataFrame(100 * M.returns.reshape(-1, 3), M.times()), **o),
    "volumes": busy_open,
    "stamps": lambda **o: read_prices(market(hours=[("4h", "20h")]).long(), **o),
    "no common day": lambda how="inner": hfpanel.join(DS.isel(day=[0]), DS.isel(day=[1]), how=how),
    "zone's name": lambda **o: read_prices(
        saved(moved(M.long(), "-1h"), date_format="%F %T CST"), **o
    ),
    "order of dates": lambda **o: read_prices(
        saved(market(["2024-03-04"]).long(), date_format="%m/%d/%Y %R"), **o
    ),
    "usual order": blocks,
    "conditions": lambda **o: read_prices(TICKS.assign(cond=np.resize([*"@ZZ"], len(TICKS))), **o),
    "decimal": lambda **o: read_prices(
        saved(M.wide()[:391].iloc[:, :0].assign(A=np.resize(["998", "1.002"], 391)).reset_index()),
        **o,
    ),
    "asset column": lambda **o: read_prices(
        saved(TICKS.assign(Thing="x" + TICKS.symbol).drop(columns="symbol")), **o
    ),
    "session's zone": lambda **o: read_prices(
        M.wide().tz_localize("America/New_York"), session="09:30-16:00", **o
    ),
    "intervals": lambda **o: DS.spot.regress(screen(**o), interval=0.95),
    "eligible": lost_ranking,
    "stale": lambda **o: screen(thin_panel(), "y", **o),
    "stale in check": lambda every="1min", **o: (
        screen(thin_panel(), "y", **o) if o else advice(thin_panel().spot.resample(every))
    ),
    "stale in the report": lambda **o: report(screen(thin_panel().chunk(), "y", **o)),
    "bounce": bouncing,
    "longer bars": lambda every="1min", **o: (
        bouncing(**o) if o else advice(noisy_panel().spot.resample(every))
    ),
    "changed values": lambda **o: hfpanel.append_panel(
        DS * 2, stored(hfpanel.write_panel, DS), **o
    ),
    "panel": lambda **o: (hfpanel.append_panel if "replace" in o else hfpanel.write_panel)(
        DS, stored(hfpanel.write_panel, DS), **o
    ),
    "results": lambda **o: hfpanel.write_results(
        screen(), stored(hfpanel.write_results, screen()), **o
    ),
    "nights": nights,
    "later prices": later_prices,
    "compact map": compact_map,
    "unlike targets": lambda **o: screen(at=["10:00", "15:20"], **o).spot.frequency(),
    "procedures": lambda procedure="m-sis": screen(procedure=procedure).spot.overlap(),
}


def report(result):
    say_if_shown("Prices are stale", result.spot.report("a.html", panel=thin_panel()))


def say_if_shown(words, page):
    if found := re.search(f"{words}[^<]*", page.read_text()):
        raise HfpanelError(html.unescape(found[0]))


def messages(call, **options):
    """Its error, or else its warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            call(**options)
        except HfpanelError as error:
            return [str(error)], True
    return [str(each.message) for each in caught if each.category is hfpanel.DataWarning], False


def remedies(message):
    """The sets of options that a message offers. Those that a comma joins go together."""
    run = rf"\w+=(?:{VALUE})(?:, \w+=(?:{VALUE}))*"
    for sentence in re.split(r"(?<=[^'][.:]) |(?<='\.) ", message):
        if verb := re.search(VERB, sentence):
            for text in re.findall(run, sentence[verb.start() :]):
                yield eval(f"dict({text})")


def pieces_in_the_source():
    """Of each message with such a remedy, the longest stretch of fixed text."""
    for file in sorted((ROOT / "hfpanel").rglob("*.py")):
        nodes = [*ast.walk(ast.parse(file.read_text()))]
        skipped = {id(node.value) for node in nodes if isinstance(node, ast.Expr)}
        skipped |= {id(x) for node in nodes if isinstance(node, ast.JoinedStr) for x in node.values}
        for node in nodes if file.name != "hints.py" else ():
            parts = node.values if isinstance(node, ast.JoinedStr) else [node]
            texts = [x.value if isinstance(x, ast.Constant) else "0" for x in parts]
            if id(node) not in skipped and all(isinstance(text, str) for text in texts):
                text = "".join(texts).replace("...}", "{")
                if re.search(rf"{VERB}[^.<]*? \w+=({VALUE})", text) and not text.startswith(
                    NO_REMEDY
                ):
                    yield max(texts, key=len)


#: These state an option's value, or name one of pandas.
NO_REMEDY = (
    "With split=True",
    "With stale=",
    "The result has lost",
    "The lower bound",
    "0 has a value with an empty",
)


@pytest.mark.slow
def test_every_remedy_works(tmp_path, monkeypatch):
    seen, failed = [], []
    for name, call in CASES.items():
        (tmp_path / name).mkdir()
        monkeypatch.chdir(tmp_path / name)
        offered = [(text, each) for text in messages(call)[0] for each in remedies(text)]
        failed += [f"{name}: no remedy in {messages(call)}"] if not offered else []
        for text, options in offered:
            seen.append(text)
            after, refused = messages(call, **options)
            if refused or text in after:
                failed.append(f"{name}: {options} after {text!r} gives {after}")
    untried = [piece for piece in pieces_in_the_source() if not any(piece in x for x in seen)]
    assert not failed + untried, "\n".join(failed + untried)


@pytest.mark.parametrize(
    ("question", "option"), [("screen", "windows"), ("drivers", "window"), ("track", "window")]
)
def test_a_session_too_short_for_any_window_names_the_callers_own_option(question, option):
    with pytest.raises(HfpanelError, match=f"shorter {option}=\\.$"):
        getattr(LONG.spot.resample("30min").spot, question)("A00", "10:00")
