#!/usr/bin/python3 -I
"""An approval program for tcsign. Copy it into the keyring's folder, and add one of:

    [approval]
    command = ["./approve.py", "/usr/bin/zenity"]          # a desktop dialog
    command = ["./approve.py", "https://ops.example/ask"]  # a webhook

The webhook gets the question as JSON in a POST, and says yes with {"approved": true}.
Any exception ends this program with status 1, which tcsign takes as a no.

It runs outside isolation, so it takes nothing from PATH or the user's own Python packages,
where an isolated command could put code.
"""

import json
import subprocess
import sys
import urllib.request
from typing import Any

SHOWN = (
    *("client", "command", "credential", "service", "action", "further_actions"),
    *("region", "notes", "parameters"),
)


def ask_webhook(url: str, question: dict[str, Any]) -> bool:
    headers = {"Content-Type": "application/json"}
    request = urllib.request.Request(url, json.dumps(question).encode(), headers)
    with urllib.request.urlopen(request) as reply:
        return json.load(reply).get("approved") is True


def ask_desktop(zenity: str, question: dict[str, Any]) -> bool:
    # The text is the caller's. As JSON on stdin, it cannot become markup or an option.
    shown = {name: question[name] for name in SHOWN if question[name]}
    dialog = (
        *(zenity, "--text-info", "--title=tcsign: allow this call?"),
        *("--ok-label=Allow", "--cancel-label=Refuse", "--width=640", "--height=480"),
        # A key that was meant for another window must not answer.
        "--checkbox=I have read this call",
    )
    text = json.dumps(shown, indent=2)
    return subprocess.run(dialog, input=text, text=True, check=False).returncode == 0


def main() -> int:
    question = json.load(sys.stdin.buffer)
    target = sys.argv[1]
    ask = ask_webhook if "://" in target else ask_desktop
    return 0 if ask(target, question) else 1


if __name__ == "__main__":
    sys.exit(main())
