"""A key that lies nowhere but in a real `pass` store, or in its owner's head."""

import json
import os
import subprocess
import sys
import tempfile

import pytest

from harness import keys
from harness.apis import REQUEST_ID
from harness.clients import reply
from harness.process import PROGRAMS, REQUIRE_PROXY, TCSIGN, execute, output, run
from harness.upstream import TIMEOUT

JOB = (sys.executable, PROGRAMS / "python_sdk.py", "http")


@pytest.fixture
def insert(monkeypatch):
    """Makes an empty store. The result adds an entry to it."""
    # The path of gpg-agent's socket must be short.
    with tempfile.TemporaryDirectory(dir="/tmp") as folder:
        monkeypatch.setenv("GNUPGHOME", folder)
        try:
            new_key = ("--quick-generate-key", "store", "future-default", "default")
            output(execute("gpg", "--batch", "--passphrase", "", *new_key))
            output(execute("pass", "init", "store"))
            yield lambda name, text: subprocess.run(
                ("pass", "insert", "--multiline", name), input=text.encode(), check=True
            )
        finally:
            execute("gpgconf", "--kill", "gpg-agent")


def edited(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))
    return path


def with_secret_from(path, entry):
    command = f'{{ command = ["pass", "show", "{entry}"] }}'
    return edited(path, json.dumps(keys.REAL.secret), command)


def test_a_secret_key(insert, keyring, upstream, home):
    insert("tencent/prod", f"{keys.REAL.secret}\n")
    path = with_secret_from(keyring(), "tencent/prod")

    assert reply(run(path, *JOB))["RequestId"] == REQUEST_ID
    assert upstream.only_call().key == keys.REAL
    files = [file for file in home.rglob("*") if file.is_file()]
    assert [f for f in files if keys.REAL.secret.encode() in f.read_bytes()] == []


def test_a_whole_temporary_key(insert, keyring, upstream):
    fields = zip(("secretId", "secretKey", "token"), keys.TEMPORARY)
    insert("tencent/sso", json.dumps(dict(fields), indent=2))
    path = edited(
        keyring(),
        f'secret_id = "{keys.REAL.id}"\nsecret_key = "{keys.REAL.secret}"',
        'source = "command"\ncommand = ["pass", "show", "tencent/sso"]',
    )

    assert reply(run(path, *JOB))["RequestId"] == REQUEST_ID
    assert upstream.only_call().key == keys.TEMPORARY


def test_a_missing_entry(insert, keyring):
    result = execute(TCSIGN, "check", "-c", with_secret_from(keyring(), "absent"))
    assert result.returncode == 1
    assert "absent is not in the password store" in result.stderr
    assert 'the program "pass" failed (exit status: 1)' in result.stderr


def test_an_entry_with_notes_is_refused_unseen(insert, keyring):
    insert("noted", f"{keys.REAL.secret}\nlogin: me\n")
    result = execute(TCSIGN, "check", "-c", with_secret_from(keyring(), "noted"))
    assert result.returncode == 1
    assert "more than one line" in result.stderr
    assert keys.REAL.secret not in result.stderr


def test_a_program_may_prompt_on_the_terminal(keyring, upstream):
    ask = ["sh", "-c", "printf 'Key: ' >&2; read -r key; echo \"$key\""]
    command = f"{{ command = {json.dumps(ask)} }}"
    path = edited(keyring(), json.dumps(keys.REAL.secret), command)
    keyboard, terminal = os.openpty()
    with open(keyboard, "r+b", buffering=0) as user, open(terminal) as tty:
        words = (TCSIGN, "run", "-c", path, "--", *REQUIRE_PROXY, *JOB)
        with subprocess.Popen(words, stdin=tty, stderr=tty) as tcsign:
            assert user.read(5) == b"Key: "
            user.write(f"{keys.REAL.secret}\n".encode())
            assert tcsign.wait(TIMEOUT) == 0
    assert upstream.only_call().key == keys.REAL
