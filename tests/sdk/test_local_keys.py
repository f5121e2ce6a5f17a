"""An SDK proves who it is by signing with a client's name and token."""

import pytest
import requests
from cmq.cmq_exception import CMQServerException
from qcloud_cos import CosServiceError
from tencentcloud.common.exception import TencentCloudSDKException

from harness import keys
from harness.apis import REQUEST_ID
from harness.clients import (
    AWKWARD,
    BINARY,
    BUCKET,
    TC3,
    cmq_send,
    cos_sdk,
    cos_sdk_via,
    legacy_command,
    node_sdk,
    python_sdk,
    reply,
    tccli,
)
from harness.keyring import CMQ_ROUTE, HOST_ROUTES
from harness.process import run
from harness.upstream import TIMEOUT

REFUSED = "AuthFailure.SignatureFailure"

# Billing signs with the other key, and anyone else with the real one. So the key that
# the upstream sees shows who the proxy took the caller for, and a wrong token that was
# taken for no token would get through.
ROUTES = [
    route | who
    for route in (*HOST_ROUTES, CMQ_ROUTE)
    for who in ({"clients": ["billing"], "credential": "other"}, {})
]


@pytest.fixture
def proxy(serve):
    return serve(*ROUTES)


def python_call(sign, method):
    def call(proxy, key):
        http = {"reqMethod": method, "protocol": "http", "proxy": proxy.url}
        python_sdk(key=key, sign=sign, **http).call_json("Run", {"Name": AWKWARD})

    return call


def python_multipart(proxy, key):
    client = python_sdk(key=key, protocol="http", endpoint=proxy.address)
    options = {"IsMultipart": True, "BinaryParams": ["Image"]}
    client.call_json("Run", {"Image": BINARY}, options=options)


def python_unsigned_payload(proxy, key):
    client = python_sdk(key=key, proxy=proxy.url, certification=proxy.ca_file())
    client.profile.unsignedPayload = True
    client.call_json("Run", {"Name": AWKWARD})


def cmq(proxy, key):
    cmq_send(proxy.url, AWKWARD, key)


def cos_put(proxy, key):
    cos_sdk_via(proxy, key).put_object(BUCKET, BINARY, AWKWARD)


def cos_list(proxy, key):
    cos = cos_sdk(key, Scheme="http", IP="127.0.0.1", Port=proxy.port)
    cos.list_objects(BUCKET, Prefix=AWKWARD)


every_sdk = pytest.mark.parametrize(
    "call",
    [
        pytest.param(python_call(TC3, "POST"), id="python_tc3_post"),
        pytest.param(python_call(TC3, "GET"), id="python_tc3_get"),
        pytest.param(python_call("HmacSHA1", "GET"), id="python_sha1_get"),
        pytest.param(python_call("HmacSHA256", "POST"), id="python_sha256_post"),
        python_multipart,
        python_unsigned_payload,
        cmq,
        cos_put,
        cos_list,
    ],
)


@every_sdk
def test_the_right_pair_gets_the_clients_credential(proxy, upstream, call):
    call(proxy, keys.BILLING)
    assert upstream.only_call().key == keys.OTHER


@every_sdk
def test_a_wrong_pair_is_refused(proxy, upstream, call):
    errors = (TencentCloudSDKException, CMQServerException, CosServiceError)
    with pytest.raises(errors, match="tcsign: ") as raised:
        call(proxy, keys.BILLING_MISTYPED)
    raised.match(f"{REFUSED}|4100")
    assert upstream.received == []


@pytest.mark.parametrize("call", [cmq, python_multipart, cos_put])
def test_a_placeholder_is_anonymous(proxy, upstream, call):
    call(proxy, keys.PLACEHOLDER)
    assert upstream.only_call().key == keys.REAL


@pytest.mark.parametrize("sign", [TC3, "HmacSHA256"])
def test_node_sdk(serve, upstream, sign):
    proxy = serve({"upstream": "https://cvm.tencentcloudapi.com"}, clients=["billing"])
    call = {"endpoint": proxy.address, "signMethod": sign, "params": {"Name": AWKWARD}}

    assert node_sdk(proxy, keys.BILLING_MISTYPED, **call)["code"] == REFUSED
    assert upstream.received == []
    assert node_sdk(proxy, keys.BILLING, **call) == {"RequestId": REQUEST_ID}


def test_node_sdk_with_the_host_in_the_endpoints_path(proxy, upstream):
    assert node_sdk(proxy, keys.BILLING) == {"RequestId": REQUEST_ID}
    assert upstream.only_call().key == keys.OTHER


def test_tccli(proxy, upstream):
    describe = ("cvm", "DescribeInstances")
    assert REFUSED in tccli(proxy, *describe, key=keys.BILLING_MISTYPED).stderr
    assert reply(tccli(proxy, *describe, key=keys.BILLING))["RequestId"] == REQUEST_ID
    assert upstream.only_call().key == keys.OTHER


def test_legacy_sdk_under_run_as_a_client(keyring, upstream):
    command = legacy_command({"name": AWKWARD, "zone_id": 1})
    assert reply(run(keyring(*ROUTES), *command, client="billing"))["code"] == 0
    assert upstream.only_call().key == keys.OTHER


def test_a_presigned_url_holds_for_its_object_and_time_only(proxy, upstream):
    upstream.bucket.objects |= {"photo": BINARY, "diary": b"private"}
    cos = cos_sdk_via(proxy, keys.BILLING)
    url = cos.get_presigned_url(BUCKET, "photo", "GET")
    expired = cos.get_presigned_url(BUCKET, "photo", "GET", Expired=-30)
    via = {"proxies": {"http": proxy.url}, "timeout": TIMEOUT}

    for refused in (url.replace("/photo?", "/diary?"), expired):
        error = requests.get(refused, **via).headers.get("X-Tcsign-Error")
        assert error == "unauthenticated"
    assert requests.get(url, **via).content == BINARY
    assert upstream.only_call().key == keys.OTHER
