"""Symbol directories as Nasdaq Trader publishes them, and daily prices as their vendors save them."""

import re
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date
from decimal import Decimal

from risk.core.events import MAX_SHARES
from risk.core.money import MICROS_PER_DOLLAR, to_micros
from risk.feeds.dates import is_month_first
from risk.feeds.marks import Marks, Number
from risk.feeds.tables import SYMBOL, Agreement, NoHeader, Row, Table, read_table, slug
from risk.feeds.text import UnreadableFile
from risk.feeds.volumes import is_trading_day

_DIRECTORY_TITLES = {"act symbol": "symbol", "round lot size": "round_lot", "security name": "name"}
_DIRECTORY_REMARKS = (
    *("market category", "test issue", "financial status", "etf", "nextshares", "exchange", "cqs symbol"),
    *("nasdaq symbol", "nasdaq traded", "listing exchange", "close", "close_day", "adv"),
)
_PRICE_TITLES = {"close/last": "close", "vol": "volume", "ticker": "symbol"}
_PRICE_REMARKS = ("open", "high", "low", "adj close", "dividends", "stock splits", "capital gains")
_NO_VALUE = ("", "null", "n/a", "nan", "-")


@dataclass(frozen=True, slots=True)
class SymbolRow:
    symbol: str
    name: str
    round_lot: int


@dataclass(frozen=True, slots=True)
class PriceRow:
    source: Row
    symbol: str
    day: date
    close_micros: int
    volume: int | None


def read_symbols(data: bytes, encoding: str | None = None) -> tuple[list[SymbolRow], list[str]]:
    table = read_table(
        data,
        ("symbol", "round_lot"),
        ("name",),
        encoding=encoding,
        aliases=_DIRECTORY_TITLES,
        ignored=_DIRECTORY_REMARKS,
    )
    agreement, symbols = Agreement(), {}
    for row in table.rows:
        if slug(row["symbol"]).startswith("filecreationtime"):
            continue
        symbol, round_lot = row.symbol(), row.whole("round_lot")
        if not 0 < round_lot <= MAX_SHARES:
            raise row.error("round_lot", f"A round lot is from 1 to {MAX_SHARES:,} shares")
        agreement.check(row, "round_lot", symbol, round_lot)
        symbols[symbol] = SymbolRow(symbol, " ".join(row["name"].replace("\0", "").split())[:300], round_lot)
    return list(symbols.values()), table.notes


def read_prices(
    data: bytes, encoding: str | None = None, symbol: str = "", file_name: str = ""
) -> tuple[list[PriceRow], list[str]]:
    """Rows that name no symbol are for `symbol`, or else for the one in the file's name."""
    table = _price_table(data, encoding)
    rows = [row for row in table.rows if row["close"].lower() not in _NO_VALUE]
    notes, symbol = table.notes, symbol.strip().upper()
    if skipped := len(table.rows) - len(rows):
        notes.append(f"Rows with no close were passed over: {skipped:,}.")
    if symbol and not SYMBOL.fullmatch(symbol):
        raise UnreadableFile(f"{symbol[:40]!r} is not a symbol.")
    if not symbol and not any(row["symbol"] for row in rows):
        symbol = _symbol_in(file_name)
        notes.append(f"The symbol {symbol} was taken from the file's name.")
    month_first = is_month_first(row["date"] for row in rows)
    if month_first is None and "closelast" in map(slug, table.header):
        # Only Nasdaq.com has this column.
        month_first = True
    # Prices such as 31.475 are common, so the file's other figures say which mark is the decimal one.
    mark = Marks(row["close"] for row in rows).decimal or Marks(row["volume"] for row in rows).decimal
    agreement, prices, closed = Agreement(), {}, 0
    for row in rows:
        own = _usual_form(row.symbol()) if row["symbol"] or not symbol else symbol
        if symbol and own != symbol:
            raise row.error("symbol", f"It is {own}, not {symbol}")
        price = PriceRow(row, own, _day(row, month_first), _close(row, mark), _volume(row, mark))
        agreement.check(row, "close", f"{own} on {price.day}", price.close_micros)
        agreement.check(row, "volume", f"{own} on {price.day}", price.volume)
        if is_trading_day(price.day):
            prices[own, price.day] = price
        else:
            closed += 1
    if lacking := sum(price.volume is None for price in prices.values()):
        notes.append(f"Days with no volume are left out of the average: {lacking:,}.")
    if closed:
        notes.append(f"Rows for market holidays were passed over: {closed:,}.")
    return list(prices.values()), notes


def _price_table(data: bytes, encoding: str | None) -> Table:
    def read(*required: str) -> Table:
        return read_table(
            data, required, ("symbol",), encoding=encoding, aliases=_PRICE_TITLES, ignored=_PRICE_REMARKS
        )

    try:
        return read("date", "close", "volume")
    except NoHeader:
        # yfinance's download() has three lines of header, which begin Price, Ticker and Date.
        with suppress(NoHeader):
            table = read("price", "close", "volume")
            if [slug(row["price"]) for row in table.rows[:2]] == ["ticker", "date"]:
                symbol = table.rows[0]["close"]
                rows = [
                    replace(row, cells={**row.cells, "date": row["price"], "symbol": symbol})
                    for row in table.rows[2:]
                ]
                return replace(table, rows=rows)
        raise


def _symbol_in(file_name: str) -> str:
    """Only a word in capitals, or Stooq's aapl_us_d: prices.csv is not about a symbol PRICE."""
    stem = re.sub(r"(?i)( ?\([0-9]+\))?(\.(csv|tsv|txt|xlsx))?$", "", file_name)
    if stooq := re.fullmatch(r"([a-z]{1,5}(?:-[a-z])?)[._]us(?:_d)?", stem):
        return _usual_form(stooq[1].upper())
    words = [word for word in re.split(r"[_ ]", stem) if re.fullmatch(r"[A-Z]{1,5}([.-][A-Z])?", word)]
    if len(words) != 1:
        raise UnreadableFile("Neither the file nor its name says which symbol this is. Give the symbol.")
    return _usual_form(words[0])


def _usual_form(symbol: str) -> str:
    """Stooq writes AAPL.US. It and Yahoo write a class of shares as BRK-B."""
    return re.sub(r"-([ABC])$", r".\1", symbol.removesuffix(".US"))


def _day(row: Row, month_first: bool | None) -> date:
    text, day = row["date"], row.day("date", month_first)
    if not 1953 <= day.year < 2200:
        raise row.error("date", f"{text[:40]!r} is not a date written like the others, or as 2026-01-31")
    if day.weekday() >= 5:
        raise row.error("date", f"{text!r} reads as {day:%A %d %B %Y}, when the market was closed")
    return day


def _number(row: Row, column: str, mark: str | None) -> Decimal:
    text = row[column].removeprefix("$").strip()
    mark = "." if isinstance(row[column], Number) else mark
    if mark:
        group = re.escape("," if mark == "." else ".")
        whole = rf"[0-9]{{1,12}}|[1-9][0-9]{{0,2}}(?:{group}[0-9]{{3}}){{1,3}}"
        if found := re.fullmatch(rf"({whole})(?:[{mark}]([0-9]{{1,20}}))?", text):
            return Decimal(f"{re.sub(group, '', found[1])}.{found[2] or 0}")
    return Decimal(row.amount(column)) / MICROS_PER_DOLLAR


def _close(row: Row, mark: str | None) -> int:
    """Vendors keep prices as binary fractions, and write 52.28 as 52.279999. Seven digits of those hold."""
    close = _number(row, "close", mark)
    if close != round(close, 4):
        close = round(close, min(4, max(2, 6 - close.adjusted())))
    if not close:
        raise row.error("close", "A close is above zero")
    return to_micros(close)


def _volume(row: Row, mark: str | None) -> int | None:
    """One that is adjusted for splits may have decimals."""
    return None if row["volume"].lower() in _NO_VALUE else round(_number(row, "volume", mark))
