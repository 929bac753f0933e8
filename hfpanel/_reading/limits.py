"""How much a reading takes on."""

from .._core.errors import HfpanelError
from .._core.memory import check_memory

FIRST_YEAR, LAST_YEAR = 1970, 2099
MOST_ASSETS = 2_000_000
LONGEST_LINE = 64 * 2**20
#: In a file of weights or the like, which is held as text: ten years of 2,500 holdings a day.
MOST_SIDE_CELLS = 20_000_000
_CELL_BYTES = 250  # that reading it takes for each cell, beside the characters

#: Market data compress about 3 to 20 times. Input beyond both of these is refused as a bomb.
MOST_EXPANSION, ALWAYS_FINE = 200, 64 * 2**20


def check_expansion(name: str, expanded: int, stored: int) -> None:
    """Refuse input that grows far more than market data do."""
    if expanded > max(ALWAYS_FINE, MOST_EXPANSION * stored):
        raise HfpanelError(
            f"{name} expands to more than {MOST_EXPANSION} times its size, which market data "
            "do not. If it is genuine, unpack it to CSV yourself and read that."
        )


def check_cells(name: str, cells: int, characters: int) -> None:
    """Refuse a table that goes with a panel, if it is too large to hold as text."""
    remedy = "Keep only the columns and the dates that are needed."
    if cells > MOST_SIDE_CELLS:
        raise HfpanelError(
            f"{name} has over {MOST_SIDE_CELLS:,} cells, which is too many for a table that goes "
            f"with a panel. {remedy}"
        )
    check_memory(_CELL_BYTES * cells + 2 * characters, f"Reading {name}", remedy)
