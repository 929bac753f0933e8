"""What a reading made of each column and row, and how that is told."""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from ..._core.cautions import Caution
from ..._core.errors import HfpanelError, inform, warn

PASSED_OVER = "passed over"


class Use(NamedTuple):
    role: str
    evidence: str


class ColumnUse(NamedTuple):
    column: str
    first_value: str
    role: str
    evidence: str


class LeftOut(NamedTuple):
    row: str
    reason: str
    share: float  # of the book's gross amount, or NaN


@dataclass
class Audit:
    """It is filled in as the reading goes, so it holds what was known if that ends in an error."""

    columns: list[ColumnUse] = field(default_factory=list)
    left_out: list[LeftOut] = field(default_factory=list)
    #: Steps that the file called for, and what in it speaks against the reading.
    notes: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    summary: str = ""
    is_quiet: bool = False  # whoever asked will tell it

    @contextlib.contextmanager
    def reporting(self, advice: str) -> Iterator[None]:
        """Say what a reading found, and end every refusal and doubt with the ``advice``."""
        try:
            yield
        except HfpanelError as error:
            raise HfpanelError(f"{error} {advice}") from None
        except MemoryError:
            raise HfpanelError(
                "There is too little free memory to read this table. Keep only the columns and the "
                "dates that are needed."
            ) from None
        if not self.is_quiet:
            for doubt in self.doubts:
                warn(Caution(doubt, advice))
            inform(" ".join([self.summary, *self.notes]))


def advice_for(kind: str) -> str:
    """``_display/hints.py`` turns this into the flags of a shell."""
    return (
        f"`hfpanel table {kind} FILE PANEL` shows how it is read. For {kind}, "
        "hfpanel.Table(path, columns=, sheet=) overrules that."
    )
