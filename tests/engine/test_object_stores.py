"""s3://, against a moto server on loopback."""

import gc
import io
import os
import signal
import subprocess
import threading
from pathlib import Path
from unittest.mock import Mock

import boto3
import pyarrow.parquet as pq
import pytest
from moto.server import ThreadedMotoServer
from pyarrow import fs

from tests.reading.test_damage import ROWS, content
from tests.running import start, without_seals
from winstat_cli.core import remote
from winstat_cli.core.errors import DataError
from winstat_cli.core.messages import Messages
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
    # Tests see each request, and may refuse it.
    bucket.refuses, serve = lambda method, path, request: False, server._server.app

    def guard(request, respond):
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


@pytest.mark.parametrize("path", ["in", "in/", "in/*/*.csv", "in/**/*.csv"])
def test_folders_and_globs(run_here, bucket, path):
    assert run_here(f"expanding sum -g k s3://{bucket.name}/{path}").out == "k,x_sum\na,1\na,3\nb,4\n"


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
