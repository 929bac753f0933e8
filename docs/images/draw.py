"""Draw the pictures that the README and the manual take from the demo: make pictures."""

from pathlib import Path

import hfpanel

FOLDER = Path(__file__).parent


def draw(folder: Path = FOLDER) -> None:
    result = hfpanel.load("demo").spot.screen("Market", "10:00").compute()
    ax = result.spot.plot.frequency(top=12)
    ax.figure.savefig(folder / "screen.png", dpi=110)


if __name__ == "__main__":
    draw()
