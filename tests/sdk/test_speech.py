"""Real WebSocket clients under `tcsign run`, to a real WebSocket server."""

import json
import sys
import threading
from types import SimpleNamespace

import pytest
from websockets.sync.server import serve

from harness import keys, process, verify
from harness.message import Rejected
from harness.process import PROGRAMS, TCSIGN, execute, output, run
from harness.runtimes import THIRD_PARTY
from harness.upstream import new_tls

ROUTE = {"host": "*.cloud.tencent.com"}
A_MINUTE = 60 * 16000 * 2
RECOGNITION = (
    "wss://asr.cloud.tencent.com/asr/v2/1250000000?engine_model_type=16k_zh"
    "&hotword_list=%E4%BA%91%7C10%2Ca%2Bb&secretid=placeholder&signature=placeholder"
)
VIRTUAL_NUMBER = "wss://asr.cloud.tencent.com/asr/virtual_number/v1/125?voice_format=1"
CONVERSION = "wss://tts.cloud.tencent.com/vc_stream/1250000000?Codec=pcm"
SYNTHESIS = "wss://tts.cloud.tencent.com/stream_wsv2?Text=a%20b%26c"

either_library = pytest.mark.parametrize("library", ["websocket-client", "websockets"])


@pytest.fixture
def upstream(home):
    """Answers each piece of audio with its reverse, if the handshake verifies."""
    upstream = SimpleNamespace(ca_file=home / "upstream-ca.pem", keys=[])

    def talk(socket):
        request = socket.request
        try:
            upstream.keys.append(verify.speech(request.headers["Host"], request.path))
        except Rejected as error:
            socket.send(json.dumps({"code": 4002, "message": error.message}))
            return
        socket.send(json.dumps({"code": 0}))
        while isinstance(audio := socket.recv(), bytes):
            socket.send(audio[::-1])
        socket.send(json.dumps({"code": 0, "final": 1}))

    with serve(talk, "127.0.0.1", 0, ssl=new_tls(upstream.ca_file)) as server:
        upstream.address = f"127.0.0.1:{server.socket.getsockname()[1]}"
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield upstream


def command(library, url):
    return sys.executable, PROGRAMS / "speech_stream.py", library, url


@either_library
@pytest.mark.parametrize(
    ("url", "credential", "key"),
    [
        (RECOGNITION, "real", keys.REAL),
        (VIRTUAL_NUMBER, "real", keys.REAL),
        (CONVERSION, "temporary", keys.TEMPORARY),
        (SYNTHESIS, "real", keys.REAL),
    ],
    ids=["recognition", "virtual-number", "conversion", "synthesis"],
)
def test_a_minute_of_audio_both_ways(keyring, upstream, library, url, credential, key):
    result = run(keyring(ROUTE, credential=credential), *command(library, url))
    assert json.loads(output(result)) == {"code": 0, "received": A_MINUTE}
    assert upstream.keys == [key]


@either_library
def test_serve_needs_two_variables(keyring, library):
    with process.serve(keyring(ROUTE)) as proxy:
        variables = {"https_proxy": proxy.url, "SSL_CERT_FILE": proxy.ca_file()}
        result = execute(*command(library, RECOGNITION), **variables)
    assert json.loads(output(result))["received"] == A_MINUTE


def test_nodes_ws_which_ignores_proxy_settings(keyring, upstream, monkeypatch):
    monkeypatch.setenv("NODE_PATH", str(THIRD_PARTY / "node/node_modules"))
    program = """
    const socket = new (require("ws"))(process.argv[1]);
    socket.once("open", () => socket.send("end"));
    socket.on("message", (message) => console.log(String(message)));
    """
    lines = output(run(keyring(ROUTE), "node", "-e", program, RECOGNITION)).splitlines()
    assert json.loads(lines[-1]) == {"code": 0, "final": 1}
    assert upstream.keys == [keys.REAL]


def test_a_wrong_key_is_reported_in_a_frame_and_explained(keyring):
    wrong = keyring(ROUTE, credential="wrong")
    result = run(wrong, *command("websocket-client", RECOGNITION))
    assert json.loads(output(result))["code"] == 4002
    assert "the signature was rejected" in result.stderr


@either_library
def test_the_sandbox(library):
    result = execute(TCSIGN, "run", "--sandbox", "--", *command(library, RECOGNITION))
    assert json.loads(output(result))["code"] == 0
