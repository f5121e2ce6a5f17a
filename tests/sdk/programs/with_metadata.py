"""Runs a command beside a mock of the metadata service, and prints how often that was dialled.

It must be started in new network and mount namespaces, where the address leads nowhere else.
"""

import socket
import subprocess
import sys
import threading
from http.server import BaseHTTPRequestHandler
from pathlib import Path
from socketserver import ThreadingTCPServer

ADDRESS = "169.254.0.23"
connections = []


class Metadata(BaseHTTPRequestHandler):
    def setup(self):
        connections.append(self.client_address)
        super().setup()

    def do_GET(self):
        self.wfile.write(b"HTTP/1.0 200 OK\r\nContent-Length: 9\r\n\r\nrole-key\n")


def ip(*words):
    return subprocess.check_output(["ip", *words])


if ip("address", "show", "up"):
    sys.exit("this network is not a new one")
ip("link", "set", "lo", "up")
ip("address", "add", ADDRESS, "dev", "lo")
Path("hosts").write_text(f"{ADDRESS} metadata.tencentyun.com alias.test\n")
subprocess.run(["mount", "--bind", "hosts", "/etc/hosts"], check=True)
assert socket.gethostbyname("metadata.tencentyun.com") == ADDRESS

with ThreadingTCPServer((ADDRESS, 80), Metadata) as server:
    threading.Thread(target=server.serve_forever, daemon=True).start()
    subprocess.run(sys.argv[1:], check=True)
print(len(connections))
