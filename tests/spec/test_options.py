"""What follows from an option's declaration."""

import json

import pytest

from winstat_cli import kernels
from winstat_cli.spec.job import make_job
from winstat_cli.spec.options import OPTIONS
from winstat_cli.state.saved import decode_request, encode_options


def test_every_flag_has_its_options_name():
    flags = {name: option.flags[0].names[0] for name, option in OPTIONS.items() if option.flags[0].panel}
    assert {name: f"--{name.strip('_').replace('_', '-')}" for name in flags} == flags


def test_saved_options_give_the_same_request():
    given = {"window": "3,2d", "min_periods": "1d", "per": "1h", "center": False, "reset": "1mo", "where": ["x > 1"]}
    job = make_job("rolling", given | {"last": "3", "na": ["b,a"]}, "slope")
    saved = json.loads(json.dumps(encode_options(job)))
    assert decode_request(saved) == job.request
    assert saved["na"] == ["a", "b"] and not {"last", "center"} & saved.keys()


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: kernels.rolling([1], "mean"), "Pass window=20 for rows"),
        (lambda: kernels.ewm([1], "sum", span=2, adjust=False), "with adjust=False"),
        (lambda: kernels.rolling([1], "mean", window=2, closed="--center"), 'closed must be .* not "--center"'),
        (lambda: kernels.calc("x.ffill(limit=0)", {"x": [1]}), "limit must be at least 1"),
    ],
)
def test_errors_name_options_as_the_caller_does(call, words):
    with pytest.raises(ValueError, match=words):
        call()
