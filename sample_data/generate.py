"""Writes the sample files. Every value in them is made up, from a fixed seed."""

import json
import math
import random
from datetime import date, datetime, timedelta
from itertools import accumulate
from operator import mul
from pathlib import Path

FOLDER = Path(__file__).parent


def write(name, header, rows):
    lines = [header, *(",".join(map(str, row)) for row in rows)]
    (FOLDER / name).write_text("\n".join(lines) + "\n")


def markets(chance):
    """A share, and an index that it follows. The two have different holidays."""
    days = [day for offset in range(3528) if (day := date(2015, 1, 5) + timedelta(offset)).weekday() < 5]
    share_rows, index_rows, close, level, volatility = [], [], 50.0, 2000.0, 0.008
    for day in days:
        move = chance.gauss(0.0003, volatility)
        volatility = math.sqrt(0.000002 + 0.09 * move**2 + 0.88 * volatility**2)
        level *= math.exp(move)
        opening, close = close * math.exp(chance.gauss(0, 0.002)), close * math.exp(1.2 * move + chance.gauss(0, 0.006))
        high = max(opening, close) * (1 + abs(chance.gauss(0, 0.004)))
        low = min(opening, close) * (1 - abs(chance.gauss(0, 0.004)))
        volume = round(chance.lognormvariate(13, 0.3) * volatility / 0.008)
        if (day.month, day.day) not in ((1, 1), (7, 4), (12, 25)):
            share_rows.append((day, *(f"{price:.2f}" for price in (opening, high, low, close)), volume))
        if (day.month, day.day) not in ((1, 1), (5, 1), (12, 25), (12, 26)):
            index_rows.append((day, f"{level:.2f}"))
    write("prices.csv", "date,open,high,low,close,volume", share_rows)
    write("index.csv", "date,close", index_rows)


def rates_and_factors(chance):
    """Dollars for a euro, published on four days of the week, and two factors' daily returns."""
    days = [day for offset in range(243) if (day := date(2024, 1, 1) + timedelta(offset)).weekday() < 5]
    rates = accumulate((math.exp(chance.gauss(0, 0.004)) for _ in days), mul, initial=1.1)
    write(
        "rates.csv",
        "date,usd",
        [(day, f"{usd:.4f}") for day, usd in zip(days, rates, strict=False) if day.weekday() < 4],
    )
    write("factors.csv", "date,size,value", [(day, *(f"{chance.gauss(0, 0.005):.4f}" for _ in "ab")) for day in days])


def meter(chance):
    """A week of readings at odd times. The meter is replaced once, and so restarts from 0."""
    rows, time, total = [], datetime(2024, 6, 1), 5200.0
    while time < datetime(2024, 6, 8):
        rows.append((time, f"{total:.1f}"))
        hours = chance.randint(2, 14)
        time, total = time + timedelta(hours=hours), total * (len(rows) != 15) + hours * chance.uniform(0.3, 0.5)
    write("meter.csv", "time,kwh", rows)


def cases(chance):
    """Daily counts in three regions, each with one wave and quiet weekends."""
    rows = []
    for offset in range(120):
        day = date(2024, 1, 1) + timedelta(offset)
        for region, peak, size in (("north", 35, 400), ("south", 60, 250), ("west", 85, 320)):
            expected = (20 + size * math.exp(-(((offset - peak) / 18) ** 2))) * (0.6 if day.weekday() >= 5 else 1)
            rows.append((day, region, round(chance.gauss(expected, math.sqrt(expected)))))
    write("cases.csv", "date,region,cases", rows)


def latency(chance):
    """A day of five-minute readings that ends in a spike."""
    values = [chance.gauss(120, 6) for _ in range(287)] + [310.0]
    rows = [(datetime(2024, 6, 1) + timedelta(minutes=5 * step), f"{value:.1f}") for step, value in enumerate(values)]
    write("latency.csv", "time,ms", rows)


def requests(chance):
    """Half an hour of a web server's log. Lines come up to 5 seconds late, and the last minutes bring errors."""
    lines, start, sent = [], datetime(2024, 6, 1, 12), 0
    for second in sorted(chance.sample(range(1800), 400)):
        path = chance.choice(["/", "/search", "/search", "/pay"])
        status = 500 if chance.random() < (0.4 if second > 1500 else 0.01) else 200
        sent += chance.randrange(200, 2000)
        line = {
            "time": f"{start + timedelta(seconds=second):%Y-%m-%dT%H:%M:%SZ}",
            "user": f"u{chance.randrange(60)}",
            "http": {"path": path, "status": status},
            "ms": round(chance.lognormvariate(3 + len(path) / 5, 0.5)),
            "sent": sent,
        }
        lines.append((second + chance.uniform(0, 5), json.dumps(line) + "\n"))
    (FOLDER / "access.jsonl").write_text("".join(line for _, line in sorted(lines)))


def web_log(chance):
    """Ten minutes of a web server's log, in the combined format."""
    lines = []
    for second in sorted(chance.sample(range(600), 40)):
        stamp = f"{datetime(2024, 6, 1, 12) + timedelta(seconds=second):%d/%b/%Y:%H:%M:%S} +0200"
        status = chance.choice([200, 200, 200, 304, 404])
        request = f'"GET {chance.choice(["/", "/search?q=a"])} HTTP/1.1" {status}'
        size = "-" if status == 304 else chance.randrange(200, 2000)
        lines.append(f'192.0.2.{chance.randrange(1, 9)} - - [{stamp}] {request} {size} "-" "made-up/1.0"\n')
    (FOLDER / "web.log").write_text("".join(lines))


def system_logs(chance):
    """Failed logins among other lines, with ISO stamps and with the old ones that have no year."""
    events = []
    for second in sorted(chance.sample(range(1200), 20)):
        failure = f"sshd[80]: Failed password for root from 192.0.2.{chance.choice([1, 1, 9])} port 22"
        text = failure if chance.random() < 0.7 else "cron[7]: a made-up job ran"
        events.append((datetime(2024, 3, 1, 10) + timedelta(seconds=second), f"box {text}\n"))
    (FOLDER / "auth.log").write_text("".join(f"{at:%Y-%m-%dT%H:%M:%S}+00:00 {text}" for at, text in events))
    (FOLDER / "old-auth.log").write_text("".join(f"{at:%b} {at.day:2} {at:%H:%M:%S} {text}" for at, text in events))


def pings(chance):
    """What ping prints when one reply is lost."""
    replies = [
        f"64 bytes from 192.0.2.1: icmp_seq={number} ttl=57 time={chance.gauss(20, 2):.1f} ms\n"
        for number in range(1, 13)
        if number != 11
    ]
    (FOLDER / "ping.log").write_text("PING made-up.example (192.0.2.1) 56(84) bytes of data.\n" + "".join(replies))


if __name__ == "__main__":
    for make in (markets, rates_and_factors, meter, cases, latency, requests, web_log, system_logs, pings):
        make(random.Random(7))
