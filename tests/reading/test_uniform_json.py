"""The quick way through JSON Lines whose lines are all alike must agree with Python's parser, or step aside."""

import json
import math
import random
from pathlib import Path

import pyarrow as pa
import pytest

from winstat_cli.reading import json_parsing
from winstat_cli.reading.json_uniform import read_uniform

TYPES = {"k": pa.string(), "x": pa.float64(), "n": pa.int64(), "ok": pa.bool_(), "none": pa.null()}
GOOD = {"k": '"a"', "x": "1.5", "n": "7", "ok": "true", "none": "null"}


def line(**values):
    return "{" + ",".join(f'"{key}":{value}' for key, value in (GOOD | values).items()) + "}"


def read(text):
    data = text if isinstance(text, bytes) else text.encode()
    columns = read_uniform(data, data.count(b"\n") + (not data.endswith(b"\n")), TYPES)
    return columns and pa.table(columns).to_pylist()


@pytest.mark.parametrize("separators", [(",", ":"), (", ", ": "), (",  ", " : ")])
@pytest.mark.parametrize("end", ["\n", "\r\n"])
def test_usual_spellings_and_gaps(backend, separators, end):
    rows = [
        {"x": 0.1, "k": "null", "n": -(2**63), "ok": True, "none": None},
        {"x": None, "k": None, "n": None, "ok": None, "none": None},
        {"x": -1.2345678901234567e-300, "k": "é {x}: ", "n": 0, "ok": False, "none": None},
        {"x": 0, "k": "", "n": 2**63 - 1, "ok": False, "none": None},
    ]
    text = end.join(json.dumps(row, separators=separators, ensure_ascii=False) for row in rows)
    assert read(text) == read(text + end) == rows


def test_minus_zero_keeps_its_sign(backend):
    assert math.copysign(1, read(line(x="-0.0"))[0]["x"]) == -1


NO_NUMBERS = ["+1", ".5", "-.5", "5.", "5.e3", "007", "-01", "0x7", "inf", "nan", "-", "", "1 2", "1.2.3", '"1"', "1e"]
ODD = [
    *(line(**{key: text}) for key in ("x", "n") for text in NO_NUMBERS),
    *(line(k=text) for text in ['"', "a", '"a', '"a"b"', '"a\\"', '"a\\n"', '"a\tb"', '"a,b"', "1", '["a"]']),
    *(line(x=text) for text in ["9" * 400, "-1e400"]),
    *(line(ok=text) for text in ["True", "1", '"true"', ""]),
    *(line(n=text) for text in ["1.5", "1e3", str(2**63)]),
    *(line(none="1"), line()[:-1], line() + "}", line() + line(), line() + "\r" + line(), "", line(other="1")),
    line().replace('"ok"', '"n"'),
]


@pytest.mark.parametrize("odd", ODD)
def test_any_other_line_is_left_to_the_json_parser(backend, odd):
    for lines in ([odd, line()], [line(), odd, line()], [odd, odd]):
        assert read("\n".join(lines) + "\n") is None


def test_bytes_that_are_no_utf8():
    assert read(line().encode().replace(b'"a"', b'"\xff"')) is read(line().encode().replace(b'"k"', b'"\xff"')) is None


def test_whatever_passes_after_random_damage_is_what_python_reads(backend):
    rng, passed = random.Random(1), 0
    for _ in range(1500):
        text = list("\n".join([line(x="-10.25"), line(x="0.5e-3", k="null"), line(n="-100")]))
        for _ in range(rng.randint(1, 2)):
            at = rng.randrange(len(text))
            text[at : at + rng.randint(0, 1)] = rng.choice(["", *'019-+.eE,:"{} \\\nx'])
        if (found := read("".join(text))) is not None:
            assert found == [json.loads(each) for each in "".join(text).splitlines()]
            passed += 1
    assert passed > 50


def test_a_file_may_stop_being_uniform(winstat, small_batches, monkeypatch):
    outcomes = []
    monkeypatch.setattr(
        json_parsing, "read_uniform", lambda *given: outcomes.append(read_uniform(*given)) or outcomes[-1]
    )
    lines = [f'{{"k":"a","x":{row}}}' for row in range(8000)]
    lines[7500] = '{"x": 7500, "k": "b,\\u00e9"}'
    Path("in.jsonl").write_text("\n".join(lines))
    result = winstat("expanding sum in.jsonl --threads 1")
    assert result["x_sum"] == [row * (row + 1) / 2 for row in range(8000)]
    assert result.texts("k")[7499:7502] == ["a", "b,é", "a"]
    assert outcomes[-1] is None and len(outcomes) > 5 and all(outcomes[:-1])
