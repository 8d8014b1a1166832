"""The script that a user of each peer would write. Each syncs its output, as winstat's -o does."""

import sys

from benchmarks.data import PRICES

_SYNC = "import os; os.fsync(os.open(sys.argv[2], os.O_RDONLY))"


def _python(source, target, *lines):
    return [sys.executable, "-c", "\n".join(["import sys", *lines, _SYNC]), source, target]


def polars_format(path):
    kind = path.name.split(".")[1]
    return "ndjson" if kind == "jsonl" else kind


def polars_query(source, target, query):
    script = f"pl.scan_{polars_format(source)}(sys.argv[1]).{query}.sink_{polars_format(target)}(sys.argv[2])"
    return _python(source, target, "import polars as pl", script)


def polars(source, target, expression):
    """From CSV the time passes through as text, as it does in winstat."""
    return polars_query(source, target, f"select(pl.exclude({PRICES}), pl.col({PRICES}).{expression})")


def pandas(source, target, expression):
    kind = source.suffix[1:]
    return _python(
        source,
        target,
        "import pandas as pd",
        f"frame, prices = pd.read_{kind}(sys.argv[1]), {PRICES}",
        f"frame[prices] = {expression}",
        f"frame.to_{kind}(sys.argv[2], index=False)",
    )


def duckdb(source, target, function, window):
    results = ", ".join(f"{function}({name}) over w as {name}" for name in PRICES)
    query = f"copy (select * replace ({results}) from '{source}' window w as ({window})) to '{target}'"
    return _python(
        source, target, "import duckdb", "duckdb.sql('set enable_progress_bar = false')", f"duckdb.sql({query!r})"
    )


def miller(source, target, alpha):
    """Miller has no exponentially weighted variance, so it gets the mean."""
    verbs = f"step -a ewma -d {alpha} -o e -f {','.join(PRICES)} then cut -x -f {','.join(PRICES)}"
    return ["sh", "-c", f'mlr --csv {verbs} "$0" > "$1" && sync "$1"', source, target]
