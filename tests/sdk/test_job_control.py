"""To a terminal, a pipeline and a supervisor, `tcsign run -- X` behaves as X does."""

import os
import shlex
import signal
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import pexpect
import pytest

from harness.process import PROGRAMS, TCSIGN, execute
from harness.runtimes import URL
from harness.upstream import TIMEOUT

LISTENER = (sys.executable, str(PROGRAMS / "signals.py"))
PROMPT = "outer> "
MOMENTS = 30


@pytest.fixture(params=[(), ("--isolate",)], ids=["plain", "isolated"])
def run(request):
    return (TCSIGN, "run", "--sandbox", *request.param, "--")


@pytest.fixture(autouse=True, scope="module")
def heeded_signals():
    """A child inherits an ignored signal, as under `nohup`, but not a caught one."""
    for number in signal.SIGHUP, signal.SIGINT, signal.SIGQUIT:
        if signal.getsignal(number) == signal.SIG_IGN:
            signal.signal(number, lambda *_: None)


@pytest.fixture
def shell():
    """An interactive bash on a pseudo-terminal."""
    variables = os.environ | {"PS1": PROMPT, "TERM": "dumb", "HISTFILE": ""}
    arguments = ["--norc", "--noediting"]
    options = {"env": variables, "encoding": "utf-8", "timeout": TIMEOUT, "echo": False}
    with pexpect.spawn("bash", arguments, **options) as shell:
        shell.expect(PROMPT)
        yield shell


def ask(shell, line, answer):
    shell.sendline(line)
    shell.expect(answer)


def wait_until(condition):
    deadline = time.monotonic() + TIMEOUT
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def stopped_below(pid):
    """The stopped processes among the descendants of `pid`, the highest first."""
    found = []
    with suppress(OSError):
        for children in Path(f"/proc/{pid}/task").glob("*/children"):
            for child in map(int, children.read_text().split()):
                if ") T " in Path(f"/proc/{child}/stat").read_text():
                    found.append(child)
                found += stopped_below(child)
    return found


@contextmanager
def started(*command):
    """Starts it in a group of its own, and waits for its first line."""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, start_new_session=True, **pipes) as process:
        try:
            assert process.stdout.readline() == "ready\n"
            yield process
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


def test_ctrl_c_ctrl_z_and_fg(run, shell):
    ask(shell, shlex.join((*run, *LISTENER)), "ready")
    shell.sendintr()
    shell.expect("SIGINT")
    shell.sendcontrol("z")
    shell.expect(f"Stopped.*{PROMPT}")
    assert "SIGINT" not in shell.before
    ask(shell, "fg", "signals.py")
    ask(shell, "again", "read again")
    assert "SIGINT" not in shell.before
    shell.sendeof()
    shell.expect(PROMPT)
    ask(shell, "echo status $?", "status 0")


def test_ctrl_c_ends_a_loop(run, shell):
    command = shlex.join((*run, "sh", "-c", "echo ready; exec sleep 60"))
    ask(shell, f"for _ in 1 2; do {command}; done", "ready")
    shell.sendintr()
    shell.expect(PROMPT)
    assert "ready" not in shell.before
    ask(shell, "echo status $?", "status 130")


def test_a_shell_that_suspends_itself_is_resumed(run, shell):
    inner = (*run, "env", "PS1=inner> ", "bash", "--norc", "--noediting")
    ask(shell, shlex.join(inner), "inner> ")
    ask(shell, "mine=kept; suspend", f"Stopped.*{PROMPT}")
    ask(shell, "fg", "inner> ")
    ask(shell, "echo it is $mine", "it is kept")
    ask(shell, "exit 5", PROMPT)
    ask(shell, "echo status $?", "status 5")


@pytest.mark.parametrize("send", [os.kill, os.killpg])
def test_each_signal_arrives_once(run, send):
    with started(*run, *LISTENER) as process:
        for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT", "SIGUSR1") * 4:
            send(process.pid, signal.Signals[name])
            assert process.stdout.readline() == f"{name}\n"
            # This one goes by way of tcsign, so a second copy would come before it.
            os.kill(process.pid, signal.SIGUSR2)
            assert process.stdout.readline() == "SIGUSR2\n"


@pytest.mark.parametrize("name", ["TERM", "KILL", "PIPE", "INT", "SEGV"])
def test_it_dies_of_the_commands_signal(run, name):
    result = execute(*run, "sh", "-c", f"ulimit -c 0; kill -{name} $$")
    assert result.returncode == -signal.Signals[f"SIG{name}"]


def test_under_timeout(run):
    assert execute("timeout", "1", *run, "sleep", "60").returncode == 124


def test_a_pipe_ends_when_the_command_closes_it(run):
    with started(*run, "sh", "-c", "echo ready; exec >&-; read _; exit 3") as process:
        assert process.stdout.read() == ""
        process.stdin.close()
        assert process.wait(TIMEOUT) == 3


@pytest.mark.parametrize("send", [os.kill, os.killpg])
def test_killing_tcsign_ends_the_command_and_leaves_nothing(run, home, send):
    with started(*run, *LISTENER) as process:
        # Once this has come back, tcsign is watching over the command.
        process.terminate()
        assert process.stdout.readline() == "SIGTERM\n"
        send(process.pid, signal.SIGKILL)
        assert process.stdout.read() == ""
        wait_until(lambda: not list(home.glob("tcsign-*")))


def test_a_script_with_no_interpreter_line_runs(run, home):
    (home / "deploy").write_text("exit $1\n")
    assert execute(*run, "./deploy").returncode == 126
    (home / "deploy").chmod(0o700)
    assert execute(*run, "./deploy", "4").returncode == 4
    assert "write ./deploy" in execute(*run, "deploy").stderr
    assert execute(*run, "./missing").returncode == 127


def test_a_command_that_is_continued_alone_is_served_again(run, shell):
    script = f"kill -STOP $$; curl -s '{URL}'"
    ask(shell, shlex.join((*run, "sh", "-c", script)), f"Stopped.*{PROMPT}")
    _tcsign, command = stopped_below(shell.pid)
    os.kill(command, signal.SIGCONT)
    shell.expect("verified by the tcsign sandbox")


def test_sigcont_is_passed_on(run):
    script = "echo ready; kill -STOP $$; echo resumed"
    with started(*run, "sh", "-c", script) as process:
        wait_until(lambda: stopped_below(process.pid))
        # Like any signal, it counts for nothing if it overtakes the news of the stop.
        wait_until(lambda: process.send_signal(signal.SIGCONT) or process.poll() == 0)
        assert process.stdout.read() == "resumed\n"


def test_two_signals_to_the_group_arrive_once_each(run):
    with started(*run, *LISTENER) as process:
        os.killpg(process.pid, signal.SIGTERM)
        assert process.stdout.readline() == "SIGTERM\n"
        os.killpg(process.pid, signal.SIGHUP)
        assert process.stdout.readline() == "SIGHUP\n"
        os.kill(process.pid, signal.SIGUSR2)
        assert process.stdout.readline() == "SIGUSR2\n"


def test_sigabrt_is_passed_on(run):
    script = "trap 'exit 9' ABRT; echo ready; sleep 60 & wait"
    with started(*run, "sh", "-c", script) as process:
        process.send_signal(signal.SIGABRT)
        assert process.wait(TIMEOUT) == 9


def test_the_status_is_kept_where_sigchld_was_ignored(run):
    ignoring = ("env", "--ignore-signal=CHLD")
    assert execute(*ignoring, *run, "sh", "-c", "exit 7").returncode == 7


@pytest.mark.parametrize("send", [os.kill, os.killpg])
@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT])
def test_a_signal_at_any_moment_of_the_start_ends_it(run, home, send, number):
    began = time.monotonic()
    execute(*run, "true")
    start_up = time.monotonic() - began
    # The output ends when the last process has, so no stray one is left either.
    options = {"start_new_session": True, "stdout": subprocess.PIPE}
    for step in range(MOMENTS):
        command = (*run, "sleep", "600")
        with subprocess.Popen(command, stderr=subprocess.STDOUT, **options) as process:
            try:
                time.sleep(start_up * step / MOMENTS)
                send(process.pid, number)
                said, _ = process.communicate(timeout=TIMEOUT)
            finally:
                with suppress(ProcessLookupError):
                    os.killpg(process.pid, signal.SIGKILL)
        assert (process.returncode, said) == (-number, b"")
    assert list(home.glob("tcsign-*")) == []


def test_as_a_containers_first_process_it_ends_while_it_reads_its_keyring(home):
    script = "touch started; sleep 600"
    (home / "keyring.toml").touch(mode=0o600)
    (home / "keyring.toml").write_text(
        f'[credentials.a]\nsecret_id = "AKIDa"\nsecret_key.command = ["sh", "-c", "{script}"]'
    )
    container = ("unshare", "--map-root-user", "--pid", "--kill-child")
    command = (*container, TCSIGN, "run", "-c", "keyring.toml", "--", "true")
    with subprocess.Popen(command) as unshare:
        try:
            wait_until((home / "started").exists)
            children = Path(f"/proc/{unshare.pid}/task/{unshare.pid}/children")
            os.kill(int(children.read_text()), signal.SIGTERM)
            assert unshare.wait(TIMEOUT) == 128 + signal.SIGTERM
        finally:
            unshare.kill()


@pytest.mark.parametrize(
    ("script", "is_told"),
    [("exit 3", True), ("true", False), (f"curl -s '{URL}'; exit 3", False)],
)
def test_a_failure_without_a_call_names_isolate_on_a_terminal(run, script, is_told):
    said = pexpect.run(shlex.join((*run, "sh", "-c", script)), timeout=TIMEOUT).decode()
    hints = [line for line in said.splitlines() if "--isolate" in line]
    assert len(hints) == (is_told and "--isolate" not in run)
    assert execute(*run, "sh", "-c", script).stderr == ""
