"""The COS SDK's ci_* methods and the CLS SDK, unpatched under `tcsign run`."""

import json
import sys

import lz4.block
import pytest
import snappy
from qcloud_cos import CosServiceError

from harness import apis, keys, verify
from harness import upstream as upstreams
from harness.bucket import xml_reply
from harness.clients import BUCKET, cos_sdk_via
from harness.message import Rejected, Reply
from harness.process import PROGRAMS, execute, output, run

CLS = "ap-guangzhou.cls.tencentcs.com"
CLS_ROUTE = {"host": "*.cls.tencentcs.com"}
CLS_ID = {"X-Cls-Requestid": apis.REQUEST_ID}

either_key = pytest.mark.parametrize(
    ("credential", "key"), [("real", keys.REAL), ("temporary", keys.TEMPORARY)]
)


class Services(upstreams.Upstream):
    def answer(self, request):
        is_cls = request.host == CLS
        try:
            key = verify.cls(request) if is_cls else verify.cos(request)
        except Rejected as error:
            self.rejections.append(f"{request.target}: {error}")
            body = {"errorcode": "Unauthorized", "errormessage": error.message}
            refusal = Reply(json.dumps(body).encode(), CLS_ID, 401)
            return refusal if is_cls else apis.failure(request, error)
        self.calls.append(apis.Call("cos", request, key, request.method))
        if not is_cls:
            return xml_reply("Response", {"RequestId": apis.REQUEST_ID})
        pulled = {"Response": {"NextOffset": 7, "Message": None}}
        return Reply(snappy.compress(json.dumps(pulled).encode()), CLS_ID)


@pytest.fixture
def upstream(home):
    with upstreams.start(home, Services) as upstream:
        yield upstream


@pytest.fixture(autouse=True)
def cls_sdk_on_path(home, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(verify.CLS_SDK))


def cls_sdk(keyring, endpoint=CLS):
    command = (sys.executable, PROGRAMS / "cls_sdk.py", endpoint)
    return output(run(keyring, *command)).splitlines()


@either_key
def test_every_ci_method(keyring, upstream, credential, key):
    command = (sys.executable, PROGRAMS / "ci_methods.py")
    report = json.loads(output(run(keyring(credential=credential), *command)))
    assert len(report) > 100
    assert {name: got for name, got in report.items() if got != [200]} == {}
    assert len(upstream.calls) == len(report)
    assert {call.key for call in upstream.calls} == {key}
    services = {call.request.host.split(".")[-4] for call in upstream.calls}
    assert services == {"ci", "pic", "cos"}


def test_ci_takes_a_local_key_pair_and_its_sdk_reads_refusals(serve, upstream):
    proxy = serve(clients=[keys.BILLING.id], allow=["ci:GET.*"])
    cos = cos_sdk_via(proxy, keys.BILLING)
    cos.ci_get_media_jobs(BUCKET, "j1")
    assert upstream.only_call().key == keys.REAL

    with pytest.raises(CosServiceError) as refused:
        cos.ci_create_media_jobs(BUCKET, {"Tag": "Transcode"})
    assert refused.value.get_error_code() == "UnauthorizedOperation"
    assert "ci:POST.jobs" in refused.value.get_error_msg()
    with pytest.raises(CosServiceError, match="is wrong"):
        cos_sdk_via(proxy, keys.BILLING_MISTYPED).ci_get_media_jobs(BUCKET, "j1")


@either_key
@pytest.mark.parametrize("endpoint", [CLS, f"https://{CLS}"])
def test_cls_pulls_and_uploads(keyring, upstream, credential, key, endpoint):
    printed = cls_sdk(keyring(CLS_ROUTE, credential=credential), endpoint)
    assert printed == ["7", apis.REQUEST_ID]
    assert [call.key for call in upstream.calls] == [key, key]
    body = lz4.block.decompress(upstream.calls[1].request.body, uncompressed_size=999)
    assert "你好".encode() in body


def test_cls_reads_our_refusal(keyring):
    pulled, refusal = cls_sdk(keyring(CLS_ROUTE, read_only=True))
    assert pulled == "7"
    assert refusal.startswith("UnauthorizedOperation tcsign-")
    assert "cls:UploadLog" in refusal


def test_cls_upstream_refuses_a_wrong_key(keyring, upstream):
    [refusal] = cls_sdk(keyring(CLS_ROUTE, credential="wrong"))
    assert refusal.startswith(f"Unauthorized {apis.REQUEST_ID}")
    assert upstream.calls == []


@pytest.mark.parametrize(
    ("key", "start"),
    [(keys.BILLING, "7"), (keys.BILLING_MISTYPED, "AuthFailure.SignatureFailure")],
)
def test_cls_takes_a_local_key_pair(serve, key, start):
    proxy = serve(CLS_ROUTE, clients=[keys.BILLING.id])
    result = execute(
        *(sys.executable, PROGRAMS / "cls_sdk.py", CLS),
        http_proxy=proxy.url,
        https_proxy=proxy.url,
        TENCENTCLOUD_SECRET_ID=key.id,
        TENCENTCLOUD_SECRET_KEY=key.secret,
    )
    assert output(result).startswith(start)
