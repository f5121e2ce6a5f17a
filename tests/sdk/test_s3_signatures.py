"""Our V4 signatures beside botocore's, and our links beside the COS SDK's."""

import http.client
import random
import ssl
import string
from contextlib import closing
from unittest import mock
from urllib.parse import parse_qsl, quote, urlencode, urlsplit

import pytest
import trustme
from botocore.auth import S3SigV4Auth
from botocore.awsrequest import AWSRequest
from botocore.credentials import Credentials
from qcloud_cos import CosConfig, CosS3Client

from harness import keyring as keyrings
from harness import keys, process, server
from harness.message import Reply
from harness.s3 import BUCKET, BUCKET_HOST, REGION
from harness.upstream import TIMEOUT, Upstream

AWKWARD = (
    string.ascii_letters[::5] + string.digits[::3] + string.punctuation + " /.主é😀"
)
METHODS = ("GET", "HEAD", "PUT", "POST", "DELETE")


def text(generator, alphabet=AWKWARD, shortest=0):
    return "".join(generator.choices(alphabet, k=generator.randint(shortest, 12)))


def random_call(generator):
    """A method, a key and parameters, whose names differ in any letter case."""
    count = generator.randrange(5)
    names = [f"{text(generator)}{number}" for number in range(count)]
    parameters = {f"p{name}": text(generator) for name in names}
    return generator.choice(METHODS), "k" + text(generator), parameters


def random_headers(generator):
    values = string.ascii_letters[::5] + string.punctuation + "    "
    names = [f"x-amz-meta-{text(generator, 'aZ09-_.', 1)}".lower() for _ in range(4)]
    names += ["content-type", "cache-control", "range", "x-cos-traffic-limit"]
    chosen = generator.sample(names, generator.randrange(len(names)))
    headers = {name: text(generator, values).strip() for name in chosen}
    hashes = ("UNSIGNED-PAYLOAD", generator.randbytes(32).hex())
    return headers | {"x-amz-content-sha256": generator.choice(hashes)}


def target(key, parameters, safe="/"):
    return f"/{quote(key, safe)}?{urlencode(parameters, quote_via=quote)}"


def send(proxy, method, url, headers):
    connection = http.client.HTTPConnection(proxy.address, timeout=TIMEOUT)
    with closing(connection):
        connection.request(method, f"/{BUCKET_HOST}{url}", headers=headers)
        reply = connection.getresponse()
        assert reply.status == 200, reply.read()
        return reply.headers


@pytest.fixture
def recorder(home):
    """An upstream that takes anything."""
    ca, tls = trustme.CA(), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    ca.issue_cert(BUCKET_HOST).configure_cert(tls)
    recorder = Upstream(home / "recorder-ca.pem")
    ca.cert_pem.write_to_path(recorder.ca_file)

    def record(request):
        recorder.received.append(request)
        return Reply()

    with server.listen(tls, record) as port:
        recorder.address = f"127.0.0.1:{port}"
        yield recorder


def botocores(key, method, name, parameters, headers):
    """The header that botocore writes for a call with these `headers`, all signed."""
    url = f"https://{BUCKET_HOST}/{quote(name, '/~')}"
    request = AWSRequest(method, url, headers, params=parameters)
    request.context["timestamp"] = headers["x-amz-date"]
    signer = S3SigV4Auth(Credentials(key.id, key.secret), "s3", REGION)
    to_sign = signer.string_to_sign(request, signer.canonical_request(request))
    signer._inject_signature_to_request(request, signer.signature(to_sign, request))
    return request.headers["Authorization"]


@pytest.mark.parametrize("credential", ["real", "temporary"])
def test_a_signature_is_botocores(home, recorder, credential):
    key, generator = keyrings.CREDENTIALS[credential], random.Random(credential)
    path = keyrings.write(
        home, recorder, [{"host": BUCKET_HOST}], credential=credential
    )
    with process.serve(path) as proxy:
        for _ in range(500):
            method, name, parameters = random_call(generator)
            headers = random_headers(generator) | {"content-length": "0"}
            safe = generator.choice(["/", "", "/+!*'(),:@=&$"])
            send(proxy, method, target(name, parameters, safe=safe), headers)

            sent = recorder.received.pop()
            assert sent.path == "/" + quote(name, "/~")
            assert dict(parse_qsl(sent.query, keep_blank_values=True)) == parameters
            headers["x-amz-date"] = sent.headers["x-amz-date"]
            if key.token:
                headers["x-amz-security-token"] = key.token
            expected = botocores(key, method, name, parameters, headers)
            assert sent.headers["Authorization"] == expected


def test_a_link_is_the_cos_sdks(home, recorder):
    key, generator = keys.REAL, random.Random(3)
    sdk = CosS3Client(CosConfig(Region=REGION, SecretId=key.id, SecretKey=key.secret))
    route = {"host": BUCKET_HOST, "allow": ["*", "cos:Presign"]}
    with process.serve(keyrings.write(home, recorder, [route])) as proxy:
        for _ in range(300):
            method, name, parameters = random_call(generator)
            seconds = generator.randint(1, 7 * 86_400)
            names = ["x-cos-meta-a", "x-cos-traffic-limit", "Range"]
            if method in ("PUT", "POST"):
                names += ["Content-Type", "Content-MD5", "Cache-Control"]
            chosen = generator.sample(names, generator.randrange(len(names)))
            headers = {name: f"a{text(generator, 'aZ0 /+=;%')}z" for name in chosen}
            asking = headers | {"X-Tcsign-Presign": f"{seconds}s"}
            reply = send(proxy, method, target(name, parameters), asking)

            now = int(reply["X-Tcsign-Expires"]) - seconds
            with mock.patch("time.time", return_value=now):
                link = sdk.get_presigned_url(
                    BUCKET, name, method, seconds, parameters, headers
                )
            ours, theirs = urlsplit(reply["X-Tcsign-Url"]), urlsplit(link)
            assert ours[:3] == theirs[:3]
            # The SDK writes a space in a parameter as `+`, and keeps the caller's order.
            pieces = theirs.query.replace("+", "%20").split("&")
            assert sorted(ours.query.split("&")) == sorted(pieces)
    assert recorder.received == []
