"""cos-python-sdk-v5 and coscmd, with placeholder keys."""

import pytest
import requests
from qcloud_cos import CosServiceError

from harness import keys
from harness.bucket import etag
from harness.clients import (
    AWKWARD,
    BINARY,
    BUCKET,
    BUCKET_HOST,
    REGION,
    cos_sdk,
    cos_sdk_via,
)
from harness.process import TCSIGN, execute, output, run
from harness.upstream import TIMEOUT

every_key = pytest.mark.parametrize(
    "key",
    ["a b", "a+b", "100%", "a%2Fb", "a//b", "照片/猫.jpg", "a/./b/../c", "a?b#c&d=e"],
)


@pytest.fixture
def cos(proxy):
    return cos_sdk_via(proxy)


def read(response):
    return response["Body"].get_raw_stream().read()


@every_key
def test_put_head_get_list_delete(cos, upstream, key):
    assert cos.put_object(BUCKET, BINARY, key, EnableMD5=True)["ETag"] == etag(BINARY)
    assert upstream.bucket.objects == {key: BINARY}

    assert cos.head_object(BUCKET, key)["Content-Length"] == str(len(BINARY))
    assert read(cos.get_object(BUCKET, key)) == BINARY
    assert cos.list_objects(BUCKET, Prefix=key)["Contents"] == [{"Key": key}]

    cos.delete_object(BUCKET, key)
    assert upstream.bucket.objects == {}
    signed = {(call.key, call.request.host) for call in upstream.calls}
    assert signed == {(keys.REAL, BUCKET_HOST)}


@every_key
def test_multipart_upload(cos, upstream, key):
    pieces = [BINARY * 1024, b"tail"]
    upload = cos.create_multipart_upload(BUCKET, key)["UploadId"]
    parts = [
        {
            "PartNumber": n,
            "ETag": cos.upload_part(BUCKET, key, piece, n, upload)["ETag"],
        }
        for n, piece in enumerate(pieces, start=1)
    ]
    cos.complete_multipart_upload(BUCKET, key, upload, {"Part": parts})
    assert upstream.bucket.objects == {key: b"".join(pieces)}


@every_key
def test_copy(cos, upstream, key):
    upstream.bucket.objects[key] = BINARY
    source = {"Bucket": BUCKET, "Region": REGION, "Key": key}
    cos.copy_object(BUCKET, f"copy/{key}", source)
    assert upstream.bucket.objects == {key: BINARY, f"copy/{key}": BINARY}


@pytest.mark.parametrize("key", ["a b+c%", "a//b", "照片/猫.jpg"])
def test_presigned_urls(cos, proxy, upstream, key):
    via = {"proxies": {"http": proxy.url}, "timeout": TIMEOUT}
    params = {"response-content-type": "image/jpeg"}

    put = requests.put(cos.get_presigned_url(BUCKET, key, "PUT"), BINARY, **via)
    got = requests.get(cos.get_presigned_url(BUCKET, key, "GET", Params=params), **via)

    assert (put.status_code, got.status_code, got.content) == (200, 200, BINARY)
    assert upstream.bucket.objects == {key: BINARY}
    assert [call.params for call in upstream.calls] == [{}, params]


def test_range(cos, upstream):
    upstream.bucket.objects["photo"] = BINARY
    response = cos.get_object(BUCKET, "photo", Range="bytes=10-19")
    assert response["Content-Range"] == f"bytes 10-19/{len(BINARY)}"
    assert read(response) == BINARY[10:20]


def test_empty_object(cos, upstream):
    cos.put_object(BUCKET, b"", "folder/")
    assert upstream.bucket.objects == {"folder/": b""}
    assert upstream.only_call().request.headers["Content-Length"] == "0"


def test_upload_of_unknown_length(cos, upstream):
    cos.put_object(BUCKET, iter([BINARY, b"tail"]), "photo")
    assert upstream.bucket.objects == {"photo": BINARY + b"tail"}


def test_metadata_passes_signed(cos, upstream):
    metadata = {"x-cos-meta-note": "Mixed Case; a=b+c"}
    cos.put_object(
        BUCKET, b"data", "photo", Metadata=metadata, ContentType="Image/JPEG"
    )
    headers = upstream.only_call().request.headers
    assert headers["x-cos-meta-note"] == "Mixed Case; a=b+c"
    assert headers["Content-Type"] == "Image/JPEG"


def test_batch_delete(cos, upstream):
    upstream.bucket.objects |= {AWKWARD: b"", "kept": b""}
    cos.delete_objects(BUCKET, {"Object": [{"Key": AWKWARD}]})
    assert upstream.bucket.objects == {"kept": b""}


def test_ip_and_port(proxy, upstream):
    cos = cos_sdk(Scheme="http", IP="127.0.0.1", Port=proxy.port)
    cos.put_object(BUCKET, BINARY, AWKWARD)
    assert upstream.bucket.objects == {AWKWARD: BINARY}
    assert upstream.only_call().request.host == BUCKET_HOST


def test_https_by_proxy_and_ca_variables(proxy, upstream, monkeypatch):
    monkeypatch.setenv("REQUESTS_CA_BUNDLE", proxy.ca_file())
    monkeypatch.setenv("https_proxy", proxy.url)
    cos_sdk().put_object(BUCKET, BINARY, AWKWARD)
    assert upstream.bucket.objects == {AWKWARD: BINARY}


def test_anonymous_mode(proxy, upstream):
    cos_sdk_via(proxy, Anonymous=True).put_object(BUCKET, BINARY, "photo")
    assert upstream.only_call().key == keys.REAL


@pytest.mark.parametrize(
    ("credential", "signer"), [("real", keys.REAL), ("temporary", keys.TEMPORARY)]
)
def test_the_callers_token_is_replaced(serve, upstream, credential, signer):
    cos = cos_sdk_via(serve(credential=credential), keys.PLACEHOLDER_WITH_TOKEN)
    cos.put_object(BUCKET, BINARY, "photo")
    assert upstream.only_call().key == signer


def test_a_wrong_key_fails_at_the_upstream(serve):
    with pytest.raises(CosServiceError) as raised:
        cos_sdk_via(serve(credential="wrong")).get_object(BUCKET, "photo")
    assert raised.value.get_error_code() == "SignatureDoesNotMatch"


def test_coscmd_under_run(keyring, upstream, home):
    key = ("-a", "placeholder", "-s", "placeholder")
    output(execute("coscmd", "config", *key, "-b", BUCKET, "-r", REGION))
    (home / "photo").write_bytes(BINARY)

    output(run(keyring(), "coscmd", "upload", "photo", "照片/a b.jpg"))
    assert upstream.bucket.objects == {"照片/a b.jpg": BINARY}

    output(run(keyring(), "coscmd", "download", "照片/a b.jpg", "copy"))
    assert (home / "copy").read_bytes() == BINARY


@pytest.mark.parametrize("flags", [(), ("--versions",)])
def test_a_listing_in_the_sandbox_ends(flags):
    key = ("-a", "placeholder", "-s", "placeholder")
    output(execute("coscmd", "config", *key, "-b", BUCKET, "-r", REGION))
    output(execute(TCSIGN, "run", "--sandbox", "--", "coscmd", "list", *flags))
