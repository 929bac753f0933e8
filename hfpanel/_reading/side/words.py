"""What people call the columns and rows of such tables.

A pattern matches a heading's plain name, in whole. In it, ``~`` stands for other whole words, so
``~?ratio~?`` matches "Sharpe Ratio" and not "Operation". What makes a column harmless must be whole
words. A pattern that only calls for care may use ``.*``.
"""

import functools
import itertools
import re
import unicodedata

from ..columns.cells import plain_name
from ..observations.headings import ASSETS

#: These are often written together with another word, as in "marketcap".
_GLUED = "market|mkt|total|avg|average|day|last|net|sub|name|id|code|date|of|per|share|paid|value"


def _among(known: str) -> str:
    """The pattern of a heading that has one of some words."""
    return f"~?({_GLUED})*({known})(s|{known}|{_GLUED})*~?"


LABEL = "|".join(ASSETS) + "|.*(ticker|symbol)s?|identifier|assets|holding|constituents?|members"
LABEL += "|symbolcusip"

# Amounts.

_SHARE_OF = "(net|total)?(assets|nav|portfolio|fund|total|aum|holdings?|book|equity|account|acct)"
#: Each in order of preference. Two columns that match the same pattern leave it open.
WEIGHTS = [
    "(portfolio|port|fund|position|net)?(weights?|weighting|wgt|wght|wt|w)(in|percent|pct|bps?)*",
    f"(percent|pct)(age)?(of)?({_SHARE_OF}|marketvalue|mv)?|{_SHARE_OF}(percent|pct)(age)?",
    "(?!.*(weighted|change|chg|diff|prev|prior|active|bench|bmk|relative)).*(weight|wgt|allocation).*",
    "(gewicht(ung)?|anteil|poids|ponderation|pesos?|ponderacion|权重|占净值比例|比率)(in|en|percent)*",
]
#: A weight that may be another book's.
OTHER_WEIGHT = ".*(index|idx|model|target|universe|policy|proposed|parent|sector|cap).*"
_IN = "(in|en)?(base|basecurrency|baseccy|usd|eur|gbp|chf|jpy|cny|cad|aud|hkd|inr)"
_VALUE = "(base|net|current|position|total|ending|closing)?(market|mkt|fair)?(value|val)|n?mv"
VALUES = [
    f"({_VALUE}){_IN}",
    f"({_VALUE})(in)?(m|mm|k|000s?|millions?|thousands?)?",
    f"(net)?(notional|exposure)(value|amount|percent)?({_IN})?",
    f"(amount|dollars|(markt|kurs)?wert|valeur|valorisation|valor|市值|評価額)({_IN})?",
]
IN_ONE_CURRENCY = f".+{_IN}|base.+|dollars"
#: A lone column of these is money, and needs no warning.
MONEY = f"{_IN}|money|capital|invest(ed|ment)|worth|amt|.*(value|valuation|exposure|dollar).*"
QUANTITY = (
    "(net|total|number|no|num|current)?(of)?(quantity|qty|shares?|units|lots|contracts|nominal|par"
    "|stuck(nom)?|stuckzahl|anzahl|menge|bestand|quantite|cantidad|quantidade|数量|股数|株数)"
    "(held|owned|parvalue|par)?"
)
POSITION = "(net)?(positions?|pos|holdings?|size|balance)"  # a weight, or a number of shares
_PENCE = "(in)?(p|pence|gbx)"
PRICE = (
    "((market|mkt|last|closing|close|current|mark|share|akt)?(price|px|kurs)|last|close|cours|precio)"
    f"({_PENCE}|{_IN})?"
)
PRICE_IN_PENCE = f".*(price|px|last|close){_PENCE}"
MULTIPLIER = "(contract|price)?(multiplier|mult)|contractsize|pointvalue|lotsize"
#: A quantity of these times a price is no value, unless a multiplier is given.
CONTRACTS = ".*(contracts|lots|nominal|par(value)?)(held)?"
#: A lone column of numbers is taken for the weights, unless it is one of these.
NO_WEIGHT = (
    ".*(price|cost|return|change|chg|gain|loss|pnl|yield|coupon|beta|rank|volume|cap|shares|qty"
    "|quantity|units|bench|active|prev|prior|beginning|rate).*|id|no|row|index|unnamed0|pl|year"
    "|month|cusip|permno"
)

# What splits the rows.

SIDE = "(position|posn?)?(side|direction|sign)|longshort|ls|longorshort|buysell|bs"
SIDE += "|operation"
#: Under these, "long" and "buy" are no side.
NO_SIDE = _among("term|period|horizon|duration|maturity|tax|gain|rating|recommend\\w*|analyst|view")
NO_SIDE += "|(market)?cap|size"
_HELD = "(securities|investments|(common)?stocks?|equit(y|ies)|(open)?positions?|holdings?|book)"
LONG = f"{_HELD}?(held)?longs?({_HELD}|side|leg|sleeve|portfolio)*"
SHORT = (
    f"{_HELD}?(sold|sell|held)?short(s|ed)?({_HELD}|side|leg|sleeve|portfolio|sales?|sell)*"
    "|leerverk(auf|aufe|aufspositionen)|ventes?adecouvert|ventas?encorto|空头"
)
TRADES = dict.fromkeys(["buy", "b", "bought"], 1) | dict.fromkeys(["sell", "sold"], -1)
SIGNS = TRADES | {"l": 1, "1": 1, "+1": 1, "+": 1, "s": -1, "ss": -1, "-1": -1}
FUND = "(fund|portfolio|etf)(name|id|code|ticker)?"
ACCOUNT = (
    f"(client|sub)?(account|acct|konto|depot|compte)(.*name|number|no|num|id|alias|code|type)?"
    f"|accountregistration|{FUND}|(prime)?broker|custodian|sleeve|strategy|book|desk"
)
#: These match words of a section's title.
ACCOUNT_TITLE = "accounts?|acct|konto|depot|ira|individual|joint|brokerage"
LEVEL = dict.fromkeys(["summary", "position", "aggregate", "total"], "summary")
LEVEL |= dict.fromkeys(["lot", "lots", "taxlot", "detail"], "lot")
LOT = "(tax)?lot(id|no|number|date)?|(date)?(purchas|acqui|bought|open|trade|kauf).*"
CURRENCY = "(local|trading|price|market|quote)?(currency|ccy|curr|wahrung|devise)(primary|code)?"
#: The currency of the listing, which the amounts beside it need not be in.
LISTING_CURRENCY = "(local|trading|market).*"
BASE_CURRENCY = "(base|fund|account|report(ing)?|portfolio)(currency|ccy)"
RATE = "(fx|exchange|exch|conversion|currency)(rate)?((to|per).+)?|rate(to|per).+|devisenkurs"
EXCHANGE = "(listing|primary|stock)?(exchange|exch|market|venue|mic)(code|name)?|listing|borse"
COUNTRY = "location|.*country.*|land|pays|domicile"
CLASS = "(asset|security|sec|instrument|holding|product)?(class|type|category)|typ|kind|instrument"
NAME = (
    "(company|security|issuer|investment|instrument|holding|stock|asset|full|short|long)?"
    "(name|description|desc)|company|issuer|security|nameofissuer|bezeichnung|titel|nom|nombre"
)
PUT_OR_CALL = "put(or)?call|call(or)?put|pc|cp|right|optiontype"
#: Instruments that may carry the ticker of their issuer or their underlying. These match words.
NO_SHARE = "puts?|calls?|options?|opt|fop|warrants?|convertibles?|corporate bonds?|debentures?|prn"

# Rows.

#: These match any word of a label.
CASH = "(net|us|usd|eur|gbp)?cash|money market|us dollars?|pending activity|sweep|liquiditat|现金"
TOTAL = "(grand|sub|portfolio|account|net)?totals?|sum|(zwischen|gesamt)?summe|gesamt|合计|合計"
TOTAL += "|^net assets?( value)?$|^nav$"
CURRENCIES = "usd|eur|gbp|jpy|chf|cad|aud|nzd|cny|cnh|hkd|sgd|inr|krw|twd|sek|nok|dkk|brl|mxn|zar"
CURRENCIES += "|pln|czk|huf|try|ils|aed|sar|rub|thb|idr|myr|php|clp|cop|pen"
#: These alone are cash. Another code, such as NOK or HKD, may be a ticker.
PLAIN_CURRENCIES = "usd|eur|gbp|jpy|chf|cad|aud|nzd|cny|cnh"
MONEY_WORDS = f"{CASH}|currency|curncy|forex|fx|money|uninvested|balance|deposits?|liquid\\w*"
MONEY_WORDS += "|dollars?|euros?|pounds?|sterling|yen|francs?|kron[ae]"

# Dates.

#: These say that a row holds from its date.
BOOK_DATE = (
    "(as(of|at)|effective|rebalanc(e|ed|ing)|report(ing)?|holdings?|positions?|valuation|portfolio"
    "|business|snapshot|statement|period|month|eod|cob)(close|end)?(dates?|day|dt|time(stamp)?)?"
    "|quarter|year|yearmonth|ym|yyyymm|stichtag|monat|mois|when"
)
#: These may say so too, or be the date of a quote or a purchase.
PLAIN_DATE = "|dates?|day|dt|time|datetime|timestamp|datum|fecha|data|jour|日期|日付"
DATE = f"{BOOK_DATE}|{PLAIN_DATE}"
AT_THE_CLOSE = ".*(close|closing|eod|endofday).*|cob(date)?"
START = (
    "(date|mbr|member|valid|effective)?(start|from|begin|added|entry|since|in|first)(date|dt|day)?"
)
END = "(date|mbr|member|valid|effective)?(end(ing)?|to|thru|through|until|last)(date|dt|day)?"
REMOVAL = "(date)?(removed|removal|deleted|dropped|exit|out)(date)?"  # the first day without it
#: Dates that say something of a holding, and not when it was held.
OTHER_DATE = (
    ".*(matur|expir|settle|purchas|acqui|bought|open|incep|found|ipo|listing|divid|earn|accru|kauf"
    "|coupon).*|(next)?(ex|exdiv|record|pay(ment|able)?|issue)(date|day|dt)"
)
QUOTE_DATE = ".*(price|quote|update|trade|last|next|modified|created|review|filing|filed).*"

# Lists and groups.

GROUP = "group|label|regime|event|type|category|state"

FLAG = "(is|in)?(the)?(members?(hip)?|constituent|index|universe|included?|active|current|eligible"
FLAG += "|flag|keep|use|selected|status|candidate|tradable|in)"
EXCLUSION = "(is)?(excluded?|restricted|banned|blocked)"
YES = frozenset("1 true t yes y x in active current member ja oui wahr vrai".split())
NO = frozenset("0 false f no n out inactive former removed deleted delisted nein non".split())
NO |= {"falsch", "faux"}
CHANGES = frozenset("add added addition remove delete deletion drop".split())
LEAVERS = "(tickers?|symbols?)?(remove[ds]?|removals?|delet(ed?|ions?)|drop(s|ped)?|out)(tickers?)?"

# What changes nothing, and what may.

#: Columns that describe a holding, and cannot change what its amount means.
DESCRIBES = (
    f"{NAME}|{LABEL}|{COUNTRY}|{NO_SIDE}|{BASE_CURRENCY}|no|row|index|unnamed0|pl|pe|z|nr|#|"
) + _among(
    "sector|industr\\w*|gics|icb|sic|naics|branche|secteur|region|country|style|theme|cap|tier"
    "|capitali[sz]ation|strategy|isin|cusip|sedol|figi|wkn|identifier|note|comment|remark|memo|source"
    "|manager|owner|tag|price|cost|basis|return|change|chg|diff(erence)?|loss|pnl|profit"
    "|unreali[sz]ed|yield|dividend|reinvest\\w*|income|coupon|beta|alpha|z?score|signal|rank(ing)?"
    "|volume|volatility|ratio|eps|esg|high|low|open|bench\\w*|prev(ious)?|prior|beginning"
    "|activeweight|shortinterest|commission|outstanding|percent(age)?|pct"
)
#: The other dates of a split or a dividend, and what else stands beside them.
BESIDE_EX_DATE = _among(
    "pay(ment|able)?|record|declar\\w*|announce\\w*|bc|book|closure|updated?|created|process\\w*"
)
BESIDE_ACTIONS = "no|row|index|label|series|exchange|" + _among(
    "open|high|low|close|price|volume|vwap|adj(usted)?|frequency|period|year|quarter|yield|face"
    "|id|isin|cusip|figi|sector|industry|source|note|comment"
)
#: Values and titles that only say what sort of share a row is. These match words.
ORDINARY = (
    "equit(y|ies)|stocks?|shares?|stk|common|etfs?|funds?|adrs?|reits?|aktien?|fonds|actions"
    "|holdings?|positions?|securities|investments?|accounts?|cash|margin|technology|health|energy"
    "|financials?|industrials?|consumer|materials|utilities|real estate|communications?|staples"
    "|tech|growth|value|core|satellite|cap|united states|international|domestic|page|continued"
    f"|fixed income|bonds?|futures?|commodit(y|ies)|alternatives?|depositary|{ACCOUNT_TITLE}"
    "|canada|united kingdom|ireland|france|germany|netherlands|switzerland|japan|china|india|israel"
    "|portfolio|large|mid|small|bermuda|australia|europe|asia|america|emerging|developed"
)
#: Beside one of these, "buy" and "sell" are an analyst's opinion.
RATINGS = "hold|neutral|overweight|underweight|outperform|underperform|strong buy"
#: Words that may change what the rows beside them mean.
ALARMING = (
    "shorts?(?! (term|duration|interest|dated))|borrow(ed|ings?)?|watch ?list|closed(?! end)"
    "|proposed|preferred|removed|liabilities|written|excluded|hypothetical|sold|benchmark|pending"
)
#: A note that says this has short positions in mind.
OF_SHORTS = "short positions?|sold short|shorts"
#: Sheets and sections that hold no book.
NO_BOOK = (
    ".*(trade|transaction|order|dividend|interest|performance|history|price|note|disclaimer"
    "|information|activity|reali[sz]ed|fee|tax|transfer|action|lookup|mapping).*"
)


_MOST_WORDS = 12  # of a heading that are looked at. A longer cell is a sentence.


def heading_name(cell: str) -> str:
    return plain_name(cell.replace("%", "percent"))


@functools.cache
def _compiled(pattern: str) -> re.Pattern[str]:
    return re.compile(pattern)


def says(pattern: str, name: str) -> bool:
    return _compiled(pattern).fullmatch(name) is not None


@functools.lru_cache(maxsize=2**14)
def _readings(heading: str) -> list[str]:
    """A heading's plain name, and each run of its words with a ~ for those on either side."""
    spaced = re.sub(
        r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])|(?<=[A-Za-z])(?=\d)", " ", heading
    )
    parts = [*filter(None, map(plain_name, re.split(r"[\W_]", spaced.replace("%", " percent "))))]
    ends = itertools.combinations(range(len(parts[:_MOST_WORDS]) + 1), 2)
    runs = ("~" * (a > 0) + "".join(parts[a:b]) + "~" * (b < len(parts)) for a, b in ends)
    return [heading_name(heading), *runs]


def heads(pattern: str, heading: str) -> bool:
    """A heading may say the same twice, as "Mkt Val (Market Value)" does."""
    name, *runs = _readings(heading)
    if says(pattern, name) or all(says(pattern, heading_name(x)) for x in heading.split("(")):
        return True
    return "~" in pattern and any(says(_of_runs(pattern), run) for run in runs)


@functools.cache
def _of_runs(pattern: str) -> str:
    """Only a ~ in the pattern may stand for other words, or ``(?!x).*`` would match any part."""
    return pattern.replace(".*", "[^~]*").replace(".+", "[^~]+")


def words_of(text: str) -> str:
    """In lower case, without accents, figures or punctuation."""
    bare = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", text))
    return " ".join(re.findall(r"[^\W\d_]+", bare.casefold()))


def mentions(pattern: str, text: str) -> bool:
    """Whether a pattern matches some whole words of a text."""
    return _compiled(rf"\b({pattern})\b").search(words_of(text)) is not None


def side_of(text: str) -> int:
    """1 if some words name the long side of a book, -1 if the short, and else 0."""
    name = words_of(text).replace(" ", "").removesuffix("continued")
    return -1 if says(SHORT, name) else int(says(LONG, name))


def sign_of(cell: str) -> int:
    """The same for a cell in a column of sides."""
    return side_of(cell) or SIGNS.get(cell.lower().removesuffix(".0"), 0)
