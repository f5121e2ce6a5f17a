"""Configures each proxy for a scenario."""

import re
import subprocess
from dataclasses import dataclass
from pathlib import Path

from .. import tcsign
from ..process import Command
from .scenarios import HAPROXY, LUA, NGINX, TCSIGN, Scenario
from .template import CONF, nginx_command, render
from .upstream import Upstream

KEY = tcsign.Key()
SIGNERS = TCSIGN, LUA
NGINX_DEFAULT_SOCKETS = 512

_LUA_SIGNER = f"""
lua_package_path "{CONF}/?.lua;;";
init_by_lua_block {{
    require("signer").key = {{ id = "{KEY.secret_id}", secret = "{KEY.secret_key}" }}
}}
rewrite_by_lua_block {{ require("signer").rewrite() }}
"""


@dataclass(frozen=True)
class Setup:
    """What every proxy is told: where to listen, forward and keep its files."""

    scenario: Scenario
    upstream: Upstream
    folder: Path
    port: int

    @property
    def call_log(self) -> Path:
        return self.folder / "calls.log"

    def command(self, peer: str) -> Command:
        """Writes the peer's configuration, and returns the command that runs it."""
        if peer == TCSIGN:
            return self._tcsign()
        if peer == HAPROXY:
            return self._haproxy()
        return self._nginx(signs=peer == LUA)

    def _tcsign(self) -> Command:
        others = map(_other_route, range(self.scenario.routes - 1))
        keyring = tcsign.Keyring(
            self.folder / "keyring.toml",
            [*others, {"host": self.scenario.request.host}],
            self.upstream.port,
            self.upstream.ca,
            self.call_log if self.scenario.logged else None,
            self.scenario.has_condition,
        )
        keyring.write(KEY)
        return tcsign.command(keyring, self.port)

    def _nginx(self, *, signs: bool) -> Command:
        buffered_log = f"{self.call_log} combined buffer=64k flush=1s"
        configuration = self._render(
            "nginx.conf",
            modules=f"include {CONF}/lua.conf;" if signs else "",
            signer=_LUA_SIGNER if signs else "",
            access_log=buffered_log if self.scenario.logged else "off",
            request_buffering="off" if self._is_bulk else "on",
            sockets=self._sockets,
            callers=self.scenario.connections,
        )
        return nginx_command(configuration)

    def _haproxy(self) -> Command:
        kib = 256 if self._is_bulk else 16
        configuration = self._render(
            "haproxy.cfg", buffer_size=kib * 1024, max_callers=self._sockets // 2
        )
        return ["/usr/sbin/haproxy", "-db", "-f", configuration]

    @property
    def _sockets(self) -> int:
        """How many a peer may hold. It sets memory aside for each, used or not.

        A caller takes two, and nginx closes idle ones when it is nearly full.
        """
        return max(NGINX_DEFAULT_SOCKETS, self.scenario.connections * 5 // 2)

    @property
    def _is_bulk(self) -> bool:
        """Whether bodies are so large that big buffers and streaming pay."""
        return self.scenario.streams or len(self.scenario.request.body) > 100_000

    def _render(self, name: str, **values: object) -> Path:
        return render(
            name,
            self.folder,
            port=self.port,
            host=self.scenario.request.host,
            upstream_port=self.upstream.port,
            ca=self.upstream.ca,
            **values,
        )


def versions() -> str:
    """The versions of the programs that tcsign is measured with."""
    found = []
    for name in NGINX, HAPROXY, "wrk":
        query = ["dpkg-query", "--show", "--showformat=${Version}", name]
        version = subprocess.check_output(query, text=True)
        found.append(f"{name} {re.split('[-+]', version)[0]}")
    return ", ".join(found)


def _other_route(index: int) -> tcsign.Route:
    """A route that no call matches: by host, by wildcard and by path in turn."""
    host = f"service{index}.api.qcloud.com"
    kinds = (
        {"host": host},
        {"host": f"*.region{index}.tencentcloudapi.com"},
        {"path": f"/service{index}", "upstream": f"https://{host}"},
    )
    return kinds[index % len(kinds)]
