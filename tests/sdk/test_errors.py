"""An error that the proxy makes reaches each SDK as the SDK's own kind of error."""

import socket
from typing import NamedTuple

import pytest
from cmq.cmq_exception import CMQServerException
from qcloud_cos import CosServiceError
from tencentcloud.common.exception import TencentCloudSDKException

from harness.clients import (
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
from harness.keyring import CMQ_ROUTE
from harness.process import run

PADDING = "x" * 2048


class Fault(NamedTuple):
    """Keyring settings that make the proxy fail a call, and the error to expect."""

    settings: dict
    status: int
    api2_code: int
    code: str


@pytest.fixture(params=["forbidden", "unauthenticated", "too-large", "upstream"])
def fault(request, upstream):
    # A port that is bound but not listening refuses every connection.
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        dead_end = {"connect_to": f"127.0.0.1:{closed.getsockname()[1]}"}
        yield {
            "forbidden": Fault({"deny": ["*"]}, 403, 4300, "UnauthorizedOperation"),
            "unauthenticated": Fault(
                {"clients": ["billing"]}, 401, 4100, "AuthFailure.SignatureFailure"
            ),
            "too-large": Fault(
                {"limits": {"body": "1KiB"}}, 413, 4000, "RequestSizeLimitExceeded"
            ),
            "upstream": Fault(dead_end, 502, 6000, "InternalError"),
        }[request.param]
    assert upstream.received == []


@pytest.mark.parametrize("sign", [TC3, "HmacSHA256"])
def test_python_sdk(serve, fault, sign):
    client = python_sdk(sign=sign, protocol="http", proxy=serve(**fault.settings).url)
    with pytest.raises(TencentCloudSDKException) as raised:
        client.call_json("DescribeInstances", {"Name": PADDING})
    assert raised.value.code == fault.code
    assert raised.value.message.startswith("tcsign: ")


def test_python_sdk_without_a_route(proxy):
    client = python_sdk(protocol="http", proxy=proxy.url, rootDomain="unrouted.invalid")
    with pytest.raises(TencentCloudSDKException) as raised:
        client.call_json("DescribeInstances", {})
    assert raised.value.code == "UnsupportedOperation"
    assert raised.value.message.startswith("tcsign: ")


def test_node_sdk(serve, fault):
    error = node_sdk(serve(**fault.settings), params={"Name": PADDING})
    assert error["exception"] == "TencentCloudSDKHttpException"
    assert error["code"] == fault.code
    assert error["message"].startswith("tcsign: ")


def test_cmq_sdk(serve, fault):
    with pytest.raises(CMQServerException) as raised:
        cmq_send(serve(CMQ_ROUTE, **fault.settings).url, PADDING)
    assert raised.value.code == fault.api2_code
    assert raised.value.message.startswith("tcsign: ")


def test_legacy_sdk(keyring, fault):
    # This SDK raises nothing for an API error: it returns the reply.
    command = legacy_command({"name": PADDING}, method="POST")
    error = reply(run(keyring(**fault.settings), *command))
    assert error["code"] == fault.api2_code
    assert error["message"].startswith("tcsign: ")


@pytest.mark.parametrize("fault", ["forbidden"], indirect=True)
def test_tccli(serve, fault):
    result = tccli(serve(**fault.settings), "cvm", "DescribeInstances")
    assert result.returncode == 255
    assert f"code:{fault.code} message:tcsign: " in result.stderr


@pytest.mark.parametrize(
    "fault", ["forbidden", "unauthenticated", "upstream"], indirect=True
)
def test_cos_sdk(serve, fault):
    port = serve(**fault.settings).port
    with pytest.raises(CosServiceError) as raised:
        cos_sdk(Scheme="http", IP="127.0.0.1", Port=port).get_object(BUCKET, "a<b>&c")
    assert raised.value.get_status_code() == fault.status
    assert raised.value.get_error_code() == fault.code
    assert raised.value.get_error_msg().startswith("tcsign: ")


def test_cos_sdk_without_a_route(proxy):
    with pytest.raises(CosServiceError) as raised:
        cos_sdk_via(proxy, Domain="unrouted.invalid").get_object(BUCKET, "photo")
    assert raised.value.get_status_code() == 404
    assert raised.value.get_error_code() == "UnsupportedOperation"
    assert raised.value.get_error_msg().startswith("tcsign: ")
