"""Sections as one self-contained HTML page."""

import re
from collections.abc import Mapping
from importlib import resources

from .._core.errors import printable
from .._core.page import Bullets, Element, Explorer, Figures, Folded, Matrix, Section, Text
from .._core.version import __version__

#: Control characters and lone surrogates, which a label may hold and a page may not.
_UNPRINTABLE = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff]")


def render(
    sections: list[Section],
    notices: list[Element],
    settings: Mapping[str, str],
    credit: str,
    first: list[Element],
) -> str:
    """The ``notices`` hold for the whole page, and follow the first section's verdict.

    What overturns that verdict comes ``first``.
    """
    import jinja2

    environment = jinja2.Environment(autoescape=True, trim_blocks=True)
    for kind in (Text, Bullets, Figures, Matrix, Folded, Explorer):
        environment.tests[kind.__name__] = lambda element, kind=kind: isinstance(element, kind)
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    files = resources.files(__package__)
    page = environment.from_string(files.joinpath("page.html").read_text("utf-8")).render(
        sections=sections,
        notices=notices,
        first=first,
        settings=settings,
        credit=credit,
        version=__version__,
        explorer_script=files.joinpath("explorer.js").read_text("utf-8"),
    )
    return _UNPRINTABLE.sub(lambda match: printable(match[0]), page)
