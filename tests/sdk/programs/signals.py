"""Prints the name of each signal that it gets, and echoes its input until that ends."""

import os
import select
import signal

reader, writer = os.pipe()
os.set_blocking(writer, False)
# Unlike a handler, this hears of each one, however close they are.
signal.set_wakeup_fd(writer)
for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT", "SIGUSR1", "SIGUSR2"):
    signal.signal(signal.Signals[name], lambda *_: None)

print("ready", flush=True)
while True:
    if reader in select.select([reader, 0], [], [])[0]:
        print(signal.Signals(os.read(reader, 1)[0]).name, flush=True)
    elif line := os.read(0, 100):
        print("read", line.decode().strip(), flush=True)
    else:
        break
