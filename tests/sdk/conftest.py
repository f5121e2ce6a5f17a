"""Gives each test its own home folder, upstream and proxy."""

import os
import sys
from contextlib import ExitStack

import pytest

from harness import keyring as keyrings
from harness import neighbourhood, process, workstation
from harness import upstream as upstreams
from harness.keys import LOCAL_ONLY

KEPT_VARIABLES = {"PATH", "NODE_PATH", "PYTHONPYCACHEPREFIX", "RUST_LOG"}


def refuse_other_hosts(event, arguments):
    """Stops an SDK in this process that goes round the proxy, before it dials."""
    if event == "socket.getaddrinfo" and arguments[0] != "127.0.0.1":
        raise RuntimeError(f"a test tried to reach {arguments[0]}")


sys.addaudithook(refuse_other_hosts)


@pytest.fixture(autouse=True)
def home(tmp_path, monkeypatch):
    """Hides the user's keys, proxies and CA settings from tcsign and its clients."""
    for name in os.environ.keys() - KEPT_VARIABLES:
        monkeypatch.delenv(name)
    for name in ("HOME", "XDG_CONFIG_HOME", "XDG_STATE_HOME", "TMPDIR"):
        monkeypatch.setenv(name, str(tmp_path))
    monkeypatch.setenv("PYTHONUTF8", "1")
    # A client that went round the proxy would find no address: glibc then asks no server.
    monkeypatch.setenv("RES_OPTIONS", "attempts:0")
    # The CMQ SDK writes its log into the working directory.
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def upstream(home):
    """The verifying upstream. It fails any test in which a client's key reaches it."""
    with upstreams.start(home) as upstream:
        yield upstream
    for request in upstream.received:
        seen = f"{request.target}\n{request.headers}\n{request.body!r}"
        assert [text for text in LOCAL_ONLY if text in seen] == []


@pytest.fixture
def keyring(home, upstream):
    """Writes a keyring from routes, and settings for `harness.keyring.write`."""
    return lambda *routes, **settings: keyrings.write(
        home, upstream, routes or keyrings.HOST_ROUTES, **settings
    )


@pytest.fixture
def station(home, upstream):
    """A machine of its own, whose ordinary user has a keyring for the upstream."""
    with workstation.boot(home) as station:
        neighbourhood.tencent(station, upstream)
        yield station


@pytest.fixture
def serve(keyring):
    """Starts `tcsign serve`. Takes the same arguments as `keyring`."""
    with ExitStack() as running:
        yield lambda *routes, **settings: running.enter_context(
            process.serve(keyring(*routes, **settings))
        )


@pytest.fixture
def proxy(serve):
    """A proxy that signs for all of Tencent's hosts, for anyone."""
    return serve()
