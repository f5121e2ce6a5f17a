"""tccli, which sends its whole `--endpoint`, scheme included, as the Host."""

import json

from harness import keys
from harness.apis import REQUEST_ID
from harness.clients import AWKWARD, REGION, reply, tccli
from harness.process import REQUIRE_PROXY, TCSIGN, execute, run

DESCRIBE = ("tccli", "cvm", "DescribeInstances", "--region", REGION)


def test_the_proxy_as_endpoint(proxy, upstream):
    filters = [{"Name": "instance-name", "Values": [AWKWARD]}]
    result = tccli(proxy, "cvm", "DescribeInstances", "--Filters", json.dumps(filters))

    assert reply(result)["RequestId"] == REQUEST_ID
    call = upstream.only_call()
    assert (call.key, call.request.host) == (keys.REAL, "cvm.tencentcloudapi.com")
    assert (call.action, call.region) == ("DescribeInstances", REGION)
    assert call.params == {"Filters": filters}


def test_one_endpoint_serves_other_services_too(proxy, upstream):
    assert reply(tccli(proxy, "sts", "GetCallerIdentity"))["RequestId"] == REQUEST_ID
    assert upstream.only_call().request.host == "sts.tencentcloudapi.com"


def test_under_run_with_a_plain_http_endpoint(keyring, upstream):
    result = run(keyring(), *DESCRIBE, "--endpoint", "http://cvm.tencentcloudapi.com")
    assert reply(result)["RequestId"] == REQUEST_ID
    assert upstream.only_call().request.host == "cvm.tencentcloudapi.com"


def test_under_run_unchanged(keyring, upstream):
    assert reply(run(keyring(), *DESCRIBE))["RequestId"] == REQUEST_ID
    assert upstream.only_call().key == keys.REAL


def test_under_run_in_the_sandbox():
    result = execute(TCSIGN, "run", "--sandbox", "--", *REQUIRE_PROXY, *DESCRIBE)
    assert reply(result)["RequestId"]
    assert result.stderr == ""


def test_read_only_admits_a_read_and_says_why_it_refuses_a_write():
    read_only = (TCSIGN, "run", "--sandbox", "--read-only", "--", *REQUIRE_PROXY)
    assert reply(execute(*read_only, *DESCRIBE))["RequestId"]

    terminate = ("tccli", "cvm", "TerminateInstances", "--InstanceIds", '["ins-1"]')
    refused = execute(*read_only, *terminate, "--region", REGION)
    assert refused.returncode != 0
    assert "read-only" in refused.stderr and "reading verb" in refused.stderr
