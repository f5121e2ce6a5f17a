"""A stand-in for the endpoints that renew tccli's sign-in, and the way to it."""

import json
import select
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from socketserver import StreamRequestHandler, ThreadingTCPServer
from typing import Any

from . import keys
from .message import Reply, Request
from .upstream import Upstream

ACCESS = "access-token-of-the-file"
NEW_ACCESS = "access-token-after-a-refresh"
REFRESH = "refresh-token-of-the-file"
SESSION = "sso-token-of-the-file"
ASSERTION = "saml-assertion"
EXPIRED = keys.Key("AKIDexpired", "expired-secret-key", "expired-session-token")
SECRETS = (ACCESS, NEW_ACCESS, REFRESH, SESSION, *EXPIRED[1:], *keys.TEMPORARY[1:])


def expired_file(kind: str) -> str:
    """What `tccli auth login` or `tccli sso login` left, three hours ago."""
    now = int(time.time())
    sessions = {
        "oauth": {
            "openId": "open-1",
            "accessToken": ACCESS,
            "expiresAt": now - 3600,
            "refreshToken": REFRESH,
            "site": "cn",
        },
        "sso": {
            "token": SESSION,
            "uin": 100000000001,
            "roleConfigurationId": "rc-1",
            "roleConfigurationName": "Admin",
            "zoneId": "z-1",
            "site": "intl",
            "authUrl": "https://sso.example.com/login",
            "expiresAt": now + 9 * 3600,
        },
    }
    key = dict(zip(("secretId", "secretKey", "token"), EXPIRED))
    rest = {"type": kind, "expiresAt": now - 3600, kind: sessions[kind]}
    return json.dumps(key | rest, indent=2)


class Issuer(Upstream):
    """Tencent, with `cli.cloud.tencent.com` too, which issues `keys.TEMPORARY`."""

    def answer(self, request: Request) -> Reply:
        if request.host != "cli.cloud.tencent.com":
            return super().answer(request)
        self.received.append(request)
        result = _renew(request.path, json.loads(request.body))
        return Reply(json.dumps(result).encode(), {"Content-Type": "application/json"})


def _renew(path: str, body: dict[str, Any]) -> dict[str, Any]:
    key, expires = keys.TEMPORARY, int(time.time()) + 7200
    match path, body:
        case "/refresh_user_token", {"RefreshToken": token} if token == REFRESH:
            return {"AccessToken": NEW_ACCESS, "ExpiresAt": expires}
        case "/get_temp_cred", {"AccessToken": token} if token == NEW_ACCESS:
            fields = dict(zip(("SecretId", "SecretKey", "Token"), key))
            return fields | {"ExpiresAt": expires}
        case "/api/org/gen_saml_response", {"LoginToken": token} if token == SESSION:
            return {"SAMLResponse": ASSERTION}
        case "/api/sts/assume_role_with_saml", {"SAMLAssertion": it} if it == ASSERTION:
            fields = dict(zip(("TmpSecretId", "TmpSecretKey", "Token"), key))
            return {"Credentials": fields, "ExpiredTime": expires}
    return {"Error": {"Code": "AuthFailure"}}


@contextmanager
def egress_to(upstream: Upstream) -> Iterator[str]:
    """Yields the URL of an egress proxy that joins every tunnel to `upstream`."""
    port = int(upstream.address.rpartition(":")[2])

    class Tunnel(StreamRequestHandler):
        def handle(self) -> None:
            while self.rfile.readline().strip():
                pass
            self.wfile.write(b"HTTP/1.1 200 OK\r\n\r\n")
            far = socket.create_connection(("127.0.0.1", port))
            with far, suppress(ConnectionError):
                _join(self.connection, far)

    with ThreadingTCPServer(("127.0.0.1", 0), Tunnel) as server:
        server.daemon_threads = True
        threading.Thread(target=server.serve_forever, args=[0.02], daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_address[1]}"
        finally:
            server.shutdown()


def _join(near: socket.socket, far: socket.socket) -> None:
    other = {near: far, far: near}
    while True:
        for source in select.select(list(other), [], [])[0]:
            if not (data := source.recv(65536)):
                return
            other[source].sendall(data)
