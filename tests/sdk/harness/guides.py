"""Reads a guide in the manual, so that a test can do what it says."""

import re
import tomllib
from pathlib import Path
from typing import Any

GUIDES = Path(__file__).parents[3] / "docs/guides"


def blocks(guide: str, language: str) -> list[str]:
    text = (GUIDES / f"{guide}.md").read_text()
    return re.findall(f"```{language}\n(.*?)```", text, re.DOTALL)


def route(guide: str) -> dict[str, Any]:
    """The one route of the guide's keyring, less its credential."""
    [keyring] = blocks(guide, "toml")
    [table] = tomllib.loads(keyring)["routes"]
    return {name: value for name, value in table.items() if name != "credential"}


def keep(keyring: Path, name: str) -> Path:
    """Moves a keyring to where the guides have theirs."""
    folder = Path.home() / ".config/tcsign"
    folder.mkdir(parents=True, exist_ok=True)
    return keyring.rename(folder / name)


def script(guide: str, program: str) -> str:
    """The paragraph of commands that runs `program`, less its prompts."""
    paragraphs = "\n".join(blocks(guide, "console")).split("\n\n")
    [commands] = (text for text in paragraphs if program in text)
    return re.sub(r"^[$#] ", "", commands.strip(), flags=re.MULTILINE)
