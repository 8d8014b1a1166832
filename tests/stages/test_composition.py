"""Options that meet in one job give what their stages give one at a time, each reading the output of the last."""

import random
from datetime import datetime, timedelta
from pathlib import Path

import pytest

from tests.running import table

START = datetime(2024, 1, 1)


def made_up(chance):
    """Each site has up to one row for each label k at each time, and the depth rises with the time."""
    rows = [
        (START + timedelta(hours=5 * tick), tick * 0.5, site, k, chance.choice([200, 204, 503]), chance.randint(1, 9))
        for tick in sorted(chance.sample(range(40), 25))
        for site in (1, 2)
        for k in "ab"
        if chance.random() < 0.85
    ]
    return table("time,depth,site,k,status,x", rows)


class Mix:
    """A random job. `flags` has it in one line, and `runs` as one line for each stage."""

    def __init__(self, chance):
        self.chance, self.runs, self.flags = chance, [], []
        self.keys, self.value = chance.choice([[], ["site"]]), "x"
        self.axis = chance.choice([None, None, "depth"])
        self.is_pivoted = chance.random() < 0.3
        self.filter()
        if self.is_pivoted:
            self.pivot()
        if chance.random() < 0.8:
            self.define()
        self.compute()
        if chance.random() < 0.8:
            self.pick()

    @property
    def shared(self):
        keys = f"-g {','.join(self.keys)}" if self.keys else ""
        return f"--order file {keys} {f'--along {self.axis}' if self.axis else ''}"

    def filter(self):
        tests = ["x > 2", "status < 500", "k == 'a' or x != 5", *([] if self.is_pivoted else ["x.diff() != 0"])]
        if test := self.chance.choice([None, *tests]):
            self.flags.append(f'--where "{test}"')
            self.runs.append(f'calc "x = x" -a --where "{test}" {self.shared}')

    def pivot(self):
        self.keys, self.value = ["site"], "a"
        self.flags.append("--pivot k -c x")
        self.runs.append(f"expanding size --pivot k -c x -a {self.shared}")

    def define(self):
        """A key or an axis is made in a run before the one that uses it."""
        keys = [None, ("site", "3 - site"), ("side", "where(site > 1, 'far', 'near')")]
        keys += [] if self.is_pivoted else [("status", "status // 100"), ("odd", "x % 2")]
        keys += [] if self.axis else [("night", "time.dt.hour < 8")]
        formulas = []
        if key := self.chance.choice(keys):
            formulas.append(" = ".join(key))
        if self.axis and not self.is_pivoted and self.chance.random() < 0.5:
            formulas.append("feet = depth * 3")
        if formulas:
            self.runs.append(f'calc "{"; ".join(formulas)}" -a {self.shared}')
            # A window of --where goes by the job's groups, so those must exist by then.
            if any(".diff()" in flag for flag in self.flags):
                self.runs.pop()
                formulas = []
            else:
                self.keys = list(dict.fromkeys([*self.keys, *(key[:1] if key else ())]))
                self.axis = "feet" if formulas[-1].startswith("feet") else self.axis
        formulas.append(
            self.chance.choice(["{0} = {0} * 2", "{0} = {0}.cumsum()", "{0} = {0}.shift()"]).format(self.value)
        )
        self.runs.append(f'calc "{formulas[-1]}" -a {self.shared}')
        self.flags.append(f'--let "{"; ".join(formulas)}"')

    def compute(self):
        size, value = "3" if self.axis else "1d", self.value
        self.result, self.command = f"{value}_sum", f"rolling -w {size} {value}:sum"
        self.kind = self.chance.choice(["rows", "resample", *([] if self.axis else ["freq"])])
        if self.kind == "resample":
            self.command = f"resample {size} {value}:sum"
        elif self.kind == "freq":
            self.flags.append("--freq 12h --how max")
            self.runs.append(f"resample 12h {value}:max --name-format {{column}} {self.shared}")
        self.runs.append(f"{self.command} {self.shared} {'' if self.kind == 'resample' else '-a'}")

    def pick(self):
        tests = [
            f"{self.result} > 8",
            f"{self.result}.diff() > 0",
            f"{self.axis} >= 6" if self.axis else "time.dt.day > 3",
        ]
        tests += [f"{key} == 'far'" if key == "side" else f"{key} in [1, 5]" for key in self.keys] * 2
        tests += [] if self.kind == "resample" else [f"{self.value} > 4"]
        test = self.chance.choice(tests)
        self.flags.append(f'--only "{test}"')
        self.runs.append(f'calc "one = 1" -a --only "{test}" {self.shared}')


def rows_of(result, names):
    """Numbers are compared as numbers, and bins of different groups in any order."""
    places = [result.names.index(name) for name in names]
    return sorted([repr(row[place]) for place in places] for row in result.floats())


@pytest.mark.parametrize("seed", range(20))
def test_a_mix_of_options_equals_its_stages_through_a_pipe(run_here, effort, seed):
    for round_ in range(5 * effort):
        chance = random.Random(f"{seed} {round_}")
        mix, data = Mix(chance), made_up(chance)
        line = f"{mix.command} {' '.join(mix.flags)} {mix.shared}"
        at_once = run_here(line, data)
        for run in mix.runs:
            Path("piped.csv").write_text(data)
            data = (last := run_here(f"{run} piped.csv")).out
        names = [mix.axis or "time", *mix.keys, mix.result]
        assert rows_of(at_once, names) == rows_of(last, names), (line, mix.runs)


STATUSES = "time,status,ms\n2024-01-01 09:00,200,1\n2024-01-01 09:10,503,2\n2024-01-01 11:20,500,4\n"


def test_an_alert_sees_the_key_that_let_made(run_here):
    found = run_here("resample 1d size --let 'status = status // 100' -g status --alert 'status == 5'", STATUSES, 3)
    assert (found["status"], found["size"]) == ([5], [2])


def test_where_sees_the_column_that_such_a_key_replaces(run_here):
    found = run_here("expanding ms:sum --let 'status = status // 100' -g status --where 'status != 503'", STATUSES)
    assert (found["status"], found["ms_sum"]) == ([2, 5], [1, 4])


def test_a_key_is_not_summed_up_by_freq(run_here):
    line = "rolling -w 1 --freq 1h --how sum ms:sum --let 'c = status // 100' -g c --only 'c == 5'"
    assert run_here(line, STATUSES)["ms_sum"] == [2, 0, 4]


def test_let_may_make_the_bounds(run_here):
    assert run_here("rolling ms:sum --let 'a = 0; b = 1 + (ms > 1)' --bounds a,b", STATUSES)["ms_sum"] == [1, 3, 3]


def test_a_key_or_an_axis_cannot_come_from_a_window(run_here):
    for flag in ("-g", "--along"):
        assert (
            "comes from a window" in run_here(f"rolling -w 2 ms:sum --let 'n = ms.cumsum()' {flag} n", STATUSES, 2).err
        )


def test_let_may_not_change_one_side_of_a_pair(run_here):
    Path("other.csv").write_text(STATUSES.replace("status", "r"))
    line = "expanding corr --with-file other.csv"
    assert "not its partner" in run_here(f"{line} -c ms --let 'ms = ms.diff()'", STATUSES, 2).err
    assert run_here(f"{line} -c r --let 'r = -status'", STATUSES)["r_corr"] == pytest.approx([None, -1, -1])


def test_a_second_file_is_matched_along_the_axis(run_here):
    Path("other.csv").write_text("depth,x\n2,4\n3,9\n4,16\n")
    found = run_here("expanding beta --along depth --with-file other.csv", "depth,x\n1,1\n2,8\n3,18\n")
    assert found["x_beta"] == pytest.approx([None, None, 2]) and "by distance" in found.err


@pytest.mark.parametrize(("before", "after"), [("ms", "status"), ("status", "ms"), ("status", "other")])
def test_open_bins_cannot_change_the_columns_that_they_sum_up(run_here, before, after):
    data = "time,status,ms,other\n2024-01-01 09:00,200,1,5\n"
    run_here(f"rolling -w 2 ms:mean --freq 1h --state s --alert '{before} < 0'", data)
    assert "open bins" in run_here(f"rolling -w 2 ms:mean --freq 1h --state s --alert '{after} < 0'", data, 2).err
