"""Runs `tcsign approve` in this console, and at its question enters each argument in one go."""

import ctypes
import msvcrt
import os
import struct
import subprocess
import sys
import time
from ctypes import wintypes

kernel = ctypes.windll.kernel32
# Longer than any gap within a paste.
PAUSE = 0.5


def handle(descriptor):
    return wintypes.HANDLE(msvcrt.get_osfhandle(descriptor))


def shown(screen):
    text, count = ctypes.create_unicode_buffer(4000), wintypes.DWORD()
    kernel.ReadConsoleOutputCharacterW(
        handle(screen), text, 3999, 0, ctypes.byref(count)
    )
    return text.value


def enter(keyboard, text):
    """Writes an INPUT_RECORD for each key's press, and one for its release."""
    records = [
        struct.pack("<HxxiHHHHI", 1, is_down, 1, ord(key.upper()), 0, ord(key), 0)
        for key in text
        for is_down in (True, False)
    ]
    count = ctypes.byref(wintypes.DWORD())
    assert kernel.WriteConsoleInputW(
        handle(keyboard), b"".join(records), len(records), count
    )


keyboard, screen = (os.open(name, os.O_RDWR) for name in ("CONIN$", "CONOUT$"))
approve = subprocess.Popen(
    ["tcsign", "approve"], stdin=keyboard, stdout=screen, stderr=screen
)
while "[y] yes" not in shown(screen):
    assert approve.poll() is None, shown(screen)
    time.sleep(0.1)
for text in *sys.argv[1:], "q":
    enter(keyboard, text)
    time.sleep(PAUSE)
sys.exit(approve.wait())
