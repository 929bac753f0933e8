"""The roles of a book's columns. Only its amounts can tell its dates, so those have none."""

from .. import markets, words
from ..roles import SAMPLE, Role, Seen, has_numbers, has_words, is_filled
from ..words import heading_name, heads, side_of

SIDE_FLAG = "(is)?(short|long)(ed|flag|position|sale)?|soldshort"
#: Hundredths of a currency, as exchanges quote them.
HUNDREDTHS = {"GBX": "GBP", "GBp": "GBP", "ZAC": "ZAR", "ZAc": "ZAR", "ILA": "ILS", "PENCE": "GBP"}
CURRENCY_SIGNS = {"$": "USD", "\u20ac": "EUR", "\u00a3": "GBP", "\u00a5": "JPY", "\u20b9": "INR"}


def currency_code(cell: str) -> str:
    known = HUNDREDTHS | CURRENCY_SIGNS
    return known.get(cell) or known.get(cell.upper(), cell.upper())


def has_whole_numbers(column: Seen) -> bool:
    return bool(column.cells.str.fullmatch(r"\D*\d+([, ]\d{3})*(\.0*)?\D*").all())


def _own_first(patterns: list[str]) -> list[str]:
    """An index's or a model's amounts give way to the book's own."""
    return [x for each in patterns for x in (f"(?!{words.OTHER_WEIGHT})({each})", each)]


def _counts_shares(column: Seen) -> bool:
    """A "position" may be a weight too, and then it is not whole."""
    is_count = heads(words.QUANTITY, column.heading) or has_whole_numbers(column)
    return has_numbers(column) and is_count


def _fits_side(column: Seen) -> bool:
    answers = {*column.cells.str.lower()}
    return heads(words.SIDE, column.heading) or (bool(answers) and answers <= words.YES | words.NO)


def _holds_sides(column: Seen) -> bool:
    cells = column.cells[:SAMPLE]
    is_worded = cells.map(side_of).any() or {*cells.str.lower()} == {"l", "s"}
    return bool(is_worded) and not heads(f"{words.NO_SIDE}|{words.NAME}", column.heading)


def _holds_currencies(column: Seen) -> bool:
    codes = column.cells[:SAMPLE].map(currency_code)
    are_codes = is_filled(column) and codes.str.lower().str.fullmatch(words.CURRENCIES).all()
    return bool(are_codes) and not heads(words.BASE_CURRENCY, column.heading)


def _holds_exchanges(column: Seen) -> bool:
    are_known = is_filled(column) and all(map(markets.of_exchange, column.cells[:SAMPLE]))
    return are_known and not heads(words.DESCRIBES, column.heading)


def _plain_values(column: Seen) -> set[str]:
    return {*map(heading_name, column.cells[:SAMPLE])}


def _holds_levels(column: Seen) -> bool:
    return is_filled(column) and _plain_values(column) <= words.LEVEL.keys()


SIDE = Role("side", [words.SIDE, SIDE_FLAG], _fits_side, _holds_sides, "first")

#: A list of assets may be a book's file, whose amounts and markets then help to read it.
LIST_ROLES = [
    Role("weight", _own_first(words.WEIGHTS), is_filled),
    Role("value", _own_first(words.VALUES), is_filled),
    Role("quantity", [f"{words.QUANTITY}|{words.POSITION}"], _counts_shares),
    Role("price", [words.PRICE], has_numbers),
    Role("multiplier", [words.MULTIPLIER], has_numbers, ties="first"),
    Role(
        "listing currency",
        [f"(?={words.LISTING_CURRENCY})({words.CURRENCY})"],
        is_filled,
        ties="first",
    ),
    Role("currency", [words.CURRENCY], is_filled, _holds_currencies, "all"),
    Role("exchange", [words.EXCHANGE], has_words, _holds_exchanges, "first"),
]
BOOK_ROLES = [
    *LIST_ROLES,
    SIDE,
    Role("rate", [words.RATE], has_numbers, ties="first"),
    Role("account", [words.ACCOUNT], is_filled, ties="all"),
    Role("cash or margin", shows=lambda column: _plain_values(column) == {"cash", "margin"}),
    Role("lot", ["(tax)?lot(id|no|number)?"], ties="all"),
    Role("summary or lot", shows=_holds_levels, ties="first"),
]
#: Those that ``columns=`` takes.
NAMED_ROLES = ["asset", *(x.name for x in BOOK_ROLES if " " not in x.name), "date", "start", "end"]
