"""Runs `tcsign approve` at a terminal, says yes to one call, and prints the screen."""

import os
import pty
import re
import select
import subprocess
import time

keyboard, terminal = pty.openpty()
approve = subprocess.Popen(
    ["tcsign", "approve"], stdin=terminal, stdout=terminal, stderr=terminal
)
screen = ""
deadline = time.monotonic() + 60
try:
    while not re.search(r"\[n\] no.*\n", screen):
        assert approve.poll() is None and time.monotonic() < deadline, screen
        if select.select([keyboard], [], [], 0.5)[0]:
            screen += os.read(keyboard, 4096).decode()
        elif "[n] no" in screen:
            os.write(keyboard, b"y")
    while "asks for" in subprocess.getoutput("tcsign approve --list"):
        assert time.monotonic() < deadline, screen
finally:
    approve.terminate()
    approve.wait()

# The id and the pid differ in each run, so they become the manual's.
screen = re.sub(r"\[[0-9a-f]{8}\]", "[3f9a1c2e]", screen)
screen = re.sub(r"pid \d+", "pid 4121", screen)
print("\n".join(line.rstrip() for line in screen.splitlines()))
