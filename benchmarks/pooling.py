"""What ``drivers`` costs from a store, against a screen of the same store."""

import warnings
from collections.abc import Iterator

import numpy as np

import hfpanel

from .planted import carried
from .tools import Row, lazy_panel, ratio


def measure(quick: bool) -> Iterator[Row]:
    for days, assets in [(8, 50)] if quick else [(756, 500), (126, 5_000)]:
        ds = lazy_panel(days, assets).compute()
        fresh = np.random.default_rng(0).random(ds.returns.shape, np.float32) < 0.6
        thin = ds.assign(returns=ds.returns.copy(data=carried(ds.returns.values, fresh)))
        for name, panel, at in [("", ds, "10:00"), ("", ds, None), (", stale", thin, None)]:
            hfpanel.write_panel(panel, "panel.zarr", overwrite=True)
            stored, passes = hfpanel.open_panel("panel.zarr"), []

            def pool(stored=stored, at=at, passes=passes) -> None:
                passes.append(stored.spot.drivers("y", at, progress=False).attrs["passes"])

            def screen(stored=stored) -> None:
                with warnings.catch_warnings(action="ignore", category=hfpanel.DataWarning):
                    stored.spot.screen("y", "10:00").spot.frequency().compute()

            times, spent = ratio(pool, screen, 3)
            title = (
                f"`drivers` / a screen, from Zarr, {assets:,} assets, {at or 'whole session'}{name}"
            )
            yield Row(title, times, 20, note=f"{spent:.2g} s for {days} days, {passes[0]} passes")
