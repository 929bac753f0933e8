"""The release, and what tells any two states of its code apart."""

from pathlib import Path

from .._kernel.sources import code_digest

__version__ = "0.5.0"

#: Taken on import, since a running worker keeps its code when the files are upgraded.
BUILD = f"{__version__} (code {code_digest(Path(__file__).parents[1])})"
