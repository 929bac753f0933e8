"""A column of numbers, and whether two such columns are in proportion."""

from typing import NamedTuple

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from .entries import Entries

DRIFT = 0.03  # of a holding: prices that were taken at different times differ by about this
_MATERIAL = 0.005  # of the book: rows that are off by less in all change no answer


class Figures(NamedTuple):
    """These are along the rows, with NaN where there is no number."""

    values: pd.Series
    slack: pd.Series  # how far rounding may have moved each

    def times(self, other: "Figures") -> "Figures":
        slack = self.slack * other.values.abs() + other.slack * self.values.abs()
        return Figures(self.values * other.values, slack)

    def scaled(self, factor: pd.Series | float) -> "Figures":
        return Figures(self.values * factor, self.slack * abs(factor))


def figures_of(entries: Entries, column: int, small: bool = False) -> Figures:
    """``small`` numbers have no thousands."""
    text = entries.rows[column][entries.is_number(column)]
    values = entries.table.numbers(text, entries.rows, small or text.str.contains("%").any())
    # The digits, read as a whole number, count the units of the last place.
    bare = pc.replace_substring_regex(pa.array(text, pa.string()), r"[eE].*|\D", "")
    digits = pd.to_numeric(bare.to_numpy(zero_copy_only=False), errors="coerce")
    slack = (0.5 * values.abs() / digits).fillna(0)
    slack[values == 0] = slack.max()
    return Figures(values.reindex(entries.rows.index), slack.reindex(entries.rows.index))


def out_of_proportion(first: Figures, second: Figures, groups: pd.Series) -> pd.Index:
    """The rows whose sizes disagree, the worst first. Each of the ``groups`` has its own ratio."""
    columns = {"a": first.values.abs(), "b": second.values.abs()}
    columns |= {"a_slack": first.slack, "b_slack": second.slack, "group": groups}
    rows = pd.DataFrame(columns).loc[groups.index].dropna()
    # A group's ratio is the median by size, so that one wrong row does not move it.
    sized = rows[(rows.a > 0) & (rows.b > 0)]
    sized = sized.assign(
        ratio=sized.a / sized.b, unsure=sized.a_slack / sized.a + sized.b_slack / sized.b
    )
    sized = sized.sort_values("ratio")
    sizes = sized.groupby("group").a
    middle = sized[sizes.cumsum() >= sizes.transform("sum") / 2].groupby("group").first()
    rows = rows.join(middle[["ratio", "unsure"]], on="group", how="inner")
    allowed = rows.a_slack + rows.ratio * rows.b_slack + (DRIFT + rows.unsure) * rows.a
    excess = ((rows.a - rows.ratio * rows.b).abs() - allowed).clip(lower=0)
    whole = rows.a.groupby(rows.group).transform("sum")
    is_material = excess.groupby(rows.group).transform("sum") > _MATERIAL * whole
    return excess[is_material & (excess > 0)].sort_values(ascending=False).index
