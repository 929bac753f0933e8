"""The public surface, the cost of importing it, and the docs and benchmarks that go with it."""

import inspect
import os
import re
import subprocess
import sys
from typing import Literal, get_args, get_origin

import pytest

import hfpanel
from benchmarks import __main__ as benchmarks
from benchmarks import power
from hfpanel._accessor import Plots, Spot
from hfpanel._cli import build_parser
from hfpanel._reading.settings import Settings

from .support import ROOT, make_panel

PAGES = [ROOT / "README.md", ROOT / "cluster/README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def public(owner):
    return {name: getattr(owner, name) for name in dir(owner) if not name.startswith("_")}


def python(code, **options):
    return subprocess.check_output([sys.executable, "-c", code], text=True, **options).strip()


def test_the_top_level_holds_what_it_must():
    folders = {"hfpanel": "*.py", "tests": "*.py", "notebooks": "*.ipynb", "cluster": "*.yaml"}
    for name in ("pyproject.toml", "README.md", "data_catalog.yaml"):
        assert (ROOT / name).is_file(), name
    for name, pattern in folders.items():
        assert any((ROOT / name).glob(pattern)), name
    assert not any((ROOT / "docs").rglob("*.ipynb"))  # the manual is built from the one copy


def test_nothing_but_the_interface_is_exported():
    assert {*public(hfpanel), "__version__"} == set(hfpanel.__all__)


def documented():
    for owner in (hfpanel, Spot, Plots, hfpanel.Design):
        for name, value in public(owner).items():
            if callable(value):
                yield pytest.param(value, id=f"{owner.__name__}.{name}")


@pytest.mark.parametrize("value", list(documented()))
def test_public_docstrings_have_their_sections(value):
    summary, *rest = re.split(r"^(\w+)\n-+\n", inspect.getdoc(value), flags=re.M)
    sections = dict(zip(rest[::2], rest[1::2], strict=True))
    assert summary.strip()
    if inspect.isclass(value) and issubclass(value, BaseException):
        return
    returns = [] if inspect.isclass(value) else ["Returns"]
    assert list(sections) == ["Parameters", *returns, "Examples"]
    assert ">>> " in sections["Examples"]  # pytest runs them
    described = re.findall(r"\w+", " ".join(re.findall(r"^\S.*", sections["Parameters"], re.M)))
    assert set(inspect.signature(value).parameters) - {"self"} <= set(described)


def test_the_reference_lists_every_public_name():
    page = (ROOT / "docs/reference.md").read_text("utf-8")
    for owner in (hfpanel, Spot, Plots):
        for name in public(owner).keys() - {"plot"}:
            assert re.search(rf"{owner.__name__}\.{name}$", page, re.M), name


def test_every_flag_in_the_docs_exists():
    (commands,) = (action.choices for action in build_parser()._actions if action.choices)
    for page in PAGES:
        for name, rest in re.findall(r"hfpanel (\w+)([^`\n]*)", page.read_text("utf-8")):
            for flag in re.findall(r"--[\w-]+", rest):
                assert flag in commands[name].format_help().replace("]", " ").split(), page


def test_links_in_the_docs_lead_somewhere():
    for page in PAGES:
        for target, anchor in re.findall(r"\]\(([^):#]*)#?([\w-]*)\)", page.read_text("utf-8")):
            file = page.parent / target if target else page
            assert file.exists(), (page, target)
            if anchor:
                titles = re.findall(r"^#+ (.*)", file.read_text("utf-8").lower(), re.M)
                assert anchor in [re.sub(r"[^\w -]", "", t).replace(" ", "-") for t in titles]


def test_importing_loads_no_heavy_library():
    loaded = python("import hfpanel, sys; print(*sys.modules)").split()
    assert not {"numba", "zarr", "matplotlib", "distributed", "scipy"} & set(loaded)


@pytest.mark.slow
def test_the_kernel_runs_where_no_cache_can_be_written():
    code = """
import numba.core.caching, numpy as np, hfpanel
numba.core.caching.CacheImpl._locator_classes.clear()  # as when nowhere is writable
print(hfpanel.simulate("LW").y.values.std() > 0)
from hfpanel._kernel.diffusion import head_path
print(head_path.stats.cache_path)
"""
    assert python(code).split() == ["True", "None"]


@pytest.mark.skipif(sys.platform != "linux", reason="peak memory is read from /proc")
@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Prices are stale")
def test_the_benchmarks_run(capsys, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(ROOT), prepend=os.pathsep)
    benchmarks.main(["--quick"])
    rows = capsys.readouterr().out.splitlines()
    assert len(rows) > 25
    assert {row.count("|") for row in rows} == {5}


def test_the_power_study_runs():
    designs = power.designs()
    assert (power.sure_screening(designs["LW"], 4) == 100).all()
    assert len(power.later_fit(make_panel(2), "A00", 30)) == 2


def test_the_readers_signature_follows_the_declared_options():
    function = hfpanel.read_prices
    signature = inspect.signature(function).parameters.values()
    keywords = {each.name: each for each in signature if each.kind == each.KEYWORD_ONLY}
    wanted = {name: each for name, each in Settings.declarations() if name != "units"}
    assert list(keywords) == list(wanted)
    for name, each in wanted.items():
        assert keywords[name].default == each.default, name
        assert re.search(rf"^[\w, ]*\b{name}\b[\w, ]*$", inspect.getdoc(function), re.M), name
        if each.choices and not each.repeats and True not in each.choices:
            hint = keywords[name].annotation
            literal = hint if get_origin(hint) is Literal else get_args(hint)[0]
            assert get_args(literal) == each.choices, name
