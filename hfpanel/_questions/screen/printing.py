"""A screen on a terminal."""

import itertools
import math

import xarray as xr

from ..._core.errors import printable, warn
from ..._core.running.progress import say
from ..._display.hints import for_the_shell
from ..._results.cases import describe
from ..._results.reading import read_cases
from . import sentences
from .replay import match_panel
from .scans import warn_of_scan
from .summaries.frequency import chance
from .summaries.sample import by_procedure, other_dims, screened

_MOST_IN_FULL = 4


def _print_case(case: xr.Dataset, top: int, panel: xr.Dataset) -> None:
    print(f"\n{printable(describe(case))}: {sentences.sample(case)}")
    panel = match_panel(panel, case)
    for caution in sentences.cautions(case, panel):
        print(f"\nCaution: {printable(for_the_shell(caution))}")
    print("\nCandidates", *sentences.candidates(case, panel), sep="\n  ")
    if screened(case).any():
        columns = []
        for name, assets in sentences.leaders(case, top).items():
            width = max(len(printable(text)) for text in [name, *(asset for asset, _ in assets)])
            rows = [f"{printable(asset):{width}}  {share:.3f}" for asset, share in assets]
            columns.append(
                [f"{name:{width}}  share", *rows, *[" " * (width + 7)] * (top - len(rows))]
            )
        print("\nMost often retained")
        for row in zip(*columns, strict=True):
            if line := "      ".join(row).rstrip():
                print(f"  {line}")
        if level := chance(case):
            print(f"  Chance alone would give {level:.3f}. `hfpanel drivers` tests which are real.")
        print("\nFinal windows", *sentences.windows(case), sep="\n  ")
    print("\nDays left out", *sentences.omissions(case, 6) or ["None."], sep="\n  ")


def print_result(result: xr.Dataset, top: int, panel: xr.Dataset) -> None:
    """Each case in full, or a line for each if there are many."""
    warn_of_scan(result)
    result = sentences.in_memory(result) if "listed" in result else sentences.loaded(result)
    dims = other_dims(result)
    if math.prod(result.sizes[dim] for dim in dims) <= _MOST_IN_FULL:
        for case in sentences.cases(result):
            _print_case(sentences.loaded(case), top, panel)
        return
    for case in (sentences.loaded(by_procedure(each)) for each in read_cases(result, dims)):
        lists = (
            f"{name}: " + ", ".join(f"{asset} {share:.2f}" for asset, share in assets)
            for name, assets in sentences.leaders(case, min(top, 3)).items()
        )
        print(
            printable(
                " | ".join(
                    [
                        describe(case),
                        *lists,
                        *sentences.candidates(case, None)[:1],
                        *map(str, sentences.cautions(case, None)),
                        *(f"left out {line}" for line in sentences.omissions(case, 1)),
                    ]
                )
            )
        )


def warn_of(result: xr.Dataset, panel: xr.Dataset) -> None:
    """The cautions alone, on standard error, where standard output is for a program."""
    for case in itertools.islice(sentences.cases(result), _MOST_IN_FULL):
        case = sentences.loaded(case)
        for caution in sentences.cautions(case, match_panel(panel, case)):
            warn(caution._replace(fact=printable(f"{describe(case)}: {caution.fact}")))
        for line in sentences.omissions(case, 3):
            say(printable(f"Left out: {line}"))
