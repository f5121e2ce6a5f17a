"""`tcsign approve`, over a named pipe."""

import json
import subprocess
import sys
from pathlib import Path

import pytest
from conftest import OWN_CONSOLE, PATIENCE, PIPES, eventually
from test_run import CALL

ASKING = "run", "--sandbox", "--ask", "writes", "--", *CALL


def waiting(user):
    return json.loads(user.stdout("approve", "--list", "--json"))


@pytest.mark.parametrize("flags, status", [([], 0), (["--refuse"], 1)])
def test_a_write_waits_for_the_answer(user, flags, status):
    command = user.start(*ASKING, "StopInstances")
    (question,) = eventually(lambda: waiting(user))
    assert question["action"] == "StopInstances"
    user.stdout("approve", *flags, question["id"])
    stdout, stderr = command.communicate(timeout=PATIENCE)
    assert command.returncode == status, stderr
    assert ("verified" in stdout) == (status == 0)
    assert waiting(user) == []


@pytest.mark.parametrize("inputs, status", [(["y"], 0), (["git status", "n"], 1)])
def test_at_the_prompt_a_key_answers_and_a_paste_does_not(user, inputs, status):
    command = user.start(*ASKING, "StopInstances")
    typist = sys.executable, str(Path(__file__).with_name("typist.py")), *inputs
    options = {"env": user.env, "timeout": PATIENCE, **PIPES, **OWN_CONSOLE}
    typed = subprocess.run(typist, check=False, **options)
    assert typed.returncode == 0, typed.stderr
    _, stderr = command.communicate(timeout=PATIENCE)
    assert command.returncode == status, stderr


def test_a_proxy_that_was_killed_is_passed_over(user):
    proxy, _ = user.serve("--sandbox", "--ask", "writes")
    proxy.kill()
    proxy.wait()
    assert user.run("approve", "--list", "--json") == (0, "[]\n", "")
