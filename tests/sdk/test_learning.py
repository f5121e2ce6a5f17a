"""A job of the real SDKs is run once, and then pinned to what it did."""

import json
import sys
import tomllib

import pytest

from harness.process import PROGRAMS, REQUIRE_PROXY, TCSIGN, execute, output

JOB = (*REQUIRE_PROXY, sys.executable, PROGRAMS / "report_job.py")
HOSTS = {"api": "*.tencentcloudapi.com", "cos": "*.myqcloud.com"}
ROUTES = [{"name": name, "host": host} for name, host in HOSTS.items()]
NEEDS = {"api": ["cvm:DescribeInstances"], "cos": ["cos:PUT", "cos:PUT.acl"]}


def job(keyring, *flags, extra=()):
    return execute(TCSIGN, "run", "-c", keyring, *flags, "--", *JOB, *extra)


@pytest.fixture
def log(keyring, upstream):
    output(job(keyring(*ROUTES), "--audit-log", "job.jsonl"))
    assert len(upstream.calls) == 3
    return "job.jsonl"


def test_pinned_in_the_keyring(log, keyring, upstream):
    learned = tomllib.loads(output(execute(TCSIGN, "policy", log)))["routes"]
    assert {route["name"]: route["allow"] for route in learned} == NEEDS
    pinned = keyring(*(route | {"host": HOSTS[route["name"]]} for route in learned))

    output(job(pinned))
    refused = job(pinned, extra=["terminate"])
    assert refused.returncode == 1
    assert "refuses cvm:TerminateInstances" in refused.stderr
    assert [call.action for call in upstream.calls] == [
        "DescribeInstances",
        "PUT",
        "PUT",
    ] * 3


def test_pinned_by_flags(log, keyring, upstream):
    learned = json.loads(output(execute(TCSIGN, "policy", "--json", log)))
    assert learned == NEEDS
    flags = [f"--allow={name}" for names in learned.values() for name in names]

    output(job(keyring(*ROUTES), *flags))
    refused = job(keyring(*ROUTES), *flags, extra=["delete"])
    assert refused.returncode == 1
    assert "no --allow matches cos:DELETE" in refused.stderr
    assert set(upstream.bucket.objects) == {"report.json", "public.json"}
