"""Unsigned calls in each of Tencent's wire formats, as a caller sends them."""

import json
from collections.abc import Mapping
from urllib.parse import urlencode

from .wire import Request

V2_HOST = "cvm.api.qcloud.com"
V3_HOST = "cvm.tencentcloudapi.com"
COS_HOST = "bench-1250000000.cos.ap-guangzhou.myqcloud.com"
HOSTS = V2_HOST, V3_HOST, COS_HOST

READ = "DescribeInstances"
WRITE = "RunInstances"
# A keyring with conditions allows this only for ids that start with `ins-`.
STOP = "StopInstances"


def v1_get(parameters: Mapping[str, str]) -> Request:
    return Request("GET", f"/v2/index.php?{urlencode(parameters)}", {"host": V2_HOST})


def v1_post(parameters: Mapping[str, str]) -> Request:
    return form(urlencode(parameters).encode())


def form(body: bytes) -> Request:
    headers = {"host": V2_HOST, "content-type": "application/x-www-form-urlencoded"}
    return Request("POST", "/v2/index.php", headers, body)


def tc3_post(action: str, body: bytes) -> Request:
    headers = {
        "host": V3_HOST,
        "content-type": "application/json",
        "x-tc-action": action,
        "x-tc-version": "2017-03-12",
        "x-tc-region": "ap-guangzhou",
    }
    return Request("POST", "/", headers, body)


def cos(method: str, key: str, body: bytes = b"") -> Request:
    return Request(method, f"/{key}", {"host": COS_HOST}, body)


def s3_chunked_put(key: str) -> Request:
    """The head of an upload as boto3 sends it over HTTPS, less its lengths."""
    headers = {
        "host": COS_HOST,
        "content-encoding": "aws-chunked",
        "x-amz-content-sha256": "STREAMING-UNSIGNED-PAYLOAD-TRAILER",
        "x-amz-trailer": "x-amz-checksum-crc32",
    }
    return Request("PUT", f"/{key}", headers)


def padded_json(size: int, **fields: object) -> bytes:
    """A JSON object of exactly `size` bytes."""
    padding = size - len(json.dumps({**fields, "Data": ""}))
    return json.dumps({**fields, "Data": "x" * padding}).encode()


def instance_ids(count: int) -> list[str]:
    return [f"ins-{index:08x}" for index in range(count)]


def stop_with_fields() -> Request:
    """1,000 bytes of JSON that hold 27 values, in lists and objects."""
    tags = [{"Key": f"team-{index}", "Value": "payments"} for index in range(6)]
    body = padded_json(
        1_000,
        InstanceIds=instance_ids(10),
        StopType="SOFT_FIRST",
        ForceStop=0,
        Placement={"Zone": "ap-guangzhou-6", "ProjectId": 0},
        Tags=tags,
    )
    return tc3_post(STOP, body)
