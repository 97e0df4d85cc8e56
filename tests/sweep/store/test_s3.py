"""Stores in a mock of S3 on loopback."""

import json
import threading
from uuid import uuid4

import boto3
import pytest
from helpers import GRID, assert_same_bits
from makespan.analysis import verify
from makespan.sweep import InputError, open_sweep, run
from makespan.sweep.store.s3_folder import S3Folder
from moto.server import create_backend_app
from werkzeug.serving import WSGIRequestHandler, make_server

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning")


class Unlogged(WSGIRequestHandler):
    def log_request(self, *_):
        pass


@pytest.fixture(scope="module")
def endpoint():
    """Not moto's own server, which searches all of its services, and starts a thread, for each request."""
    server = make_server("127.0.0.1", 0, create_backend_app("s3"), request_handler=Unlogged)
    threading.Thread(target=server.serve_forever, daemon=True).start()
    with pytest.MonkeyPatch.context() as patched:
        patched.setenv("AWS_EC2_METADATA_DISABLED", "true")
        yield f"http://127.0.0.1:{server.port}"
    server.shutdown()


@pytest.fixture(scope="module")
def service(endpoint):
    keys = {"aws_access_key_id": "dummy", "aws_secret_access_key": "dummy"}
    return boto3.resource("s3", "us-east-1", endpoint_url=endpoint, **keys)


@pytest.fixture
def bucket(service):
    return service.create_bucket(Bucket=uuid4().hex)


@pytest.fixture
def at(endpoint, bucket):
    options = {
        "endpoint_url": endpoint,
        "key": "dummy",
        "secret": "dummy",
        "client_kwargs": {"region_name": "us-east-1"},
    }
    return lambda name: {"store": f"s3://{bucket.name}/{name}", "storage_options": options}


def test_resume_repair_and_refuse(at, bucket):
    assert (run(**GRID, **at("a"), part="1/2", block_size=400)["status"] == 0).any()
    assert_same_bits(run(**GRID, **at("a")), run(**GRID))
    bucket.Object("a/error/c/0/0/0").delete()
    assert verify(**at("a"), repair=True, sample=0).repaired == ["error/c/0/0/0 is missing"]
    with pytest.raises(InputError, match="m is 4, not 5"):
        run(**GRID | {"m": 5}, **at("a"))


def test_overwriting_a_name_with_brackets_spares_its_neighbour(at, bucket):
    for name in ("run1.zarr", "run[1].zarr"):
        run(**GRID, **at(name), block_size=400)
    before = {x.key: x.e_tag for x in bucket.objects.filter(Prefix="run1.zarr")}
    assert_same_bits(run(**GRID | {"k": 2}, **at("run[1].zarr"), overwrite=True), run(**GRID | {"k": 2}))
    assert {x.key: x.e_tag for x in bucket.objects.filter(Prefix="run1.zarr")} == before
    assert [x.key for x in bucket.objects.filter(Prefix="run[1].zarr/status/c")] == [
        "run[1].zarr/status/c/0/0"
    ]


def test_a_refused_delete_is_an_error(at, bucket):
    run(**GRID, **at("a"))
    refusal = {
        "Effect": "Deny",
        "Principal": "*",
        "Action": "s3:DeleteObject",
        "Resource": f"arn:aws:s3:::{bucket.name}/*",
    }
    bucket.Policy().put(Policy=json.dumps({"Version": "2012-10-17", "Statement": [refusal]}))
    with pytest.raises(OSError, match="cannot use s3://"):
        run(**GRID | {"m": 5}, **at("a"), overwrite=True)
    assert_same_bits(open_sweep(**at("a")), run(**GRID))


def test_listings_are_never_stale(at, bucket):
    bucket.put_object(Key="other/notes.txt", Body=b"mine")
    with pytest.raises(InputError, match="not a makespan store"):
        run(**GRID, **at("other"), overwrite=True)
    bucket.Object("other/notes.txt").delete()
    bucket.put_object(Key="other/", Body=b"")
    assert_same_bits(run(**GRID, **at("other")), run(**GRID))


def test_of_two_creators_the_first_wins(at, monkeypatch):
    def let_a_rival_in(*given):
        monkeypatch.undo()
        run(**GRID | {"m": 5}, **at("a"))
        return create(*given)

    create = S3Folder.create
    monkeypatch.setattr(S3Folder, "create", let_a_rival_in)
    with pytest.raises(InputError, match="m is 5, not 4"):
        run(**GRID, **at("a"))
    assert_same_bits(open_sweep(**at("a")), run(**GRID | {"m": 5}))


@pytest.mark.parametrize("name", ["/x.zarr", "a//x.zarr"])
def test_a_doubled_slash_names_the_same_store(at, bucket, name):
    plain = name.replace("//", "/").lstrip("/")
    run(**GRID, **at(name))
    run(**GRID | {"m": 5}, **at(name), overwrite=True)
    assert open_sweep(**at(plain))["m"] == 5
    client = bucket.meta.client
    for file in list(bucket.objects.all()):  # to where an earlier release put it
        moved = name + file.key.removeprefix(plain)
        client.copy_object(Bucket=bucket.name, Key=moved, CopySource=f"{bucket.name}/{file.key}")
    bucket.objects.filter(Prefix=plain).delete()
    assert open_sweep(**at(name))["m"] == 5
    assert_same_bits(run(**GRID, **at(name), overwrite=True), run(**GRID))
    assert all(file.key.startswith(name) for file in bucket.objects.all())


def test_a_missing_bucket_name_is_refused(at):
    with pytest.raises(InputError, match="names no bucket"):
        run(**GRID, **at("") | {"store": "s3:///x.zarr"})
