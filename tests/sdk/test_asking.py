"""`--ask`, with a person at a terminal, real clients and an isolated command."""

import filecmp
import json
import random
import shlex
import shutil
import subprocess
import sys
import termios
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import boto3
import pexpect
import pytest
import requests
from botocore.config import Config
from qcloud_cos import CosConfig, CosS3Client
from tencentcloud.common.common_client import CommonClient
from tencentcloud.common.credential import Credential
from tencentcloud.common.exception import TencentCloudSDKException
from tencentcloud.common.profile.client_profile import ClientProfile
from tencentcloud.common.profile.http_profile import HttpProfile
from tencentcloud.common.retry import StandardRetryer

from harness import keyring as keyrings
from harness import keys, process, s3
from harness.clients import BUCKET, REGION, TC3, VERSION
from harness.process import TCSIGN, execute, output
from harness.upstream import TIMEOUT

EXAMPLE = (sys.executable, "-I", str(Path(__file__).parents[2] / "config/approve.py"))
PROMPT = "[a] yes for 15 minutes"
WRITE = "https://cvm.api.qcloud.com/v2/index.php?Action=StopInstances"


@pytest.fixture
def asking(home, upstream):
    """Writes a keyring that asks about writes, from the keys of `[approval]`."""

    def write(server=upstream, routes=keyrings.HOST_ROUTES, **approval):
        path = keyrings.write(home, server, routes, ask=["writes"])
        lines = (f"{name} = {json.dumps(value)}\n" for name, value in approval.items())
        path.write_text(f"{path.read_text()}\n[approval]\n{''.join(lines)}")
        return path

    return write


@pytest.fixture
def terminal():
    """`tcsign approve` on a pseudo-terminal."""
    with pexpect.spawn(
        TCSIGN, ["approve"], encoding="utf-8", timeout=2 * TIMEOUT
    ) as tty:
        tty.expect_exact("Waiting for calls")
        yield tty


@pytest.fixture
def background():
    with ThreadPoolExecutor() as threads:
        yield threads.submit


def answer(terminal, key):
    """Returns the question that it answers."""
    terminal.expect_exact(PROMPT)
    question = terminal.before
    terminal.send(key)
    terminal.expect("(Approved|Refused).*?\n")
    return question


def questions():
    return json.loads(output(execute(TCSIGN, "approve", "--list", "--json")))


def listed(count, holds=bool):
    deadline = time.monotonic() + TIMEOUT
    while len(found := questions()) != count or not all(map(holds, found)):
        assert time.monotonic() < deadline, found
        time.sleep(0.02)
    return found


def approve(question):
    output(execute(TCSIGN, "approve", question["id"]))


def call(proxy, action, region=REGION, **params):
    """Whether a TC3 call was sent."""
    headers = {"X-TC-Action": action, "X-TC-Version": VERSION, "X-TC-Region": region}
    url = f"{proxy.url}/cvm.tencentcloudapi.com/"
    reply = requests.post(url, json=params, headers=headers, timeout=TIMEOUT)
    return "X-Tcsign-Error" not in reply.headers


def test_isolated_tccli_reads_and_a_person_judges_each_write(
    keyring, upstream, terminal, background
):
    job = f"""
        cvm() {{ tccli cvm "$@" --region {REGION} >/dev/null; echo $?; }}
        cvm DescribeInstances
        cvm StopInstances --InstanceIds '["ins-test"]'
        cvm TerminateInstances --InstanceIds '["ins-prod"]'
    """
    flags = ("-c", keyring(), "--isolate", "--ask", "writes")
    running = background(execute, TCSIGN, "run", *flags, "--", "sh", "-c", job)

    first = answer(terminal, "y")
    assert f"sh asks for cvm:StopInstances in {REGION}, with the key real" in first
    assert "\a" in first and "InstanceIds = ins-test" in first
    assert "InstanceIds = ins-prod" in answer(terminal, "n")

    result = running.result()
    assert [status == "0" for status in result.stdout.split()] == [True, True, False]
    assert "a person refused it" in result.stderr
    assert result.stderr.count("type `tcsign approve`") == 1
    assert "answer for itself" not in result.stderr
    ran = [each.headers["X-TC-Action"] for each in upstream.received]
    assert ran == ["DescribeInstances", "StopInstances"]


def test_calls_are_asked_in_turn_and_an_early_key_answers_nothing(
    asking, upstream, terminal
):
    with process.serve(asking(timeout="1ms")) as proxy:
        terminal.send("y")
        # Enough that, unless they are discarded, some are left for the first question.
        terminal.send("y" * 2000)
        for action in ("First", "Second", "Third"):
            assert not call(proxy, action)
        terminal.expect_exact(PROMPT)
        assert "First" in terminal.before and "\a" in terminal.before
        approve(questions()[0])
        terminal.expect_exact("no longer waits")

        terminal.send("y")
        second = answer(terminal, "n")
        assert "Second" in second and "(1 more waiting)" in second
        assert "Third" not in second and "\a" not in second
        terminal.expect_exact(PROMPT)
        terminal.send("\x1b[A")
        terminal.send("n")
        terminal.expect_exact("Refused cvm:Third")
        sent = [call(proxy, action) for action in ("First", "Second", "Third")]
        assert sent == [True, False, False]


@pytest.mark.parametrize("key", ["q", "\x03", "\x04"])
def test_quitting_answers_nothing_and_restores_the_terminal(asking, terminal, key):
    with process.serve(asking(timeout="1ms")) as proxy:
        call(proxy, "StopInstances")
        terminal.expect_exact(PROMPT)
        terminal.send(key)
        terminal.expect(pexpect.EOF)
        modes = termios.tcgetattr(terminal.child_fd)[3]
        assert modes & termios.ECHO and modes & termios.ICANON
        assert (terminal.wait(), len(questions())) == (0, 1)


def test_15_minutes_cover_only_the_action_and_its_resources(asking, terminal):
    with process.serve(asking(timeout="1ms")) as proxy:
        assert not call(proxy, "StopInstances", InstanceIds=["ins-1", "ins-2"])
        assert not call(proxy, "CreateThing", Size=1)
        answer(terminal, "a")
        answer(terminal, "a")
        for _ in range(2):
            assert call(proxy, "StopInstances", InstanceIds=["ins-2", "ins-1"])
            assert call(proxy, "StopInstances", InstanceIds=["ins-1"], StopType="HARD")
            assert call(proxy, "CreateThing", Size=1)

        assert not call(proxy, "StopInstances", InstanceIds=["ins-1", "ins-3"])
        assert not call(proxy, "StopInstances", InstanceIds=["ins-1", "ins-3\n"])
        assert not call(proxy, "StopInstances", InstanceIds=["ins-1"], DiskId="disk-1")
        assert not call(proxy, "StopInstances", "ap-beijing", InstanceIds=["ins-1"])
        assert not call(proxy, "StopInstances")
        assert not call(proxy, "TerminateInstances", InstanceIds=["ins-1"])
        for other in ({"DBName": "prod"}, {"Users": ["root"]}, {"DryRun": False}):
            assert not call(proxy, "StopInstances", InstanceIds=["ins-1"], **other)
        # With no resource to go by, only the same parameters are covered.
        assert not call(proxy, "CreateThing", Size=2)


@pytest.mark.parametrize("flags", [("--isolate",), ()], ids=["isolated", "plain"])
def test_only_isolation_keeps_a_command_from_answering(asking, upstream, flags):
    keyring = asking(timeout="1ms")
    # It learns its own call's id from the refusal, and is told that of another proxy's.
    job = f"""
        own=$(curl -s '{WRITE}' | grep -o 'with the id [0-9a-f]*' | cut -d' ' -f4)
        echo $own; read other
        for id in $own $other; do {TCSIGN} approve $id >&2; echo $?; done
        curl -s '{WRITE}' >&2
    """
    command = (TCSIGN, "run", "-c", keyring, *flags, "--", "sh", "-c", job)
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, **pipes) as agent:
        own = agent.stdout.readline().strip()
        with process.serve(keyring) as started_later:
            call(started_later, "RunInstances")
            first, other = listed(2)
            assert first["id"] == own
            statuses = agent.communicate(other["id"] + "\n", TIMEOUT)[0].split()
            call(started_later, "RunInstances")

    expected = (["1", "1"], 0) if flags else (["0", "0"], 2)
    assert (statuses, len(upstream.calls)) == expected


def test_an_isolated_command_cannot_replace_the_approval_program(
    asking, upstream, home
):
    shutil.copy(shutil.which("false"), home / "judge")
    job = f"cp /bin/true judge; cp /bin/true new; mv new judge; curl -s '{WRITE}'"
    result = process.isolate(asking(command=["./judge"]), "sh", "-c", job)
    assert "the approval program refused it" in result.stdout
    assert upstream.received == []


def test_in_a_container_with_a_read_only_root_it_answers_only_from_inside(asking):
    """The container shares /dev/shm and the user with this one, as a pod's do."""
    container = ("bwrap", "--unshare-user", "--unshare-pid", "--die-with-parent")
    mounts = ("--ro-bind", "/", "/", "--dev", "/dev", "--bind", "/dev/shm", "/dev/shm")
    script = f"""
        {TCSIGN} serve -c {asking(timeout="1ms")} --listen 127.0.0.1:0 2>&1 &
        read id; {TCSIGN} approve $id; read end; kill $!; wait
    """
    command = (*container, *mounts, "sh", "-c", script)
    with pexpect.spawn(
        shlex.join(command), encoding="utf-8", timeout=TIMEOUT
    ) as inside:
        inside.expect(r"listening on http://127\.0\.0\.1:(\d+)\s")
        proxy = process.Proxy(Path(), int(inside.match[1]))
        assert not call(proxy, "StopInstances")
        inside.expect(r"waits for approval as (\w+);")
        assert execute(TCSIGN, "approve", inside.match[1]).returncode == 1
        inside.sendline(inside.match[1])
        inside.expect_exact("Approved")
        assert call(proxy, "StopInstances")
        inside.sendline()
        inside.expect(pexpect.EOF)


@pytest.mark.parametrize("sign", [TC3, "HmacSHA256"])
def test_an_sdk_that_retries_causes_one_question_and_one_effect(
    asking, upstream, background, sign
):
    gave_up_thrice, approved = threading.Event(), threading.Event()

    def backoff(attempt):
        if attempt == 2:
            gave_up_thrice.set()
            approved.wait(TIMEOUT)
            # The try that is sent must not time out on a busy machine.
            sdk.request.conn.timeout = TIMEOUT
        return 0.1

    with process.serve(asking()) as proxy:
        endpoint = f"{proxy.address}/cvm.tencentcloudapi.com"
        http = HttpProfile("http", endpoint, reqTimeout=0.5)
        profile = ClientProfile(sign, http, retryer=StandardRetryer(4, backoff))
        sdk = CommonClient("cvm", VERSION, Credential("a", "b"), REGION, profile)
        calling = background(sdk.call_json, "RunInstances", {"InstanceCount": 1})
        assert gave_up_thrice.wait(TIMEOUT)
        (question,) = listed(1, lambda question: not question["caller_waits"])
        assert question["parameters"]["InstanceCount"] == "1"
        approve(question)
        approved.set()
        # This retryer raises its last error even when a later try succeeds.
        with suppress(TencentCloudSDKException):
            calling.result()
        assert questions() == []
    assert upstream.only_call().action == "RunInstances"


def test_the_cos_sdks_own_retry_takes_over_the_question(asking, upstream, background):
    class Impatient(requests.Session):
        """Gives up on its first two tries, and waits for the third."""

        tries = 0

        def request(self, *arguments, **options):
            self.tries += 1
            options["timeout"] = 0.5 if self.tries < 3 else TIMEOUT
            return super().request(*arguments, **options)

    with process.serve(asking()) as proxy:
        config = CosConfig(
            Region=REGION,
            SecretId="a",
            SecretKey="b",
            Scheme="http",
            Proxies={"http": proxy.url},
        )
        session = Impatient()
        sdk = CosS3Client(config, session=session)
        sending = background(sdk.put_object, Bucket=BUCKET, Key="key", Body=b"data")
        (question,) = listed(1, lambda it: it["caller_waits"] and session.tries == 3)
        approve(question)
        assert sending.result()["ETag"]
        assert questions() == []
    assert upstream.only_call().request.body == b"data"


@pytest.mark.parametrize("way", ["in parts", "whole"])
def test_boto3_uploads_100_mb_on_one_yes(asking, home, background, way):
    source = home / "source"
    source.write_bytes(random.Random(1).randbytes(1_000_000) * 100)
    routes = [{"host": s3.BUCKET_HOST}]
    with s3.start(home) as store, process.serve(asking(store, routes)) as proxy:
        boto = boto3.Session("a", "b").client(
            "s3",
            endpoint_url=f"https://{s3.REGIONAL_HOST}",
            config=Config(proxies={"https": proxy.url}),
            verify=proxy.ca_file(),
        )
        with source.open("rb") as body:
            if way == "whole":
                sending = background(
                    boto.put_object, Bucket=s3.BUCKET, Key="big", Body=body
                )
            else:
                sending = background(boto.upload_file, source, s3.BUCKET, "big")
            (question,) = listed(1)
            assert store.received == []
            approve(question)
            sending.result(4 * TIMEOUT)
        assert questions() == []

    shown = question["parameters"]
    assert (shown["Bucket"], shown["Key"]) == (s3.BUCKET, "big")
    methods = [request.method for request in store.received]
    if way == "whole":
        assert (shown["Size"], methods) == ("100000000", ["PUT"])
    else:
        assert methods == ["POST", *["PUT"] * 12, "POST"]
    assert filecmp.cmp(source, store.folder / "big", shallow=False)


@contextmanager
def webhook(asked):
    """Says no to Terminate, and yes to the rest, but with status 500 to Crash."""

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            asked.append(
                json.loads(self.rfile.read(int(self.headers["Content-Length"])))
            )
            action = asked[-1]["action"]
            self.send_response(500 if action == "Crash" else 200)
            self.end_headers()
            self.wfile.write(json.dumps({"approved": action != "Terminate"}).encode())

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.02], daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}/"
        server.shutdown()


def test_the_example_program_asks_a_webhook(asking, upstream):
    asked = []
    with (
        webhook(asked) as url,
        process.serve(asking(command=[*EXAMPLE, url])) as proxy,
    ):
        assert call(proxy, "StopInstances", InstanceIds=["ins-1"], Password="hunter2")
        assert not call(proxy, "Terminate") and not call(proxy, "Crash")
    assert [question["action"] for question in asked] == [
        "StopInstances",
        "Terminate",
        "Crash",
    ]
    assert asked[0]["parameters"] == {"InstanceIds": ["ins-1"], "Password": "[masked]"}
    assert upstream.only_call().key == keys.REAL


def test_the_example_program_shows_a_dialog(asking, upstream, home):
    """A stand-in for zenity presses Allow if it is shown ins-1."""
    zenity = home / "zenity"
    zenity.write_text("#!/bin/sh\ngrep -q ins-1\n")
    zenity.chmod(0o700)
    with process.serve(asking(command=[*EXAMPLE, str(zenity)])) as proxy:
        assert call(proxy, "StopInstances", InstanceIds=["ins-1"])
        assert not call(proxy, "StopInstances", InstanceIds=["ins-2"])
    assert upstream.only_call().params == {"InstanceIds": ["ins-1"]}
