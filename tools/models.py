#!/usr/bin/env python3
"""Derive the twins and the known names from the API models that tccli ships.

Writes twins.txt and names.txt.gz in src/policy/catalogue. With --check it writes
nothing, and exits with 1 if either is out of date.
"""

import argparse
import gzip
import importlib.metadata
import json
import re
import sys
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from pathlib import Path
from typing import Any

from actions import ROOT, installed_models, plain

TWINS = ROOT / "src/policy/catalogue/twins.txt"
NAMES = ROOT / "src/policy/catalogue/names.txt.gz"

TWINS_HEADING = """\
# Parameters that can name the same thing, so that one may override the other.
# tools/models.py derives this from the API models that tccli {version} ships.
#
# Each line is `service Action Name Name`, and `*` is every action of the service.
"""

LIST_ENDING = re.compile(r"(?<!s)s?(List|Set)?$")
IDENTIFIER_ENDING = re.compile(r"(Id|ID|Name|Uin|Arn|Uuid)$")
# "Takes priority", "is ignored", "one of the two", "not both", "at least one".
EITHER_OR = re.compile(
    "优先|忽略|为准|[二三四]选[一1]|互斥|[不只]能.{0,4}同时|不支持同时|不可同时"
    "|(只能|至少|必须|任).{0,8}一|其一|之一|不生效|无效|失效"
)
# With these verbs, a name beside an id is the name to give, and selects nothing.
NAMING_VERB = re.compile(
    "Create|Add|Modify|Update|Edit|Set|Rename|Reset|Save|Put|Upsert|Change|Alter"
    "|Copy|Clone|Import|Register|Upload|Upgrade|Deploy|Submit|Apply|Sync"
)

Types = dict[str, Any]


@dataclass(frozen=True)
class Parameter:
    """A member of a request, or of a structure in one."""

    spelling: str
    text: str
    is_required: bool

    @cached_property
    def name(self) -> str:
        """In the singular."""
        return LIST_ENDING.sub("", self.spelling, count=1)

    @cached_property
    def thing(self) -> str:
        """What it names: `Domain` for `DomainId`, `DomainName` and `Domains`."""
        return IDENTIFIER_ENDING.sub("", self.name).lower()

    @cached_property
    def is_identifier(self) -> bool:
        return bool(IDENTIFIER_ENDING.search(self.name))

    def is_said_to_rival(self, other: "Parameter") -> bool:
        """Whether a sentence of its description sets it against the other."""
        if other.spelling not in self.text:
            return False
        mention = re.compile(rf"(?<![A-Za-z]){other.spelling}(?![A-Za-z])")
        sentences = re.split("[。；]", plain(self.text))
        return any(mention.search(s) and EITHER_OR.search(s) for s in sentences)


@dataclass(frozen=True)
class Request:
    """An action, and the members of each structure that its request can hold."""

    service: str
    action: str
    structures: list[list[dict[str, Any]]]


def structures(types: Types, name: str, seen: set[str]) -> Iterator[list[Any]]:
    if name in seen or name not in types:
        return
    seen.add(name)
    yield types[name]["members"]
    for member in types[name]["members"]:
        yield from structures(types, member["member"], seen)


def load_requests(folder: Path) -> Iterator[Request]:
    for path in sorted(folder.glob("*/v*/api.json")):
        model = json.loads(path.read_text(encoding="utf-8"))
        service = model["metadata"]["serviceShortName"]
        for action, entry in model["actions"].items():
            found = structures(model["objects"], entry["input"], set())
            yield Request(service, action, list(found))


def scalars(members: list[dict[str, Any]]) -> list[Parameter]:
    """The members that can name something: text and whole numbers, and lists of them."""
    return [
        Parameter(m["name"], m["document"], bool(m.get("required")))
        for m in members
        if re.fullmatch(r"string|u?int\d*", m["member"])
    ]


def twin_scope(action: str, a: Parameter, b: Parameter, is_nested: bool) -> str | None:
    """The actions in which the two are twins, going by this one."""
    if a.name.lower() == b.name.lower() or not (a.is_identifier or b.is_identifier):
        return None
    is_one_thing = a.thing == b.thing
    if not is_one_thing and not all(p.is_identifier and p.thing for p in (a, b)):
        return None
    if a.is_said_to_rival(b) or b.is_said_to_rival(a):
        return "*" if is_one_thing and a.thing else action
    # A nested structure often just describes a thing, by both its id and its name.
    is_choice = not is_nested and not (a.is_required and b.is_required)
    if is_one_thing and is_choice and not NAMING_VERB.search(action):
        return action
    return None


def twins(requests: list[Request]) -> str:
    found = set()
    for request in requests:
        for depth, members in enumerate(request.structures):
            for a, b in combinations(scalars(members), 2):
                if scope := twin_scope(request.action, a, b, is_nested=depth > 0):
                    found.add((request.service, scope, *sorted((a.name, b.name))))
    lines = [
        " ".join(line)
        for line in sorted(found)
        if line[1] == "*" or (line[0], "*", *line[2:]) not in found
    ]
    version = importlib.metadata.version("tccli")
    return TWINS_HEADING.format(version=version) + "\n".join(lines) + "\n"


def names(requests: list[Request]) -> str:
    """A line for each service: its name, its actions and its parameters, between tabs."""
    actions: dict[str, set[str]] = defaultdict(set)
    parameters: dict[str, set[str]] = defaultdict(set)
    for request in requests:
        actions[request.service].add(request.action)
        for members in request.structures:
            parameters[request.service].update(m["name"] for m in members)
    columns = (actions, parameters)
    return "".join(
        "\t".join([service, *(" ".join(sorted(c[service])) for c in columns)]) + "\n"
        for service in sorted(actions)
    )


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--check", action="store_true", help="write nothing")
    is_check = parser.parse_args().check
    requests = list(load_requests(installed_models()))
    new_twins, new_names = twins(requests).encode(), names(requests).encode()
    if not is_check:
        TWINS.write_bytes(new_twins)
        NAMES.write_bytes(gzip.compress(new_names, mtime=0))
    elif (TWINS.read_bytes(), gzip.decompress(NAMES.read_bytes())) != (
        new_twins,
        new_names,
    ):
        sys.exit("the tables are out of date: run tools/models.py")
    return 0


if __name__ == "__main__":
    sys.exit(main())
