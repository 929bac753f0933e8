"""A caution is one record, which is put into words only where somebody reads it."""

import enum
import json
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

#: A result's attributes, as JSON: its cautions in sentences, and the same as records.
CAUTIONS = "cautions"
RECORDS = "caution_records"

_MOST_NAMED = 6  # cases in a sentence
_MOST_APART = 3  # sentences of one kind, beyond which they are summed up

#: Which answer of a result is meant: a label along each of some dimensions.
Case = tuple[tuple[str, str], ...]


class Kind(enum.Enum):
    """Each is what several responses have in common. A store keeps its name."""

    OTHER = "have other cautions"
    FUNDS = "are funds"
    STALE = "have stale prices"
    STAMPS = "may have stamps that are a bar off"
    LAGGING = "have a thin driver that follows them"
    NOISE = "have noisy or late prices"
    TWINS = "have drivers that cannot be told apart"
    CROWDED = "have more drivers than can be told"
    BROAD = "are driven a little by many assets"
    UNSETTLED = "had a search that did not settle"
    ABSENT = "lack data for some of their assets or days"
    FEW_DAYS = "have too few days"
    LIMITS = "have a hedge whose size deserves a look"
    SOLD = "are hedged with twins of their own holdings"
    UNBEATEN = "have a hedge that has not clearly helped"


class Caution(NamedTuple):
    fact: str
    remedy: str = ""
    kind: Kind = Kind.OTHER
    case: Case = ()

    @property
    def text(self) -> str:
        """Without its case."""
        return f"{self.fact} {self.remedy}".rstrip()

    def __str__(self) -> str:
        return f"For {title_of(self.case)}: {self.text}" if self.case else self.text

    def as_json(self) -> list[Any]:
        return [self.fact, self.remedy, self.kind.name, self.case]

    @classmethod
    def from_json(cls, record: Sequence[Any]) -> "Caution":
        fact, remedy, kind, case = record
        return cls(fact, remedy, Kind.__members__.get(kind, Kind.OTHER), tuple(map(tuple, case)))


def title_of(case: Case) -> str:
    return ", ".join(f"{dim} {label}" for dim, label in case)


def for_case(case: Case, cautions: Iterable[Caution]) -> list[Caution]:
    return [caution._replace(case=case) for caution in cautions]


def _first_few(names: Sequence[str], most: int | None, between: str) -> str:
    more = 0 if most is None else len(names[most:])
    return between.join(names[:most]) + (f" and {more:,} more" if more else "")


def sentences(cautions: Iterable[Caution], most: int | None = _MOST_NAMED) -> list[str]:
    """Each once, with up to so many of the cases that it holds for."""
    titles = defaultdict[str, list[str]](list)
    for caution in dict.fromkeys(cautions):
        titles[caution.text] += [title_of(caution.case)] if caution.case else []
    return [
        f"For {_first_few(cases, most, '; ')}: {text}" if cases else text
        for text, cases in titles.items()
    ]


class Group(NamedTuple):
    """Cautions of one kind, of which either all or none are about single cases."""

    kind: Kind
    cautions: list[Caution]

    @property
    def names(self) -> list[str]:
        """The responses, or else the cases."""
        cases = (each.case for each in self.cautions if each.case)
        return list(dict.fromkeys(dict(case).get("response", title_of(case)) for case in cases))

    @property
    def is_long(self) -> bool:
        return len(self.names) > _MOST_APART

    @property
    def headline(self) -> str:
        noun = "responses" if "response" in dict(self.cautions[0].case) else "cases"
        return f"{len(self.names):,} {noun} {self.kind.value}"

    def lines(self) -> list[str]:
        """A sentence for each caution, or one for them all with the first as an example."""
        if not self.is_long or len({each.text for each in self.cautions}) == 1:
            return sentences(self.cautions)
        return [f"{self.headline}: {_first_few(self.names, _MOST_NAMED, ', ')}. {self.cautions[0]}"]


def grouped(cautions: Iterable[Caution]) -> list[Group]:
    """In the order of the kinds. Funds come first, since they change all the rest."""
    groups = defaultdict[tuple[Kind, bool], list[Caution]](list)
    for caution in dict.fromkeys(cautions):
        groups[caution.kind, bool(caution.case)].append(caution)
    kinds = [Kind.FUNDS, *Kind]
    order = sorted(groups, key=lambda key: (key[1], kinds.index(key[0])))
    return [Group(key[0], groups[key]) for key in order]


def cautions_attribute(cautions: Iterable[Caution]) -> dict[Any, str]:
    cautions = list(dict.fromkeys(cautions))
    if not cautions:
        return {}
    return {
        CAUTIONS: json.dumps(sentences(cautions, None), ensure_ascii=False),
        RECORDS: json.dumps([each.as_json() for each in cautions], ensure_ascii=False),
    }


def cautions_in(attrs: Mapping[Any, Any]) -> list[Caution]:
    """A result of 0.4.0 has only sentences, and a user may have written their own."""
    kept = attrs.get(CAUTIONS, "[]")
    try:
        lines = [str(line) for line in json.loads(kept)]
        records = [Caution.from_json(each) for each in json.loads(attrs.get(RECORDS, "[]"))]
    except (TypeError, ValueError):
        return [Caution(str(kept))]
    return records if sentences(records, None) == lines else [Caution(line) for line in lines]
