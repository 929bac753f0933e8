"""Whether the hot loops are vectorised, read from the machine code that Numba generates."""

import json
import os
import platform
from collections.abc import Iterator

from .tools import Row, python

# A function loaded from the cache shows no assembly, so they are compiled afresh.
_CODE = r"""
import json, re, numpy as np, hfpanel
from hfpanel._kernel import correlation, lepski, residual, truncation
hfpanel.as_panel(np.ones((390, 20)) * np.arange(390)[:, None] % 3 - 1).spot.screen("0", 30)
shares = {}
for loop in (
    truncation.extend_tally,
    correlation.marginal_correlations,
    correlation.correlation_columns,
    lepski._differ,
    residual.subtract_multiple,
):
    code = "".join(loop.inspect_asm().values())
    widths = re.findall(r"^\s+v?(?:fn?madd\d+|mul|add|sub|min|max|cmp\w*?)([ps])d\s", code, re.M)
    shares[loop.__name__] = [widths.count("p"), len(widths)]
print(json.dumps(shares))
"""


def measure(quick: bool) -> Iterator[Row]:
    title = "Share of float64 arithmetic instructions that are vector ones"
    if quick or platform.machine() != "x86_64":
        yield Row(title, None, note="needs a fresh compilation on x86-64")
        return
    counts = json.loads(
        python(_CODE, env=os.environ | {"NUMBA_CACHE_DIR": os.path.abspath("cache")})
    )
    for name, (packed, total) in counts.items():
        yield Row(f"{title}, `{name}`", packed / total, note=f"{packed} of {total}")
