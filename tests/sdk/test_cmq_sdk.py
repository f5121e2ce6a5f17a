"""qcloud-cmq-sdk-py3 takes a host and port but no path, so one route takes all."""

import pytest
from cmq.cmq_exception import CMQServerException

from harness import keys
from harness.clients import AWKWARD, cmq_send
from harness.keyring import CMQ_ROUTE


@pytest.mark.parametrize("method", ["POST", "GET"])
@pytest.mark.parametrize("digest", ["sha1", "sha256"])
def test_send_message(serve, upstream, method, digest):
    sent = cmq_send(serve(CMQ_ROUTE).url, AWKWARD, method=method, digest=digest)

    assert sent == "message-1"
    call = upstream.only_call()
    assert (call.key, call.action) == (keys.REAL, "SendMessage")
    assert call.request.host == "cmq-queue-gz.api.qcloud.com"
    assert call.request.method == method
    assert call.params["msgBody"] == AWKWARD
    assert call.params["SignatureMethod"] == f"Hmac{digest.upper()}"


def test_a_message_that_starts_with_an_at_sign_is_signed(serve, upstream):
    cmq_send(serve(CMQ_ROUTE).url, "@everyone")
    assert upstream.only_call().params["msgBody"] == "@everyone"


def test_a_temporary_key_adds_its_token(serve, upstream):
    cmq_send(serve(CMQ_ROUTE, credential="temporary").url)
    assert upstream.only_call().key == keys.TEMPORARY


def test_a_wrong_key_fails_at_the_upstream(serve, upstream):
    with pytest.raises(CMQServerException) as raised:
        cmq_send(serve(CMQ_ROUTE, credential="wrong").url)
    assert raised.value.code == 4100
    assert upstream.rejections == ["AuthFailure.SignatureFailure"]
