"""In Node and Python a connection to a routed host reaches the proxy, whoever opens it."""

import json
import os
import py_compile
import re
import socket
import subprocess
import sys
import zipapp

import pytest

from harness import keyring as keyrings
from harness import keys
from harness.apis import REQUEST_ID
from harness.clients import reply
from harness.process import TCSIGN, execute, offline, output, run
from harness.runtimes import COMMANDS, FOLDER, NODE_20, THIRD_PARTY_PYTHON, URL
from harness.upstream import TIMEOUT

NODES = {"20": NODE_20[0], "24": COMMANDS["node"][0]}
IN_NODE = (NODES["20"], FOLDER / "connect.js", "agent")
IN_PYTHON = (sys.executable, FOLDER / "connect.py", "create_connection")
SANDBOX = (TCSIGN, "run", "--sandbox", "--")
VERIFIED = "verified by the tcsign sandbox"

# It needs both hooks, since it ignores proxy settings and trusts only certifi.
CALL = f"import httpx; print(httpx.get({URL!r}, trust_env=False).text)"

either_scheme = pytest.mark.parametrize(
    "url", [URL, URL.replace("https:", "http:")], ids=["https", "http"]
)
either_language = pytest.mark.parametrize(
    "program", [IN_NODE, IN_PYTHON], ids=["node", "python"]
)


def assert_signed(result, upstream):
    assert reply(result)["requestId"] == REQUEST_ID
    assert upstream.only_call().key == keys.REAL


def script(path, flags, text):
    path.parent.mkdir(exist_ok=True)
    path.write_text(f"#!{sys.executable} {flags}\n{text}\n")
    path.chmod(0o700)
    return path


@either_scheme
@pytest.mark.parametrize("node", NODES)
@pytest.mark.parametrize(
    "way", ["fetch", "agent", "options", "positional", "worker", "child"]
)
def test_node(keyring, upstream, node, way, url):
    result = run(keyring(), NODES[node], FOLDER / "connect.js", way, url)
    assert_signed(result, upstream)
    assert result.stderr == ""


@either_scheme
@pytest.mark.parametrize(
    "way", ["create_connection", "name", "gethostbyname", "asyncio", "httpx", "aiohttp"]
)
def test_python(keyring, upstream, way, url):
    result = run(keyring(), sys.executable, FOLDER / "connect.py", way, url)
    assert_signed(result, upstream)


@pytest.mark.parametrize(
    "way", ["gevent", "aiodns", "asyncio+uvloop", "httpx+uvloop", "aiohttp+uvloop"]
)
def test_python_with_sockets_or_lookups_in_c(way):
    program = (THIRD_PARTY_PYTHON, FOLDER / "connect.py", way, URL)
    assert VERIFIED in output(execute(*offline(*SANDBOX, *program)))


@either_language
def test_under_two_runs_the_inner_one_is_reached(keyring, upstream, program):
    result = run(keyring(), *SANDBOX, *program, URL)
    assert VERIFIED in output(result)
    assert upstream.received == []


@pytest.mark.parametrize(
    "program",
    [
        (NODES["20"], "-e", "require('net').connect(process.argv[2], process.argv[1])"),
        (sys.executable, "-c", "import socket, sys; socket.getaddrinfo(*sys.argv[1:])"),
    ],
    ids=["node", "python"],
)
@pytest.mark.parametrize(
    "address",
    [
        ("other.test", "443"),
        ("cvm.api.qcloud.com.other.test", "443"),
        ("cvm.api.qcloud.com", "9096"),
    ],
)
def test_other_hosts_and_ports_are_looked_up_as_before(program, address):
    result = execute(*offline(*SANDBOX, *program, *address))
    assert "getaddrinfo" in result.stderr


@either_language
def test_an_unrouted_host_that_fits_a_wildcard_is_reached_unsigned(
    home, upstream, monkeypatch, program
):
    """A customer's site in COS's domain."""
    host = "site.file.myqcloud.com"
    path = keyrings.write(home, upstream, keyrings.HOST_ROUTES)
    path.write_text(path.read_text().replace('"refuse"', '"tunnel"'))
    with socket.create_server(("127.0.0.1", 0)) as egress:
        egress.settimeout(TIMEOUT)
        monkeypatch.setenv("ALL_PROXY", f"127.0.0.1:{egress.getsockname()[1]}")
        command = (TCSIGN, "run", "-c", path, "--", *program, f"http://{host}/a")
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
            with egress.accept()[0] as connection:
                request = connection.recv(4096).decode()
                connection.sendall(b"HTTP/1.1 200 OK\r\nContent-Length: 4\r\n\r\nsite")
            assert process.stdout.read().strip() == "site"
    assert request.startswith(f"GET http://{host}/a ")
    assert "authorization" not in request.lower()


def test_a_routed_hosts_address_can_be_sent_to_another_process():
    program = """
import pickle, socket
print(pickle.loads(pickle.dumps(socket.gethostbyname("cvm.api.qcloud.com"))))
"""
    result = execute(*offline(*SANDBOX, sys.executable, "-c", program))
    assert output(result) == "127.0.0.1\n"


def test_a_routes_own_port_is_redirected(home, upstream):
    path = keyrings.write(home, upstream, [{"host": "cvm.api.qcloud.com:8443"}])
    url = URL.replace(".com/", ".com:8443/")
    assert_signed(run(path, *NODE_20, url), upstream)


def test_aiohttp_sends_no_netrc_password(keyring, home):
    (home / ".netrc").write_text("default login me password mine\n")
    program = """
import asyncio, aiohttp, aiohttp.test_utils, aiohttp.web
async def echo(request):
    return aiohttp.web.Response(text=request.headers.get("Authorization", "none"))
async def main():
    async with aiohttp.test_utils.RawTestServer(echo) as server, aiohttp.ClientSession() as session:
        for headers in {}, {"Authorization": "Bearer b"}:
            print(await (await session.get(server.make_url("/"), headers=headers)).text())
asyncio.run(main())
"""
    assert output(run(keyring(), sys.executable, "-c", program)) == "none\nBearer b\n"


def test_the_users_node_options_still_apply(keyring, upstream, home, monkeypatch):
    (home / "mine.js").write_text("console.error('mine', process.title)")
    monkeypatch.setenv("NODE_OPTIONS", "--require ./mine.js --title=kept")
    (home / 'a "b" \\c').mkdir()
    for name in "TMPDIR", "XDG_CACHE_HOME":
        monkeypatch.setenv(name, str(home / 'a "b" \\c'))
    result = run(keyring(), *NODE_20, URL)
    assert_signed(result, upstream)
    assert result.stderr == "mine kept\n"


@pytest.fixture
def cache(home):
    (home / ".cache").mkdir(mode=0o700)
    return home / ".cache"


@pytest.mark.parametrize("program", [(NODES["20"], "-p"), (sys.executable, "-c")])
def test_a_program_that_outlives_its_run_still_starts(cache, program):
    report = "import json, os; print(json.dumps(dict(os.environ)))"
    left_over = json.loads(output(execute(*SANDBOX, sys.executable, "-c", report)))
    assert execute(*program, "1", **left_over).returncode == 0


def test_pythons_bytecode_lasts_from_one_run_to_the_next(cache, monkeypatch):
    monkeypatch.delenv("PYTHONPYCACHEPREFIX")
    command = (*SANDBOX, sys.executable, "-v", "-c", "")
    loaded = r"/hooks/__pycache__/sitecustomize\S+ matches"
    assert not re.search(loaded, execute(*command).stderr)
    assert re.search(loaded, execute(*command).stderr)


@either_language
def test_damaged_hooks_in_the_cache_are_replaced(keyring, upstream, cache, program):
    output(execute(*SANDBOX, "true"))
    [hooks] = (cache / "tcsign").iterdir()
    (hooks / "hooks.py").unlink()
    (hooks / "preload.cjs").write_text("cut sh")
    assert_signed(run(keyring(), *program, URL), upstream)


@either_language
def test_a_cache_that_others_can_write_is_not_used(keyring, upstream, cache, program):
    cache.chmod(0o777)
    assert_signed(run(keyring(), *program, URL), upstream)
    assert list(cache.iterdir()) == []


@pytest.mark.parametrize("egress", ["", "http://egress.test:3128"])
def test_node_is_told_of_the_proxy_only_if_other_hosts_need_it(egress):
    key = {"TENCENTCLOUD_SECRET_ID": "AKIDa", "TENCENTCLOUD_SECRET_KEY": "not-a-key"}
    command = (TCSIGN, "run", "--", "printenv", "NODE_USE_ENV_PROXY")
    result = execute(*command, HTTPS_PROXY=egress, **key)
    assert result.stdout == ("1\n" if egress else "")


def test_a_programs_own_module_of_a_hooked_name_is_left_alone(keyring, home):
    (home / "uvloop.py").write_text("print('mine')")
    assert output(run(keyring(), sys.executable, "-c", "import uvloop")) == "mine\n"


@pytest.mark.parametrize(
    ("flags", "isolation"), [("-E", ()), ("-s", ()), ("-sI", ()), ("-I", ["--isolate"])]
)
@pytest.mark.parametrize(
    "command", [("tool",), ("it's/tool",), ("sh", "-c", "tool")], ids=" ".join
)
def test_a_script_that_ignores_pythonpath(
    keyring, upstream, home, monkeypatch, flags, isolation, command
):
    script(home / "it's/tool", flags, CALL)
    monkeypatch.setenv("PATH", f"{os.environ['PATH']}:{home}/it's")
    result = execute(TCSIGN, "run", "-c", keyring(), *isolation, "--", *command)
    assert_signed(result, upstream)


@pytest.mark.parametrize("isolation", [(), ["--isolate"]])
def test_such_a_script_in_a_login_shell_whose_profile_sets_the_path(
    keyring, upstream, home, monkeypatch, isolation
):
    script(home / "it's/tool", "-E", CALL)
    (home / ".bash_profile").write_text('PATH="$HOME/it\'s:/usr/bin:/bin"')
    monkeypatch.setenv("PATH", f"{os.environ['PATH']}:{home}/it's")
    command = (*isolation, "--", "bash", "-lc", "tool")
    assert_signed(execute(TCSIGN, "run", "-c", keyring(), *command), upstream)


def test_a_bash_script_starts_as_it_would_without_us(home, monkeypatch):
    script(home / "bin/tool", "-E", "")
    monkeypatch.setenv("PATH", f"{os.environ['PATH']}:{home}/bin")
    (home / "job").write_text('#!/bin/bash -eux\necho "$_"; declare -F')
    (home / "job").chmod(0o700)
    command = ("bash", "-c", "./job")
    alone, ours = execute(*command), execute(*SANDBOX, *command)
    assert (ours.stdout, ours.stderr) == (alone.stdout, alone.stderr)


@pytest.mark.parametrize("own", ["~/my file", "$HOME/my file"])
def test_the_users_own_start_up_file_for_bash_still_runs(home, monkeypatch, own):
    script(home / "bin/tool", "-E", "")
    (home / "my file").write_text("MINE=read")
    monkeypatch.setenv("PATH", f"{os.environ['PATH']}:{home}/bin")
    monkeypatch.setenv("BASH_ENV", own)
    assert output(execute(*SANDBOX, "bash", "-euc", "echo $MINE")) == "read\n"


WHAT_IT_SEES = """
import json, os, sys, __main__
names = __name__, __main__.json.__name__, sys.argv, sys.path, tuple(sys.flags)
print(json.dumps([names, os.environ["PYTHONPATH"].endswith("mine")]))
sys.exit(3)
"""


@pytest.mark.parametrize("flags", ["-E", "-I", "-S"])
@pytest.mark.parametrize(
    "program",
    [
        ("bin/tool.py",),
        ("tool.pyc",),
        ("tool.pyz",),
        ("-m", "json.tool"),
        ("-c", WHAT_IT_SEES),
    ],
    ids=lambda program: program[0],
)
def test_python_with_such_a_flag_sees_what_it_would_without_us(
    home, monkeypatch, flags, program
):
    script(home / "bin/tool.py", "", WHAT_IT_SEES)
    script(home / "bin/__main__.py", "", WHAT_IT_SEES)
    py_compile.compile(home / "bin/tool.py", home / "tool.pyc")
    zipapp.create_archive(home / "bin", home / "tool.pyz")
    (home / "a b").write_text("[1]")
    monkeypatch.setenv("PYTHONPATH", str(home / "mine"))
    command = (sys.executable, flags, *program, "a b")
    alone, ours = execute(*command), execute(*SANDBOX, *command)
    assert (ours.returncode, ours.stderr) == (alone.returncode, "")
    assert json.loads(ours.stdout) == json.loads(alone.stdout)


def test_a_missing_script_fails_as_it_would_without_us():
    result = execute(*SANDBOX, sys.executable, "-E", "missing.py")
    assert result.returncode == 2
    assert "can't open file 'missing.py'" in result.stderr


def test_such_a_script_that_a_shell_starts_by_its_path_is_told_the_remedy(home):
    call = f"import certifi, requests; requests.get({URL!r}, verify=certifi.where())"
    script(home / "tool", "-E", call)
    result = execute(*offline(*SANDBOX, "sh", "-c", "./tool"))
    assert "use the name alone" in result.stderr


def test_such_a_scripts_workers_are_hooked_too(keyring, upstream, home):
    text = f"""
import multiprocessing
def call():
    {CALL}
if __name__ == "__main__":
    multiprocessing.get_context("spawn").Process(target=call).start()
"""
    command = (TCSIGN, "run", "-c", keyring(), "--", script(home / "tool", "-I", text))
    assert_signed(execute(*command), upstream)


def test_a_shim_keeps_the_order_of_path_and_gives_way_to_an_inner_run(
    keyring, upstream, home, monkeypatch
):
    script(home / "first/twin", "", "print('first')")
    script(home / "second/twin", "-E", "print('second')")
    script(home / "second/tool", "-E", CALL)
    os.mkfifo(home / "second/pipe")
    monkeypatch.setenv("PATH", f"{home}/first:{home}/second:{os.environ['PATH']}")
    assert output(run(keyring(), "twin")) == "first\n"
    assert VERIFIED in output(run(keyring(), *SANDBOX, "sh", "-c", "tool"))
    assert upstream.received == []
