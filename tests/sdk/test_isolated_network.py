"""Under `--isolate` every name leads to the proxy, and nothing else leads anywhere."""

import json
import select
import socket
import socketserver
import sys
import threading

import pytest

from harness import keyring as keyrings
from harness import keys
from harness.apis import REQUEST_ID
from harness.clients import reply
from harness.process import PROGRAMS, TCSIGN, execute, isolate, output
from harness.runtimes import COMMANDS, NODE_20, URL

BARE_CURL = ("env", "-i", "curl", "--silent", "--show-error")
KERNELS_OWN = ("tunl", "gre", "erspan", "ip_vti", "ip6", "sit")
OWN_AGENT = """
const https = require("https");
https.get(process.argv[1], { agent: new https.Agent() }, r => r.pipe(process.stdout));
"""
CMQ = """
from cmq.account import Account
from cmq.queue import Message
account = Account("{scheme}://cmq-queue-gz.api.qcloud.com", "placeholder", "placeholder")
print(account.get_queue("jobs").send_message(Message("hello")).msgId)
"""


@pytest.fixture(autouse=True)
def with_dns(home, monkeypatch):
    """The only name server that an isolated command can ask is the proxy."""
    monkeypatch.setenv("RES_OPTIONS", "")


class Egress(socketserver.StreamRequestHandler):
    """Joins every tunnel to the upstream, and answers plain requests itself."""

    def handle(self):
        method, target, _ = self.rfile.readline().decode().split()
        while self.rfile.readline().strip():
            pass
        self.server.asked.append(target)
        if method != "CONNECT":
            self.wfile.write(b"HTTP/1.1 200 OK\r\nContent-Length: 5\r\n\r\nplain")
            return
        self.wfile.write(b"HTTP/1.1 200 OK\r\n\r\n")
        with socket.create_connection(self.server.far_end) as far:
            other = {self.request: far, far: self.request}
            while data := (ready := select.select(other, [], [])[0][0]).recv(65536):
                other[ready].sendall(data)


@pytest.fixture
def egress(upstream, monkeypatch):
    """What the proxy has asked of its egress proxy, which stands for the outside."""
    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), Egress) as server:
        host, port = upstream.address.split(":")
        server.far_end = host, int(port)
        server.asked = []
        server.daemon_threads = True
        threading.Thread(target=server.serve_forever, args=[0.02], daemon=True).start()
        monkeypatch.setenv("ALL_PROXY", f"http://127.0.0.1:{server.server_address[1]}")
        # This keeps tcsign from asking the machine's name server, and `env -i` undoes it.
        monkeypatch.setenv("RES_OPTIONS", "attempts:0")
        yield server.asked
        server.shutdown()


def only_api_3(home, upstream, other_hosts):
    """A keyring for which API 2.0's hosts are other hosts."""
    path = keyrings.write(home, upstream, [{"host": "*.tencentcloudapi.com"}])
    settings = f'"{other_hosts}"\naudit_log = "audit"'
    path.write_text(path.read_text().replace('"refuse"', settings))
    return path


def audited(home):
    lines = map(json.loads, (home / "audit").read_text().splitlines())
    return [line["decision"] for line in lines]


@pytest.mark.parametrize(
    "command",
    [
        (*NODE_20, URL),
        (*BARE_CURL, URL),
        ("php", "-r", "echo file_get_contents($argv[1]);", URL),
        (COMMANDS["node"][0], "-e", OWN_AGENT, URL),
        (*BARE_CURL, URL.replace("https:", "http:")),
        ("env", "-i", *COMMANDS["wget"], URL),
        ("env", "-i", *COMMANDS["java.net.http"], URL),
        *((*COMMANDS[name], URL) for name in ("certifi", "ruby", "java.net.http")),
    ],
)
def test_with_or_without_variables_a_client_is_signed(keyring, upstream, command):
    assert reply(isolate(keyring(), *command))["requestId"] == REQUEST_ID
    assert upstream.only_call().key == keys.REAL


@pytest.mark.parametrize("scheme", ["http", "https"])
def test_the_cmq_sdk_unchanged(keyring, upstream, scheme):
    program = CMQ.format(scheme=scheme)
    assert output(isolate(keyring(), sys.executable, "-c", program)) == "message-1\n"
    call = upstream.only_call()
    assert (call.key, call.request.host) == (keys.REAL, "cmq-queue-gz.api.qcloud.com")


@pytest.mark.parametrize("curl", [COMMANDS["curl"], BARE_CURL])
def test_other_hosts_are_tunnelled_and_audited(home, upstream, egress, curl):
    keyring = only_api_3(home, upstream, "tunnel")
    output(isolate(keyring, *curl, "--cacert", upstream.ca_file, URL))
    assert output(isolate(keyring, *curl, "http://other.test/")) == "plain"

    assert egress == ["cvm.api.qcloud.com:443", "http://other.test/"]
    assert "Signature" not in upstream.received[0].target
    assert audited(home) == ["tunnelled"] * 2


@pytest.mark.parametrize("curl", [COMMANDS["curl"], BARE_CURL])
def test_other_hosts_can_be_refused(home, upstream, egress, curl):
    keyring = only_api_3(home, upstream, "refuse")
    for url in ("https://other.test/", "http://other.test/"):
        result = isolate(keyring, *curl, "--fail", url)
        assert result.returncode != 0
        assert result.stderr.count('no route matches the host "other.test"') == 1
    assert egress == []
    assert len(audited(home)) == 2


def test_an_inner_proxy_is_no_way_round_a_refusal(home, upstream, egress):
    keyring = only_api_3(home, upstream, "refuse")
    key = ("TENCENTCLOUD_SECRET_ID=AKIDinner", "TENCENTCLOUD_SECRET_KEY=its-own-key")
    call = "https://cvm.tencentcloudapi.com/?Action=DescribeZones&Version=2017-03-12"
    result = isolate(keyring, "env", *key, TCSIGN, "run", "--", "curl", "-s", call)
    assert "the outer `tcsign run`" in result.stdout
    assert (egress, upstream.received) == ([], [])


@pytest.mark.parametrize("host", ["127.0.0.1", "localhost", "[::ffff:127.0.0.1]"])
@pytest.mark.parametrize(
    "way", [(), ("--noproxy", ""), ("--noproxy", "", "--proxytunnel")]
)
def test_the_machines_loopback_is_out_of_reach(home, upstream, egress, host, way):
    keyring = only_api_3(home, upstream, "tunnel")
    with socket.create_server(("127.0.0.1", 0)) as service:
        url = f"http://{host}:{service.getsockname()[1]}/"
        assert isolate(keyring, *COMMANDS["curl"], "--fail", *way, url).returncode != 0
        assert select.select([service], [], [], 0)[0] == []
    assert egress == []


def test_the_metadata_service_is_out_of_reach(home, upstream):
    keyring = only_api_3(home, upstream, "tunnel")
    namespace = ("unshare", "--map-root-user", "--net", "--mount")
    with_mock = (*namespace, sys.executable, PROGRAMS / "with_metadata.py")
    script = """
        for host in metadata.tencentyun.com 169.254.0.23 '[::ffff:a9fe:17]' alias.test; do
            curl -sf "http://$host/"
            curl -sf --proxytunnel "http://$host/"
            env -i curl -sf "http://$host/"
        done
        env -i curl -sf -H 'Host: 169.254.0.23' http://other.test/
        echo tried
    """

    def attempt(*flags):
        run = (TCSIGN, "run", "-c", keyring, *flags, "--", "sh", "-c", script)
        return output(execute(*with_mock, *run)).split()

    assert attempt() == ["role-key"] * 12 + ["tried", "12"]
    assert attempt("--isolate") == ["tried", "0"]


def test_there_is_no_network_but_loopback(keyring):
    program = "import socket; print(*(name for _, name in socket.if_nameindex()))"
    names = output(isolate(keyring(), sys.executable, "-c", program)).split()
    # Some kernels put a tunnel device, which is down, into every namespace.
    assert [name for name in names if not name.startswith(KERNELS_OWN)] == ["lo"]
    routes = output(isolate(keyring(), "cat", "/proc/net/route"))
    assert routes.splitlines()[1:] == []


@pytest.mark.parametrize("way", [(), ("--proxytunnel",)])
def test_a_tunnel_to_loopback_is_a_denial(home, upstream, way):
    keyring = only_api_3(home, upstream, "tunnel")
    with socket.create_server(("127.0.0.1", 0)) as service:
        url = f"http://127.0.0.1:{service.getsockname()[1]}/"
        result = isolate(keyring, *COMMANDS["curl"], "-f", "--noproxy", "", *way, url)
    assert "403" in result.stderr
    assert "try again" not in result.stderr
