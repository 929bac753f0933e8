"""The figures in section 4 and the supplement of Zhu's paper, as printed.

A table gives its columns as (measure, procedure), and each row's replications and cells. Cells are
text, since their digits say how they were rounded.
"""

from typing import NamedTuple


class PublishedTable(NamedTuple):
    columns: list[tuple[str, str]]
    rows: dict[str, tuple[int, str]]


def _both(*measures: str) -> list[tuple[str, str]]:
    return [(measure, procedure) for measure in measures for procedure in ("m-sis", "pr-sisis")]


_FULL_MATRIX = (
    "bias oracle_median selected_median selected_q1 selected_q3 selected_error oracle_error ratio"
)

TABLES = {
    "Reference designs": PublishedTable(
        _both("sure", "recovered", "missed", "last_active_rank"),
        {
            "LW": (500, "99.4 100.0 99.9 100.0 0.006 0.000 5.2 5.0"),
            "LC-R": (400, "52.3 99.8 89.4 100.0 0.530 0.003 13.0 5.4"),
            "HC-R": (400, "7.8 97.8 69.9 99.1 1.505 0.045 76.9 6.5"),
            "HC-S": (400, "5.8 94.8 68.7 98.4 1.565 0.083 77.8 8.3"),
            "HC-R, size 20": (400, "25.8 99.3 80.2 99.7 0.990 0.015 76.9 6.8"),
        },
    ),
    "Windows in the main designs": PublishedTable(
        [("first_is_longest", "pr-sisis"), ("final_is_shorter", "pr-sisis"), ("falls", "pr-sisis")],
        {"All": (6900, "99.3 5.0 4.4")},
    ),
    "Changing correlations": PublishedTable(
        _both("sure", "window_median", "last_active_rank"),
        {
            "W-Fast": (200, "96.5 99.0 155 79 5.9 5.5"),
            "W-Medium": (200, "97.5 100.0 155 124 5.6 5.0"),
            "W-Slow": (200, "69.0 100.0 155 155 10.6 5.1"),
        },
    ),
    "Full-matrix window": PublishedTable(
        [(measure, "") for measure in _FULL_MATRIX.split()],
        {
            "W-Fast": (500, "0.839 63 79 63 79 0.591 0.487 1.211"),
            "W-Medium": (500, "0.540 99 124 99 124 0.407 0.374 1.091"),
            "W-Slow": (500, "0.120 155 155 124 155 0.318 0.304 1.048"),
        },
    ),
    "Lepski constant": PublishedTable(
        _both("sure", "last_active_rank"),
        {
            "HC-R, constant 0.25": (200, "1.0 33.5 163.2 167.2"),
            "HC-R": (200, "10.0 98.0 70.1 6.7"),
            "HC-R, constant 0.6": (200, "10.0 98.0 70.1 6.7"),
            "HC-R, constant 0.8": (200, "10.0 98.0 70.1 6.7"),
        },
    ),
    "Truncation": PublishedTable(
        _both("sure"),
        {
            "HC-R, multiplier 3": (200, "5.5 97.5"),
            "HC-R": (200, "6.0 97.5"),
            "HC-R, multiplier 5": (200, "6.0 97.5"),
            "HC-R, exponent 0.45": (200, "6.0 97.5"),
            "HC-R, exponent 0.49": (200, "6.0 97.5"),
            "LW, multiplier 3": (200, "99.0 100.0"),
            "LW": (200, "99.0 100.0"),
            "LW, multiplier 5": (200, "99.0 100.0"),
            "LW, exponent 0.45": (200, "99.0 100.0"),
            "LW, exponent 0.49": (200, "99.0 100.0"),
        },
    ),
    "Jumps": PublishedTable(
        _both("sure", "last_active_rank"),
        {
            "HC-R, jumps 0": (200, "8.5 98.0 78.0 7.7"),
            "HC-R": (200, "8.5 98.0 78.2 7.7"),
            "HC-R, jumps 3": (200, "8.0 97.5 78.1 8.1"),
        },
    ),
}

SIGNALS = [0.15, 0.20, 0.25, 0.30, 0.35, 0.40, 0.45]

#: The 6,900 paths of the main designs: each case's replications, and its signal levels.
MAIN_PATHS = {
    "LW": (500, 1),
    "LC-R, signals": (400, len(SIGNALS)),
    "HC-R, signals": (400, len(SIGNALS)),
    "HC-S": (400, 1),
    "HC-R, size 20": (400, 1),
}
