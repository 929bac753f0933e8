"""Every kind of result is held to one contract, over the questions' records."""

import gc
import inspect
import json
import re
import warnings
from pathlib import Path
from typing import Literal, get_args, get_origin

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import hfpanel
from hfpanel import DataWarning, HfpanelError
from hfpanel._core.questions import QUESTIONS, kind_of

from ..support import make_panel, run_command

PANEL = make_panel(days=16, assets=14)
#: It lacks a day, of which every question warns.
RESPONSE = PANEL.returns.sel(asset="A00", drop=True).rename("y")[1:]
CAUTION = "lacks 1 day of the panel"
OTHERS = PANEL.drop_sel(asset="A00")


def ask(name, ds=OTHERS, response=RESPONSE, **options):
    if name == "regress":
        return ds.spot.regress(ask("screen", ds, response, **options))
    options |= {} if name == "hedge" else {"at": "10:00"}
    return getattr(ds.spot, name)(response, **options)


@pytest.fixture(scope="module", params=list(QUESTIONS))
def question(request):
    return QUESTIONS[request.param]


@pytest.fixture(scope="module")
def result(question):
    with pytest.warns(DataWarning, match=CAUTION):
        return ask(question.name)


def page(result, **options):
    return result.spot.report("page.html", **options).read_text("utf-8")


def test_a_result_knows_its_kind(question, result):
    assert result.attrs["question"] == question.name
    assert kind_of(result.drop_attrs()) is question  # as one of an earlier release
    assert result.data_vars.keys() <= question.variables.keys()
    for name, variable in result.data_vars.items():
        declared = question.variables[name]
        assert set(declared.dims) <= set(variable.dims), name
        assert variable.dtype.kind == np.dtype(declared.dtype).kind, name


def test_the_table_and_its_exports(question, result):
    table = result.spot.table()
    assert {"A01", "A02"} <= set(table.index.get_level_values("asset"))
    cases = result.sizes.get("procedure", 1) if question.name == "regress" else 1
    assert len(result.spot.table(2)) == 2 * cases
    written = pd.read_parquet(result.spot.export("table.parquet", top=2))
    pd.testing.assert_frame_equal(written, result.spot.table(2).reset_index())
    assert "A01" in result.spot.export("table.csv").read_text()
    assert r"\begin{tabular}" in result.spot.export("table.tex").read_text()


def test_top_shortens_every_export(question, result):
    for what in ["table", *question.exports.keys() - {"network"}]:
        whole, top = (
            pd.read_csv(result.spot.export("a.csv", what=what, top=top)) for top in (None, 1)
        )
        assert 0 < len(top) < len(whole), what
    for what in {"path", "spells"} - question.exports.keys():
        with pytest.raises(HfpanelError, match=f"{question.name} has no {what}"):
            result.spot.export("a.csv", what=what)


@pytest.mark.parametrize("option", [{"sort": "m-sis"}, {"size": 1}])
def test_an_option_of_the_table_works_or_warns(question, result, option):
    if option.keys() <= set(question.table_options):
        assert not result.spot.table(**option).equals(result.spot.table())
    else:
        with pytest.warns(DataWarning, match=f"{next(iter(option))}= .* does nothing"):
            result.spot.table(**option)


def test_a_store_gives_the_result_back_with_its_cautions(question, result):
    hfpanel.write_results(result, "kept.zarr")
    stored = hfpanel.open_results("kept.zarr")
    xr.testing.assert_equal(stored.compute(), result)
    assert json.dumps(stored.attrs, sort_keys=True) == json.dumps(result.attrs, sort_keys=True)
    assert sum(CAUTION in line for line in json.loads(stored.attrs["cautions"])) == 1
    pd.testing.assert_frame_equal(stored.spot.table(), result.spot.table())
    assert run_command("export", "kept.zarr", "kept.csv") == 0
    assert page(stored).count(CAUTION) == 1
    if question.name != "screen":
        with pytest.raises(HfpanelError, match=f"those of {question.name}, and this job"):
            hfpanel.run(PANEL, "kept.zarr", "A00", "10:00")


@pytest.mark.renders
@pytest.mark.quick("screen")
def test_a_page_depends_on_its_arguments_alone(question):
    ds = make_panel(days=16, assets=14)
    result = ask(question.name, ds, "A00")
    with_the_panel_alive = page(result)
    del ds
    gc.collect()
    assert page(result) == with_the_panel_alive


@pytest.mark.quick("screen-False", "drivers-True", "track-False", "hedge-False", "regress-False")
@pytest.mark.parametrize("attributes", [True, False])
def test_a_users_variable_changes_nothing(question, result, attributes):
    """It may have the name of another kind's variable."""
    names = {"status", "found", "q_value", "variance_left"} - question.variables.keys()
    added = result.assign(dict.fromkeys(names if attributes else sorted(names)[:1], 1))
    added = added.assign(note=("line", ["a", "b"]))
    added.attrs = {k: v for k, v in result.attrs.items() if attributes or k != "question"}
    pd.testing.assert_frame_equal(added.spot.table(), result.spot.table())
    hfpanel.write_results(added, "added.zarr")
    assert hfpanel.open_results("added.zarr").note.values.tolist() == ["a", "b"]
    if attributes:
        assert page(added) == page(result)


@pytest.mark.slow
def test_a_lost_variable_is_not_missed_or_is_named(question, result, monkeypatch):
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", lambda *_, **__: None)
    uses = [
        lambda part: part.spot.table(),
        lambda part: part.spot.export("a.tex"),
        lambda part: hfpanel.write_results(part, "a.zarr", overwrite=True),
        page,
    ]
    refused = set()
    for name in result.data_vars:
        for use in uses:
            try:
                use(result.drop_vars(name))
            except HfpanelError as error:
                assert repr(name) in str(error)
                refused.add(name)
    assert refused >= set(question.needed)


def test_a_plot_of_another_kind_says_which_there_are(question, result):
    name = "hedge" if question.name != "hedge" else "timeline"
    with pytest.raises(HfpanelError, match=f"result of {question.name}. Its plots are"):
        getattr(result.spot.plot, name)()


def test_the_signature_follows_the_declared_options(question):
    function = getattr(PANEL.spot, question.name)
    keywords = {
        each.name: each
        for each in inspect.signature(function).parameters.values()
        if each.kind == each.KEYWORD_ONLY and each.name not in ("progress", "worker_timeout")
    }
    declared = dict(question.options.declarations())
    assert keywords.keys() == declared.keys()
    for name, each in declared.items():
        assert keywords[name].default == each.default, name
        assert re.search(rf"^[\w, ]*\b{name}\b[\w, ]*$", inspect.getdoc(function), re.M), name
        if each.choices and not each.repeats and True not in each.choices:
            assert get_origin(keywords[name].annotation) is Literal
            assert get_args(keywords[name].annotation) == each.choices, name


def test_every_command_takes_latex_by_and_top(question, capsys):
    hfpanel.write_panel(make_panel(days=30, assets=14, start="2024-03-08"), "panel.zarr")
    command = [question.command.name or question.name, "panel.zarr", "--response", "A00"]
    command += ["--at", "10:00"] if question.command.has_targets else []
    assert run_command(*command, "--by", "month", "--top", 2, "--latex", "a.tex", "--csv", "-") == 0
    rows = capsys.readouterr().out.splitlines()
    assert rows[0].count('"month"') == 1
    assert 4 <= len(rows) - 1 <= 8
    assert {"2024-03", "2024-04"} <= set(re.findall(r"2024-0\d", Path("a.tex").read_text()))


@pytest.mark.quick("drivers", "hedge")
def test_a_book_in_money_reads_as_money(question):
    book = PANEL.spot.portfolio({"A00": 1.6e7, "A04": -2.5e6})
    with warnings.catch_warnings(action="ignore"):
        result = ask(question.name, PANEL, book, exclude=["A00", "A04"])
    text = re.sub(
        r'<img [^>]*>|<s(cript|tyle)>.*?</s(cript|tyle)>|data-number="[^"]*"',
        "",
        page(result),
        flags=re.S,
    )
    assert "2 holdings, 18.5M gross (A00 +16.0M, A04 -2.50M)" in text
    assert not re.search(r"e\+0\d|\d,\d{3},\d{3}|\d{7}|basis points|&#34;", text)
    assert not re.search(r"e\+0\d|\d{7}", result.spot.export("a.tex").read_text())
    for name in {"betas", "timeline", "hedge"} & question.plots.keys():
        figure = getattr(result.spot.plot, name)().figure
        figure.canvas.draw()
        texts = [each.get_text() for each in figure.findobj(lambda x: hasattr(x, "get_text"))]
        assert any(each.endswith("M") for each in texts), name
        assert not any(re.fullmatch(r"1e\d", each) for each in texts), name


def test_latex_writes_control_characters_out(result):
    labels = [f"{label}\x00\x1b\x0c\u202e" for label in result.asset.values]
    text = result.assign_coords(asset=labels).spot.export("a.tex").read_text("utf-8")
    assert text.replace("\n", "").isprintable()
    assert r"A01\textbackslash{}x00" in text
