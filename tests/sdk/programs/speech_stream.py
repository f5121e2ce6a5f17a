"""Streams a minute of audio, and checks what comes back: speech_stream.py LIBRARY URL

Each 40 ms of audio waits for its answer, so a proxy that held frames back would hang.
"""

import json
import random
import sys

FRAMES = 60 * 25
FRAME_BYTES = 16000 * 2 // 25

library, url = sys.argv[1:]
if library == "websocket-client":
    # Tencent's Python SDK for speech is built on this one.
    from websocket import create_connection

    socket = create_connection(url)
    send_audio = socket.send_binary
else:
    from websockets.sync.client import connect

    socket = connect(url).__enter__()
    send_audio = socket.send

greeting = json.loads(socket.recv())
received = 0
if greeting["code"] == 0 and not greeting.get("final"):
    noise = random.Random(1)
    for _ in range(FRAMES):
        audio = noise.randbytes(FRAME_BYTES)
        send_audio(audio)
        assert socket.recv() == audio[::-1]
        received += len(audio)
    socket.send(json.dumps({"type": "end"}))
    assert json.loads(socket.recv())["final"] == 1
socket.close()
print(json.dumps({"code": greeting["code"], "received": received}))
