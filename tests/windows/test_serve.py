"""`tcsign serve`"""

import json

import requests
from conftest import (
    KEYS,
    OWN_CONSOLE,
    PATIENCE,
    eventually,
    press_ctrl_c,
    wait_for_line,
)

CALL = "cvm.api.qcloud.com/v2/index.php?Action=DescribeZones"


def keyring(secret_id, route):
    key = f'secret_id = "{secret_id}"\nsecret_key = "{KEYS[secret_id]}"\n'
    return f"server.audit_log = 'audit.jsonl'\n[credentials.main]\n{key}{route}"


def signer(url, **options):
    with requests.Session() as session:
        session.trust_env = False
        return session.get(url, timeout=PATIENCE, **options).json()["signer"]


def test_a_saved_keyring_is_reloaded(user, route):
    user.write(user.keyring, keyring("AKIDfirst", route))
    proxy, url = user.serve()
    assert signer(f"{url}/{CALL}") == "AKIDfirst"
    user.write(user.keyring, keyring("AKIDsecond", route), "utf-16")
    wait_for_line(proxy, "reloaded the keyring")
    assert signer(f"{url}/{CALL}") == "AKIDsecond"

    log = user.keyring.with_name("audit.jsonl")
    eventually(lambda: log.read_text().count("\n") == 2)
    lines = map(json.loads, log.read_text().splitlines())
    assert [line["action"] for line in lines] == ["DescribeZones"] * 2


def test_an_https_caller_trusts_the_local_ca(user, route):
    user.write(user.keyring, keyring("AKIDfirst", route))
    ca = user.write("ca.pem", user.stdout("ca"))
    _, url = user.serve()
    assert signer(f"https://{CALL}", proxies={"https": url}, verify=ca) == "AKIDfirst"


def test_a_port_in_use_is_not_shared(user):
    _, url = user.serve("--sandbox")
    address = url.removeprefix("http://")
    assert "cannot listen" in user.failure("serve", "--sandbox", "--listen", address)


def test_ctrl_c_stops_it_cleanly(user):
    proxy, _ = user.serve("--sandbox", **OWN_CONSOLE)
    press_ctrl_c(proxy)
    assert proxy.wait(PATIENCE) == 0
