"""Steps compose: one's results are the next one's input."""

import numpy as np

from tests.exact import assert_close
from winstat_cli.core.batch import Batch
from winstat_cli.core.names import result_name
from winstat_cli.numeric.calendar import Calendar
from winstat_cli.spec.options import parse_options
from winstat_cli.spec.request import parse_request
from winstat_cli.spec.tasks import Task
from winstat_cli.stages.pipeline import Pipeline
from winstat_cli.stages.step import Context
from winstat_cli.stages.windows.step import Windows

BATCH = Batch(6, {"x": 2.0 ** np.arange(6)})
SUMS, SUMS_OF_SUMS = result_name("a"), result_name("b")


def sums_of_sums():
    request = parse_request("rolling", parse_options({"window": 2}), "sum")
    ((_, total),), (window,) = request.statistics, request.windows
    pairs = [("x", SUMS), (SUMS, SUMS_OF_SUMS)]
    steps = [Windows([Task(total, request.parameters, (source,), window, name)]) for source, name in pairs]
    steps[1].saved_as = "outer"
    pipeline = Pipeline(steps)
    assert list(pipeline.open(BATCH[:0], {SUMS_OF_SUMS}, Context(Calendar(1))).numbers) == [SUMS_OF_SUMS]
    return pipeline


def results_of(batches):
    return Batch.drain(list(batches)).numbers[SUMS_OF_SUMS]


def test_a_window_of_a_window_resumes():
    first, second, groups = sums_of_sums(), sums_of_sums(), np.arange(1)
    assert_close(results_of(first.run([BATCH[:3]])), [np.nan, np.nan, 9])
    second.load(first.save(groups), groups)
    assert_close(results_of(second.run([BATCH[3:]])), [18, 36, 72])


def test_the_outer_window_takes_a_round_of_its_own():
    inner, outer = sums_of_sums().rounds()
    assert_close(results_of(outer.run(inner.run([BATCH]))), [np.nan, np.nan, 9, 18, 36, 72])
