"""Finds the statistic that an unknown name may have meant.

Names are short, and a near one often means another thing.
"""

from collections.abc import Sequence

_SYNONYMS = {
    "mean": "avg average",
    "var": "variance",
    "std": "stddev stdev sd",
    "sem": "stderr",
    "median": "med",
    "min": "minimum",
    "max": "maximum",
    "sum": "total",
    "prod": "product",
    "skew": "skewness",
    "kurt": "kurtosis",
    "cov": "covar covariance",
    "corr": "correl correlation",
    "quantile": "percentile",
    "size": "len length",
    "nunique": "distinct countdistinct",
    "maxdrawdown": "mdd maxdd",
    "tailmean": "es expectedshortfall",
    "ols": "regress regression",
    "twmean": "twa twap",
    "integral": "area auc",
}
# Neighbouring letters here stand side by side on a keyboard.
_KEYS = "qwertyuiop asdfghjkl zxcvbnm"


def _is_slip(typed: str, name: str) -> bool:
    """Return whether `typed` is `name` with one wrong keystroke.

    The shorter the name, the fewer kinds of slip count: `cvar`, `win`, `mae` and `least` are other words.
    """
    at = max(size for size in range(len(name) + 1) if typed.startswith(name[:size]))
    wrong, right = typed[at:], name[at:]
    if wrong == right[1::-1] + right[2:] or (at and wrong == typed[at - 1] + right):
        return True
    if not at or len(name) < 4:
        return False
    is_long = len(name) > 5
    if wrong == right[1:]:
        return True
    if wrong[1:] == right:
        return wrong == "s" or (is_long and wrong[0].isalpha())
    pair = wrong[:1] + right[:1]
    return wrong[1:] == right[1:] and (is_long or pair in _KEYS or pair[::-1] in _KEYS or set(pair) <= set("aeiou"))


def likely_meant(typed: str, names: Sequence[str]) -> list[str]:
    def plain(name: str) -> str:
        return name.lower().replace("_", "").replace("-", "")

    typed = plain(typed)
    same = [name for name in names if typed in (plain(name), *_SYNONYMS.get(name, "").split())]
    return same or [name for name in names if _is_slip(typed, plain(name))]
