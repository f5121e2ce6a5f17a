"""The action table, against every action in the API models that tccli ships."""

import http.client
import json
import re
import sys
from pathlib import Path

import tccli

from harness.process import execute, output

REPOSITORY = Path(__file__).parents[2]


def modelled_actions():
    actions = {}
    for path in Path(tccli.__file__).parent.glob("services/*/v*/api.json"):
        model = json.loads(path.read_bytes())
        service = model["metadata"]["serviceShortName"]
        actions |= {(service, name.lower()): name for name in model["actions"]}
    return [(service, name) for (service, _), name in actions.items()]


def test_every_candidate_has_been_judged():
    output(execute(sys.executable, REPOSITORY / "tools/actions.py"))


def test_read_only_admits_as_many_actions_as_the_manual_says(serve):
    # Every call is then refused, and so never sent. Read-only mode speaks first.
    proxy = serve(read_only=True, allow=[])
    connection = http.client.HTTPConnection(proxy.address)
    actions, refused = modelled_actions(), 0
    for service, name in actions:
        connection.request(
            "GET", f"/{service}.tencentcloudapi.com/?Action={name}&Version=1"
        )
        reply = connection.getresponse()
        assert reply.status == 403, (service, name)
        refused += b"read-only" in reply.read()
    connection.close()

    manual = (REPOSITORY / "docs/policy.md").read_text()
    stated = re.search(r"admits ([\d,]+) and refuses ([\d,]*\d)", manual).groups()
    assert stated == (f"{len(actions) - refused:,}", f"{refused:,}")
