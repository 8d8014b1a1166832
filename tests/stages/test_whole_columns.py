"""A statistic with no window is taken once for each group, and given to all its rows."""

from dataclasses import replace

import numpy as np
import pytest

from tests.exact import assert_close
from tests.kernels.test_sweep import NAMES, Case, inputs_of, stream
from winstat_cli.core.batch import Batch
from winstat_cli.core.names import result_name
from winstat_cli.numeric.calendar import Calendar
from winstat_cli.spec.functions import UserFunction
from winstat_cli.spec.statistics import APPLY, Parameters, find_statistic
from winstat_cli.spec.tasks import Task
from winstat_cli.spec.windows import WholeColumn
from winstat_cli.stages.pipeline import Pipeline
from winstat_cli.stages.step import Context
from winstat_cli.stages.windows.step import Windows

pytestmark = pytest.mark.usefixtures("backend")


def over_whole_groups(statistics, batch, least, size):
    window = WholeColumn(min_periods=least)
    tasks = [Task(each, Parameters(), inputs_of(each), window, result_name(each.name)) for each in statistics]
    pipeline = Pipeline([Windows(tasks)])
    pipeline.open(batch[:0], {task.output for task in tasks}, Context(Calendar(10**6)))
    assert pipeline.holds_all_rows
    return Batch.drain(stream(pipeline, batch, size)).numbers


@pytest.mark.sampled(3)
@pytest.mark.parametrize("seed", range(20))
def test_every_statistic(seed):
    case = Case(seed)
    least, size = case.random.choice([0, 1, 1, 4]), case.random.choice([1, 16, 100])
    names = [name for name in NAMES if name != "rank" or least < 2]
    batch = Batch(case.rows, {"x": case.x, "y": case.y}, {}, case.data["times"].view(np.int64), case.keys)
    found = over_whole_groups(list(map(find_statistic, names)), batch, least, size)
    for name in names:
        groups = list(map(case.group_of, range(case.rows)))
        # The window belongs to the group's last row, which is where argmax counts from.
        own_rows = [group[-1] for group in groups] if name.startswith("arg") else range(case.rows)
        wanted = [case.statistic(name, row, group, least) for row, group in zip(own_rows, groups, strict=True)]
        assert_close(found[result_name(name)], wanted, 1e-12, 1e-12, name)


def test_once_for_each_group():
    calls = []

    def total(values):
        calls.append(values.tolist())
        return values.sum()

    batch = Batch(5, {"x": np.arange(5.0)}, {}, None, np.array([0, 1, 0, 1, 0]))
    found = over_whole_groups([replace(APPLY, function=UserFunction.parse(total, "func"))], batch, 1, 2)
    assert found[result_name("apply")].tolist() == [6, 4, 6, 4, 6]
    assert calls == [[0, 2, 4], [1, 3]]
