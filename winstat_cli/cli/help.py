"""What --help says above the options."""

from winstat_cli.spec.statistics import STATISTICS, statistics_of

OVERVIEW = (
    "Moving statistics over CSV and Parquet.",
    "winstat ewm --halflife 10 var prices.csv",
    "winstat rolling -w 7d -g region mean,p95 cases.parquet -o out.parquet",
    "winstat pct-change --log prices.csv | winstat ewm --lambda 0.94 std",
)
COMMANDS = {
    "rolling": (
        "Statistics of a window that slides along the rows.",
        "winstat rolling -w 20 mean,std prices.csv",
        "winstat rolling -w 20,50,200 mean -c close prices.csv",
        "winstat rolling -w 7d -g region mean,p95 cases.csv",
        "winstat rolling -w 5 close:mean,volume:sum prices.csv",
    ),
    "expanding": (
        "Statistics of all rows so far.",
        "winstat expanding max,drawdown -c close prices.csv",
        "winstat expanding sum -g region cases.csv",
    ),
    "ewm": (
        "Exponentially weighted statistics.",
        "winstat ewm --halflife 10 var prices.csv",
        "winstat ewm --halflife 4d mean,std prices.csv",
        "winstat ewm --span 12,26 mean -c close prices.csv",
    ),
    "corr": (
        "The correlation matrix of the columns.",
        "winstat corr prices.csv",
        "winstat corr --method kendall --with close prices.csv",
    ),
    "cov": ("The covariance matrix of the columns.", "winstat cov -c open,close prices.csv"),
    "rank": (
        "Each value's rank in its column. Holds all rows in memory.",
        "winstat rank --descending -c volume prices.csv",
        "winstat rank -g date cases.csv",
    ),
    "pct-change": (
        "Each row's change against an earlier one, as a fraction.",
        "winstat pct-change -c close prices.csv",
        "winstat pct-change --periods 1y prices.csv",
    ),
    "calc": (
        "Formulas over columns and windows, typed as in pandas.",
        "winstat calc 'mid = close.rolling(20).mean(); upper = mid + 2 * close.rolling(20).std()' prices.csv",
        "winstat calc 'gap = close - close.ewm(span=12).mean()' --only 'gap * gap.shift() < 0' prices.csv",
    ),
    "resample": (
        "Statistics of regular bins of time, a row for each.",
        "winstat resample 1h size,ms:p95 latency.csv",
        "winstat resample 1mo close:ohlc,volume:sum prices.csv",
        "winstat resample 1w sum -g region cases.csv",
    ),
    "inspect": ("How a file is read, and the flag that overrides each guess.", "winstat inspect prices.csv"),
}


def with_examples(summary: str, *examples: str) -> str:
    """A paragraph that starts with \\b keeps its line breaks."""
    return f"{summary}\n\n\b\n" + "\n".join(f"  {example}" for example in examples)


def stats_help(command: str) -> str:
    text = (
        f"A comma list of: {' '.join(statistics_of(command))}{' p95 p99.9' * (command != 'ewm')}. "
        "COLUMN:STAT ties one to a column."
    )
    if command == "expanding":
        text += (
            " These hold all rows in memory: "
            f"{' '.join(name for name, each in STATISTICS.items() if not each.is_mergeable)} p95."
        )
    return text + " windows holds all rows in memory." * (command == "rolling")


def formulas_help() -> str:
    from winstat_cli.spec.formulas.catalogue import forms_by_topic

    return "\n\n".join(f"{topic.capitalize()}: {'  '.join(forms)}" for topic, forms in forms_by_topic().items())
