"""The options of ``track``. Its docstring says more."""

from dataclasses import dataclass

from ..._days.options import DaysOptions


@dataclass(frozen=True, kw_only=True)
class TrackOptions(DaysOptions):
    """It takes those that all the questions across days share."""

    @property
    def causal(self) -> bool:
        """Whether a day's answer reads nothing later."""
        return self.direction == "backward"
