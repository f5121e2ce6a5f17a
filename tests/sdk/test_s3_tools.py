"""S3 tools in their default settings, against a real S3 server."""

import base64
import filecmp
import hashlib
import io
import json
import random
import sys
from contextlib import ExitStack, suppress
from pathlib import Path

import boto3
import pytest
from botocore.config import Config
from botocore.exceptions import ClientError

from harness import keyring as keyrings
from harness import keys, process, s3
from harness.process import execute, output
from harness.s3 import BUCKET, BUCKET_HOST, REGION, REGIONAL_HOST, TOOLS

RECIPES = Path(__file__).parents[2] / "docs/s3.md"
MIB = 1 << 20
NAMES = ("plain", "a b.txt", "c++", "100%", "50%25 +x", "报告/第 1 页.txt")


@pytest.fixture
def store(home):
    """The S3 server. It fails any test in which it gets what COS would refuse."""
    with s3.start(home) as store:
        yield store
    assert store.refusals == []
    for request in store.received:
        seen = f"{request.target}\n{request.headers}"
        assert [text for text in keys.LOCAL_ONLY if text in seen] == []


@pytest.fixture
def keyring(home, store):
    """Only the bucket has a route, so path style must find it."""
    route = {"host": BUCKET_HOST}
    return lambda **settings: keyrings.write(home, store, [route], **settings)


@pytest.fixture
def serve(keyring):
    with ExitStack() as running:
        yield lambda **settings: running.enter_context(
            process.serve(keyring(**settings))
        )


@pytest.fixture(autouse=True)
def no_metadata_service(home, monkeypatch):
    """Under `run` the tools have only its placeholders, and must not look further."""
    monkeypatch.setenv("AWS_EC2_METADATA_DISABLED", "true")


@pytest.fixture
def tree(home):
    """Files with awkward names, an empty one and a large one."""
    generator = random.Random(1)
    sizes = {name: generator.randrange(1, 200_000) for name in NAMES}
    for name, size in (sizes | {"empty": 0, "large": 12 * MIB}).items():
        path = home / "tree" / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(generator.randbytes(size))
    return home / "tree"


def assert_same_tree(ours, theirs):
    def files(root):
        return sorted(str(f.relative_to(root)) for f in root.rglob("*") if f.is_file())

    assert files(theirs) == files(ours)
    assert filecmp.cmpfiles(ours, theirs, files(ours), shallow=False)[1:] == ([], [])


def client(proxy, way="https", key=keys.PLACEHOLDER):
    """Over HTTPS boto3 sends aws-chunked bodies, and over HTTP it hashes them."""
    settings = {"aws_access_key_id": key.id, "aws_secret_access_key": key.secret}
    if way == "http":
        endpoint = f"{proxy.url}/{REGIONAL_HOST}"
        return boto3.Session().client("s3", endpoint_url=endpoint, **settings)
    return boto3.Session().client(
        "s3",
        endpoint_url=f"https://{REGIONAL_HOST}",
        config=Config(proxies={"https": proxy.url}),
        verify=proxy.ca_file(),
        **settings,
    )


def code_of(call):
    with pytest.raises(ClientError) as raised:
        call()
    return raised.value.response["Error"]["Code"]


@pytest.mark.parametrize("way", ["https", "http"])
def test_boto3_puts_gets_copies_lists_and_batch_deletes(serve, store, way):
    boto = client(serve(), way)
    copies = [f"copy/{name}" for name in NAMES]
    for name, copy in zip(NAMES, copies):
        boto.put_object(Bucket=BUCKET, Key=name, Body=name.encode())
        source = {"Bucket": BUCKET, "Key": name}
        boto.copy_object(Bucket=BUCKET, Key=copy, CopySource=source)
        assert boto.get_object(Bucket=BUCKET, Key=copy)["Body"].read() == name.encode()
        assert (store.folder / name).read_text() == name
    listed = boto.list_objects_v2(Bucket=BUCKET, Prefix="copy/")["Contents"]
    assert sorted(each["Key"] for each in listed) == sorted(copies)

    everything = [{"Key": name} for name in (*NAMES, *copies)]
    boto.delete_objects(Bucket=BUCKET, Delete={"Objects": everything})
    assert [path for path in store.folder.rglob("*") if path.is_file()] == []


@pytest.mark.parametrize("way", ["https", "http"])
def test_boto3_uploads_in_parts(serve, store, way):
    boto, name = client(serve(), way), "大 100%+.bin"
    content = random.Random(2).randbytes(17 * MIB)
    boto.upload_fileobj(io.BytesIO(content), BUCKET, name)
    assert sum("partNumber" in request.query for request in store.received) == 3
    downloaded = io.BytesIO()
    boto.download_fileobj(BUCKET, name, downloaded)
    assert downloaded.getvalue() == content


@pytest.mark.parametrize("algorithm", ["CRC32", "SHA1", "SHA256"])
@pytest.mark.parametrize("body", [b"", b"hello"])
def test_boto3_keeps_its_encoding_and_metadata(serve, store, algorithm, body):
    client(serve()).put_object(
        Bucket=BUCKET,
        Key="k",
        Body=body,
        ChecksumAlgorithm=algorithm,
        ContentEncoding="br",
        Metadata={"my_key": "a  b"},
    )
    [request] = store.received
    assert request.headers["Content-Encoding"] == "br"
    assert request.headers["x-amz-meta-my_key"] == "a  b"
    assert (store.folder / "k").read_bytes() == body


def test_boto3s_settings_for_a_bucket_get_their_content_md5(serve, store):
    boto = client(serve())
    expiry = {"Status": "Enabled", "Prefix": "", "Expiration": {"Days": 1}}
    origins = {"AllowedMethods": ["GET"], "AllowedOrigins": ["*"]}
    for name, setting in {
        "lifecycle_configuration": {"LifecycleConfiguration": {"Rules": [expiry]}},
        "cors": {"CORSConfiguration": {"CORSRules": [origins]}},
        "tagging": {"Tagging": {"TagSet": [{"Key": "a", "Value": "b"}]}},
    }.items():
        # This server has no such settings.
        with suppress(ClientError):
            getattr(boto, f"put_bucket_{name}")(Bucket=BUCKET, **setting)
    assert len(store.received) == 3
    for request in store.received:
        md5 = base64.b64encode(hashlib.md5(request.body).digest()).decode()
        assert request.body.startswith(b"<") and request.headers["Content-MD5"] == md5


def test_the_server_refuses_a_wrong_key(serve):
    boto = client(serve(credential="wrong"))
    code = code_of(lambda: boto.list_objects_v2(Bucket=BUCKET))
    assert code == "SignatureDoesNotMatch"


@pytest.mark.parametrize("way", ["https", "http"])
def test_a_named_client_signs_with_its_token_and_reads_our_errors(serve, store, way):
    proxy = serve(clients=[keys.BILLING.id], deny=["cos:DELETE"])
    boto = client(proxy, way, keys.BILLING)
    for name in NAMES:
        boto.put_object(Bucket=BUCKET, Key=name, Body=b"x", Metadata={"a_b": "c  d"})
    assert boto.list_objects_v2(Bucket=BUCKET, Prefix="50%25 +")["KeyCount"] == 1
    store.received.clear()

    with pytest.raises(ClientError, match="AccessDenied.*refuses cos:DELETE"):
        boto.delete_objects(Bucket=BUCKET, Delete={"Objects": [{"Key": "plain"}]})
    for key in (keys.BILLING_MISTYPED, keys.PLACEHOLDER):
        with pytest.raises(ClientError, match="AccessDenied.*client"):
            client(proxy, way, key).get_object(Bucket=BUCKET, Key="plain")
    assert store.received == []


@pytest.mark.parametrize("profiles", ["", "[work]\naws_access_key_id = AKIAwork\n"])
def test_boto3_needs_only_its_endpoint_under_run(keyring, store, home, profiles):
    (home / ".aws").mkdir()
    (home / ".aws/credentials").write_text(profiles)
    program = (
        f"import boto3; boto3.client('s3', endpoint_url='https://{REGIONAL_HOST}')"
        f".put_object(Bucket='{BUCKET}', Key='k', Body=b'hello')"
    )
    output(process.run(keyring(), sys.executable, "-c", program))
    assert (store.folder / "k").read_bytes() == b"hello"


@pytest.mark.parametrize("provider", ["TencentCOS", "Other"])
def test_rclone_syncs_and_checks_a_tree(keyring, store, tree, home, provider):
    """As `TencentCOS` it names the bucket's host, and as `Other` it uses path style."""
    remote = f":s3,provider={provider},env_auth,endpoint={REGIONAL_HOST}:{BUCKET}/tree"
    path = keyring(allow=["cos:GET", "cos:HEAD", "cos:PUT", "cos:POST", "cos:DELETE"])

    def rclone(*arguments):
        output(process.run(path, TOOLS / "rclone", *arguments))

    rclone("sync", tree, remote)
    (tree / "plain").unlink()
    (tree / "c++").write_text("changed")
    rclone("sync", tree, remote)
    rclone("check", tree, remote)
    rclone("copy", remote, home / "back")
    assert_same_tree(tree, store.folder / "tree")
    assert_same_tree(tree, home / "back")


@pytest.mark.parametrize("scheme", ["https", "http"])
def test_restic_backs_up_checks_and_restores(keyring, tree, home, monkeypatch, scheme):
    """Over HTTP it signs each chunk of an aws-chunked body."""
    repository = f"s3:{scheme}://{REGIONAL_HOST}/{BUCKET}/backups"
    monkeypatch.setenv("RESTIC_REPOSITORY", repository)
    monkeypatch.setenv("RESTIC_PASSWORD", "not a secret")
    path = keyring()

    def restic(*arguments):
        output(process.run(path, TOOLS / "restic", *arguments))

    restic("init")
    restic("backup", tree.name)
    restic("check", "--read-data")
    restic("restore", "latest", "--target", home / "restored")
    assert_same_tree(tree, home / "restored" / tree.name)


def test_the_aws_cli_syncs_a_tree_both_ways(keyring, store, tree, home):
    command = (
        TOOLS / "aws",
        "--endpoint-url",
        f"https://{REGIONAL_HOST}",
        "s3",
        "sync",
    )
    remote, path = f"s3://{BUCKET}/tree", keyring()
    output(process.run(path, *command, tree, remote))
    output(process.run(path, *command, remote, home / "back"))
    assert_same_tree(tree, store.folder / "tree")
    assert_same_tree(tree, home / "back")


def test_terraform_keeps_its_state_with_the_documented_backend(
    keyring, store, home, monkeypatch
):
    monkeypatch.setenv("CHECKPOINT_DISABLE", "1")
    backend = RECIPES.read_text().split("```hcl")[1].split("```")[0]
    backend = backend.replace("example-1250000000", BUCKET)
    (home / "main.tf").write_text(backend + 'output "pet" { value = "cat" }')
    path = keyring()
    output(process.run(path, TOOLS / "terraform", "init"))
    output(process.run(path, TOOLS / "terraform", "apply", "-auto-approve"))
    state = json.loads((store.folder / "prod.tfstate").read_text())
    assert state["outputs"]["pet"]["value"] == "cat"


def test_the_tools_reach_serve_over_plain_http(serve, store, home, monkeypatch):
    for name in ("AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY", "RESTIC_PASSWORD"):
        monkeypatch.setenv(name, keys.PLACEHOLDER.id)
    proxy = serve()
    endpoint = f"{proxy.url}/{REGIONAL_HOST}"
    (home / "k").write_text("hello")

    aws = (TOOLS / "aws", "--endpoint-url", endpoint, "s3")
    output(execute(*aws, "cp", "k", f"s3://{BUCKET}/k"))
    remote = f":s3,provider=Other,env_auth,endpoint='{endpoint}':{BUCKET}/k"
    assert output(execute(TOOLS / "rclone", "cat", remote)) == "hello"
    restic = (TOOLS / "restic", "-r", f"s3:http://{REGIONAL_HOST}/{BUCKET}/backups")
    output(execute(*restic, "init", http_proxy=proxy.url))
    assert (store.folder / "backups/config").exists()


def test_the_scope_has_the_hosts_region(serve, store):
    client(serve()).list_objects_v2(Bucket=BUCKET)
    assert f"/{REGION}/s3/aws4_request" in store.received[0].headers["Authorization"]


def test_a_named_client_runs_each_tool(serve, store, tree, monkeypatch):
    """Each signs all the headers that we demand, and gives up on a wrong token."""
    monkeypatch.setenv("AWS_ACCESS_KEY_ID", keys.BILLING.id)
    monkeypatch.setenv("AWS_SECRET_ACCESS_KEY", keys.BILLING.secret)
    monkeypatch.setenv("RESTIC_PASSWORD", "not a secret")
    proxy = serve(clients=[keys.BILLING.id])
    endpoint = f"{proxy.url}/{REGIONAL_HOST}"

    aws = (TOOLS / "aws", "--endpoint-url", endpoint, "s3")
    output(execute(*aws, "sync", tree, f"s3://{BUCKET}/aws"))
    remote = f":s3,provider=Other,env_auth,endpoint='{endpoint}':{BUCKET}/rclone"
    output(execute(TOOLS / "rclone", "sync", tree, remote))
    assert_same_tree(tree, store.folder / "aws")
    assert_same_tree(tree, store.folder / "rclone")
    restic = (TOOLS / "restic", "-r", f"s3:http://{REGIONAL_HOST}/{BUCKET}/backups")
    output(execute(*restic, "init", http_proxy=proxy.url))
    output(execute(*restic, "backup", tree, http_proxy=proxy.url))

    monkeypatch.setenv("AWS_SECRET_ACCESS_KEY", keys.BILLING_MISTYPED.secret)
    assert (
        "Access Denied" in execute(*restic, "list", "keys", http_proxy=proxy.url).stderr
    )


def test_a_named_clients_link_takes_no_unsigned_option(serve, store):
    proxy = serve(clients=[keys.BILLING.id], allow=["*", "cos:Presign"])
    boto = boto3.Session(keys.BILLING.id, keys.BILLING.secret).client(
        "s3",
        endpoint_url=f"{proxy.url}/{REGIONAL_HOST}",
        config=Config(signature_version="s3v4"),
    )
    link = boto.generate_presigned_url("put_object", {"Bucket": BUCKET, "Key": "k"})

    def put(*flags):
        return output(execute("curl", "-s", "-X", "PUT", "-d", "hello", *flags, link))

    for header in ("x-amz-acl: public-read", "X-Tcsign-Presign: 7d"):
        assert "does not cover the header" in put("-H", header)
    assert store.received == []
    put("-H", "Content-Type: text/plain")
    assert (store.folder / "k").read_text() == "hello"


def test_the_sandbox_takes_an_upload_in_parts(tree):
    run = (process.TCSIGN, "run", "--sandbox", "--")
    endpoint, large = f"https://{REGIONAL_HOST}", tree / "large"
    aws = (TOOLS / "aws", "--endpoint-url", endpoint, "s3")
    assert "upload:" in output(execute(*run, *aws, "cp", large, f"s3://{BUCKET}/"))
    program = (
        f"import boto3; boto3.client('s3', endpoint_url='{endpoint}')"
        f".upload_file('{large}', '{BUCKET}', 'k')"
    )
    output(execute(*run, sys.executable, "-c", program))


def test_rclone_under_a_path_uploads_a_file_and_is_told_it_cannot_list(
    home, store, tree
):
    route = {"host": BUCKET_HOST, "upstream": f"https://{BUCKET_HOST}/team"}
    path = keyrings.write(home, store, [route])
    remote = f":s3,provider=TencentCOS,env_auth,endpoint={REGIONAL_HOST}:{BUCKET}"
    upload = ("copyto", "--s3-no-check-bucket", tree / "plain", f"{remote}/k")
    output(process.run(path, TOOLS / "rclone", *upload))
    assert filecmp.cmp(tree / "plain", store.folder / "team/k", shallow=False)
    assert "cannot list" in process.run(path, TOOLS / "rclone", "ls", remote).stderr
