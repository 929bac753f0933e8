"""The paper's rates, as numbers."""

import math

from .._core.errors import HfpanelError
from .._core.options import PAPER_WINDOWS
from .._core.values import real_number, whole_number


def rates(
    bars: int,
    assets: int,
    *,
    smoothness: float = 0.5,
    size: int = 10,
    confidence_index: float = 0.0,
    grid_size: int = len(PAPER_WINDOWS),
) -> dict[str, float]:
    """The orders of the detectable signal and of the best window, with n bars and p assets.

    The paper gives these up to constants, which are set to 1 here. Use them to compare one n and p
    with another, and ``simulate`` for the chance of finding a given signal.

    Parameters
    ----------
    bars, assets
        The number of bars in a day, n, and of candidates, p.
    smoothness
        The Hoelder exponent alpha of the covariance path.
    size, confidence_index, grid_size
        The list size d, x, and the number of candidate windows.

    Returns
    -------
    dict
        With ``Lambda = 2 log(e (p + 1)) + log(2 grid_size) + x`` and ``e = alpha / (2 alpha + 1)``:
        ``rate``, ``(Lambda / n) ** e``, the order of the error in a spot correlation;
        ``oracle_window``, ``n ** (2 e) * Lambda ** (1 - 2 e)``; and ``lower_bound``,
        ``(log(p / d) / n) ** e``, the order of a signal that no list of d can be sure to hold.

    Examples
    --------
    >>> import hfpanel
    >>> {name: round(value, 2) for name, value in hfpanel.rates(390, 500).items()}
    {'rate': 0.46, 'oracle_window': 81.92, 'lower_bound': 0.32}
    """
    bars, assets = whole_number("bars", bars), whole_number("assets", assets)
    if 4 * whole_number("size", size) >= assets:
        raise HfpanelError(
            f"The lower bound holds for a size under a quarter of the assets, and size={size} is "
            f"not, with assets={assets}. Give a smaller size."
        )
    alpha = real_number("smoothness", smoothness, 1e-3, 1)
    level = 2 * math.log(math.e * (assets + 1)) + math.log(2 * whole_number("grid_size", grid_size))
    level += real_number("confidence_index", confidence_index, 0)
    exponent = alpha / (2 * alpha + 1)
    return {
        "rate": (level / bars) ** exponent,
        "oracle_window": bars ** (2 * exponent) * level ** (1 - 2 * exponent),
        "lower_bound": (math.log(assets / size) / bars) ** exponent,
    }
