"""Draw the pictures that the README and the manual take from the demo: make pictures."""

from pathlib import Path

import hfpanel

FOLDER = Path(__file__).parent


def draw(folder: Path = FOLDER) -> None:
    ds = hfpanel.load("demo").compute()
    result = ds.spot.screen("Market", "10:00")
    oil = ds.returns.sel(asset="Oil", drop=True)
    changing = ds.spot.screen(ds.Market + 0.3 * oil * (ds.day.dt.month > 6), "10:00")
    plots = {
        "screen": result.spot.plot.frequency(top=12, interval=0.95),
        "by-quarter": changing.spot.plot.frequency(top=10, by="quarter", interval=0.95),
        "rolling": changing.spot.plot.rolling(40),
        "difference": result.spot.compare("procedure", baseline="m-sis").spot.plot.difference(),
    }
    for name, ax in plots.items():
        ax.figure.savefig(folder / f"{name}.png", dpi=110)


if __name__ == "__main__":
    draw()
