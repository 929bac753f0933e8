"""Sections as one self-contained HTML page."""

from collections.abc import Mapping
from importlib import resources

from .._core.page import Bullets, Element, Figures, Section, Text
from .._core.version import __version__


def render(
    sections: list[Section], notices: list[Element], settings: Mapping[str, str], credit: str
) -> str:
    """The ``notices`` hold for the whole page, and follow the first section's verdict."""
    import jinja2

    environment = jinja2.Environment(autoescape=True, trim_blocks=True)
    for kind in (Text, Bullets, Figures):
        environment.tests[kind.__name__] = lambda element, kind=kind: isinstance(element, kind)
    template = resources.files(__package__).joinpath("page.html").read_text("utf-8")
    return environment.from_string(template).render(
        sections=sections, notices=notices, settings=settings, credit=credit, version=__version__
    )
