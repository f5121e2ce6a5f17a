"""What is sent, and to which peers."""

from dataclasses import dataclass

from .. import calls
from ..wire import Request

TCSIGN, NGINX, LUA, HAPROXY = PEERS = "tcsign", "nginx", "nginx-lua", "haproxy"
WITHOUT_LUA = TCSIGN, NGINX, HAPROXY


@dataclass(frozen=True)
class Scenario:
    name: str
    title: str
    request: Request
    peers: tuple[str, ...] = PEERS
    connections: int = 64
    logged: bool = False
    routes: int = 1
    has_condition: bool = False

    @property
    def streams(self) -> bool:
        return self.request.host == calls.COS_HOST


_PARAMETERS = {
    "Action": calls.READ,
    "Region": "gz",
    "instanceIds.0": "ins-09dx96dg",
    "offset": "0",
    "limit": "20",
}
_GET = calls.v1_get(_PARAMETERS)
_GET_AND_CLOSE = _GET.with_header("connection", "close")
_TC3_1K = calls.tc3_post(calls.READ, calls.padded_json(1_000))
_FIELDS = calls.stop_with_fields()
_TC3_1M = calls.tc3_post(calls.READ, calls.padded_json(1_000_000))

# Each round runs these in order, so two that are compared stand next to each other.
_ALL = (
    Scenario("v1-routes", "v1 GET, 100 routes", _GET, (TCSIGN,), routes=100),
    Scenario("v1-get", "v1 GET", _GET),
    Scenario("v1-log", "v1 GET, logged", _GET, (TCSIGN, NGINX), logged=True),
    Scenario("v1-c1", "v1 GET, 1 connection", _GET, WITHOUT_LUA, connections=1),
    Scenario(
        "v1-c1000", "v1 GET, 1,000 connections", _GET, WITHOUT_LUA, connections=1000
    ),
    Scenario("v1-close", "v1 GET, new connections", _GET_AND_CLOSE, WITHOUT_LUA),
    Scenario("v1-post", "v1 POST", calls.v1_post(_PARAMETERS)),
    Scenario("tc3-1k", "TC3 POST 1 KB", _TC3_1K, WITHOUT_LUA),
    Scenario("tc3-log", "TC3 POST 1 KB, logged", _TC3_1K, (TCSIGN, NGINX), logged=True),
    Scenario("tc3-fields", "TC3 POST 1 KB, 27 values", _FIELDS, (TCSIGN,)),
    Scenario(
        "tc3-rule",
        "TC3 POST 1 KB, 27 values, a condition",
        _FIELDS,
        (TCSIGN,),
        has_condition=True,
    ),
    Scenario("tc3-1m", "TC3 POST 1 MB", _TC3_1M, WITHOUT_LUA, connections=8),
    Scenario("cos-get", "COS download", calls.cos("GET", "blocks"), WITHOUT_LUA),
    Scenario("cos-put", "COS upload", calls.cos("PUT", "blocks"), WITHOUT_LUA),
    Scenario("s3-put", "aws-chunked upload", calls.s3_chunked_put("blocks"), (TCSIGN,)),
)
SCENARIOS = {scenario.name: scenario for scenario in _ALL}
