"""The commands and flags that a release offered. Add to these lists, and never take from them."""

import pytest

from winstat_cli.cli.app import make_program

# A flag that ends in = takes a value.
EVERY = (
    "--columns= -c= --group-by= -g= --times= -t= --on= --time-format= --dayfirst --monthfirst --time-unit= "
    "--delimiter= -d= --encoding= --skip-rows= --header --no-header --column-names= --table-number= --na= --decimal= "
    "--thousands= --bad-values= --threads= --quiet --debug"
)
COMPUTING = f"{EVERY} --output= -o= --format= --round= --omit-header --for-excel --plot --plot-file= --scheduler="
BY_ROW = f"{COMPUTING} --keep= -k= --keep-all -a --name-format= --last= --alert="
ORDERED = f"{BY_ROW} --order= --tz= --freq= --how= --state= --state-input="
PAIRS = "--with= --with-file= --pairwise --min-periods="
MOVING = f"{ORDERED} {PAIRS} --closed= --annualize= --step="
WINDOWED = (
    f"{MOVING} --ddof= --quantile= --interpolation= --ties= --descending --pct --func= --engine= --engine-option="
)
MATRIX = f"{COMPUTING} {PAIRS} --complete --axis= --tz="
FLAGS = {
    "rolling": f"{WINDOWED} --window= -w= --center --forward --skip-missing --win-type= --weights= --bounds= "
    "--bounds-func=",
    "expanding": WINDOWED,
    "ewm": f"{MOVING} --halflife= --span= --com= --alpha= --lambda= --adjust --no-adjust --ignore-na --bias "
    "--zero-mean",
    "pct-change": f"{ORDERED} --periods= --diff --log --abs-base --fill= --fill-limit=",
    "rank": f"{BY_ROW} --ties= --method= --descending --pct --axis=",
    "corr": f"{MATRIX} --method= --func=",
    "cov": f"{MATRIX} --ddof=",
    "inspect": EVERY,
}
# Those that version 1.0 lacked.
READING = "--quotes --no-quotes --bad-rows= --file-order= --union-by-name --sheet= --pattern= --melt --no-na-codes"
FORMULAS = f"{READING} --where= --let= --pivot= --order= --tz= --title= --join= --asof="
PRINTED = f"{FORMULAS} --only= --since= --max-age= --origin="
SERIAL = f"{PRINTED} --reset= --lateness= --fill= --fill-limit="
ADDED = {
    "rolling": f"{SERIAL} --along= --per=",
    "expanding": f"{SERIAL} --along= --per=",
    "ewm": f"{SERIAL} --along=",
    "pct-change": f"{SERIAL} --skip-missing",
    "rank": f"{PRINTED} --reset= --na-option=",
    "corr": FORMULAS,
    "cov": FORMULAS,
    "inspect": READING,
    "calc": f"{COMPUTING.replace('--columns= -c= ', '')} {SERIAL} --along= --keep= -k= --keep-all -a --last= --alert= "
    "--step= --state= --state-input= --freq= --how=",
    "resample": f"{COMPUTING} {PRINTED} {PAIRS} --along= --per= --lateness= --drop-empty --name-format= --last= "
    "--alert= --step= --state= --state-input= --annualize= --ddof= --quantile= --interpolation= --ties= "
    "--descending --pct --func= --engine= --engine-option= --closed= --fill= --fill-limit=",
}
STATISTICS = {
    "rolling -w 3": "count sum mean var std sem skew kurt min max first last prod median p99.9 rank zscore drawdown",
    "expanding": "count sum mean var std sem skew kurt min max first last prod median p5 rank zscore drawdown",
    "ewm --span 3": "sum mean var std zscore",
}
DATA = "id,a,b\np,1,2\nq,3,7\nr,5,6\n"


@pytest.mark.parametrize("command", FLAGS | ADDED)
def test_no_flag_is_lost_or_offered_unlisted(command):
    parameters = make_program(command).commands[command].params
    options = [each for each in parameters if each.param_type_name == "option" and not each.is_eager]
    offered = {name + ("" if each.is_flag else "=") for each in options for name in (*each.opts, *each.secondary_opts)}
    assert offered == {*FLAGS.get(command, "").split(), *ADDED[command].split()}


@pytest.mark.parametrize("line", STATISTICS)
def test_no_statistic_is_lost(run_here, line):
    names = STATISTICS[line].split()
    assert run_here(f"{line} {','.join(names)} -c a", DATA).names == ["id", *(f"a_{name}" for name in names)]
    assert run_here(f"{line} cov,corr,beta", DATA).names == ["id", "a_b_cov", "a_b_corr", "a_b_beta"]


@pytest.mark.parametrize(
    ("line", "names"),
    [
        ("pct-change -c a", "id a_pct_change"),
        ("pct-change -c a --diff", "id a_diff"),
        ("pct-change -c a --log", "id a_log_return"),
        ("rank -c a", "id a_rank"),
        ("rolling -w 2 apply --func numpy:ptp -c a", "id a_apply"),
        ("rolling -w 2 apply --func numpy:ptp --func numpy:size -c a", "id a_ptp a_size"),
        ("rolling -w 2 quantile --quantile 0.5 -c a", "id a_quantile"),
        ("rolling -w 2 windows", "window id a b"),
        ("rolling -w 2 cov --pairwise", "id column a b"),
        ("rolling -w 2 cov,corr --pairwise --with b", "id column b_cov b_corr"),
        ("rolling -w 2 size,nunique,argmax,argmin -c a", "id size a_nunique a_argmax a_argmin"),
        ("expanding mad,slope,maxdrawdown -c a", "id a_mad a_slope a_maxdrawdown"),
        ("resample 2 ohlc,idxmax,idxmin --along a", "a b_open b_high b_low b_close b_idxmax b_idxmin"),
        ("rolling -w 2 ols -c a --with b", "id a_b_coef a_intercept a_r2 a_resid"),
        ("expanding increase,tailmean --quantile 0.1 -c a", "id a_increase a_tailmean"),
        ("resample 2 integral,twmean --along a", "a b_integral b_twmean"),
        ("calc a+b", "id value"),
        ("corr", "column a b"),
        ("corr --with b", "column corr"),
        ("cov --with-file in.csv --axis 1", "id cov"),
    ],
)
def test_output_names_stay(run_here, line, names):
    assert run_here(line, DATA).names == names.split()
