"""s3://, against a moto server on loopback."""

import io
import os

import boto3
import pyarrow.parquet as pq
import pytest
from moto.server import ThreadedMotoServer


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
