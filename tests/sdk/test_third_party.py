"""Programs that ignore proxy settings, installed the usual way and in their default settings."""

import json
import os
import re
import shlex
import sys

import pexpect
import pytest

from harness import keyring as keyrings
from harness import keys, s3
from harness.apis import REQUEST_ID
from harness.clients import BUCKET, REGION, reply
from harness.process import TCSIGN, execute, isolate, offline, output, run
from harness.runtimes import THIRD_PARTY, THIRD_PARTY_PYTHON, TOOLS, URL
from harness.upstream import TIMEOUT

HOST = s3.REGIONAL_HOST
MODULES = THIRD_PARTY / "node/node_modules"
TCCLI = ("tccli", "cvm", "DescribeInstances", "--region", REGION)

# Each puts "hello" in the object `k`.
AWS_SDK = f"""
const {{ S3 }} = require("@aws-sdk/client-s3");
new S3({{ region: "{REGION}", endpoint: "https://{HOST}" }})
  .putObject({{ Bucket: "{s3.BUCKET}", Key: "k", Body: "hello" }});
"""
MINIO = f"""
import minio
client = minio.Minio("{HOST}", access_key="placeholder", secret_key="placeholder", region="{REGION}")
client.fput_object("{s3.BUCKET}", "k", "k")
"""
ASYNC_MINIO = f"""
import asyncio, miniopy_async
async def main():
    async with miniopy_async.Minio("{HOST}", "placeholder", "placeholder", region="{REGION}") as client:
        await client.fput_object("{s3.BUCKET}", "k", "k")
asyncio.run(main())
"""
PYARROW = f"""
from pyarrow.fs import S3FileSystem
store = S3FileSystem(endpoint_override="{HOST}", region="{REGION}", force_virtual_addressing=True)
with store.open_output_stream("{s3.BUCKET}/k") as file:
    file.write(b"hello")
"""
DUCKDB = f"""
LOAD httpfs;
CREATE SECRET (TYPE s3, KEY_ID 'placeholder', SECRET 'placeholder', ENDPOINT '{HOST}');
COPY (SELECT 'hello') TO 's3://{s3.BUCKET}/k' (FORMAT csv, HEADER false);
"""
S3CMD = ("--host", HOST, "--host-bucket", f"%(bucket)s.{HOST}", "put", "k")

UNDER_RUN = {
    "aws-sdk": ("node", "-e", AWS_SDK),
    "minio": (THIRD_PARTY_PYTHON, "-c", MINIO),
    "miniopy-async": (THIRD_PARTY_PYTHON, "-c", ASYNC_MINIO),
    "s3cmd": (THIRD_PARTY / "venv/bin/s3cmd", *S3CMD, f"s3://{s3.BUCKET}/"),
}
# Tencent's PHP SDK is on Packagist alone. This sets the option that takes it past the proxy.
AS_THE_PHP_SDK = f"""
$curl = curl_init("{URL}");
curl_setopt($curl, CURLOPT_PROXY, "");
curl_exec($curl) or throw new Exception(curl_error($curl));
"""
UNDER_ISOLATE = {
    "pyarrow": (THIRD_PARTY_PYTHON, "-c", PYARROW),
    # conda-forge does not sign its build of the extension.
    "duckdb": (TOOLS / "s3-more/bin/duckdb", "-unsigned", "-c", DUCKDB),
    "php": ("php", "-r", AS_THE_PHP_SDK),
}


@pytest.fixture(autouse=True)
def settings(home, monkeypatch):
    monkeypatch.setenv("NODE_PATH", str(MODULES))
    monkeypatch.setenv("AWS_EC2_METADATA_DISABLED", "true")
    (home / "k").write_text("hello")


@pytest.fixture
def store(home):
    with s3.start(home) as store:
        yield store
    assert store.refusals == []


@pytest.fixture
def store_keyring(home, store):
    return keyrings.write(home, store, [{"host": "*.myqcloud.com"}])


@pytest.mark.parametrize("start", [run, isolate])
@pytest.mark.parametrize("command", [TCCLI, ("sh", "-c", shlex.join(TCCLI))])
def test_tccli_from_pipx(keyring, upstream, monkeypatch, start, command):
    folder = THIRD_PARTY / "pipx/bin"
    assert (folder / "tccli").read_text().splitlines()[0].endswith(" -E")
    monkeypatch.setenv("PATH", f"{folder}:{os.environ['PATH']}")
    assert reply(start(keyring(), *command))["RequestId"] == REQUEST_ID
    assert upstream.only_call().key == keys.REAL


@pytest.mark.parametrize("name", UNDER_RUN)
def test_an_s3_client_uploads(store_keyring, store, name):
    command = (TCSIGN, "run", "-c", store_keyring, "--", *UNDER_RUN[name])
    output(execute(*command))
    assert (store.folder / "k").read_text() == "hello"


@pytest.mark.parametrize("scheme", ["http", "https"])
def test_the_cmq_sdk(keyring, upstream, scheme):
    program = f"""
from cmq.account import Account
from cmq.queue import Message
account = Account("{scheme}://cmq-queue-gz.api.qcloud.com", "placeholder", "placeholder")
print(account.get_queue("jobs").send_message(Message("hello")).msgId)
"""
    assert output(run(keyring(), sys.executable, "-c", program)) == "message-1\n"
    assert upstream.only_call().key == keys.REAL


@pytest.mark.parametrize("options", ["{}", "{ isV3: true }"])
def test_capi(keyring, upstream, options):
    program = f"""
const {{ Capi }} = require("@tencent-sdk/capi");
const {{ TENCENTCLOUD_SECRET_ID: secretId, TENCENTCLOUD_SECRET_KEY: secretKey }} = process.env;
new Capi({{ serviceType: "cvm", version: "2017-03-12", secretId, secretKey }})
  .request({{ action: "DescribeZones" }}, {{ host: "cvm.tencentcloudapi.com", ...{options} }})
  .then((reply) => console.log(reply.Response.RequestId));
"""
    assert output(run(keyring(), "node", "-e", program)) == f"{REQUEST_ID}\n"
    assert upstream.only_call().key == keys.REAL


def test_the_cos_sdk_for_node(keyring, upstream):
    program = f"""
new (require("cos-nodejs-sdk-v5"))({{ SecretId: "placeholder", SecretKey: "placeholder" }})
  .putObject({{ Bucket: "{BUCKET}", Region: "{REGION}", Key: "k", Body: "hello" }});
"""
    output(run(keyring(), "node", "-e", program))
    assert upstream.bucket.objects == {"k": b"hello"}


def test_picgo(keyring, upstream, home):
    key = {"secretId": "placeholder", "secretKey": "placeholder"}
    cos = {**key, "version": "v5", "bucket": BUCKET, "area": REGION, "path": ""}
    (home / ".picgo").mkdir()
    config = {"picBed": {"uploader": "tcyun", "tcyun": cos}}
    (home / ".picgo/config.json").write_text(json.dumps(config))
    (home / "cat.png").write_text("hello")
    output(run(keyring(), MODULES / ".bin/picgo", "upload", "cat.png"))
    assert upstream.bucket.objects == {"cat.png": b"hello"}


def test_mc_makes_an_alias_and_uploads(store_keyring, store):
    mc = TOOLS / "s3-more/bin/mc"
    key = ("placeholder", "placeholder")
    output(run(store_keyring, mc, "alias", "set", "cos", f"https://{HOST}", *key))
    output(run(store_keyring, mc, "cp", "k", f"cos/{s3.BUCKET}/"))
    assert (store.folder / "k").read_text() == "hello"


@pytest.mark.parametrize("name", UNDER_ISOLATE)
def test_one_that_fails_is_told_of_isolate(name):
    command = offline(TCSIGN, "run", "--sandbox", "--", *UNDER_ISOLATE[name])
    said = pexpect.run(shlex.join(map(str, command)), timeout=TIMEOUT).decode()
    assert re.search("resolve host|SSL", said), said
    assert "tcsign run --isolate" in said.splitlines()[-1]


@pytest.mark.parametrize("name", ["pyarrow", "duckdb"])
def test_under_isolate_it_uploads(store_keyring, store, name):
    output(isolate(store_keyring, *UNDER_ISOLATE[name], RES_OPTIONS=""))
    assert (store.folder / "k").read_text().strip() == "hello"


def test_under_isolate_php_is_signed(keyring, upstream):
    result = isolate(keyring(), *UNDER_ISOLATE["php"], RES_OPTIONS="")
    assert reply(result)["requestId"] == REQUEST_ID
    assert upstream.only_call().key == keys.REAL
