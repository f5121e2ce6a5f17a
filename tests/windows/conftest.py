"""These tests run in Python for Windows, on the `tcsign` that PATH leads to."""

import json
import os
import re
import shutil
import subprocess
import sys
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit

import pytest
from tencentcloud.common.sign import Sign

TCSIGN = shutil.which("tcsign")
PATIENCE = 60
KEYS = {
    "AKIDfirst": "Gu5t9xGARNpq86cd98joQYCN3Cozk1qA",
    "AKIDsecond": "k1qAGu5t9xGARNpq86cd98joQYCN3Coz",
}
PIPES = {
    "stdin": subprocess.DEVNULL,
    "stdout": subprocess.PIPE,
    "stderr": subprocess.PIPE,
    "encoding": "utf-8",
    "errors": "replace",
}
OWN_CONSOLE = {"creationflags": subprocess.CREATE_NO_WINDOW}


class User:
    """A profile folder of one's own, and none of this machine's keys or proxies."""

    def __init__(self, home):
        self.home = home
        self.keyring = home / "AppData/Roaming/tcsign/keyring.toml"
        self.started = []
        kept = "PATH", "PATHEXT", "PYTHONPATH", "SYSTEMROOT", "COMSPEC"
        self.env = {name: os.environ[name] for name in kept if name in os.environ}
        for name, folder in {
            "USERPROFILE": home,
            "APPDATA": home / "AppData/Roaming",
            "LOCALAPPDATA": home / "AppData/Local",
            "TEMP": home / "AppData/Local/Temp",
            "HOME": home.parent / "network drive",
        }.items():
            folder.mkdir(parents=True, exist_ok=True)
            self.env[name] = str(folder)

    def write(self, path, text, encoding="utf-8"):
        """Writes in place and with CRLF, as Notepad does."""
        path = self.home / path
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text, encoding, newline="\r\n")
        return path

    def start(self, *arguments, **options):
        command = [TCSIGN, *arguments]
        process = subprocess.Popen(
            command, env=self.env, cwd=self.home, **PIPES, **options
        )
        self.started.append(process)
        return process

    def run(self, *arguments):
        """The exit status, stdout and stderr."""
        process = self.start(*arguments)
        stdout, stderr = process.communicate(timeout=PATIENCE)
        return process.returncode, stdout, stderr

    def stdout(self, *arguments):
        status, stdout, stderr = self.run(*arguments)
        assert status == 0, stderr
        return stdout

    def failure(self, *arguments):
        status, _, stderr = self.run(*arguments)
        assert status == 1, stderr
        return stderr

    def serve(self, *arguments, **options):
        process = self.start("serve", "--listen", "127.0.0.1:0", *arguments, **options)
        line = wait_for_line(process, "listening on")
        return process, re.search(r"http://\S+", line)[0]


def wait_for_line(process, wanted):
    timer = threading.Timer(PATIENCE, process.kill)
    timer.start()
    seen = []
    try:
        for line in process.stderr:
            if wanted in line:
                return line
            seen.append(line)
    finally:
        timer.cancel()
    pytest.fail(f"{wanted!r} is not in the log: {seen}")


def press_ctrl_c(process):
    """Only a program that shares its console can, so one is started for that."""
    program = f"""
from ctypes import windll
windll.kernel32.FreeConsole()
assert windll.kernel32.AttachConsole({process.pid})
windll.kernel32.SetConsoleCtrlHandler(None, True)
assert windll.kernel32.GenerateConsoleCtrlEvent(0, 0)
"""
    subprocess.run([sys.executable, "-c", program], check=False, **PIPES)


def eventually(find):
    deadline = time.monotonic() + PATIENCE
    while not (found := find()):
        assert time.monotonic() < deadline
        time.sleep(0.1)
    return found


class Verifier(BaseHTTPRequestHandler):
    """Checks a v1 signature with the SDK's own code, and says who signed."""

    def do_GET(self):
        url = urlsplit(self.path)
        parameters = dict(parse_qsl(url.query))
        signature, signer = parameters.pop("Signature"), parameters["SecretId"]
        query = "&".join(f"{name}={parameters[name]}" for name in sorted(parameters))
        text = f"GET{self.headers['Host']}{url.path}?{query}"
        method = parameters.get("SignatureMethod", "HmacSHA1")
        is_right = signature == Sign.sign(KEYS[signer], text, method)
        body = json.dumps({"code": 0, "signer": is_right and signer}).encode()
        self.send_response(200)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)


@pytest.fixture
def user(tmp_path):
    user = User(tmp_path / "李 雷")
    yield user
    for process in user.started:
        process.kill()
        process.wait()


@pytest.fixture
def route():
    """A route to a verifier, for the credential `main`."""
    with ThreadingHTTPServer(("127.0.0.1", 0), Verifier) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield (
            '[[routes]]\nhost = "cvm.api.qcloud.com"\ncredential = "main"\n'
            f'upstream = "http://127.0.0.1:{server.server_port}"\n'
        )
        server.shutdown()
