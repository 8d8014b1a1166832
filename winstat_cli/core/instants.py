"""Times as users write them in formulas and options: 2024, 2024-03-01, 2024-03-01 09:30, 09:30."""

import re
from datetime import UTC, date, datetime, time, timedelta
from typing import NamedTuple

from winstat_cli.core.durations import DAY
from winstat_cli.core.errors import UsageError
from winstat_cli.core.messages import quoted

_EPOCH = datetime(1970, 1, 1)


class Instant(NamedTuple):
    # These count from 1970, or from midnight if there is no date. They are in UTC with a zone, or else on the wall
    # clock.
    nanoseconds: int
    has_zone: bool = False
    has_date: bool = True
    # True if it was written with no time of day.
    is_date: bool = False

    @property
    def days(self) -> int:
        return self.nanoseconds // DAY


def parse_instant(text: str) -> Instant:
    written = text.strip()
    written += "-01-01" if re.fullmatch(r"\d{4}", written) else "-01" if re.fullmatch(r"\d{4}-\d\d", written) else ""
    has_date = not re.match(r"\d\d?:", written)
    # Python's times end at microseconds.
    finer = re.search(r"\.\d{6}(\d{1,3})", written)
    try:
        moment = (
            datetime.fromisoformat(written)
            if has_date
            else datetime.combine(date(1970, 1, 1), time.fromisoformat(re.sub(r"^(\d):", r"0\1:", written)))
        )
        if moment.tzinfo and not has_date:
            raise ValueError
    except ValueError:
        raise UsageError(
            f"cannot read {quoted(text)} as a time", "Write it as 2024-03-01, 2024-03-01 09:30 or 09:30."
        ) from None
    since = moment - (_EPOCH.replace(tzinfo=UTC) if moment.tzinfo else _EPOCH)
    nanoseconds = since // timedelta(microseconds=1) * 1000 + (int(finer[1].ljust(3, "0")) if finer else 0)
    return Instant(nanoseconds, bool(moment.tzinfo), has_date, has_date and len(written) <= 10)
