"""What vendors do differently, a row each."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..columns.cells import MISSING, plain_name


@dataclass(frozen=True)
class Flag:
    """A column that says whether a row counts. Values are compared in upper case, unspaced."""

    headings: str
    keep: frozenset[str]
    counted_as: str

    def keeps(self, column: pa.Array) -> np.ndarray:
        coded = pc.fill_null(column.cast(pa.string()), "").dictionary_encode()
        codes = (re.sub(r"\s|\.0$", "", text) for text in coded.dictionary.to_pylist())
        kept = [("" if code.lower() in MISSING else code.upper()) in self.keep for code in codes]
        return np.array(kept, bool)[coded.indices.to_numpy()]


@dataclass(frozen=True)
class Vendor:
    """Headings are plain names: lower case, without spaces, accents or punctuation."""

    name: str
    #: Sets of headings, any one of which tells the vendor. `a|b` is either, `!a` must be absent,
    #: and `^a` is above the first column. `^block` is one of several blocks side by side.
    signs: tuple[str, ...] = ()
    #: Its headings, and the usual ones that they stand for.
    headings: Mapping[str, str] = field(default_factory=dict)
    #: For files without a header: what their paths match, with the asset as its group; their
    #: columns.
    path: str | None = None
    columns: str = ""
    stamps: str | None = None
    #: The zone of times that name none.
    zone: str = ""
    #: How many of its units of time from midnight make a second.
    clock_units: int | None = None
    #: The order of dates where the file does not show it.
    dayfirst: bool | None = None
    #: What a price that is written as a whole number is multiplied by, and the number for none.
    price_scale: float = 1.0
    no_price: float | None = None
    #: These apply to trades, and not to quotes.
    flags: tuple[Flag, ...] = ()


def _meaning(**words: str) -> dict[str, str]:
    return {plain_name(word): usual for usual, own in words.items() for word in own.split()}


def _language(name: str, /, **words: str) -> Vendor:
    def any_of(*roles: str) -> str:
        return "|".join(_meaning(**{role: words[role] for role in roles}))

    sign = f"{any_of('date', 'time', 'open', 'volume')} {any_of('close', 'price', 'bid')}"
    return Vendor(f"{name} headings", (sign,), _meaning(**words))


def _only(headings: str, values: str, counted_as: str = "rows_not_trades") -> Flag:
    return Flag(headings, frozenset(values.split(",")), counted_as)


#: The conditions that R's highfrequency keeps, and the monthly files' mark of a regular trade.
REGULAR = _only("cond", ",@,E,@E,F,FI,@F,@FI,I,@I,*", "rows_irregular")
_UNCORRECTED = _only("corr", ",0,00", "rows_corrected")
_DATABENTO = {"price_scale": 1e-9, "no_price": float(2**63 - 1), "stamps": "start"}
_LEAN = r"(?i)\d{8}_([^/]+)_(?:%s)\.csv$"
#: Lean's other markets keep New York's time, or else that of their exchange.
_LEAN_ZONES = {"/crypto/": "UTC", "/oanda/": "UTC", "/fxcm/": "UTC-5"}

VENDORS = [
    # A download during the session would not show that it stamps the start.
    Vendor("yfinance", ("^price ^ticker", "datetime adjclose|stocksplits"), stamps="start"),
    Vendor(
        "NYSE TAQ",
        (
            "symroot|trscond|trcorr|salecondition|tradecorrectionindicator|nationalbboind",
            "cond|corr price",
        ),
        _meaning(
            time="time_m",
            cond="tr_scond sale_condition",
            corr="tr_corr trade_correction_indicator",
            ignore="participant_timestamp trade_reporting_facility_trf_timestamp part_time "
            "trf_time finra_adf_timestamp",
        ),
        flags=(REGULAR, _UNCORRECTED),
    ),
    Vendor(
        "Databento",
        ("tsevent action|close|price",),
        _meaning(
            timestamp="ts_event", ignore="ts_recv ts_in_delta", bid="bid_px_00", ask="ask_px_00"
        ),
        flags=(_only("action", "T"),),
        **_DATABENTO,  # type: ignore[arg-type]
    ),
    Vendor(
        "Databento BBO",
        ("tsrecv bidpx00 !action",),
        _meaning(
            timestamp="ts_recv", ignore="ts_event price side size", bid="bid_px_00", ask="ask_px_00"
        ),
        **_DATABENTO | {"stamps": "end"},  # type: ignore[arg-type]
    ),
    Vendor(
        "Refinitiv Tick History",
        ("ric dateg|datel|gmtoffset|domain",),
        _meaning(
            date="Date[G] Date[L]", time="Time[G] Time[L]", ignore="GMT_offset Exch_Time Quote_Time"
        ),
        stamps="start",
        flags=(_only("type", "TRADE,"),),
    ),
    Vendor(
        "Bloomberg",
        ("dates ^block|lastprice|pxlast|numberticks", "close numevents"),
        {"dates": "date"},
        stamps="start",
        dayfirst=False,
    ),
    Vendor("ThetaData", ("msofday date",), {"msofday": "time"}, clock_units=1000),
    Vendor("MetaTrader", ("tickvol close",), {"tickvol": "tickvolume"}, stamps="start"),
    Vendor(
        "Deutsche Börse",
        ("mnemonic startprice endprice",),
        _meaning(
            open="StartPrice", high="MaxPrice", low="MinPrice", close="EndPrice", ticker="Mnemonic"
        ),
        stamps="start",
        zone="UTC",
    ),
    Vendor(
        "LOBSTER",
        path=r"([^/]+)_\d{4}-\d\d-\d\d_\d+_\d+_message_\d+\.csv",
        columns="time type orderid size price direction",
        clock_units=1,
        price_scale=1e-4,
        flags=(_only("type", "4,5"),),
    ),
    Vendor(
        "Lean bars",
        path=_LEAN % "(?:minute|second)_trade",
        columns="time open high low close volume",
        stamps="start",
        clock_units=1000,
        price_scale=1e-4,
    ),
    Vendor(
        "Lean quote bars",
        path=_LEAN % "(?:minute|second)_quote",
        columns="time ignore ignore ignore bid bidsize ignore ignore ignore ask asksize",
        stamps="start",
        clock_units=1000,
        price_scale=1e-4,
    ),
    Vendor(
        "Lean crypto trades",
        path=_LEAN % "tick_trade",
        columns="time price size",
        clock_units=1000,
    ),
    Vendor(
        "Lean trades",
        path=_LEAN % "trade_tick",
        columns="time price size exchange condition suspicious",
        clock_units=1000,
        price_scale=1e-4,
        flags=(_only("suspicious", "0,", "rows_irregular"),),
    ),
    _language(
        "Chinese",
        date="日期 交易日期 交易日",
        time="时间 交易时间 成交时间 日期时间 時間 交易時間",
        code="代码 股票代码 证券代码 合约代码 代碼 股票代碼 股票代號 證券代號",
        name="名称 股票名称 证券名称 证券简称 名稱",
        open="开盘 开盘价 開盤 開盤價",
        high="最高 最高价 最高價",
        low="最低 最低价 最低價",
        close="收盘 收盘价 收盤 收盤價",
        price="价格 成交价 成交价格 最新价 现价 價格 成交價",
        bid="买一价 买入价 买价 買價",
        ask="卖一价 卖出价 卖价 賣價",
        volume="成交量 成交数量 总手 手数",
        amount="成交额 成交金额 成交額 金额 均价 涨跌幅 涨跌额 振幅 换手率 持仓量",
    ),
    _language(
        "Japanese",
        date="日付 年月日 取引日",
        time="時刻 時間 日時",
        code="コード 銘柄コード 証券コード",
        name="銘柄 銘柄名",
        open="始値 寄付",
        high="高値",
        low="安値",
        close="終値",
        price="価格 現在値 約定値 約定価格",
        bid="買気配 買気配値",
        ask="売気配 売気配値",
        volume="出来高 売買高",
        amount="売買代金",
    ),
    _language(
        "German",
        date="Datum Handelstag",
        time="Zeit Uhrzeit Zeitstempel Zeitpunkt",
        code="Kürzel Wertpapier Aktie",
        open="Eröffnung Eroeffnung Eröffnungskurs Erster Erster_Kurs",
        high="Hoch Höchstkurs Tageshoch",
        low="Tief Tiefstkurs Tagestief",
        close="Schluss Schlusskurs Letzter Letzter_Kurs",
        price="Kurs Preis",
        bid="Geld Geldkurs",
        ask="Brief Briefkurs",
        volume="Volumen Stück Stücke Umsatz",
    ),
    _language(
        "French",
        date="Date Jour",
        time="Heure Horodatage Date_et_heure",
        code="Symbole Valeur Titre Mnémo",
        open="Ouverture Ouv Premier",
        high="Haut Plus_haut",
        low="Bas Plus_bas",
        close="Clôture Clot Fermeture Dernier",
        price="Cours Prix",
        bid="Achat Demande",
        ask="Vente Offre",
        volume="Volume Quantité Capitaux",
    ),
    _language(
        "Spanish",
        date="Fecha",
        time="Hora Fecha_y_hora Fecha_hora",
        code="Símbolo Activo Emisora Nemotécnico",
        open="Apertura",
        high="Máximo Máx",
        low="Mínimo Mín",
        close="Cierre Último",
        price="Precio Cotización",
        bid="Compra",
        ask="Venta",
        volume="Volumen Cantidad Efectivo",
    ),
    _language(
        "Portuguese",
        date="Data",
        time="Hora Horário Data_hora Data_e_hora",
        code="Ativo Papel Código",
        open="Abertura",
        high="Máximo Máxima",
        low="Mínimo Mínima",
        close="Fechamento Fecho Último",
        price="Preço Cotação",
        bid="Compra",
        ask="Venda",
        volume="Volume Quantidade Negócios",
    ),
]

UNKNOWN = Vendor("")


def _shows(sign: str, names: Collection[str]) -> bool:
    return all(
        any(name in names for name in part.lstrip("!").split("|")) != part.startswith("!")
        for part in sign.split()
    )


def recognise(names: Collection[str]) -> Vendor:
    """The vendor of a table with these headings: of those it may be, the one that knows most."""
    matches = (each for each in VENDORS if any(_shows(sign, names) for sign in each.signs))
    return max(
        matches, key=lambda each: sum(name in names for name in each.headings), default=UNKNOWN
    )


def recognise_path(path: str, whole: bool) -> tuple[Vendor, str | None]:
    """The vendor of a table without a header, and the asset in its path.

    Only stocks have ``whole`` numbers throughout, and their tickers are put in upper case.
    """
    for vendor in VENDORS:
        if vendor.path and (match := re.search(vendor.path, path)):
            zones = [zone for folder, zone in _LEAN_ZONES.items() if folder in path.lower()]
            if vendor.name.startswith("Lean") and (zones or not (whole or vendor.flags)):
                return replace(vendor, zone="".join(zones[:1]), price_scale=1), match[1]
            return vendor, match[1].upper()
    return UNKNOWN, None
