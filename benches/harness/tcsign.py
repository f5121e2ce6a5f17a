"""The program under test: its binary, its keyring and its command line."""

import json
import os
import subprocess
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from .calls import STOP, WRITE
from .command import REPOSITORY
from .process import LOOPBACK, Command

Route = Mapping[str, str]


@dataclass(frozen=True)
class Key:
    """A made-up key. Each generation has an id and a secret of its own."""

    generation: int = 0

    @property
    def secret_id(self) -> str:
        return f"AKIDbenchmark{self.generation:023}"

    @property
    def secret_key(self) -> str:
        return f"notARealKey{self.generation:021}"


@dataclass(frozen=True)
class Keyring:
    """A keyring whose every route has a policy, and dials one loopback port."""

    path: Path
    routes: Sequence[Route]
    upstream_port: int
    ca: Path
    audit_log: Path | None = None
    has_condition: bool = False

    def write(self, key: Key) -> None:
        """Replaces the file in one step, so that a reload never sees half of it."""
        stop = f"cvm:{STOP}" + (" InstanceId=ins-*" if self.has_condition else "")
        common = {
            "credential": "bench",
            "allow": ["cos:GET", "cos:PUT", f"cvm:{WRITE}", "Describe*", stop],
            "connect_to": f"{LOOPBACK}:{self.upstream_port}",
        }
        secrets = {"secret_id": key.secret_id, "secret_key": key.secret_key}
        server = {"state_dir": self.path.parent / "state", "audit_log": self.audit_log}
        tables = [
            _table("[server]", server),
            _table("[upstream]", {"ca_file": self.ca}),
            _table("[credentials.bench]", secrets),
            *(_table("[[routes]]", {**route, **common}) for route in self.routes),
        ]
        draft = self.path.with_suffix(".new")
        draft.touch(mode=0o600)
        draft.write_text("\n".join(tables))
        draft.replace(self.path)


def command(keyring: Keyring, port: int) -> Command:
    """Serves `keyring` on `port`, with the admin port and so the metrics on."""
    addresses = "--listen", f"{LOOPBACK}:{port}", "--admin", f"{LOOPBACK}:0"
    return [binary(), "serve", "--config", keyring.path, *addresses]


@cache
def binary() -> Path:
    """The binary that $TCSIGN names, or else the shipped one, freshly built."""
    if named := os.environ.get("TCSIGN"):
        return Path(named).resolve()
    subprocess.run(REPOSITORY / ".ci/dist", stdout=sys.stderr, check=True)
    return REPOSITORY / "target/dist/tcsign"


def _table(heading: str, values: Mapping[str, object]) -> str:
    # These strings and lists are spelled the same in JSON and in TOML.
    lines = (
        f"{name} = {json.dumps(value, default=str, ensure_ascii=False)}\n"
        for name, value in values.items()
        if value is not None
    )
    return f"{heading}\n{''.join(lines)}"
