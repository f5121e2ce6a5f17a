"""tencentcloud-sdk-python, with placeholder keys."""

import json
import sys

import pytest
from tencentcloud.common.exception import TencentCloudSDKException

from harness import keys
from harness.apis import REQUEST_ID
from harness.clients import AWKWARD, BINARY, REGION, TC3, VERSION, python_sdk, reply
from harness.process import PROGRAMS, run
from harness.upstream import EVENTS

SUCCESS = {"Response": {"RequestId": REQUEST_ID}}
PROGRAM = (sys.executable, PROGRAMS / "python_sdk.py")


@pytest.fixture(params=["endpoint", "http-proxy", "https-proxy"])
def way_in(request, proxy):
    """The `HttpProfile` settings for each way to reach the proxy."""
    if request.param == "endpoint":
        return {"protocol": "http", "endpoint": proxy.address}
    if request.param == "http-proxy":
        return {"protocol": "http", "proxy": proxy.url}
    return {"proxy": proxy.url, "certification": proxy.ca_file()}


@pytest.mark.parametrize("method", ["POST", "GET"])
def test_tc3(way_in, upstream, method):
    client = python_sdk(reqMethod=method, **way_in)

    assert client.call_json("DescribeInstances", {"Name": AWKWARD}) == SUCCESS
    call = upstream.only_call()
    assert (call.scheme, call.key) == ("tc3", keys.REAL)
    assert call.request.method == method
    assert call.request.host == "cvm.tencentcloudapi.com"
    assert (call.action, call.version) == ("DescribeInstances", VERSION)
    assert (call.region, call.params) == (REGION, {"Name": AWKWARD})


@pytest.mark.parametrize("method", ["POST", "GET"])
@pytest.mark.parametrize("sign", ["HmacSHA1", "HmacSHA256"])
@pytest.mark.parametrize("way_in", ["http-proxy", "https-proxy"], indirect=True)
def test_v1(way_in, upstream, sign, method):
    client = python_sdk(sign=sign, reqMethod=method, **way_in)
    params = {"Name": AWKWARD, "Ids": [f"ins-{n}" for n in range(13)]}

    assert client.call_json("DescribeInstances", params) == SUCCESS
    call = upstream.only_call()
    assert (call.scheme, call.key) == ("api3-v1", keys.REAL)
    assert call.request.method == method
    assert call.request.host == "cvm.tencentcloudapi.com"
    expected = {"Name": AWKWARD, "Ids.12": "ins-12", "SignatureMethod": sign}
    assert expected.items() <= call.params.items()


def test_v1_by_endpoint_takes_its_host_from_the_route(serve, upstream):
    proxy = serve({"upstream": "https://cvm.tencentcloudapi.com"})
    client = python_sdk(sign="HmacSHA256", protocol="http", endpoint=proxy.address)
    assert client.call_json("DescribeInstances", {}) == SUCCESS
    assert upstream.only_call().request.host == "cvm.tencentcloudapi.com"


def test_multipart(way_in, upstream):
    options = {"IsMultipart": True, "BinaryParams": ["Image"]}
    params = {"Name": AWKWARD, "Image": BINARY}
    client = python_sdk("ocr", **way_in)
    assert client.call_json("Recognize", params, options=options) == SUCCESS
    assert upstream.only_call().params == {"Name": AWKWARD.encode(), "Image": BINARY}


def test_octet_stream(way_in, upstream):
    client = python_sdk("cls", **way_in)
    headers = {"X-CLS-TopicId": "topic-1"}
    assert client.call_octet_stream("UploadLog", headers, BINARY) == SUCCESS
    request = upstream.only_call().request
    assert (request.host, request.body) == ("cls.tencentcloudapi.com", BINARY)
    assert request.headers["X-CLS-TopicId"] == "topic-1"


def test_unsigned_payload(way_in, upstream):
    client = python_sdk(**way_in)
    client.profile.unsignedPayload = True
    assert client.call_json("DescribeInstances", {"Limit": 1}) == SUCCESS
    call = upstream.only_call()
    assert call.request.headers["X-TC-Content-SHA256"] == "UNSIGNED-PAYLOAD"
    assert call.params == {"Limit": 1}


def test_an_event_arrives_before_the_next_is_sent(way_in, upstream):
    client = python_sdk("hunyuan", **way_in)
    events = client.call_sse("ChatCompletions", {"Stream": True})
    notes = (json.loads(event["data"])["Note"] for event in events)

    assert next(notes) == EVENTS[0]
    upstream.resume_stream.set()
    assert tuple(notes) == EVENTS[1:]


def test_a_skip_call_carries_no_key(proxy, upstream):
    client = python_sdk("sts", protocol="http", proxy=proxy.url)
    options = {"SkipSign": True}
    assert client.call_json("AssumeRoleWithSAML", {}, options=options) == SUCCESS
    call = upstream.only_call()
    assert (call.scheme, call.key) == ("skip", None)


@pytest.mark.parametrize("sign", [TC3, "HmacSHA256"])
@pytest.mark.parametrize(
    ("credential", "signer"), [("real", keys.REAL), ("temporary", keys.TEMPORARY)]
)
def test_the_callers_token_is_replaced(serve, upstream, sign, credential, signer):
    http = {"protocol": "http", "proxy": serve(credential=credential).url}
    client = python_sdk(key=keys.PLACEHOLDER_WITH_TOKEN, sign=sign, **http)
    assert client.call_json("DescribeInstances", {}) == SUCCESS
    assert upstream.only_call().key == signer


@pytest.mark.parametrize("sign", [TC3, "HmacSHA256"])
def test_a_wrong_key_fails_at_the_upstream(serve, sign):
    client = python_sdk(sign=sign, protocol="http", proxy=serve(credential="wrong").url)
    with pytest.raises(TencentCloudSDKException) as raised:
        client.call_json("DescribeInstances", {})
    assert raised.value.code == "AuthFailure.SignatureFailure"
    assert raised.value.requestId == REQUEST_ID


@pytest.mark.parametrize("setting", ["default", "http", "certification"])
def test_under_run(keyring, upstream, setting):
    assert reply(run(keyring(), *PROGRAM, setting))["RequestId"] == REQUEST_ID
    assert upstream.only_call().key == keys.REAL
