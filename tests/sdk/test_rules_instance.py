"""Tencent's own clients, held to one instance or one folder."""

import json
import sys
from pathlib import Path

import pytest
from qcloud_cos import CosServiceError
from tencentcloud.common.exception import TencentCloudSDKException

from harness.clients import BUCKET, REGION, TC3, cos_sdk_via, python_sdk
from harness.process import REQUIRE_PROXY, TCSIGN, execute, output

RULE = "cvm:StopInstances InstanceId=ins-a"


def test_the_tables_are_those_of_the_models():
    script = Path(__file__).parents[2] / "tools/models.py"
    output(execute(sys.executable, script, "--check"))


@pytest.mark.parametrize("method", ["GET", "POST"])
@pytest.mark.parametrize("sign", [TC3, "HmacSHA1"])
def test_the_python_sdk_stops_one_instance_and_not_another(
    serve, upstream, sign, method
):
    proxy = serve(allow=[f"{RULE} Region={REGION}"])
    sdk = python_sdk(sign=sign, reqMethod=method, protocol="http", proxy=proxy.url)

    sdk.call_json("StopInstances", {"InstanceIds": ["ins-a"], "ForceStop": True})
    with pytest.raises(TencentCloudSDKException, match="InstanceId=ins-a,ins-b"):
        sdk.call_json("StopInstances", {"InstanceIds": ["ins-a", "ins-b"]})
    assert "ins-a" in str(upstream.only_call().params)


def test_a_policy_learned_from_tccli_holds_it_to_that_instance(keyring, upstream):
    def stop(instance, *flags):
        command = ("tccli", "cvm", "StopInstances", "--region", REGION)
        command += ("--InstanceIds", json.dumps([instance]))
        flags = ("-c", keyring(), *flags)
        return execute(TCSIGN, "run", *flags, "--", *REQUIRE_PROXY, *command)

    output(stop("ins-a", "--audit-log", "job.jsonl", "--audit-resources"))
    [rules] = json.loads(
        output(execute(TCSIGN, "policy", "--json", "job.jsonl"))
    ).values()
    assert rules == [RULE]

    output(stop("ins-a", "--allow", RULE))
    refused = stop("ins-b", "--allow", RULE)
    assert refused.returncode != 0
    assert "'cvm:StopInstances InstanceId=ins-b'" in refused.stdout + refused.stderr
    assert [call.params for call in upstream.calls] == [{"InstanceIds": ["ins-a"]}] * 2


def test_the_cos_sdk_copies_and_batch_deletes_in_its_folder_only(serve, upstream):
    cos = cos_sdk_via(serve(allow=[f"cos:* Bucket={BUCKET} Key=nightly/*"]))
    upstream.bucket.objects |= {"secret": b"plans", "nightly/<a> & 中文": b"one"}

    def copy(key):
        source = {"Bucket": BUCKET, "Region": REGION, "Key": key}
        cos.copy_object(BUCKET, "nightly/copy", source)

    def delete(*keys):
        cos.delete_objects(BUCKET, {"Object": [{"Key": key} for key in keys]})

    copy("nightly/<a> & 中文")
    with pytest.raises(CosServiceError, match="Key=nightly/copy,secret"):
        copy("secret")
    with pytest.raises(CosServiceError, match="Key=nightly/copy,secret"):
        delete("nightly/copy", "secret")
    delete("nightly/copy", "nightly/<a> & 中文")
    assert list(upstream.bucket.objects) == ["secret"]
