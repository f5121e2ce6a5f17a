"""`tcsign approve`, over a named pipe."""

import json

import pytest
from conftest import PATIENCE, eventually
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


def test_a_proxy_that_was_killed_is_passed_over(user):
    proxy, _ = user.serve("--sandbox", "--ask", "writes")
    proxy.kill()
    proxy.wait()
    assert user.run("approve", "--list", "--json") == (0, "[]\n", "")
