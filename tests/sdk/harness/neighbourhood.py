"""The servers that a workstation finds in its network."""

import json
import select
import socket
import socketserver
import ssl
import subprocess
import threading
from collections.abc import Callable
from functools import partial
from http.server import SimpleHTTPRequestHandler
from pathlib import Path

import trustme

from . import keys
from .process import output
from .upstream import Upstream
from .workstation import HOME, SERVERS, Workstation

KEYRING = "~/.config/tcsign/keyring.toml"
TENCENT_PORT = 8443

SSH_KEYS = """
mkdir -p ~/.ssh ~/server && cd ~/.ssh
ssh-keygen -qt ed25519 -N '' -f id_ed25519
ssh-keygen -qt ed25519 -N '' -f ~/server/host_key
cp id_ed25519.pub authorized_keys
echo "* $(cat ~/server/host_key.pub)" > known_hosts
"""
SSHD = f"exec /usr/sbin/sshd -iq -f /dev/null -h {HOME}/server/host_key"


def serve(station: Workstation, bound: socket.socket, handle: Callable) -> None:
    """Calls `handle` on a thread for each caller, as `socketserver` does."""
    is_tcp = bound.type == socket.SOCK_STREAM
    kind = (
        socketserver.ThreadingTCPServer if is_tcp else socketserver.ThreadingUDPServer
    )
    server = kind(None, handle, bind_and_activate=False)
    server.socket.close()
    server.socket = bound
    server.daemon_threads = True
    threading.Thread(target=server.serve_forever, args=[0.02], daemon=True).start()
    station.running.callback(server.shutdown)


def tencent(station: Workstation, upstream: Upstream, server: str = "") -> None:
    """Writes the user's keyring, with `server` as its [server], for `upstream`."""
    host, port = upstream.address.split(":")

    def forward(near, *_):
        with socket.create_connection((host, int(port))) as far:
            other = {near: far, far: near}
            while data := (ready := select.select(other, [], [])[0][0]).recv(65536):
                other[ready].sendall(data)

    serve(station, station.bind(SERVERS, TENCENT_PORT), forward)
    station.write("~/.config/tcsign/ca.pem", upstream.ca_file.read_text())
    keyring(station, server)


def keyring(station: Workstation, server: str = "") -> None:
    routes = (
        f"""[[routes]]
        host = "{host}"
        credential = "real"
        connect_to = "{SERVERS}:{TENCENT_PORT}"
        """
        for host in ("*.api.qcloud.com", "*.tencentcloudapi.com")
    )
    text = f"""
        upstream.ca_file = "ca.pem"
        [server]
        {server}
        [credentials.real]
        secret_id = {json.dumps(keys.REAL.id)}
        secret_key = {json.dumps(keys.REAL.secret)}
        {"".join(routes)}"""
    station.write(KEYRING, text)
    output(station.outside(f"chmod 600 {KEYRING}"))


def ssh(station: Workstation, *ports: int, address: str = SERVERS) -> None:
    """OpenSSH's server, which the user can log in to."""

    def start_sshd(caller, *_):
        subprocess.run(station.command(SSHD), stdin=caller, stdout=caller, check=False)

    output(station.outside(SSH_KEYS))
    for port in ports:
        serve(station, station.bind(address, port), start_sshd)


def greeter(station: Workstation, address: str, port: int) -> list[str]:
    """Answers each HTTP request with "hello". Returns their first lines as they come."""
    asked = []

    def greet(caller, *_):
        asked.append(caller.recv(65536).decode().partition("\r")[0])
        caller.sendall(b"HTTP/1.0 200 OK\r\nContent-Length: 6\r\n\r\nhello\n")

    serve(station, station.bind(address, port), greet)
    return asked


def certificate(station: Workstation, *names: str) -> trustme.LeafCert:
    """One that the workstation trusts, by its system's bundle."""
    ca = trustme.CA()
    bundle = "/etc/ssl/certs/ca-certificates.crt"
    station.write(bundle, ca.cert_pem.bytes().decode(), user=0)
    return ca.issue_cert(*names)


def web(station: Workstation, folder: Path, *names: str) -> None:
    """Serves the files in `folder` over HTTPS."""
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    certificate(station, *names).configure_cert(tls)
    bound = tls.wrap_socket(
        station.bind(SERVERS, 443), server_side=True, do_handshake_on_connect=False
    )
    station.running.enter_context(bound)
    serve(station, bound, partial(SimpleHTTPRequestHandler, directory=folder))
