"""Verifies v1, TC3, COS and S3 signatures, with no code in common with the signers."""

import base64
import hashlib
import hmac
import time
from collections.abc import Mapping
from datetime import datetime
from urllib.parse import parse_qsl, quote, unquote

from .command import Failure
from .wire import Request

CLOCK_TOLERANCE = 300
MOST_PARAMETERS = 200_000  # so that a flood that gets through fails a run quickly

Keys = Mapping[str, str]
"""SecretKeys by their SecretId."""


def verify(request: Request, keys: Keys) -> str:
    """Returns the SecretId that signed `request`, or raises `Failure`."""
    authorization = request.headers.get("authorization", "")
    try:
        if authorization.startswith("TC3-HMAC-SHA256 "):
            return _verify_tc3(request, keys)
        if authorization.startswith("q-sign-algorithm=sha1&"):
            return _verify_cos(request, keys)
        if authorization.startswith("AWS4-HMAC-SHA256 "):
            return _verify_s3(request, keys)
        return _verify_v1(request, keys)
    except (KeyError, ValueError) as error:
        call = f"{request.method} {request.target[:300]} {authorization}"
        raise Failure(f"wrong signature ({error!r}): {call}") from error


def parameters(request: Request) -> dict[str, str]:
    """The parameters of a v1 call, with one character for each byte."""
    text = request.query if request.method == "GET" else request.body.decode("latin-1")
    pairs = parse_qsl(
        text, keep_blank_values=True, encoding="latin-1", max_num_fields=MOST_PARAMETERS
    )
    found = dict(pairs)
    _require(len(found) == len(pairs), "a parameter is repeated")
    return found


def _verify_v1(request: Request, keys: Keys) -> str:
    fields = parameters(request)
    given = fields.pop("Signature")
    pairs = sorted((name.replace("_", "."), value) for name, value in fields.items())
    joined = "&".join(f"{name}={value}" for name, value in pairs)
    text = f"{request.method}{request.host}{request.path}?{joined}"
    digest = "sha256" if fields.get("SignatureMethod") == "HmacSHA256" else "sha1"
    expected = _hmac(keys[fields["SecretId"]].encode(), text, digest)

    _require(int(fields["Nonce"]) > 0, "the Nonce is not positive")
    _require_recent(int(fields["Timestamp"]))
    _require(given == base64.b64encode(expected).decode(), "it does not match")
    return fields["SecretId"]


def _verify_tc3(request: Request, keys: Keys) -> str:
    algorithm, _, rest = request.headers["authorization"].partition(" ")
    fields = dict(field.strip().split("=") for field in rest.split(","))
    secret_id, _, given_scope = fields["Credential"].partition("/")
    signed = fields["SignedHeaders"].split(";")
    timestamp = int(request.headers["x-tc-timestamp"])
    date = time.strftime("%Y-%m-%d", time.gmtime(timestamp))
    scope = date, request.host.partition(".")[0], "tc3_request"

    canonical = (
        request.method,
        "/",
        request.query,
        "".join(f"{name}:{request.headers[name].lower()}\n" for name in signed),
        fields["SignedHeaders"],
        hashlib.sha256(request.body).hexdigest(),
    )
    hashed = hashlib.sha256("\n".join(canonical).encode()).hexdigest()
    key = f"TC3{keys[secret_id]}".encode()
    for part in scope:
        key = _hmac(key, part, "sha256")
    expected = _hmac(
        key, f"{algorithm}\n{timestamp}\n{given_scope}\n{hashed}", "sha256"
    )

    _require(given_scope == "/".join(scope), "the scope is wrong")
    _require({"content-type", "host"} <= set(signed), "too few headers are signed")
    _require_recent(timestamp)
    _require(fields["Signature"] == expected.hex(), "it does not match")
    return secret_id


def _verify_cos(request: Request, keys: Keys) -> str:
    authorization = request.headers["authorization"]
    fields = dict(field.split("=") for field in authorization.split("&"))
    query = parse_qsl(request.query, keep_blank_values=True)
    start, end = map(int, fields["q-sign-time"].split(";"))

    def canonical(names: str, values: Mapping[str, str]) -> str:
        listed = sorted(filter(None, names.split(";")))
        return "&".join(f"{name}={quote(values[name], safe='')}" for name in listed)

    http = (
        f"{request.method.lower()}\n{unquote(request.path)}\n"
        f"{canonical(fields['q-url-param-list'], {n.lower(): v for n, v in query})}\n"
        f"{canonical(fields['q-header-list'], request.headers)}\n"
    )
    hashed = hashlib.sha1(http.encode()).hexdigest()
    key = _hmac(keys[fields["q-ak"]].encode(), fields["q-key-time"], "sha1").hex()
    expected = _hmac(key.encode(), f"sha1\n{start};{end}\n{hashed}\n", "sha1")

    _require("host" in fields["q-header-list"].split(";"), "the host is not signed")
    _require(start <= time.time() <= end, "it is not valid now")
    _require(fields["q-signature"] == expected.hex(), "it does not match")
    return fields["q-ak"]


def _verify_s3(request: Request, keys: Keys) -> str:
    algorithm, _, rest = request.headers["authorization"].partition(" ")
    fields = dict(field.strip().split("=") for field in rest.split(","))
    secret_id, _, scope = fields["Credential"].partition("/")
    signed = fields["SignedHeaders"].split(";")
    stamp = request.headers["x-amz-date"]

    canonical = (
        request.method,
        request.path,
        request.query,
        "".join(f"{name}:{request.headers[name]}\n" for name in signed),
        fields["SignedHeaders"],
        request.headers["x-amz-content-sha256"],
    )
    hashed = hashlib.sha256("\n".join(canonical).encode()).hexdigest()
    key = f"AWS4{keys[secret_id]}".encode()
    for part in scope.split("/"):
        key = _hmac(key, part, "sha256")
    expected = _hmac(key, f"{algorithm}\n{stamp}\n{scope}\n{hashed}", "sha256")

    _require("host" in signed, "the host is not signed")
    _require_recent(int(datetime.fromisoformat(stamp).timestamp()))
    _require(fields["Signature"] == expected.hex(), "it does not match")
    return secret_id


def _hmac(key: bytes, text: str, digest: str) -> bytes:
    return hmac.digest(key, text.encode("latin-1"), digest)


def _require_recent(timestamp: int) -> None:
    _require(abs(time.time() - timestamp) <= CLOCK_TOLERANCE, "it is stale")


def _require(condition: bool, otherwise: str) -> None:
    if not condition:
        raise ValueError(otherwise)
