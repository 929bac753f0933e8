"""What vendors call their columns: plain names, each list in order of preference."""

STARTS = """opentime starttime barstart timebarstart windowstart timeperiodstart periodstart start
""".split()
ENDS = "closetime endtime barend windowend timeperiodend periodend end".split()
TIMES = [*STARTS, *"timestamp datetime time tod ts t unix epoch date day dt".split(), *ENDS]

CODES = """asset ticker symbol tic sym symroot tscode code ric instrument security permno
secid isin cusip stock stockcode stockid wkn tickerid pair contract factor portfolio
securityid securitycode tickersymbol tradingsymbol instrumentid instrumenttoken permco gvkey figi
sedol stkcd orderbookid windcode conid signalname predictor anomaly factorname
""".split()
#: These are joined to the code: TAQ's share class, or one of a factor's sorted portfolios.
SUFFIXES = "suffix symsuffix port decile quintile".split()
#: These may as well head a row number or a description.
VAGUE_CODES = ["id", "name"]
ASSETS = CODES + VAGUE_CODES

#: Only these are on the same scale as the open.
UNADJUSTED_CLOSES = "close closeprice closing closingprice closelast pxlast lasttradeprice".split()
CLOSES = [*UNADJUSTED_CLOSES, "adjclose", "adjustedclose"]
TRADES = "price last lastprice tradeprice px ltp lasttradedprice latest mid midprice value".split()
#: The best of all exchanges come first.
BEST_BIDS = "bestbid bestbidprice nbb".split()
BIDS = [*BEST_BIDS, *"bid bidprice bidpx bidclose closebid bidprice1 bid1 pxbid".split()]
ASKS = """bestask bestofr bestaskprice bestofferprice nbo ask ofr offer askprice offerprice askpx
askclose closeask askprice1 ask1 pxask""".split()
VOLUMES = "volume vol tradedvolume v tickvolume".split()
EXCHANGES = "ex exchange venue exch publisherid".split()
#: Beside a continuous future's label, these tell which contract it is for now.
CONTRACTS = """instrumentid contract contractmonth contractcode deliverymonth expiry expiration
expirydate expirationdate rawsymbol localsymbol""".split()
RETURNS = "return returns ret logreturn logret simplereturn r value".split()
OPENS = "open openprice opening pxopen firsttradeprice".split()
FIELDS = frozenset(
    """high low highprice lowprice volume vol size qty quantity shares amount turnover vwap count
    trades tradecount transactions bid ask bidsize asksize bidprice askprice openint openinterest oi
    dividends stocksplits capitalgains average barcount per exchange ex cond condition conditions
    side ignore quotevolume tickvolume spread change ltq corr suffix symsuffix bidsiz
    ofrsiz asksiz bidvolume askvolume type direction orderid suspicious currency flags""".split()
).union(CLOSES, TRADES, RETURNS, OPENS, BIDS, ASKS, VOLUMES[:3])

#: What a row of ticks is, where trades and quotes share a column of prices.
TRADE_EVENTS = frozenset("TRADE TRADES LAST TRD".split())
QUOTE_EVENTS = frozenset("BID ASK OFFER BEST_BID BEST_ASK BID_BEST ASK_BEST MID_PRICE".split())
SIDES = "side askbid bidask takerside aggressor direction".split()  # of a trade

REMARKS = ("remark", "note", "comment", "source", "weekday")
LETTERS = {"o": "open", "h": "high", "l": "low", "c": "close", "v": "volume"}
