"""``python -m hfpanel``."""

import sys

from ._cli import script

if __name__ == "__main__":
    sys.exit(script())
