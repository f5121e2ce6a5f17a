"""Writes keyrings that can reach nothing but loopback."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from . import keys
from .upstream import Upstream

Table = dict[str, Any]

HOST_ROUTES: Sequence[Table] = (
    {"host": "*.api.qcloud.com"},
    {"host": "*.tencentcloudapi.com"},
    {"host": "*.myqcloud.com"},
)
CMQ_ROUTE: Table = {"upstream": "https://cmq-queue-gz.api.qcloud.com"}

CREDENTIALS = {
    "real": keys.REAL,
    "other": keys.OTHER,
    "temporary": keys.TEMPORARY,
    "wrong": keys.WRONG,
}


def write(
    folder: Path,
    upstream: Upstream,
    routes: Sequence[Table],
    limits: Table | None = None,
    **every_route: Any,
) -> Path:
    """Each route gets the `every_route` settings that it does not have itself."""
    defaults = {"credential": "real", "connect_to": upstream.address, **every_route}
    routes = [defaults | route for route in routes]
    tables = [
        ("[server]", {"state_dir": str(folder / "state"), "other_hosts": "refuse"}),
        ("[upstream]", {"ca_file": str(upstream.ca_file)}),
    ]
    if limits:
        tables.append(("[limits]", limits))
    for name in sorted({route["credential"] for route in routes}):
        fields = zip(("secret_id", "secret_key", "token"), CREDENTIALS[name])
        tables.append((f"[credentials.{name}]", {k: v for k, v in fields if v}))
    if any("clients" in route for route in routes):
        tables.append((f"[clients.{keys.BILLING.id}]", {"token": keys.BILLING.secret}))
    tables += [("[[routes]]", route) for route in routes]

    path = folder / "keyring.toml"
    path.touch(mode=0o600)
    path.write_text("\n".join(_toml(header, table) for header, table in tables))
    return path


def _toml(header: str, table: Table) -> str:
    # JSON's strings, numbers and lists are TOML's too.
    lines = (f"{name} = {json.dumps(value)}\n" for name, value in table.items())
    return f"{header}\n{''.join(lines)}"
