"""A seeded mix of calls, as tools and SDKs send them.

It shares no request with the benchmark, so that the binary is not tuned to that alone.
"""

import json
from collections.abc import Callable
from dataclasses import dataclass, replace
from random import Random

from .. import calls
from ..wire import ANSWERED, Request

READS = "DescribeZones", "DescribeImages", "DescribeKeyPairs", "DescribeHosts"
WORDS = "web-01", "ap-shanghai-2", "生产环境", "a b&c=d", "10.0.0.0/8", "img-pmqg1cw7"
USUAL_HEADERS = {
    "user-agent": "python-requests/2.32.3",
    "accept": "*/*",
    "accept-encoding": "gzip, deflate",
    "x-tc-requestclient": "SDK_PYTHON_3.0.1200",
    "x-tc-language": "zh-CN",
}
PLACEHOLDER = (
    "TC3-HMAC-SHA256 Credential=AKIDplaceholder/2024-01-01/cvm/tc3_request,"
    f" SignedHeaders=content-type;host, Signature={'0' * 64}"
)


@dataclass(frozen=True)
class Call:
    request: Request
    outcome: str = ANSWERED


def draw(random: Random) -> Call:
    (make,) = random.choices(list(SHARES), list(SHARES.values()))
    call = make(random)
    names = list(USUAL_HEADERS)[: random.randint(0, len(USUAL_HEADERS))]
    headers = call.request.headers | {name: USUAL_HEADERS[name] for name in names}
    return replace(call, request=replace(call.request, headers=headers))


def _parameters(random: Random) -> dict[str, str]:
    parameters = {"Action": random.choice(READS), "Region": "sh"}
    for index in range(random.choice((0, 1, 2, 4, 12))):
        parameters[f"Filters.{index}.Values.0"] = random.choice(WORDS)
    if random.random() < 0.5:
        parameters |= {"zoneId": "100003", "searchWord": "db", "project_id": "0"}
    if random.random() < 0.25:  # as an SDK signs with a placeholder key
        parameters |= {"SecretId": "AKIDplaceholder", "Signature": "c2ln="}
        parameters |= {"Timestamp": "1704067200", "Nonce": "11886"}
        parameters |= {"SignatureMethod": "HmacSHA256"}
    return parameters


def _v1_get(random: Random) -> Call:
    return Call(calls.v1_get(_parameters(random)))


def _v1_post(random: Random) -> Call:
    return Call(calls.v1_post(_parameters(random)))


def _tc3(random: Random) -> Call:
    filters = [
        {"Name": "zone", "Values": random.sample(WORDS, 2)}
        for _ in range(random.choice((0, 1, 2, 8)))
    ]
    script = "IyEvYmluL3No" * random.choice((0, 0, 0, 20, 300))
    body = json.dumps({"Limit": 50, "Filters": filters, "UserData": script}).encode()
    request = calls.tc3_post(random.choice((*READS, calls.WRITE)), body)
    if random.random() < 0.4:
        request = request.with_header("authorization", PLACEHOLDER)
        request = request.with_header("x-tc-timestamp", "1704067200")
    return Call(request)


def _judged(random: Random) -> Call:
    """A call whose parameters a rule's condition has to read."""
    ids = [f"ins-{random.getrandbits(32):x}" for _ in range(random.choice((1, 2, 8)))]
    labels = [{"Name": word, "Weight": 10} for word in random.sample(WORDS, 3)]
    body = {"InstanceIds": ids, "StoppedMode": "KEEP_CHARGING", "Labels": labels}
    return Call(calls.tc3_post(calls.STOP, json.dumps(body).encode()))


def _download(random: Random) -> Call:
    return Call(calls.cos("GET", f"logs/2024/{random.randrange(999)}.gz"))


def _upload(random: Random) -> Call:
    body = random.randbytes(random.choice((300, 20_000, 600_000)))
    return Call(calls.cos("PUT", f"photos/{random.randrange(999)}.jpg", body))


def _forbidden(_: Random) -> Call:
    return Call(calls.tc3_post("TerminateInstances", b"{}"), "403 forbidden")


SHARES: dict[Callable[[Random], Call], int] = {
    _tc3: 45,
    _v1_get: 30,
    _v1_post: 15,
    _judged: 6,
    _download: 5,
    _upload: 4,
    _forbidden: 1,
}
