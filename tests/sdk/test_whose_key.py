"""tccli under `tcsign run` with no keyring: its profiles, and its sign-in."""

import json
import re
import shlex
import sys
import uuid
from subprocess import PIPE, Popen

import pytest

from harness import keys, sign_in
from harness import upstream as upstreams
from harness.apis import REQUEST_ID
from harness.clients import REGION, reply
from harness.process import TCSIGN, execute, output

DESCRIBE = ("tccli", "cvm", "DescribeZones", "--region", REGION)
TERMINATE = ("tccli", "cvm", "TerminateInstances", "--InstanceIds", '["ins-1"]')
AS_SDK_PROFILE = """
import configparser, os, sys
from tencentcloud.common.common_client import CommonClient
from tencentcloud.common.credential import Credential
profiles = configparser.ConfigParser()
profiles.read(os.path.expanduser("~/.tencentcloud/credentials"))
key = Credential(**profiles[sys.argv[1]])
CommonClient("cvm", "2017-03-12", key, "ap-guangzhou").call_json("DescribeZones", {})
"""
both_ways = pytest.mark.parametrize(
    "flags", [(), ("--isolate",)], ids=["run", "isolate"]
)
both_kinds = pytest.mark.parametrize("kind", ["oauth", "sso"])


@pytest.fixture(autouse=True)
def tencent(home, monkeypatch):
    """Every host leads here, for tcsign and for a tccli that runs without it."""
    with (
        upstreams.start(home, sign_in.Issuer) as upstream,
        sign_in.egress_to(upstream) as url,
    ):
        for name in ("HTTPS_PROXY", "https_proxy", "HTTP_PROXY", "http_proxy"):
            monkeypatch.setenv(name, url)
        for name in ("SSL_CERT_FILE", "REQUESTS_CA_BUNDLE"):
            monkeypatch.setenv(name, str(upstream.ca_file))
        yield upstream


def save(home, profile, text):
    path = home / ".tccli" / f"{profile}.credential"
    path.parent.mkdir(exist_ok=True)
    path.touch(mode=0o600)
    path.write_text(text)
    return path


@pytest.fixture
def two_profiles(home):
    for profile, key in ("default", keys.REAL), ("prod", keys.OTHER):
        save(home, profile, json.dumps({"secretId": key.id, "secretKey": key.secret}))
    output(execute("tccli", "configure", "set", "output", "json", "--profile", "prod"))


def run(flags, *command, **variables):
    return execute(TCSIGN, "run", *flags, "--", *command, **variables)


def assert_refused(result, tencent):
    assert result.returncode != 0
    assert 'profile "prod"' in result.stderr and "--profile" in result.stderr
    assert tencent.received == []


def renewal_steps(tencent):
    """Takes the requests so far, without what is random in them."""
    steps = []
    for request in tencent.received:
        if request.host == "cli.cloud.tencent.com":
            body = json.loads(request.body)
            assert uuid.UUID(body.pop("TraceId")).version == 4
            if "RoleSessionName" in body:
                assert re.fullmatch("ses-[-0-9a-f]{36}", body.pop("RoleSessionName"))
            kind = request.headers["Content-Type"]
            steps.append((request.method, request.target, kind, body))
    tencent.received.clear()
    return steps


def test_a_user_who_has_only_run_tccli_configure(tencent):
    key = ("secretId", keys.REAL.id, "secretKey", keys.REAL.secret)
    output(execute("tccli", "configure", "set", *key))
    assert reply(run((), *DESCRIBE))["RequestId"] == REQUEST_ID
    assert tencent.only_call().key == keys.REAL


@both_ways
def test_a_profile_is_refused_on_tcclis_line_and_signs_on_tcsigns(
    two_profiles, tencent, flags
):
    as_prod = (*TERMINATE, "--profile", "prod")
    assert_refused(run(flags, *as_prod), tencent)

    both = f"{shlex.join(TERMINATE)} && {shlex.join(as_prod)}"
    output(run((*flags, "--profile", "prod"), "sh", "-c", both))
    assert [call.key for call in tencent.calls] == [keys.OTHER] * 2


@both_ways
def test_tcclis_variable_names_a_profile_too(two_profiles, tencent, flags):
    assert_refused(run(flags, "env", "TCCLI_PROFILE=prod", *DESCRIBE), tencent)


@both_ways
def test_a_profile_that_has_no_key_is_not_given_ours(two_profiles, tencent, flags):
    result = run(flags, "env", "TCCLI_PROFILE=gone", *TERMINATE)
    assert result.returncode != 0
    assert "names a profile that has no key" in result.stderr
    assert tencent.calls == []


def test_a_profile_of_the_sdks_with_the_same_name_is_pointed_out(
    two_profiles, home, tencent
):
    file = home / ".tencentcloud/credentials"
    file.parent.mkdir()
    file.touch(mode=0o600)
    key = keys.REAL
    file.write_text(f"[prod]\nsecret_id = {key.id}\nsecret_key = {key.secret}\n")
    result = run(("--profile", "prod"), *TERMINATE, "--profile", "prod")
    assert "tccli's own profile has another key" in result.stderr
    assert "takes the SDKs' profile of that name" in result.stderr
    assert tencent.calls == []


def test_only_a_setting_that_tccli_was_told_to_change_is_reported_lost(two_profiles):
    isolated = ("--isolate",)
    assert "is lost" not in run(isolated, *DESCRIBE).stderr
    change = ("tccli", "configure", "set", "region", "ap-seoul")
    assert ".tccli is lost" in run(isolated, *change).stderr


def test_tcsigns_flag_wins_over_tcclis_variable(two_profiles, tencent):
    output(run(("--profile", "default"), *DESCRIBE, TCCLI_PROFILE="prod"))
    assert tencent.only_call().key == keys.REAL


@both_ways
def test_a_profiles_role_is_assumed_once(home, tencent, flags):
    key = {"secretId": keys.REAL.id, "secretKey": keys.REAL.secret}
    role = {"role-arn": "qcs::cam::uin/1:roleName/r", "role-session-name": "me"}
    save(home, "default", json.dumps(key | role))
    issued = dict(zip(("TmpSecretId", "TmpSecretKey", "Token"), keys.TEMPORARY))
    tencent.results["AssumeRole"] = {"Credentials": issued, "ExpiredTime": 4 * 10**9}
    output(run(flags, *DESCRIBE))
    calls = [(call.action, call.key) for call in tencent.calls]
    assert calls == [("AssumeRole", keys.REAL), ("DescribeZones", keys.TEMPORARY)]


@both_ways
def test_a_profile_of_the_sdks_is_treated_as_tcclis(home, tencent, flags):
    file = home / ".tencentcloud/credentials"
    file.parent.mkdir()
    file.touch(mode=0o600)
    for name, key in ("default", keys.REAL), ("prod", keys.OTHER):
        with file.open("a", newline="\r\n") as text:
            text.write(f"[{name}]\nsecret_id = {key.id}\nsecret_key = {key.secret}\n")
    program = (sys.executable, "-c", AS_SDK_PROFILE)
    assert_refused(run(flags, *program, "prod"), tencent)
    for profile in ("prod", "default"):
        output(run((*flags, "--profile", "prod"), *program, profile))
    assert [call.key for call in tencent.calls] == [keys.OTHER] * 2


def test_an_international_key_in_awss_file_is_warned_of(two_profiles, home):
    file = home / ".aws/credentials"
    file.parent.mkdir()
    file.write_text(f"[default]\naws_access_key_id = IKID{'x' * 32}\n")
    assert f"--hide {file}" in run(("--isolate",), "true").stderr


@both_kinds
def test_tcsign_renews_with_the_requests_that_tccli_sends(home, tencent, kind):
    file = save(home, "default", sign_in.expired_file(kind))
    tencent.results["GetCallerIdentity"] = {"AccountId": "100000000001"}
    assert "100000000001" in output(execute(TCSIGN, "check", "--online"))
    ours = renewal_steps(tencent)

    # tccli's SDK does not trust the stand-in, so only the renewal succeeds.
    execute(*DESCRIBE)
    assert json.loads(file.read_text())["secretId"] == keys.TEMPORARY.id
    assert len(ours) == 2 and ours == renewal_steps(tencent)


def test_a_sign_in_that_tccli_renews_as_it_runs(home, tencent):
    save(home, "default", sign_in.expired_file("oauth"))
    save(home, "prod", sign_in.expired_file("sso"))
    keyring = home / "keyring.toml"
    keyring.write_text(
        'credentials.me.source = "tccli"\n'
        'routes = [{ host = "*.tencentcloudapi.com", credential = "me" }]'
    )
    output(run(("-c", keyring), *DESCRIBE))
    output(run(("--profile", "prod"), *DESCRIBE, "--profile", "prod"))
    assert [call.key for call in tencent.calls] == [keys.TEMPORARY] * 2


@both_kinds
def test_an_isolated_command_outlives_the_key_and_finds_no_token(home, tencent, kind):
    before = sign_in.expired_file(kind)
    file = save(home, "default", before)
    token = sign_in.REFRESH if kind == "oauth" else sign_in.SESSION
    # The brackets keep this command line from matching.
    patterns = " ".join(f"-e '[{it[0]}]{it[1:]}'" for it in sign_in.SECRETS)
    search = f"grep -rsl {patterns} ~ /proc/[0-9]*/environ; true"
    assert str(file) in output(execute("sh", "-c", search))

    script = f"{shlex.join(DESCRIBE)} >&2 && {{ {search}; }}"
    assert output(run(("--isolate",), "sh", "-c", script, COPY=token)) == ""
    assert tencent.only_call().key == keys.TEMPORARY
    assert file.read_text() == before


@both_ways
def test_tcclis_default_is_not_replaced_by_a_keyrings_key_in_silence(home, flags):
    key = {"secretId": "AKID" + "x" * 32, "secretKey": keys.OTHER.secret}
    save(home, "default", json.dumps(key))
    keyring = home / "keys/keyring.toml"
    keyring.parent.mkdir()
    keyring.write_text(
        f'credentials.me.secret_id = "{keys.REAL.id}"\n'
        f'credentials.me.secret_key = "{keys.REAL.secret}"\n'
        'routes = [{ host = "*.tencentcloudapi.com", credential = "me" }]'
    )
    for words, is_warned in ((), False), (("--profile", "default"), True):
        result = run((*flags, "-c", keyring), *DESCRIBE, *words)
        assert reply(result)["RequestId"] == REQUEST_ID
        assert ("tcsign replaces it" in result.stderr) == is_warned


def test_an_isolated_command_finds_no_copy_of_an_unused_profiles_secrets(
    two_profiles, home
):
    save(home, "old", sign_in.expired_file("oauth"))
    file = home / ".tencentcloud/credentials"
    file.parent.mkdir()
    file.write_text(
        "[sdk]\nsecret_id = AKIDsdk\nsecret_key = key-of-the-sdk\n"
        "[template]\nsecret_id = your-id\nsecret_key = your-own-key\n"
    )
    copies = f"{keys.OTHER.secret} {sign_in.REFRESH} key-of-the-sdk your-own-key"
    (home / ".bash_history").write_text(copies + "\n")
    script = 'cat ~/.bash_history; echo "$COPY"'
    seen = output(run(("--isolate",), "sh", "-c", script, COPY=copies))
    assert seen.split() == (["placeholder"] * 3 + ["your-own-key"]) * 2


def test_a_logout_ends_the_keys_use_in_a_run_that_does_not_reload(home):
    (home / "dotfiles/tccli").mkdir(parents=True)
    (home / ".tccli").symlink_to("dotfiles/tccli")
    file = save(home, "default", sign_in.expired_file("oauth"))
    url = "https://cvm.tencentcloudapi.com/?Action=DescribeZones&Version=2017-03-12"
    call = f"curl -sS '{url}'"
    until_refused = (
        f"for _ in $(seq 100); do {call} | grep out && break; sleep .2; done"
    )
    script = f"{call}; echo; read _; {until_refused}"
    command = (TCSIGN, "run", "--isolate", "--", "sh", "-c", script)
    pipes = {"stdin": PIPE, "stdout": PIPE, "stderr": PIPE}
    with Popen(command, text=True, **pipes) as process:
        assert REQUEST_ID in process.stdout.readline()
        file.unlink()
        printed, log = process.communicate("\n")
    assert "will not reload" in log
    assert "tccli has logged out; sign in again" in printed
