"""`tcsign run`"""

import json
import sys
from pathlib import Path

import pytest
from conftest import KEYS, OWN_CONSOLE, PATIENCE, press_ctrl_c, wait_for_line

PYTHON = sys.executable
CALL = PYTHON, str(Path(__file__).with_name("call.py"))


def test_tencents_sdk_calls_through_it(user):
    reply = user.stdout("run", "--sandbox", "--", *CALL, "DescribeZones")
    assert "verified by the tcsign sandbox" in reply
    assert list(Path(user.env["TEMP"]).iterdir()) == []


def test_the_command_gets_no_key_however_its_variable_is_spelt(user):
    secret_id, key = next(iter(KEYS.items()))
    user.env |= {"TencentCloud_Secret_Id": secret_id, "TencentCloud_Secret_Key": key}
    variables = user.stdout("run", "--", "cmd", "/c", "set")
    assert "tencentcloud_secret_key=" in variables.lower()
    assert key not in variables


def test_curl_gets_the_ca_in_a_copy_of_the_users_curlrc(user):
    user.write("AppData/Roaming/_curlrc", "silent\nproxy = elsewhere:1\n")
    program = """
import json, os, pathlib
curlrc = pathlib.Path(os.environ["CURL_HOME"], ".curlrc").read_text("utf-8")
print(json.dumps([os.environ["CURL_CA_BUNDLE"], curlrc.splitlines()]))
"""
    printed = user.stdout("run", "--sandbox", "--", PYTHON, "-c", program)
    bundle, (cacert, *others) = json.loads(printed)
    assert json.loads(cacert.removeprefix("cacert = ")) == bundle
    assert others == ["ssl-revoke-best-effort", "silent"]


@pytest.mark.parametrize("code", [0, 3, 3010, 0xC000013A])
def test_all_32_bits_of_the_exit_code_are_passed_on(user, code):
    program = f"import ctypes; ctypes.windll.kernel32.ExitProcess({code})"
    assert user.run("run", "--sandbox", "--", PYTHON, "-c", program)[0] == code


def test_ctrl_c_reaches_the_command_and_leaves_it_the_proxy(user):
    program = """
import runpy, sys, time
try:
    print("ready", file=sys.stderr, flush=True)
    while True:
        time.sleep(0.1)
except KeyboardInterrupt:
    sys.argv.pop(0)
    runpy.run_path(sys.argv[0])
    sys.exit(5)
"""
    command = PYTHON, "-c", program, CALL[1], "DescribeZones"
    process = user.start("run", "--sandbox", "--", *command, **OWN_CONSOLE)
    wait_for_line(process, "ready")
    press_ctrl_c(process)
    assert "verified" in process.communicate(timeout=PATIENCE)[0]
    assert process.returncode == 5


def test_a_missing_program_gives_127(user):
    status, _, stderr = user.run("run", "--sandbox", "--", "no-such-program")
    assert (status, "cannot run" in stderr) == (127, True)


def test_a_script_that_cannot_start_gets_its_own_remedy(user):
    user.write("deploy.cmd", "@exit /b 0\n")
    assert r"write .\deploy" in user.run("run", "--sandbox", "--", "deploy")[2]
    assert "line break" in user.run("run", "--sandbox", "--", r".\deploy", "a\nb")[2]


def test_a_suggested_rule_is_quoted_for_windows_shells(user):
    rule = "cvm:StopInstances Region=ap-beijing"
    _, _, stderr = user.run(
        "run", "--sandbox", "--allow", rule, "--", *CALL, "StopInstances"
    )
    assert 'add --allow "cvm:StopInstances Region=ap-guangzhou"' in stderr


@pytest.mark.parametrize("name", ["tool", "tool.cmd", r"npm\tool", r".\npm\tool.cmd"])
def test_a_cmd_script_gets_its_arguments_and_gives_its_code(user, name):
    # npm installs this pair, and the first is for Git's shell.
    user.write("npm/tool", "#!/bin/sh\n")
    echo = "import json, sys; print(json.dumps(sys.argv[1:]))"
    user.write("npm/tool.cmd", f'@"{PYTHON}" -c "{echo}" %*\n@exit /b 7\n')
    user.env["PATH"] += f";{user.home / 'npm'}"
    arguments = ["a b", "x&y", "--Limit=1"]
    status, stdout, stderr = user.run("run", "--sandbox", "--", name, *arguments)
    assert status == 7, stderr
    assert json.loads(stdout) == arguments


def test_isolation_names_wsl(user):
    error = user.failure("run", "--sandbox", "--isolate", "--", "cmd", "/c", "exit")
    assert "only on Linux" in error
    assert "WSL" in error
