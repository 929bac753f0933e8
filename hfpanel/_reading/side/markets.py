"""The ways in which a file may say where a share is listed."""

import functools
from typing import NamedTuple

from .words import mentions


class Market(NamedTuple):
    zone: str
    currency: str
    #: Patterns of words: the country; its exchanges, with their usual codes; and what follows a
    #: ticker in Bloomberg's labels, and after the stop of a RIC or of Yahoo's.
    country: str
    exchanges: str
    bloomberg: str = ""
    suffixes: str = ""


AMERICA = Market(
    "America/New_York",
    "USD",
    "united states|usa?",
    "nyse\\w*|new york|nasdaq\\w*|amex|arca|bats|cboe|iex|otc\\w*|pink|nms|ngs|ngm|nyq|xnys|xnas"
    "|xngs|xase|arcx|us|usa|nnqs|smart",
    "US|UN|UW|UQ|UR|UA|UP|UF|UV",
    "O|OQ|N|K|P|Z|US",
)
#: Any market that is not listed here.
ELSEWHERE = Market("", "", "", "euronext|omx|nordic|bolsa|borsa|bourse|bors|oslo|stock exchange")

#: America follows the others, since Paris and Stockholm have had NYSE and Nasdaq in their names.
MARKETS = [
    Market("Europe/London", "GBP", "united kingdom|uk|gb", "london|lse|xlon", "LN", "L|LON|UK"),
    Market(
        "Europe/Berlin",
        "EUR",
        "germany|deutschland|de",
        "xetra|xetr|frankfurt|stuttgart|tradegate|ibis|fwb|deutsche boe?rse",
        "GY|GR|GF",
        "DE|F",
    ),
    Market("Europe/Paris", "EUR", "france|fr", "paris|xpar|sbf|epa", "FP", "PA"),
    Market("Europe/Amsterdam", "EUR", "netherlands|nl", "amsterdam|xams|aeb", "NA", "AS"),
    Market("Europe/Zurich", "CHF", "switzerland|ch", "six|swiss|xswx|ebs", "SW|SE", "S|SW"),
    Market("Europe/Rome", "EUR", "italy|it", "italiana|milan|xmil", "IM", "MI"),
    Market("Europe/Madrid", "EUR", "spain|es", "madrid|xmad", "SM", "MC"),
    Market("Europe/Stockholm", "SEK", "sweden|se", "stockholm|xsto|omx|nordic", "SS", "ST"),
    Market("Asia/Tokyo", "JPY", "japan|jp", "tokyo|xtks|tsej|jpx", "JP|JT", "T"),
    Market("Asia/Hong_Kong", "HKD", "hong kong|hk", "hong kong|xhkg|hkex|sehk", "HK", "HK"),
    Market("Asia/Shanghai", "CNY", "china|cn", "shanghai|shenzhen|xshg|xshe", "CH", "SS|SH|SZ"),
    Market("Asia/Kolkata", "INR", "india", "india|nse|bse|xbom|xnse", "IN|IS|IB", "NS|BO"),
    Market("Asia/Seoul", "KRW", "korea|kr", "korea|krx|xkrx", "KS", "KS|KQ"),
    Market("Asia/Taipei", "TWD", "taiwan|tw", "taiwan|twse|xtai", "TT", "TW"),
    Market("Australia/Sydney", "AUD", "australia|au", "asx|xasx", "AU|AT", "AX"),
    Market("America/Toronto", "CAD", "canada|ca", "toronto|tsx|xtse", "CN|CT", "TO"),
    Market("America/Sao_Paulo", "BRL", "brazil|br", "bovespa|bvmf|xbsp", "BZ|BS", "SA"),
    AMERICA,
]
_ZONES = {"Asia/Calcutta": "Asia/Kolkata", "America/Chicago": AMERICA.zone, None: AMERICA.zone}


def home_of(zone: str | None) -> Market | None:
    """A panel's own market. One without a zone is New York's, as the readers assume."""
    return next((each for each in MARKETS if each.zone == _ZONES.get(zone, zone)), None)


@functools.lru_cache(maxsize=1024)
def of_exchange(text: str) -> Market | None:
    return next((each for each in (*MARKETS, ELSEWHERE) if mentions(each.exchanges, text)), None)


def of_place(country: str, currency: str) -> Market | None:
    """A company's country is not its listing's, unless the currency is that country's too."""
    own = (each for each in MARKETS if each.currency == currency)
    return next((each for each in own if mentions(each.country, country)), None)
