"""ols and tailmean in commands, formulas and Python. tests/numeric checks their kernels."""

from pathlib import Path

import numpy as np
import pytest

from tests.exact import assert_close
from tests.running import table
from winstat_cli import kernels

CHANCE = np.random.default_rng(0)
X, Y = CHANCE.normal(size=(40, 2)), CHANCE.normal(size=(40, 2))
DAYS = np.datetime64("2024-01-01") + np.arange(40)
DATA = table("t,y,z,a,b", zip(DAYS, *Y.T, *X.T, strict=True))
PARTS = ["y_a_coef", "y_b_coef", "y_intercept", "y_r2", "y_resid"]


def last_fit(rows, weights=1):
    design, roots = np.column_stack([X[rows], np.ones(len(X[rows]))]), np.sqrt(weights * np.ones(len(X[rows])))
    y = Y[rows, 0]
    solution = np.linalg.lstsq(design * roots[:, None], y * roots)[0]
    residuals, centred = y - design @ solution, y - np.average(y, weights=roots**2)
    return [*solution, 1 - np.sum((roots * residuals) ** 2) / np.sum((roots * centred) ** 2), residuals[-1]]


@pytest.mark.twins
@pytest.mark.parametrize(
    ("command", "method", "wanted"),
    [
        ("rolling -w 9", ".rolling(9)", last_fit(slice(31, 40))),
        ("rolling -w 9d", ".rolling('9d')", last_fit(slice(31, 40))),
        ("expanding", ".expanding()", last_fit(slice(40))),
        ("expanding --reset 1mo", ".groupby(t.dt.month).expanding()", last_fit(slice(31, 40))),
        ("ewm --alpha 0.1", ".ewm(alpha=0.1)", last_fit(slice(40), 0.9 ** np.arange(40)[::-1])),
        ("resample 1mo", ".groupby(t.dt.month)", last_fit(slice(31, 40))),
        ("resample 1y", "", last_fit(slice(40))),
    ],
)
def test_each_window(winstat, command, method, wanted):
    found = winstat(f"{command} ols -c y --with a,b --last 1", DATA)
    assert found.names == ["t", *PARTS]
    assert_close(found.floats()[0][1:], wanted, 1e-10)
    calls = ("beta(a, b)", "beta(b, a)", "intercept(a, b)", "r2(a, b)", "resid(a, b)")
    formulas = "; ".join(f"{name} = y{method}.{call}" for name, call in zip(PARTS, calls, strict=True))
    assert_close(winstat(f'calc "{formulas}" --last 1 in.csv').floats()[0][1:], wanted, 1e-10)


def test_names(run_here):
    assert run_here("rolling -w 5 ols --with a,b", DATA).names[1:] == PARTS + [f"z{each[1:]}" for each in PARTS]
    assert run_here("rolling -w 5,6 y:ols --with a in.csv").names[1:4] == ["y_a_coef_5", "y_a_coef_6", "y_intercept_5"]
    assert run_here("rolling -w 5 a:ols,size --with a,b in.csv").names[1::4] == ["a_b_coef", "size"]
    assert run_here("rolling -w 5 ols,beta -c y --with a in.csv").names[-2:] == ["y_resid", "y_a_beta"]


def test_regressors_from_another_file(run_here):
    Path("f.csv").write_text(table("t,a,b", zip(DAYS, *X.T, strict=True)))
    for flag in ("--join", "--with-file"):
        found = run_here(
            f"expanding ols --with a,b {flag} f.csv --last 1", table("t,y", zip(DAYS, Y[:, 0], strict=True))
        )
        assert_close(found.floats()[0][1:], last_fit(slice(40)), 1e-10)


def test_skipping_gaps_looks_at_every_regressor(run_here):
    data = "y,a,b\n1,0,0\n3,1,0\n9,,5\n4,0,1\n"
    assert run_here("rolling -w 3 ols --with a,b --skip-missing --last 1", data).floats()[0][:3] == pytest.approx(
        [2, 3, 1]
    )


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("rolling -w 5 ols", "--with A,B"),
        ("rolling -w 5 ols -c a --with a", "no column to fit"),
        ("rolling --weights 1,2,3 ols --with a", "no weighted form"),
        ("ewm --span 5 ols --with a --zero-mean", "intercept"),
        ("rolling -w 5 ols --with a --pairwise", "only cov"),
        ("rolling -w 5 tailmean", "--quantile 0.05"),
        ("ewm --span 5 tailmean", "needs a level"),
        ("expanding tailmean --quantile 0.1 --state s", "expanding tailmean"),
    ],
)
def test_refusals(run_here, line, words):
    assert words in run_here(line, DATA, status=2).err


def test_ols_from_python():
    found = kernels.rolling(Y[:, 0], "ols", window=9, other=X)
    assert_close(
        [*found["coef"][-1], *(found[name][-1] for name in ("intercept", "r2", "resid"))],
        last_fit(slice(31, 40)),
        1e-10,
    )
    assert kernels.expanding(Y, "ols", other=X)["coef"].shape == (40, 2, 2)
    assert kernels.ewm(Y[:, 0], "ols", other=X[:, 0], span=5)["coef"].shape == (40,)
    with pytest.raises(ValueError, match="limit is 32"):
        kernels.expanding(Y, "ols", other=np.zeros((40, 33)))


@pytest.mark.twins
def test_tailmean(winstat):
    data = table("t,x", zip(DAYS[:5], [-4, 1, -2, 3, 0], strict=True))
    assert winstat("rolling -w 4 tailmean --quantile 0.5", data)["x_tailmean"] == [None, None, None, -3, -1]
    assert winstat("expanding tailmean --quantile 0.75 in.csv")["x_tailmean"] == [-4, 1, 1, 3, 2]
    assert winstat("resample 1w tailmean,quantile --quantile 0.25 in.csv").floats()[0][1:] == [-3, -2]
    assert winstat("calc 'x.tailmean(0.25)' in.csv")["value"] == [-3] * 5
