"""For each runtime, a command that prints what a URL answers, with default settings."""

import sys
from pathlib import Path

from .process import PROGRAMS

URL = "https://cvm.api.qcloud.com/v2/index.php?Action=DescribeInstances"
FOLDER = PROGRAMS / "runtimes"
TOOLS = Path(__file__).parents[3] / "target" / "tools"

THIRD_PARTY = TOOLS / "third-party"
THIRD_PARTY_PYTHON = THIRD_PARTY / "venv/bin/python"

FETCH = "fetch(process.argv[1]).then(reply => reply.text()).then(console.log)"
NODE_20 = (TOOLS / "node20/bin/node", "-e", FETCH)
PYTHON_LIBRARIES = ("urllib", "certifi", "requests", "httpx", "aiohttp")

COMMANDS = {
    **{name: (sys.executable, FOLDER / "fetch.py", name) for name in PYTHON_LIBRARIES},
    "HttpURLConnection": ("java", FOLDER / "Fetch.java", "HttpURLConnection"),
    "java.net.http": ("java", FOLDER / "Fetch.java", "java.net.http"),
    "node": (TOOLS / "node24/bin/node", "-e", FETCH),
    "php": ("php", FOLDER / "fetch.php"),
    "go": ("env", f"GOCACHE={TOOLS}/go-cache", "go", "run", FOLDER / "fetch.go"),
    "ruby": ("ruby", "-rnet/http", "-e", "puts Net::HTTP.get(URI(ARGV[0]))"),
    "curl": ("curl", "--silent", "--show-error"),
    "wget": ("wget", "--no-verbose", "--output-document=-"),
}
