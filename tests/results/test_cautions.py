"""Cautions as records: how they are stored, joined and summed up."""

import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import hfpanel
from hfpanel._core.cautions import (
    Caution,
    Kind,
    cautions_attribute,
    cautions_in,
    grouped,
    sentences,
)

CASES = st.lists(
    st.tuples(st.sampled_from(["response", "target"]), st.text(max_size=8)), max_size=2
)
CAUTIONS = st.builds(Caution, st.text(), st.text(), st.sampled_from(Kind), CASES.map(tuple))


def about(name, fact, kind=Kind.STALE):
    return Caution(fact, "Wait.", kind, (("response", name),))


@given(st.lists(CAUTIONS, unique=True, max_size=5))
def test_records_come_back_whatever_their_words_are(cautions):
    assert cautions_in(cautions_attribute(cautions)) == cautions


def test_a_sentence_that_holds_for_several_cases_is_said_once():
    said = [about("A", "Late."), Caution("Thin."), about("B: x", "Late."), Caution("Thin.")]
    assert sentences(said) == ["For response A; response B: x: Late. Wait.", "Thin."]


def test_many_of_a_kind_are_one_line_and_funds_come_first():
    thin = [about(f"S{j}", f"{j}% are fresh.") for j in range(12)]
    groups = grouped([*thin, Caution("Short."), Caution("Funds.", kind=Kind.FUNDS)])
    assert [line for group in groups for line in group.lines()] == [
        "Funds.",
        "Short.",
        "12 responses have stale prices: S0, S1, S2, S3, S4, S5 and 6 more. "
        "For response S0: 0% are fresh. Wait.",
    ]


def test_sentences_without_records_are_kept_as_they_are():
    """Those of 0.4.0, and those that a user has changed."""
    lines = ["For response A: Late.", "Thin."]
    stale = cautions_attribute([about("A", "Other.")])
    for attrs in ({}, stale):
        assert sentences(cautions_in(attrs | {"cautions": json.dumps(lines)})) == lines
    assert cautions_in({"cautions": "Mine."}) == [Caution("Mine.")]


def test_a_maps_page_folds_them_and_keeps_every_name():
    names = [f"S{j}" for j in range(26)]
    x = 1e-3 * np.random.default_rng(0).standard_normal((6, 130, 26))
    result = hfpanel.as_panel(x, asset=names).spot.drivers(names)
    thin = [about(f"S{j}", f"{j}% are fresh.") for j in range(12)]
    page = result.assign_attrs(cautions_attribute(thin)).spot.report("map.html").read_text("utf-8")
    assert "<summary>12 responses have stale prices</summary>" in page
    assert page.count("<li>For response S") == 12


@pytest.mark.parametrize("at", [None, "10:00"])
def test_a_longer_window_is_advised_only_where_there_is_one(at):
    from hfpanel._core.results import WHOLE_SESSION
    from hfpanel._questions.track.cautions import Tally

    (caution,) = Tally(crowded=3).cautions(at or WHOLE_SESSION)
    assert ("whole session" in caution.remedy) == bool(at)
