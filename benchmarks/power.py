"""How well the procedures and their peers select: python -m benchmarks.power [--panel FILE]."""

import argparse

import numpy as np
import pandas as pd
import xarray as xr

import hfpanel
from hfpanel import Design

from . import plain_numpy, rivals
from .tools import threads

PROCEDURES = ["m-sis", "pr-sisis", "pairwise"]
SEED = 1000  # the procedure's constants were chosen on another


def designs() -> dict[str, Design]:
    """The paper's, then those that the constants were chosen on, then others."""
    named = {
        name: Design.named(name)
        for name in ["LW", "LC-R", "HC-R", "HC-S", "W-Fast", "W-Medium", "W-Slow"]
    }
    random, weak = np.random.default_rng(0), Design.named("LW", 500)
    cancelling = np.array([0.7, -0.7, 0.6, -0.6, 0.5])
    triple = np.array([[1, 0, 0.65], [0, 1, 0.65], [0.65, 0.65, 1]])
    sector = np.full((10, 10), 0.6) + 0.4 * np.eye(10)
    tuned = {
        "HC-R, beta-min 0.25": named["HC-R"].with_beta_min(0.25),
        "HC-R, beta-min 0.30": named["HC-R"].with_beta_min(0.3),
        "HC-S, beta-min 0.30": named["HC-S"].with_beta_min(0.3),
        "Three common factors": Design(
            coefficients=0.8 * cancelling, assets=500, loadings=random.uniform(0.2, 0.55, (500, 3))
        ),
        "LW at half strength, p = 500": weak.replace(coefficients=weak.coefficients / 2),
    }
    others = {
        "Chain of 0.7, alternating signs": Design(
            coefficients=[0.7, -0.7, 0.7, -0.7], assets=500, chain=0.7
        ),
        "Chain of 0.7, equal signs": Design(coefficients=[0.3] * 5, assets=500, chain=0.7),
        "Three that cancel together": Design(
            coefficients=[0.8, 0.8, -1.04], assets=500, blocks=[triple]
        ),
        "Sectors of ten, a driver in five": Design(
            coefficients=([0.4] + [0] * 9) * 5, assets=200, blocks=[sector] * 20
        ),
        "One market factor, equal signs": Design(
            coefficients=[0.4] * 5, assets=300, loadings=random.uniform(0.5, 0.8, 300)
        ),
        "Eight independent drivers": Design(coefficients=[0.35] * 8, assets=500),
    }
    return named | {f"{name} (tuned on)": each for name, each in tuned.items()} | others


def _peers(x: np.ndarray, y: np.ndarray, target: int) -> dict[str, np.ndarray]:
    window = [rivals.standardise(plain_numpy.truncated_window(z, target)) for z in (x, y)]
    return {name: pick(*window) for name, pick in rivals.available().items()}


def sure_screening(design: Design, replications: int) -> pd.Series:
    """Per cent of lists that hold every driver. The peers get the longest window."""
    sims = hfpanel.simulate(design, replications, seed=SEED).isel(day=0).compute()
    ours = sims.spot.screen("y", 0.5, procedure=PROCEDURES).spot.evaluate(sims.active).sure
    drivers = np.flatnonzero(sims.active)
    with threads(1):
        lists = [_peers(x, y, 195) for x, y in zip(sims.returns.values, sims.y.values, strict=True)]
    theirs = pd.DataFrame(lists).map(lambda chosen: np.isin(drivers, chosen).all()).mean()
    return 100 * pd.concat([ours.to_series(), theirs])


def later_fit(ds: xr.Dataset, response: str, at: int) -> pd.DataFrame:
    """Each day's R squared over the 78 bars after the longest window, with that window's betas."""
    result, rows = ds.spot.screen(response, at, procedure=PROCEDURES), []
    for day in result.day.values[(result.window > 0).all("procedure")]:
        today, found = ds.returns.sel(day=day), result.sel(day=day)
        x, y = today.values[:, found.eligible.values], today.sel(asset=response).values
        lists = {
            p: found.selected.sel(procedure=p).values[found.eligible.values] for p in PROCEDURES
        }
        fit_x, fit_y = (plain_numpy.truncated_window(z, at) for z in (x, y))
        next_x, next_y = (plain_numpy.truncated_window(z, at + 155)[:78] for z in (x, y))
        rows.append({})
        for name, chosen in (lists | _peers(x, y, at)).items():
            error = next_y - next_x[:, chosen] @ np.linalg.lstsq(fit_x[:, chosen], fit_y)[0]
            rows[-1][name] = 1 - (error @ error) / (next_y @ next_y)
    return pd.DataFrame(rows)


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replications", type=int, default=1000)
    parser.add_argument("--panel", help="a price table, to score the lists on later bars instead")
    parser.add_argument("--response", default="SPX")
    args = parser.parse_args(arguments)
    if args.panel:
        fits = later_fit(hfpanel.read_prices(args.panel), args.response, 30)
        gaps = fits.sub(fits["pr-sisis"], axis=0)
        print(
            pd.DataFrame(
                {"R squared": fits.mean(), "over PR-SISIS": gaps.mean(), "s.e.": gaps.sem()}
            ).T.round(3)
        )
        return
    table = {name: sure_screening(design, args.replications) for name, design in designs().items()}
    print(pd.DataFrame(table).T.round(1).to_string())


if __name__ == "__main__":
    main()
