"""The screening path: select a window, score, add a block, and repeat."""

from .correlation import correlation_columns
from .jit import compiled
from .lepski import select_window
from .pairwise import choose_next
from .ranking import take_strongest
from .records import ZERO, Array, Grid, Local, Path, Rules, Search
from .residual import partial_scores


@compiled
def start_path(local: Local, path: Path) -> None:
    """Begin with an empty active set, and every candidate free."""
    for j in range(len(path.strength)):
        path.strength[j] = 0.0 if local.threshold[j] >= 0 else -1.0


@compiled
def admit(
    grid: Grid, rules: Rules, local: Local, path: Path, known: int, placed: int, w: int
) -> int:
    """Add ``path.order[known:placed]`` to the active set, and select the window again."""
    entering = path.order[known:placed]
    for asset in entering:
        path.strength[asset] = -1.0
    new_columns = local.columns[1 + known : 1 + placed]
    correlation_columns(grid.counts[: w + 1], local.inverse_norm, local, entering, new_columns)
    columns = local.columns[: 1 + placed]
    return select_window(columns, 1 + known, w, local.radius, rules.lepski_constant)


@compiled
def partial_residual_screen(
    grid: Grid,
    rules: Rules,
    local: Local,
    path: Path,
    size: int,
    window: int,
    steps: Array,
    pairwise: bool,
    search: Search | None,
) -> tuple[int, int, bool]:
    """Algorithm 1 of the paper, PR-SISIS, up to ``size`` assets. At size 0 it is M-SIS.

    It starts from the marginal Lepski ``window``. It returns the final window, how many assets are
    in ``path.order``, and whether the rest have scores, which a singular active block prevents.
    The ``pairwise`` procedure differs only in who enters, one at a time. Where ``search`` is None,
    Numba does not compile it.
    """
    placed = step = ZERO
    while True:
        if placed < size or size == 0:
            steps[step] = grid.windows[window]
        if not partial_scores(local, window, placed, path):
            return window, placed, False
        if placed == size:
            return window, placed, True
        if search is not None and pairwise:
            block = 1
            path.order[placed] = choose_next(grid.counts, window, placed, size, local, path, search)
        else:
            block = min(rules.block_size, size - placed)
            take_strongest(path.strength, path.order[placed : placed + block])
        window = admit(grid, rules, local, path, placed, placed + block, window)
        placed, step = placed + block, step + 1
