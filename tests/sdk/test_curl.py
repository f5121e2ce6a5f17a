"""curl holds no key and signs nothing."""

import json

import pytest

from harness import keys
from harness.apis import REQUEST_ID
from harness.clients import AWKWARD, BINARY, BUCKET_HOST, reply
from harness.process import execute, output, run

CURL = ("curl", "--silent", "--show-error")
CVM = {"path": "/cvm", "upstream": "https://cvm.api.qcloud.com", "region": "gz"}
DESCRIBE = "cvm.api.qcloud.com/v2/index.php?Action=DescribeInstances"
V3 = "cvm.tencentcloudapi.com/?Action=DescribeInstances&Version=2017-03-12"


def curl(*arguments):
    return execute(*CURL, *arguments)


@pytest.mark.parametrize(
    ("flags", "field", "method"),
    [
        (["--get"], "--data-urlencode", "GET"),
        ([], "--data-urlencode", "POST"),
        (["-H", "Transfer-Encoding: chunked"], "--data-urlencode", "POST"),
        ([], "--form-string", "POST"),
    ],
    ids=["get", "form", "chunked", "multipart"],
)
def test_api2_by_path(serve, upstream, flags, field, method):
    fields = ("Action=DescribeInstances", f"name={AWKWARD}", "a_b=@not-a-file")
    arguments = [argument for text in fields for argument in (field, text)]

    answer = reply(curl(*flags, *arguments, f"{serve(CVM).url}/cvm"))

    assert answer["requestId"] == REQUEST_ID
    call = upstream.only_call()
    assert (call.request.method, call.request.host) == (method, "cvm.api.qcloud.com")
    assert (call.scheme, call.action, call.region) == (
        "api2",
        "DescribeInstances",
        "gz",
    )
    assert (call.params["name"], call.params["a_b"]) == (AWKWARD, "@not-a-file")


def test_api2_file_part_passes_unsigned(serve, upstream, home):
    (home / "image").write_bytes(BINARY)
    answer = reply(curl("-FAction=Upload", "-Fimage=@image", f"{serve(CVM).url}/cvm"))
    assert answer["code"] == 0
    assert ("image", BINARY, True) in upstream.only_call().request.parts()


def test_host_as_first_path_segment(proxy, upstream):
    assert reply(curl(f"{proxy.url}/{DESCRIBE}"))["code"] == 0
    assert upstream.only_call().request.host == "cvm.api.qcloud.com"


@pytest.mark.parametrize("scheme", ["http", "https"])
def test_as_a_proxy(proxy, upstream, scheme):
    flags = ("-x", proxy.url, "--cacert", proxy.ca_file())
    assert reply(curl(*flags, f"{scheme}://{DESCRIBE}"))["code"] == 0
    assert upstream.only_call().request.host == "cvm.api.qcloud.com"


def test_under_run(keyring, upstream):
    assert reply(run(keyring(), *CURL, f"https://{DESCRIBE}"))["code"] == 0
    assert upstream.only_call().key == keys.REAL


def test_a_wrong_key_fails_at_the_upstream(serve, upstream):
    url = f"{serve(credential='wrong').url}/{DESCRIBE}"
    head, body = output(curl("--include", url)).split("\n\n")
    assert json.loads(body)["code"] == 4100
    assert "x-tcsign-hint:" in head.lower()
    assert upstream.rejections == ["AuthFailure.SignatureFailure"]


def test_api3_json_with_the_action_in_the_query(proxy, upstream):
    body = ("-HContent-Type: application/json", "-d", '{"Limit":1}')
    answer = reply(curl(*body, f"{proxy.url}/{V3}&Region=ap-beijing"))
    assert answer == {"Response": {"RequestId": REQUEST_ID}}
    call = upstream.only_call()
    assert (call.scheme, call.action) == ("tc3", "DescribeInstances")
    assert (call.version, call.region) == ("2017-03-12", "ap-beijing")
    assert call.params == {"Limit": 1}


def test_api3_json_under_the_default_content_type(proxy, upstream):
    headers = ("-HX-TC-Action: DescribeInstances", "-HX-TC-Version: 2017-03-12")
    url = f"{proxy.url}/cvm.tencentcloudapi.com/"
    answer = reply(curl(*headers, "-d", '{"Limit":1}', url))
    assert answer == {"Response": {"RequestId": REQUEST_ID}}
    assert upstream.only_call().params == {"Limit": 1}


def test_api3_plain_parameters_are_signed_with_v1(proxy, upstream):
    answer = reply(curl(f"{proxy.url}/{V3}&Limit=1"))
    assert answer == {"Response": {"RequestId": REQUEST_ID}}
    call = upstream.only_call()
    assert (call.scheme, call.params["Limit"]) == ("api3-v1", "1")


@pytest.mark.parametrize(
    "header", ["Expect: 100-continue", "Transfer-Encoding: chunked"]
)
def test_cos_upload_where_a_raw_plus_is_a_plus(proxy, upstream, home, header):
    (home / "photo").write_bytes(BINARY)
    url = f"{proxy.url}/{BUCKET_HOST}/a+b.jpg"
    output(curl("--fail-with-body", "-H", header, "-T", "photo", url))
    assert upstream.bucket.objects == {"a+b.jpg": BINARY}
