"""Which columns hold the time, and the moment in UTC that each row stands for."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np
import pandas as pd

from bayeswind.data.errors import InputError, listing
from bayeswind.data.reading.dates import (
    NAT,
    ORDERS,
    Clock,
    UnknownOrder,
    from_numbers,
    looks_like_date,
    parse_dates,
)
from bayeswind.data.reading.names import TOTALS, is_time_name, key, words
from bayeswind.data.reading.options import Options
from bayeswind.data.reading.table import Log, Table, counted
from bayeswind.data.reading.zones import localise, stated_zone

Result = TypeVar("Result")

_BOOKKEEPING = re.compile(r"changed|updated|created|modified|publish|export|commission|insert")
_COUNTERS = {"hour", "hr", "he", "hourending", "deliveryhour", "stunde", "hora", "heure", "time"}
_PERIODS = {"period", "settlementperiod", "sp", "interval", "quarter", "halfhour"}
_PARTS = ("year", "month", "day", "hour", "minute")
_SECOND = np.timedelta64(1, "s")


@dataclass(frozen=True)
class TimeColumns:
    """A full stamp; or a date, and a clock time or numbered period; or year, month, day and so on."""

    main: str
    rest: tuple[str, ...] = ()

    def __iter__(self):  # type: ignore[no-untyped-def]
        return iter((self.main, *self.rest))


def dated_columns(table: Table) -> list[str]:
    """The columns that hold dates. Numbers count as dates only under a header that says so."""
    return [column for column in table.columns if _is_dated(table, column)]


def _is_dated(table: Table, column: str) -> bool:
    cells = table.cells[column]
    if cells.dtype.kind == "M" or isinstance(cells.dtype, pd.PeriodDtype):
        return True
    if not is_time_name(column):
        first = [str(cell) for cell in cells.iloc[: 8 if len(table.cells.columns) > 50 else 200].tolist()]
        if cells.dtype.kind != "O" or not any(map(looks_like_date, first)):
            return False
    sample = table.sample(column)
    if (
        is_time_name(column)
        and sum(bool(re.fullmatch(r"\d{5,}([.,]\d*)?", c)) for c in sample) > len(sample) / 2
    ):
        return True
    return sum(map(looks_like_date, sample)) >= max(1, len(sample) / 3)


def find_time(table: Table, dated: Sequence[str], options: Options) -> TimeColumns:
    """The columns that say when each value holds."""
    keys = {key(column): column for column in table.columns}
    if options.time_column:
        main = table.find(options.time_column, "--time-column")
    elif dated:
        main = max(dated, key=lambda column: _merit(table, column, options))
    elif set(_PARTS[:3]) <= set(keys):
        return TimeColumns(keys["year"], tuple(keys[part] for part in _PARTS[1:] if part in keys))
    else:
        named = [column for column in table.columns if is_time_name(column) and table.sample(column)]
        seen = f" ({named[0]!r} holds {table.sample(named[0])[0]!r})" if named else ""
        raise InputError(
            f"{table.name} has no column of dates among {listing(table.columns, 8)}{seen}. "
            "Write times like 2022-02-01T12:00Z, or name the column with --time-column."
        )
    if has_clock(table, main):
        return TimeColumns(main)
    others = [column for column in table.columns if column != main and column not in dated]
    for column in others[:50]:
        sample = table.sample(column)
        if sum(bool(re.match(r"\d\d?(:\d\d|\s?-\s?\d\d?$|\s?[ap]m)", c.lower())) for c in sample) > len(
            sample
        ) / 2 and (":" in sample[0] or key(column) in _COUNTERS | _PERIODS or key(column) == "hours"):
            return TimeColumns(main, (column,))
    counters = [column for column in others if key(column) in _COUNTERS | _PERIODS]
    minutes = [keys["minute"]] if counters and "minute" in keys else []
    return TimeColumns(main, (*counters[:1], *minutes))


def has_clock(table: Table, column: str) -> bool:
    """Whether a column of dates also gives times of day."""
    cells = table.cells[column]
    if cells.dtype.kind == "M":
        return bool((cells.dropna() != cells.dropna().dt.normalize()).any())
    sample = table.sample(column) + [str(cell) for cell in cells.head(30).dropna()]
    return any(re.search(r"[1-9]\d?:\d\d|:(?!00)\d\d|^\d{5}[.,]\d*[1-9]|^\d{9}", cell) for cell in sample)


def _merit(table: Table, column: str, options: Options) -> tuple[bool, ...]:
    said = words(column)
    is_end = bool(said & {"end", "ending", "to", "bis", "until"})
    in_utc = "utc" in said or any(re.search(r"(Z|:\d\d[-+]\d\d:?\d\d)$", c) for c in table.sample(column)[:3])
    varies = table.cells[column].iloc[[0, len(table.cells) // 2, -1]].nunique() > 1
    is_wanted_end = is_end == (options.stamps == "end")
    return not _BOOKKEEPING.search(key(column)), varies, has_clock(table, column), is_wanted_end, in_utc


def read_clock(table: Table, columns: TimeColumns, options: Options) -> tuple[Clock, np.ndarray | None]:
    """Each row's time as written and, where the day's periods are numbered from 1, its number."""
    cells = table.cells[columns.main]
    if isinstance(cells.dtype, pd.PeriodDtype):
        cells = cells.dt.start_time
    if cells.dtype.kind == "M" and not columns.rest:
        times = pd.DatetimeIndex(cells)
        offset = np.full(len(times), np.nan if times.tz is None else 0.0)
        times = times if times.tz is None else times.tz_convert(None)
        return Clock(times.round("s").to_numpy("datetime64[s]"), offset), None
    codes, texts = table.texts(columns.main)
    if len(columns.rest) > 1 and key(columns.main) == "year":
        for part in columns.rest[:2]:
            codes, texts = _join(codes, texts, *table.texts(part), "-")
        columns = TimeColumns(columns.main, columns.rest[2:])
    clock = _parse(texts, table, options).take(codes)
    if not columns.rest:
        return clock, None
    part_codes, parts = table.texts(columns.rest[0])
    if any(re.search(r"\d\s?(:|-|[ap]m)", part.lower()) for part in parts):
        day_codes, days = pd.factorize(
            clock.wall.astype("datetime64[D]").astype("datetime64[s]"), use_na_sentinel=False
        )
        codes, texts = _join(day_codes, list(np.datetime_as_string(days, "D")), part_codes, parts, " ")
        return replace(_parse(texts, table, options).take(codes), order=clock.order), None
    number = _counts(table, columns.rest[0])
    if len(columns.rest) == 1 and (
        key(columns.rest[0]) in _PERIODS or _counts_from_one(number, columns.rest[0])
    ):
        return replace(clock, wall=np.where(np.isnan(number), NAT, clock.wall)), number
    seconds = number * 3600 + (_counts(table, columns.rest[1]) * 60 if len(columns.rest) > 1 else 0)
    wall = np.where(
        (seconds >= 0) & (seconds <= 86400), clock.wall + np.nan_to_num(seconds).astype(int) * _SECOND, NAT
    )
    return replace(clock, wall=wall), None


def _counts_from_one(number: np.ndarray, column: str) -> bool:
    return not (number == 0).any() and (bool((number >= 24).any()) or key(column) in ("he", "hourending"))


def _counts(table: Table, column: str) -> np.ndarray:
    codes, texts = table.texts(column)
    return pd.to_numeric(pd.Series(texts), errors="coerce").to_numpy(float)[codes]


def _join(
    codes: np.ndarray, texts: list[str], other_codes: np.ndarray, others: list[str], between: str
) -> tuple[np.ndarray, list[str]]:
    joined, pairs = pd.factorize(codes.astype(np.int64) * len(others) + other_codes)
    return joined, [
        texts[pair // len(others)] + between + (others[pair % len(others)] or "?") for pair in pairs
    ]


def _parse(texts: list[str], table: Table, options: Options) -> Clock:
    if sum(bool(re.fullmatch(r"\d+([.,]\d*)?", text)) for text in texts[:50]) > len(texts[:50]) / 2:
        return from_numbers(
            pd.to_numeric(pd.Series(texts).str.replace(",", "."), errors="coerce").to_numpy(float)
        )
    try:
        return parse_dates(texts, options.date_order)
    except UnknownOrder as doubt:
        raise UnknownOrder(f"In {table.name}, {doubt}") from None


def without_remarks(table: Table, columns: TimeColumns, log: Log) -> Table:
    """The table without footers, totals and comments: rows that have words where the date should be."""
    cells = table.cells[columns.main]
    if cells.dtype.kind != "O":
        return table
    codes, texts = table.texts(columns.main)
    wordy = np.array([not (text[:1].isdigit() or looks_like_date(text)) for text in texts])
    rows = np.flatnonzero(wordy[codes])
    if len(rows) in (0, len(cells)):
        return table
    last = np.flatnonzero(~wordy[codes])[-1]
    suspects = table.cells.iloc[rows].drop(columns=columns.main).astype(str)
    numeric = suspects.apply(lambda cells: cells.str.fullmatch(r"\s*[-+]?[\d.,]*\d\s*").fillna(False)).any(
        axis=1
    )
    is_total = np.array([bool(words(text) & TOTALS) or text.startswith("#") for text in texts])[codes[rows]]
    dropped = ~numeric.to_numpy(bool) | is_total | (rows > last)
    if (noted := rows[dropped & numeric.to_numpy(bool)]).size:
        log.note(
            f"Left out {counted(len(noted), 'row')} with numbers but no time, first {table.place(noted[0])}."
        )
    keep = np.ones(len(cells), bool)
    keep[rows[dropped]] = False
    return table.rows(keep)


def read_times(
    table: Table, columns: TimeColumns, series: np.ndarray, filled: np.ndarray, options: Options, log: Log
) -> tuple[np.ndarray, bool]:
    """Each row's time in UTC, NaT only for rows without values, and whether it starts an interval."""
    clock, number = read_clock(table, columns, options)
    years = clock.wall.astype("datetime64[Y]").astype(np.int64) + 1970
    wall = np.where((years > 1800) & (years < 2200), clock.wall, NAT)
    if len(unread := np.flatnonzero(np.isnat(wall) & filled)):
        cell = " ".join(str(each) for each in table.cells[list(columns)].iloc[unread[0]].dropna())
        order = f" in a column that is {ORDERS[clock.order]}" if clock.order else ""
        raise InputError(
            f"{table.place(unread[0])}: {cell[:60]!r} is not a time{order}. "
            "Write it like 2022-02-01T12:00Z, or remove the row."
        )
    if clock.order:
        log.fact("Dates", ORDERS[clock.order])
    is_local = np.isnan(clock.offset) & ~np.isnat(wall)
    times = wall - np.nan_to_num(clock.offset).astype(np.int64) * _SECOND
    if not is_local.any():
        log.fact("Time zone", "given with each time")
        zone = "UTC"
    else:
        zone = _zone(table, columns, clock, options, log)
    if number is not None:
        log.fact("Stamps", f"the {options.stamps or 'end'} of each numbered period")
        return _period_times(times, number, zone, series, filled, table, options, log), False
    if is_local.any():
        times = np.where(
            is_local, localise(np.where(is_local, wall, NAT), zone, series, filled, table, log), times
        )
    if clock.is_interval:
        log.fact("Stamps", f"the {options.stamps or 'start'} of each interval")
    return times, clock.is_interval


def _zone(table: Table, columns: TimeColumns, clock: Clock, options: Options, log: Log) -> str:
    """An offset in the header is as firm as one in the cell. The user's word goes before any other hint."""
    header = " ".join(f"{column} {table.units.get(column, '')}" for column in columns)
    stated = stated_zone(header) or stated_zone(clock.zone or "")
    if stated and (stated.upper().startswith(("UTC", "GMT")) or not options.timezone):
        zone, source = stated, "as the column says"
    elif options.timezone:
        zone, source = options.timezone, "as given"
    elif clock.zone:
        raise InputError(
            f"The times in {table.name} are marked {clock.zone!r}. Name that zone with --timezone."
        )
    elif stated := stated_zone(re.sub(r"(?im)^.*(export|creat|generated|download).*$", "", table.preamble)):
        zone, source = stated, "as the file says"
    else:
        zone, source = "UTC", "assumed"
        log.note("Times have no offset and were read as UTC; give --timezone if they are local.")
    log.fact("Time zone", f"{zone} ({source})")
    return zone


def _period_times(
    days: np.ndarray,
    number: np.ndarray,
    zone: str,
    series: np.ndarray,
    filled: np.ndarray,
    table: Table,
    options: Options,
    log: Log,
) -> np.ndarray:
    """Periods count time since midnight, unless a short or long day keeps the usual last number."""
    top = np.nanmax(number)
    count = next((count for count in (24, 48, 96, 144, 288) if top <= count * 25 / 24), None)
    if count is None or np.nanmin(number) < 1 or top < count * 23 / 24:
        if not (count == 24 and np.nanmin(number) >= 1):
            raise InputError(
                f"The periods in {table.name} run from {np.nanmin(number):g} to {top:g}, which does not tell "
                "their length. Give a whole day numbered from 1, or write clock times."
            )
    assert count is not None
    length = 86400 // count * _SECOND
    since = np.nan_to_num(number - 1).astype(np.int64) * length
    by_clock = pd.Series(number).groupby(days).transform("max").to_numpy() == count
    starts = localise(np.where(by_clock, days + since, days), zone, series, filled, table, log)
    return np.where(by_clock, starts, starts + since) + length * (options.stamps != "start")


def with_one_order(
    tables: list[Table], options: Options, read: Callable[[Table, Options], Result]
) -> list[Result]:
    """Read each table. Where one cannot tell day from month, the dates of all of them may."""
    try:
        return [read(table, options) for table in tables]
    except UnknownOrder:
        if len(tables) == 1:
            raise
    texts = [text for table in tables for column in dated_columns(table) for text in table.texts(column)[1]]
    order = _parse(list(dict.fromkeys(texts)), tables[0], options).order
    return [read(table, replace(options, date_order=order)) for table in tables]
