"""s3://, against a moto server on loopback."""

import gc
import glob
import io
import itertools
import os
import random
import signal
import subprocess
import threading
from collections import Counter
from pathlib import Path
from unittest.mock import Mock
from urllib.parse import parse_qsl

import boto3
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from moto.server import ThreadedMotoServer
from pyarrow import fs

from tests.reading.test_damage import ROWS, content
from tests.running import start, without_seals
from winstat_cli.core import remote
from winstat_cli.core.errors import DataError
from winstat_cli.core.messages import Messages
from winstat_cli.reading.parse.columnar import parquet_reader
from winstat_cli.reading.source.globs import expand
from winstat_cli.reading.table import Table
from winstat_cli.writing import destinations, folders
from winstat_cli.writing.parts import part_path


@pytest.fixture
def bucket(monkeypatch, tmp_path):
    server = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    server.start()
    for name in [name for name in os.environ if name.startswith("AWS_") or name.lower().endswith("_proxy")]:
        monkeypatch.delenv(name)
    settings = {"ACCESS_KEY_ID": "test", "SECRET_ACCESS_KEY": "test", "DEFAULT_REGION": "us-east-1"}
    settings |= {"EC2_METADATA_DISABLED": "true", "ENDPOINT_URL": f"http://127.0.0.1:{server.get_host_and_port()[1]}"}
    for name, value in settings.items():
        monkeypatch.setenv(f"AWS_{name}", value)
    bucket = boto3.session.Session().resource("s3").create_bucket(Bucket=f"b{os.urandom(4).hex()}")
    bucket.put_object(Key="in/k=a/1.csv", Body=b"x\n1\n2\n")
    bucket.put_object(Key="in/k=b/1.csv", Body=b"x\n4\n")
    # Tests see each request. They may refuse it, or make the server too busy for it.
    bucket.refuses, bucket.is_busy, serve = lambda method, path, request: False, lambda: False, server._server.app
    bucket.requests = []

    def guard(request, respond):
        query = dict(parse_qsl(request["QUERY_STRING"]))
        bucket.requests.append(("LIST" if "list-type" in query else request["REQUEST_METHOD"], query))
        if bucket.is_busy():
            respond("503 Service Unavailable", [("Content-Type", "application/xml")])
            return [b"<Error><Code>SlowDown</Code><Message>Reduce your request rate</Message></Error>"]
        if not bucket.refuses(request["REQUEST_METHOD"], request["PATH_INFO"], request):
            return serve(request, respond)
        request["wsgi.input"].read(int(request.get("CONTENT_LENGTH") or 0))
        respond("403 Forbidden", [("Content-Type", "application/xml")])
        return [b"<Error><Code>AccessDenied</Code><Message>Access Denied</Message></Error>"]

    server._server.app = guard
    yield bucket
    server.stop()


def keys_in(bucket):
    return sorted(each.key for each in bucket.objects.all() if each.size and not each.key.startswith("in/"))


@pytest.mark.parametrize("path", ["in", "in/", "in/*/*.csv", "in/**/*.csv", "in//k=?/1.csv"])
def test_folders_and_globs(run_here, bucket, path):
    assert run_here(f"expanding sum -g k s3://{bucket.name}/{path}").out == "k,x_sum\na,1\na,3\nb,4\n"


def picked(root, pattern):
    try:
        files = expand(root + pattern, Messages.silent())
    except DataError:
        return []
    return sorted(path.removeprefix(root) for path, listed in files.items() if listed)


def test_a_glob_picks_the_same_files_as_on_a_disk(bucket, folder, effort):
    chance = random.Random(0)
    folders = ["year=2023", "year=2024", "year=1999", "a", "a b", "_temporary", ".git", "d[1]"]
    names = ["sales.csv", "presales.csv", "sales.csv.1", "a.log", "_b.csv", "s[1].csv", "README"]
    keys = {"/".join(["g", *chance.choices(folders, k=chance.randrange(4)), chance.choice(names)]) for _ in range(200)}
    for key in keys:
        Path(key).parent.mkdir(parents=True, exist_ok=True)
        Path(key).write_text("x\n1\n")
        bucket.put_object(Key=key, Body=b"x\n1\n")
    above = ["*", "**", "year=202*", "year=202[34]", "year=[!2]*", "?", "a", "_t*", "d[1]"]
    last = [*above, "sales.csv", "*.csv", "*sales*", "*.log", "s[1].csv", "*/", "a/"]
    patterns = [
        "/".join([*chance.choices(above, k=chance.randrange(3)), chance.choice(last)]) for _ in range(70 * effort)
    ]
    found = {pattern: picked(f"s3://{bucket.name}/g/", pattern) for pattern in [*patterns, "**/sales.csv", "year=202*"]}
    assert found == {pattern: picked("g/", pattern) for pattern in found}
    assert sum(map(bool, found.values())) > len(found) / 2 and found["year=202*"]
    sales = glob.glob("**/sales.csv", root_dir="g", recursive=True)
    assert found["**/sales.csv"] == sorted(path for path in sales if "_temporary" not in path)


def test_a_glob_of_fixed_depth_lists_only_the_folders_that_match(run_here, bucket):
    bucket.put_object(Key="other/k=a/1.csv", Body=b"x\n9\n")
    assert run_here(f"expanding sum s3://{bucket.name}/i*/k=[b]/*.csv")["x_sum"] == [4]
    listings = [query for method, query in bucket.requests if method == "LIST"]
    assert [(each.get("prefix", ""), each["delimiter"]) for each in listings] == [
        ("", "/"),
        ("in/", "/"),
        ("in/k=b/", "/"),
    ]


def test_keys_that_a_disk_cannot_have(run_here, bucket):
    for key, body in {"in/": b"", "in/k=b": b"", "in//2.csv": b"x\n8\n", "in/empty/": b""}.items():
        bucket.put_object(Key=key, Body=body)
    assert run_here(f"expanding sum -c x --last 1 s3://{bucket.name}/in/k*")["x_sum"] == [7]
    assert "in//" in run_here(f"expanding sum -c x s3://{bucket.name}/in", status=1).err


@pytest.mark.parametrize("path", ["in", "in/k=a", "in/*/*.csv", "*"])
def test_a_table_with_a_log_is_refused(run_here, bucket, path):
    bucket.put_object(Key="in/_delta_log/0.json", Body=b"{}")
    assert "/in is a Delta table" in run_here(f"expanding sum s3://{bucket.name}/{path}", status=1).err


def put_parquet(bucket, key, columns, **options):
    pq.write_table(pa.table(columns), stored := io.BytesIO(), **options)
    bucket.put_object(Key=key, Body=stored.getvalue())
    bucket.requests.clear()


@pytest.mark.parametrize("labels", [0, 30])
def test_the_columns_of_a_row_group_come_by_one_request(run_here, bucket, labels):
    numbers = {f"x{place}": np.arange(20_000.0) for place in range(100)}
    texts = {f"k{place}": [f"key {row % 500}" for row in range(20_000)] for place in range(labels)}
    put_parquet(bucket, "wide", numbers | texts, row_group_size=2000)
    assert run_here(f"expanding max --last 1 s3://{bucket.name}/wide")["x99_max"] == [19_999]
    assert len(bucket.requests) <= (30 if labels else 13)


def test_a_large_row_group_comes_in_bounded_pieces(run_here, bucket, monkeypatch):
    monkeypatch.setattr(parquet_reader, "_MOST_BYTES_FETCHED", 1 << 20)
    put_parquet(bucket, "long", {"x": np.arange(600_000.0)}, compression="none", use_dictionary=False)
    ranges = []
    bucket.refuses = lambda method, path, request: ranges.append(request.get("HTTP_RANGE", "bytes=0-0"))
    assert run_here(f"expanding max --last 1 s3://{bucket.name}/long")["x_max"] == [599_999]
    assert max(int(last) - int(first) for first, last in (each[6:].split("-") for each in ranges)) < 1 << 20


@pytest.mark.parametrize("kind", ["csv", "parquet", "arrow"])
def test_a_small_object_is_opened_downloaded_and_checked_once(run_here, bucket, kind):
    for number in range(20):
        bucket.put_object(Key=f"many/{number}.{kind}", Body=content(kind, rows=3))
    bucket.requests.clear()
    assert run_here(f"expanding sum --last 1 s3://{bucket.name}/many")["x_sum"] == [60]
    counts = Counter(method for method, _ in bucket.requests)
    assert counts["GET"] <= 22 and counts["HEAD"] <= 2 * counts["GET"] + 1 and counts["LIST"] <= 2


@pytest.mark.parametrize("key", ["many/2.csv", "many/4.csv"])
def test_a_small_object_that_is_replaced_just_before_its_download(run_here, bucket, key):
    for number in range(5):
        bucket.put_object(Key=f"many/{number}.csv", Body=b"x\n1\n")

    def replace(method, path, request):
        if method == "GET" and path.endswith(key):
            bucket.put_object(Key=key, Body=b"x\n2\n3\n")

    bucket.refuses = replace
    assert f"{key}: it was rewritten" in run_here(f"expanding sum s3://{bucket.name}/many", status=1).err


@pytest.mark.parametrize("kind", ["csv", "parquet"])
def test_a_busy_server_is_asked_again(run_here, bucket, kind):
    bucket.put_object(Key="busy/1", Body=content(kind, rows=100))
    answers = itertools.cycle([True] * 3 + [False])
    bucket.is_busy = lambda: next(answers)
    assert run_here(f"expanding sum --last 1 s3://{bucket.name}/bus?/1")["x_sum"] == [100]


def test_a_server_that_stays_busy_ends_the_job(run_here, bucket, monkeypatch):
    monkeypatch.setattr(remote, "_ATTEMPTS", 2)
    bucket.is_busy = lambda: True
    assert "1.csv: " in run_here(f"expanding sum s3://{bucket.name}/in/k=a/1.csv", status=1).err


def test_files_and_parts_out(run_here, bucket):
    root = f"s3://{bucket.name}"
    run_here(f"expanding sum {root}/in/k=a/1.csv -o {root}/out.parquet")
    assert pq.read_table(io.BytesIO(bucket.Object("out.parquet").get()["Body"].read())).to_pydict() == {"x_sum": [1, 3]}
    run_here(f"expanding sum {root}/out.parquet -o {root}/parts/")
    run_here(f"expanding sum -o {root}/failed/", "x\n1\n1x\n2\n", status=1)
    assert keys_in(bucket) == ["out.parquet", "parts/part-000000.parquet"]
    assert run_here(f"rolling -w 1 sum {root}/parts").floats() == [[1], [4]]


def test_what_is_not_there(run_here, bucket):
    assert "no such file" in run_here(f"rank s3://{bucket.name}/nothing.csv", status=1).err
    assert "only s3:// and gs://" in run_here("rank ftp://127.0.0.1/a.csv", status=2).err
    assert "has no bucket" in run_here("rank -o s3:///a.csv", "x\n1\n", status=2).err


@pytest.mark.sampled(2)
@pytest.mark.parametrize("kind", ["csv", "parquet"])
@pytest.mark.parametrize(
    ("paths", "rows", "when"), [("b", ROWS, "while being read"), ("a b", 9, "after the run began")]
)
def test_an_object_that_is_replaced_during_the_run(run_here, bucket, monkeypatch, kind, paths, rows, when):
    for name in "ab":
        bucket.put_object(Key=name, Body=content(kind))
    batches = Table.batches

    def replaced(*given):
        bucket.put_object(Key="b", Body=content(kind, 2, rows))
        return batches(*given)

    monkeypatch.setattr(Table, "batches", replaced)
    addresses = " ".join(f"s3://{bucket.name}/{name}" for name in paths.split())
    assert f"/b: it was rewritten {when}" in run_here(f"expanding sum --last 1 {addresses}", status=1).err


def text_of(bucket, key):
    return bucket.Object(key).get()["Body"].read().decode()


def is_delete(method, path, request):
    return method == "DELETE" or request["QUERY_STRING"].startswith("delete")


@pytest.mark.parametrize(("target", "key"), [("out.csv", "out.csv"), ("out/", "out/part-000000.csv")])
def test_writing_needs_no_copy_no_delete_and_no_other_key_than_the_seal(run_here, bucket, target, key):
    bucket.refuses = lambda method, path, request: (
        is_delete(method, path, request)
        or "HTTP_X_AMZ_COPY_SOURCE" in request
        or (method in ("PUT", "POST") and without_seals([path]) not in ([], [f"/{bucket.name}/{key}"]))
    )
    for value in (1, 2):
        run_here(f"expanding sum -o s3://{bucket.name}/{target}", f"x\n{value}\n")
    assert keys_in(bucket) == [key] and text_of(bucket, key) == "x_sum\n2\n"


@pytest.mark.parametrize("flags", ["", "/", "/ --state s"])
def test_the_top_of_a_bucket(run_here, bucket, flags):
    bucket.objects.all().delete()
    run_here(f"expanding sum -o s3://{bucket.name}{flags}", "x\n1\n")
    assert without_seals(each.key for each in bucket.objects.all()) == ["part-000000.csv"]


def write_two_parts(bucket):
    with folders.staged_folder(f"s3://{bucket.name}/out/") as staging:
        for number in range(2):
            Path(part_path(staging, number, "csv")).write_text("old")


def test_parts_with_no_seal_are_refused(run_here, bucket):
    bucket.put_object(Key="out/part-000000.csv", Body=b"theirs")
    assert "holds part-000000.csv" in run_here(f"expanding sum -o s3://{bucket.name}/out/", "x\n1\n", status=2).err
    assert [text_of(bucket, key) for key in keys_in(bucket)] == ["theirs"]


def test_parts_whose_seal_could_not_be_written_are_replaced_but_kept(run_here, bucket):
    line = f"expanding sum -o s3://{bucket.name}/out/"
    bucket.refuses = lambda *request: ".winstat-parts-1-" in str(request)
    assert "the next run cannot delete" in run_here(line, "x\n1\n").err
    bucket.refuses = lambda *request: False
    assert "they are kept in" in run_here(line, "x\n22\n").err
    assert [text_of(bucket, key) for key in keys_in(bucket)] == ["x_sum\n1\n", "x_sum\n22\n"]


def test_a_folder_that_is_partly_replaced_is_mended_by_a_rerun(run_here, bucket):
    line = f"expanding sum -o s3://{bucket.name}/out/"
    write_two_parts(bucket)
    bucket.refuses = is_delete
    assert "only partly replaced" in run_here(line, "x\n1\n", status=1).err
    bucket.refuses = lambda *request: False
    run_here(line, "x\n1\n")
    assert [key for key in keys_in(bucket) if "/." not in key] == ["out/part-000000.csv"]


def test_only_earlier_parts_are_deleted(run_here, bucket):
    write_two_parts(bucket)
    with folders.staged_folder(f"s3://{bucket.name}/out/") as staging:
        Path(staging, "part-000000.csv").write_text("new")
        bucket.put_object(Key="out/part-000002.csv", Body=b"theirs")
    assert keys_in(bucket) == ["out/part-000000.csv", "out/part-000002.csv"]
    bucket.put_object(Key="out/part-00000.csv", Body=b"theirs")
    assert "holds part-00000.csv" in run_here(f"expanding sum -o s3://{bucket.name}/out/", "x\n1\n", status=2).err


@pytest.mark.sampled(2)
@pytest.mark.parametrize("may_delete", [True, False])
@pytest.mark.parametrize("prefix", ["", "out/"])
def test_a_cluster_stages_within_the_target(bucket, monkeypatch, prefix, may_delete):
    bucket.objects.all().delete()
    monkeypatch.setattr(folders, "LARGEST_COPY", 5)
    bucket.refuses = lambda method, path, request: (
        (is_delete(method, path, request) and not may_delete)
        or request.get("HTTP_X_AMZ_COPY_SOURCE", "").endswith("1.csv")
        or (method == "PUT" and not path.startswith(f"/{bucket.name}/{prefix}"))
    )
    said, texts = [], ["small", "too large to copy"]
    with folders.shared_folder(f"s3://{bucket.name}/{prefix}", Messages(show=said.append)) as staging:
        for number, text in enumerate(texts):
            with destinations.committed(part_path(staging, number, "csv")) as part:
                part.write(text.encode())
    assert [text_of(bucket, f"{prefix}part-00000{number}.csv") for number in range(2)] == texts
    assert (
        any(".winstat" in key for key in without_seals(each.key for each in bucket.objects.all()))
        == bool(said)
        != may_delete
    )


def test_a_source_that_fails_publishes_nothing(bucket):
    class Failing(io.BytesIO):
        def read(self, size):
            return super().read(size) or os.read(-1, 1)

    bucket.put_object(Key="out", Body=b"old")
    with pytest.raises(OSError, match="Bad file"):
        destinations.upload(Failing(b"half"), *remote.file_system(f"s3://{bucket.name}/out"))
    gc.collect()
    assert text_of(bucket, "out") == "old"


@pytest.mark.parametrize("number", [1, 2, 3])
def test_a_refused_piece_publishes_nothing(bucket, number):
    bucket.put_object(Key="out", Body=b"old")
    bucket.refuses = lambda method, path, request: f"partNumber={number}" in request["QUERY_STRING"]
    with pytest.raises(DataError, match="cannot write it"), destinations.committed(f"s3://{bucket.name}/out") as file:
        file.write(bytes(21 << 20))
    gc.collect()
    assert text_of(bucket, "out") == "old"


@pytest.mark.parametrize("statistic", ["sum", "fsum --func math:fsum"])
def test_an_interrupted_upload_publishes_nothing(bucket, folder, statistic):
    bucket.put_object(Key="out.csv", Body=b"old")
    Path("in.csv").write_text("x\n1\n")
    interrupted = threading.Event()

    def interrupt(method, path, request):
        if method == "POST" and not interrupted.is_set():
            process.send_signal(signal.SIGTERM)
            interrupted.set()
        return False

    bucket.refuses = interrupt
    process = start(f"rolling -w 1 {statistic} in.csv -o s3://{bucket.name}/out.csv", stderr=subprocess.PIPE)
    assert (process.wait(60), process.stderr.read()) == (143, b"")
    assert text_of(bucket, "out.csv") in ("old", f"x_{statistic.split()[0]}\n1\n")


@pytest.mark.parametrize(
    ("settings", "answer", "region"),
    [
        ({}, "eu-west-1", "eu-west-1"),
        ({"AWS_REGION": "us-east-2"}, "eu-west-1", "eu-west-1"),
        ({"AWS_DEFAULT_REGION": "us-east-2"}, OSError(), "us-east-2"),
        ({"AWS_REGION": "cn-north-1"}, "eu-west-1", "cn-north-1"),
        ({"AWS_REGION": "own", "AWS_ENDPOINT_URL": "http://127.0.0.1:1"}, "eu-west-1", "own"),
    ],
)
def test_the_region_is_the_buckets(monkeypatch, settings, answer, region):
    monkeypatch.setattr(os, "environ", settings)
    monkeypatch.setattr(fs, "resolve_s3_region", Mock(side_effect=[answer]))
    monkeypatch.setattr(fs, "S3FileSystem", dict)
    assert remote.file_system(f"s3://b{os.urandom(4).hex()}/key")[0]["region"] == region
