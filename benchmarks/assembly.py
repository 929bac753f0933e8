"""Whether the kernel is vectorised, read from the machine code that Numba generates."""

import os
import platform
from collections.abc import Iterator

from .tools import Row, python

# A function loaded from the cache shows no assembly, so it is compiled afresh.
_CODE = r"""
import re, numpy as np, hfpanel
from hfpanel._kernel.days import screen_days
hfpanel.as_panel(np.ones((390, 20)) * np.arange(390)[:, None] % 3 - 1).spot.screen("0", 30)
code = "".join(screen_days.inspect_asm().values())
widths = re.findall(r"^\s+v?(?:fn?madd\d+|mul|add|sub|min|max|cmp\w*?)([ps])d\s", code, re.M)
print(widths.count("p"), len(widths))
"""


def measure(quick: bool) -> Iterator[Row]:
    title = "Share of the kernel's float64 arithmetic instructions that are vector ones"
    if quick or platform.machine() != "x86_64":
        yield Row(title, None, note="needs a fresh compilation on x86-64")
        return
    fresh = os.environ | {"NUMBA_CACHE_DIR": os.path.abspath("cache")}
    packed, total = map(int, python(_CODE, env=fresh).split())
    yield Row(title, packed / total, note=f"{packed} of {total}")
