"""Each way of calling Tencent: how it is recognised, verified, read and answered."""

import json
from dataclasses import dataclass, field
from typing import Any

from . import verify
from .bucket import xml_reply
from .keys import Key
from .message import Rejected, Reply, Request, decode

REQUEST_ID = "upstream-request-id"

# The API 2.0 and COS codes for each API 3.0 code.
CODES = {
    "AuthFailure.SignatureFailure": (4100, "SignatureDoesNotMatch"),
    "AuthFailure.SecretIdNotFound": (4104, "InvalidAccessKeyId"),
    "AuthFailure.TokenFailure": (4105, "InvalidToken"),
    "AuthFailure.SignatureExpire": (4500, "AccessDenied"),
}
BAD_PARAMETER = (4000, "InvalidArgument")


@dataclass
class Call:
    """A request that passed verification, and what it asked for."""

    scheme: str
    request: Request
    key: Key | None
    action: str
    params: dict[str, Any] = field(default_factory=dict)
    version: str | None = None
    region: str | None = None


def scheme_of(request: Request) -> str:
    authorization = request.headers.get("Authorization", "")
    if authorization.startswith("q-sign-algorithm="):
        return "cos"
    if authorization.startswith("TC3-"):
        return "tc3"
    if authorization == "SKIP":
        return "skip"
    return "api2" if request.path == "/v2/index.php" else "api3-v1"


def read(request: Request) -> Call:
    scheme = scheme_of(request)
    if scheme == "cos":
        key = verify.cos(request)
        return Call(scheme, request, key, request.method, decode(request.query))
    if scheme in ("tc3", "skip"):
        key = verify.tc3(request) if scheme == "tc3" else None
        params = _tc3_params(request)
        action, version, region = (
            request.headers[f"X-TC-{name}"] for name in ("Action", "Version", "Region")
        )
    else:
        key = verify.api2(request) if scheme == "api2" else verify.api3_v1(request)
        params = request.form()
        action, version, region = map(params.get, ("Action", "Version", "Region"))
    if scheme != "api2" and (request.path != "/" or not action or not version):
        raise Rejected("MissingParameter", "API 3.0 takes Action and Version, at /")
    return Call(scheme, request, key, action, params, version, region)


def success(call: Call, result: dict[str, Any]) -> Reply:
    """One reply for all actions, with the fields that the tested clients look for."""
    if call.scheme == "api2":
        return _json(
            {"code": 0, "message": "", "requestId": REQUEST_ID, "msgId": "message-1"}
        )
    return _json({"Response": {**result, "RequestId": REQUEST_ID}})


def failure(request: Request, error: Rejected) -> Reply:
    api2_code, cos_code = CODES.get(error.code, BAD_PARAMETER)
    match scheme_of(request):
        case "api2":
            description = error.code.split(".")[0]
            return _json(
                {"code": api2_code, "message": error.message, "codeDesc": description}
            )
        case "cos":
            fields = {
                "Code": cos_code,
                "Message": error.message,
                "Resource": request.host + request.path,
                "RequestId": REQUEST_ID,
            }
            return xml_reply("Error", fields, status=403)
        case _:
            fields = {"Code": error.code, "Message": error.message}
            return _json({"Response": {"Error": fields, "RequestId": REQUEST_ID}})


def _tc3_params(request: Request) -> dict[str, Any]:
    if request.method == "GET":
        return decode(request.query)
    match request.headers.get_content_type():
        case "application/json":
            return json.loads(request.body)
        case "multipart/form-data":
            return {name: content for name, content, _ in request.parts()}
        case "application/octet-stream":
            return {}
        case other:
            raise Rejected("InvalidParameter", f"TC3 does not take a POST of {other}")


def _json(value: dict[str, Any]) -> Reply:
    return Reply(json.dumps(value).encode(), {"Content-Type": "application/json"})
