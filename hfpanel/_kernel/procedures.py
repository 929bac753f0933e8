"""The procedures that a screen offers. Each has its rule of entry in `entry.py`."""

from typing import NamedTuple


class Procedure(NamedTuple):
    title: str
    #: The option that says how many assets enter the list at one step. Without one, one does.
    step_option: str | None = None
    #: Whether its rule only ever asks for the assets with the best scores. Responses may then share
    #: their correlations, and the sketch may answer. Any other procedure gets the full screen.
    by_score_alone: bool = False


#: The kernel knows a procedure by its place here.
PROCEDURES = {
    "pr-sisis": Procedure("PR-SISIS", "block_size", by_score_alone=True),
    "m-sis": Procedure("M-SIS", "size", by_score_alone=True),
    "pairwise": Procedure("Pairwise"),
}
PR_SISIS, M_SIS, PAIRWISE = range(3)
