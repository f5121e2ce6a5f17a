"""Checks signatures by making them again with the signing code of Tencent's SDKs.

Nothing here computes a hash, so a misreading of the specification cannot be shared
with the proxy. Each function returns the key that signed, or raises `Rejected`.
"""

import importlib.util
import os
import re
import time
from datetime import UTC, datetime
from importlib.machinery import ModuleSpec
from pathlib import Path
from types import ModuleType, SimpleNamespace

from qcloud_cos import CosConfig, cos_auth
from QcloudApi.common.sign import Sign as LegacySign
from tencentcloud.common.common_client import CommonClient
from tencentcloud.common.http.request import RequestInternal
from tencentcloud.common.profile.client_profile import ClientProfile
from tencentcloud.common.profile.http_profile import HttpProfile
from tencentcloud.common.sign import Sign

from .keys import ACCOUNTS, Key
from .message import Rejected, Request, decode

WINDOW_SECONDS = 300
# It cannot share a Python path with the main SDK.
CLS_SDK = Path(os.environ["CLS_SDK"])
CLS_AUTH = importlib.util.spec_from_file_location(
    "auth", CLS_SDK / "tencentcloud/log/auth.py"
)

TC3_AUTHORIZATION = re.compile(
    r"TC3-HMAC-SHA256 Credential=([^/]+)/([^/]+)/([^/]+)/tc3_request, "
    r"SignedHeaders=content-type;host, Signature=([0-9a-f]{64})"
)


def api2(request: Request) -> Key:
    key, params, signature = _read_v1(request)
    # The legacy SDK takes a POST value that starts with `@` for a file and leaves it
    # unsigned. The server does not, and the SDK makes that exception for "POST" only.
    expected = LegacySign(key.id, key.secret).make(
        request.host,
        request.path,
        params,
        request.method.lower(),
        params.get("SignatureMethod", "HmacSHA1"),
    )
    _compare(signature, expected)
    return key


def api3_v1(request: Request) -> Key:
    key, params, signature = _read_v1(request)
    text = _sdk_client(request)._format_sign_string(params)
    method = params.get("SignatureMethod", "HmacSHA1")
    _compare(signature, Sign.sign(key.secret, text, method))
    return key


def tc3(request: Request) -> Key:
    found = TC3_AUTHORIZATION.fullmatch(request.headers["Authorization"])
    if not found:
        raise Rejected("AuthFailure.InvalidAuthorization", "not as the SDK writes it")
    secret_id, date, service, signature = found.groups()
    key = _account(secret_id, request.headers["X-TC-Token"])
    signed_at = _fresh(request.headers["X-TC-Timestamp"])
    today = datetime.fromtimestamp(signed_at, UTC).date().isoformat()
    if (date, service) != (today, request.host.split(".")[0]):
        raise Rejected("AuthFailure.SignatureFailure", "wrong credential scope")

    data = request.query if request.method == "GET" else request.body
    sent = RequestInternal("", request.method, request.path, request.headers, data)
    sign = _sdk_client(request)._get_tc3_signature
    _compare(signature, sign(None, sent, date, service, key.secret))
    return key


def cos(request: Request) -> Key:
    authorization = request.headers["Authorization"]
    service = "ci" if "ci" in request.host.split(".") else "cos"
    key, fields, start, end = _read_cos(request, f"x-{service}-security-token")

    # The signer picks its headers, but the host and COS's own must be among them.
    listed = {"host", *fields["q-header-list"].split(";")}
    headers = {
        name: value
        for name, value in request.headers.items()
        if name.lower() in listed or name.lower().startswith(("x-cos-", "x-ci-"))
    }
    # The SDK starts a signature's life 60 s before the time on its clock.
    now = start + 60
    config = CosConfig(Region="unused", SecretId=key.id, SecretKey=key.secret)
    sign = _module_at(cos_auth.__spec__, now).CosS3Auth(
        config, request.cos_path, decode(request.query), expire=end - now
    )
    signed = sign(SimpleNamespace(method=request.method, headers=headers))
    _compare(authorization, signed.headers["Authorization"])
    return key


def cls(request: Request) -> Key:
    key, _, start, end = _read_cos(request, "X-Cls-Token")
    now = start + 60
    expected = _module_at(CLS_AUTH, now).signature(
        key.id,
        key.secret,
        request.method,
        request.path,
        decode(request.query),
        dict(request.headers.items()),
        expire=end - now,
    )
    _compare(request.headers["Authorization"], expected)
    return key


def speech(host: str, target: str) -> Key:
    """No registry has this SDK, so the text is built as tests/vectors shows it."""
    path, _, query = target.partition("?")
    params = decode(query)
    lower = {name.lower(): value for name, value in params.items()}
    key = _account(lower["secretid"], lower.get("token"))
    _fresh(lower["timestamp"])
    signed = sorted(pair for pair in params.items() if pair[0].lower() != "signature")
    prefix = "GET" if path.startswith("/stream_ws") else ""
    text = f"{prefix}{host}{path}?" + "&".join(map("=".join, signed))
    _compare(lower["signature"], Sign.sign(key.secret, text, "HmacSHA1"))
    return key


def _read_cos(
    request: Request, token_header: str
) -> tuple[Key, dict[str, str], int, int]:
    """The key, the header's fields, and the first and last second of its life."""
    pairs = request.headers["Authorization"].split("&")
    fields = dict(pair.split("=", 1) for pair in pairs)
    key = _account(fields["q-ak"], request.headers[token_header])
    start, end = map(int, fields["q-sign-time"].split(";"))
    if not start <= time.time() <= end:
        raise Rejected("AuthFailure.SignatureExpire", "Request has expired")
    return key, fields, start, end


def _module_at(spec: ModuleSpec, now: int) -> ModuleType:
    """A private copy of a signer with a stopped clock. Clients keep theirs."""
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    module.time = SimpleNamespace(time=lambda: now)
    return module


def _sdk_client(request: Request) -> CommonClient:
    http = HttpProfile(endpoint=request.host, reqMethod=request.method)
    return CommonClient("", "", None, "", ClientProfile(httpProfile=http))


def _read_v1(request: Request) -> tuple[Key, dict[str, str], str]:
    params = request.form()
    for name in ("Action", "SecretId", "Timestamp", "Nonce", "Signature"):
        if name not in params:
            raise Rejected("MissingParameter", f"no {name}")
    key = _account(params["SecretId"], params.get("Token"))
    _fresh(params["Timestamp"])
    signature = params.pop("Signature")
    return key, params, signature


def _account(secret_id: str, token: str | None) -> Key:
    if secret_id not in ACCOUNTS:
        raise Rejected("AuthFailure.SecretIdNotFound", f"no key {secret_id}")
    if token != ACCOUNTS[secret_id].token:
        raise Rejected("AuthFailure.TokenFailure", "wrong session token")
    return ACCOUNTS[secret_id]


def _fresh(timestamp: str) -> int:
    if abs(int(timestamp) - time.time()) > WINDOW_SECONDS:
        raise Rejected("AuthFailure.SignatureExpire", "stale timestamp")
    return int(timestamp)


def _compare(received: str, expected: str) -> None:
    if received != expected:
        raise Rejected("AuthFailure.SignatureFailure", "the signature does not match")
