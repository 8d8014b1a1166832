"""Finds codes that stand for a missing value, such as -9999, by their distance from a column's other values."""

import math
import re
from array import array
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from winstat_cli.core.batch import Batch
from winstat_cli.core.dtypes import Floats
from winstat_cli.core.errors import DataError
from winstat_cli.core.extents import Extent, extent_of, extents
from winstat_cli.core.messages import Messages, quoted
from winstat_cli.reading.cells.clocks import words_of

TOPIC = "codes for missing"
# These are missing if they are far off, the short ones only if they also repeat. With a state, a lone short one is an
# error, since it may come again. Among mostly negative values, it is a value.
_NINES, _SHORT_NINES = re.compile(r"-9{3,}(\.9+)?"), re.compile(r"-99\.99?")
# These may as well be a price, a limit or a timeout. Where they are far off and frequent, the user must say.
_OTHER_CODES = re.compile(r"-99(\.9+)?|-9\.9+|9{3,}(\.9+)?|-(99|[1-9])00+|-?3276[78]|65535|-?(1|9\.9\d*)e\+[23]\d")
# Loggers use these beside -9999, for other reasons why a value is missing.
_SECOND_CODES = re.compile(r"-[678]999+|-7{4,}|-8{4,}|-999\.25")
_NAMES_OF_MONEY = {"amount", "debit", "credit", "balance", "betrag", "saldo", "montant", "importe"}


def _text_of(value: float) -> str:
    """Return the value as a user would type it, without the stray digits of a float32."""
    is_whole = value.is_integer() and abs(value) < 1e15
    is_float32 = not is_whole and abs(value) < 3e38 and array("f", [value])[0] == value
    return f"{float(str(np.float32(value))) if is_float32 else value:.15g}"


def _is_nines(text: str) -> bool:
    return bool(_NINES.fullmatch(text) or _SHORT_NINES.fullmatch(text))


def _is_other_code(text: str) -> bool:
    return bool(_OTHER_CODES.fullmatch(text) or _SECOND_CODES.fullmatch(text)) and not _is_nines(text)


def may_be_code(text: str) -> bool:
    return _is_nines(text) or _is_other_code(text)


def _may_end_in_code(extent: Extent) -> bool:
    is_wide = extent.least < -9 or extent.greatest >= 999
    return is_wide and (may_be_code(_text_of(extent.least)) or _is_other_code(_text_of(extent.greatest)))


def _is_far(code: float, others: Floats, least: float, greatest: float, takes_less: bool) -> bool:
    """Return whether the code lies far outside the others, whose extremes over all rows so far are given.

    The gap must be over twice their range. Below values that are never negative, it need only be twice the spread of
    their nearest quarter. If it `takes_less`, the gap need only exceed that spread.
    """
    gap = max(least - code, code - greatest)
    if not len(others) or gap <= 0 or gap > 2 * (greatest - least):
        return gap > 0
    spread = float(np.quantile(np.abs(others - code), 0.25)) - gap
    return gap > spread if takes_less else code < 0 <= least and gap > 2 * spread


class CodeSearch(NamedTuple):
    columns: tuple[str, ...]
    # The job's formulas may deal with codes themselves: --where tests these columns, and `x != -9999` names a value.
    filtered: Collection[str] = ()
    named_values: Collection[float] = ()
    # A later run will add rows, and cannot take back what this one decides.
    has_state: bool = False


@dataclass
class _History:
    """What a column's earlier rows have shown."""

    rows: int = 0
    # These are the extremes of the values that are no codes.
    least: float = math.inf
    greatest: float = -math.inf
    # These codes were taken as missing, and those as numbers, so many times.
    missing: set[float] = field(default_factory=set)
    kept: Counter[float] = field(default_factory=Counter)


class NaCodes:
    """Takes the batches of an input in order. Ordinary numbers cost only each batch's extremes."""

    def __init__(self, search: CodeSearch, messages: Messages) -> None:
        self._columns, self._messages = {name: _History() for name in search.columns}, messages
        self._search = search

    def cleared(self, batch: Batch) -> Batch:
        """Return the batch with its codes as missing values, or fail at one that may be either."""
        for name, extent in extents(batch.numbers, self._columns).items():
            past = self._columns[name]
            past.rows += batch.rows - extent.gaps
            if _may_end_in_code(extent):
                batch, extent = self._without_nines(batch, name, extent)
                extent = self._check_other_codes(batch, name, extent)
            past.least, past.greatest = min(past.least, extent.least), max(past.greatest, extent.greatest)
            if past.missing and past.least < (code := max(past.missing)) / 2:
                cause = f"was taken as missing, but {_text_of(past.least)} is not far from it"
                raise _undecided(batch, name, code, cause, int(np.argmax(batch.numbers[name] == past.least)))
        return batch

    def _without_nines(self, batch: Batch, name: str, extent: Extent) -> tuple[Batch, Extent]:
        """Blank the codes of nines. Return the batch, and the extent of the values that are no such codes."""
        past, values, codes = self._columns[name], batch.numbers[name], list[float]()
        others = values[np.isfinite(values)]
        while _is_nines(_text_of(extent.least)) or (codes and _SECOND_CODES.fullmatch(_text_of(extent.least))):
            codes += [] if extent.least in self._search.named_values else [extent.least]
            extent = extent_of(others := others[others != extent.least])
        least, greatest = min(past.least, extent.least), max(past.greatest, extent.greatest)
        for code in codes:
            is_code, text = values == code, _text_of(code)
            repeats, is_short = is_code.sum() + past.kept[code] > 1, bool(_SHORT_NINES.fullmatch(text))
            if code not in past.missing:
                # Of many returns, about half are negative too.
                is_among_debits = np.count_nonzero(others < 0) > len(others) * (0.5 if len(others) < 100 else 0.6)
                is_far = _is_far(code, others, least, greatest, takes_less=repeats and least >= code / 2)
                is_lone = is_short and not repeats
                if not is_far or (is_short and is_among_debits) or (is_lone and not self._search.has_state):
                    past.kept[code] += int(is_code.sum())
                    continue
                # A refund has the size of a usual price.
                is_money = 10 * np.count_nonzero(others == -code) > len(others) or _NAMES_OF_MONEY & {*words_of(name)}
                may_be_value = is_among_debits or is_money or is_lone or not _is_nines(text)
                if may_be_value or past.kept[code] or least < code / 2:
                    raise _undecided(batch, name, code, "is far from the other values", int(is_code.argmax()))
                past.missing.add(code)
                self._messages.note(
                    f"{batch.place(int(is_code.argmax()))}, column {quoted(name)}: {text} is far from the other "
                    "values, so it counts as missing (--no-na-codes takes it as a number)",
                    f"{TOPIC} {text}",
                )
            values = np.where(is_code, np.nan, values)
        return batch.with_numbers({name: values}), extent

    def _check_other_codes(self, batch: Batch, name: str, extent: Extent) -> Extent:
        """Fail at a far-off code once it is frequent. Return the extent of the values that are no such codes."""
        past, values = self._columns[name], batch.numbers[name]
        for code in (extent.least, extent.greatest):
            if not _is_other_code(text := _text_of(code)) or code in self._search.named_values:
                continue
            is_code = values == code
            rest = extent_of(others := values[~is_code & np.isfinite(values)])
            least, greatest = min(past.least, rest.least), max(past.greatest, rest.greatest)
            # Two levels, such as 0 and 999 or 100 and -100, are no reading and its code.
            is_reading = past.rows - past.kept[code] - is_code.sum() > 1 and (
                least < greatest or code < 0 <= least != -code
            )
            if not is_reading or not _is_far(code, others, least, greatest, takes_less=False):
                continue
            extent = extent._replace(least=rest.least) if code < least else extent._replace(greatest=rest.greatest)
            past.kept[code] += (count := int(is_code.sum()))
            if past.kept[code] >= max(2, past.rows / 1000) or count >= max(20, batch.rows / 1000):
                row = int(is_code.argmax())
                error = _undecided(batch, name, code, "is frequent and far from the other values", row)
                if name not in self._search.filtered:
                    raise error
                self._messages.warn(f"{error.message}; unless --where drops it, pass --na={text}", f"code in {name}")
        return extent


def _undecided(batch: Batch, name: str, code: float, cause: str, row: int) -> DataError:
    text = _text_of(code)
    return DataError(
        f"{batch.place(row)}, column {quoted(name)}: {text} {cause}",
        f"If it means missing, pass --na={text}. If it is a value, pass --no-na-codes.",
    )
