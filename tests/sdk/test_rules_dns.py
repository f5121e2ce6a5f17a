"""acme.sh and certbot get a certificate under rules that keep them from other records.

The certificate authority is Pebble, which is told to believe every challenge.
"""

import json
import os
import socket
import subprocess
from pathlib import Path

import pytest
import trustme
from tencentcloud.common.exception import TencentCloudSDKException

from harness import guides
from harness import upstream as upstreams
from harness.clients import python_sdk
from harness.dnspod import WWW, DnsPod
from harness.process import REQUIRE_PROXY, TCSIGN, execute, output

TOOLS = Path(__file__).parents[2] / "target/tools"
RULES = [
    "dnspod:DescribeRecord*List Domain=example.com",
    "dnspod:*Record Domain=example.com SubDomain=_acme-challenge,_acme-challenge.* RecordType=TXT",
]


@pytest.fixture
def upstream(home):
    with upstreams.start(home, DnsPod) as upstream:
        www = dict(upstream.records[WWW])
        yield upstream
    assert upstream.records == {WWW: www}


@pytest.fixture
def authority(home, monkeypatch):
    """Pebble's directory, at a server that this machine's programs trust."""
    ca = trustme.CA()
    ca.cert_pem.write_to_path(home / "pebble-ca.pem")
    chain = ca.issue_cert("127.0.0.1").private_key_and_cert_chain_pem
    chain.write_to_path(home / "pebble.pem")
    monkeypatch.setenv("SSL_CERT_FILE", str(home / "pebble-ca.pem"))
    # Pebble does not say which port it got for port 0.
    with socket.create_server(("127.0.0.1", 0)) as probe:
        address = f"127.0.0.1:{probe.getsockname()[1]}"
    files = dict.fromkeys(("certificate", "privateKey"), "pebble.pem")
    settings = {"pebble": {"listenAddress": address, **files}}
    (home / "pebble.json").write_text(json.dumps(settings))
    variables = {
        "PEBBLE_VA_ALWAYS_VALID": "1",
        "PEBBLE_VA_NOSLEEP": "1",
        "PEBBLE_WFE_NONCEREJECT": "0",
        "PEBBLE_AUTHZREUSE": "0",
    }
    command = ("/usr/bin/pebble", "-config", "pebble.json")
    with subprocess.Popen(command, env=variables, stdout=subprocess.PIPE) as pebble:
        try:
            assert any(b"ACME directory available" in line for line in pebble.stdout)
            yield f"https://{address}/dir"
        finally:
            pebble.kill()


def acme_sh(authority, name="example.com"):
    keys = 'Tencent_SecretId="$TENCENTCLOUD_SECRET_ID" Tencent_SecretKey="$TENCENTCLOUD_SECRET_KEY"'
    script = TOOLS / "acme.sh/usr/share/acme.sh/acme.sh"
    return (
        *("sh", "-c", f'{keys} exec "$@"', "sh", script, "--issue"),
        *("--server", authority, "--dns", "dns_tencent", "--dnssleep", "1", "-d", name),
    )


def certbot(authority, name="example.com"):
    folders = (f"--{kind}-dir={name}" for kind in ("config", "work", "logs"))
    return (
        *(TOOLS / "certbot/bin/certbot", "certonly", "--server", authority, *folders),
        *("--non-interactive", "--agree-tos", "--register-unsafely-without-email"),
        *("-a", "dns-tencentcloud", "--dns-tencentcloud-propagation-seconds", "0"),
        *("-d", name),
    )


def run(keyring, command, *flags):
    return execute(TCSIGN, "run", "-c", keyring, *flags, "--", *REQUIRE_PROXY, *command)


@pytest.mark.parametrize("client", [acme_sh, certbot])
def test_the_challenge_is_added_and_removed(keyring, upstream, authority, client):
    output(run(keyring(allow=RULES), client(authority, "www.example.com")))

    [challenge] = upstream.deleted
    assert challenge["SubDomain"] == "_acme-challenge.www"
    assert challenge["RecordType"] == "TXT"


def test_the_guide_issues_and_then_renews_from_cron(keyring, upstream, authority, home):
    guides.keep(keyring(guides.route("certificate")), "acme.toml")
    (home / ".acme.sh").mkdir()
    for name in ("acme.sh", "dnsapi"):
        (home / ".acme.sh" / name).symlink_to(
            TOOLS / "acme.sh/usr/share/acme.sh" / name
        )
    programs = home / ".cargo/bin"
    programs.mkdir(parents=True)
    (programs / "tcsign").symlink_to(TCSIGN)

    issue = guides.script("certificate", "acme.sh")
    issue = issue.replace("letsencrypt", f"{authority} --dnssleep 1")
    output(execute("sh", "-ec", issue, PATH=f"{programs}:{os.environ['PATH']}"))

    [line] = guides.blocks("certificate", "crontab")
    job = line.split(maxsplit=5)[5].replace("--cron", "--cron --force")
    kept = ("HOME", "SSL_CERT_FILE", "RES_OPTIONS")
    variables = (f"{name}={os.environ[name]}" for name in kept)
    output(execute("env", "-i", "PATH=/usr/bin:/bin", *variables, "sh", "-c", job))
    assert [it["SubDomain"] for it in upstream.deleted] == ["_acme-challenge"] * 2


def test_a_learned_policy_admits_the_next_challenge(keyring, upstream, authority, home):
    flags = ("--audit-log", "job.jsonl", "--audit-resources")
    output(run(keyring(), certbot(authority), *flags))
    [rules] = json.loads(
        output(execute(TCSIGN, "policy", "--json", "job.jsonl"))
    ).values()

    output(run(keyring(allow=rules), (*certbot(authority), "--force-renewal")))
    assert len(upstream.deleted) == 2
    delete = ("tccli", "dnspod", "DeleteRecord", "--Domain", "example.com")
    refused = run(keyring(allow=rules), (*delete, "--RecordId", str(WWW)))
    assert "refuses dnspod:DeleteRecord" in refused.stdout + refused.stderr


@pytest.mark.parametrize("sign", ["TC3-HMAC-SHA256", "HmacSHA256"])
def test_www_is_out_of_reach_by_name_and_by_id(serve, upstream, sign):
    proxy = serve(allow=RULES)
    endpoint = {"endpoint": "dnspod.tencentcloudapi.com", "protocol": "http"}
    sdk = python_sdk("dnspod", sign=sign, proxy=proxy.url, **endpoint)
    text = {"RecordType": "TXT", "RecordLine": "默认", "Value": "x"}
    challenge = {"SubDomain": "_acme-challenge", **text}
    for action, given, says in [
        ("CreateRecord", {"SubDomain": "www", **text}, "has SubDomain=www"),
        ("CreateRecord", text, "has SubDomain=@"),
        ("CreateRecord", {"DomainId": 2, **challenge}, "example.org"),
        ("DeleteRecord", {"RecordId": WWW}, "has SubDomain=www"),
        ("ModifyRecord", {"RecordId": WWW, **challenge}, "_acme-challenge,www"),
    ]:
        with pytest.raises(TencentCloudSDKException, match=says):
            sdk.call_json(action, {"Domain": "example.com", **given})
    assert {call.action for call in upstream.calls} == {
        "DescribeDomain",
        "DescribeRecord",
    }
