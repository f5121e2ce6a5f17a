"""Backup tools in their default settings, held to one folder of a real S3 server."""

import json
import os

import pytest

from harness import guides, process, s3
from harness import keyring as keyrings
from harness.process import REQUIRE_PROXY, TCSIGN, execute, output
from harness.s3 import BUCKET, BUCKET_HOST, REGIONAL_HOST, TOOLS

RULES = [f"cos:* Bucket={BUCKET} Key=nightly/*"]
OUTSIDE = {"secret/plans": "plans", "nightly-old/kept": "kept"}
AWS = (TOOLS / "aws", "--endpoint-url", f"https://{REGIONAL_HOST}")
FILES = {"a b&c.txt": b"one", "报告/100%": b"two", "gone": b"three"}


@pytest.fixture
def store(home, monkeypatch):
    """It fails any test in which a call about another folder reaches it."""
    monkeypatch.setenv("AWS_EC2_METADATA_DISABLED", "true")
    with s3.start(home) as store:
        write(store.folder, {key: text.encode() for key, text in OUTSIDE.items()})
        yield store
    assert store.refusals == []
    assert {key: (store.folder / key).read_text() for key in OUTSIDE} == OUTSIDE
    for request in store.received:
        assert (
            "secret" not in f"{request.target} {request.headers['x-amz-copy-source']}"
        )


@pytest.fixture
def keyring(home, store):
    routes = [{"host": BUCKET_HOST}]
    return lambda rules=RULES: keyrings.write(home, store, routes, allow=rules)


def write(root, files):
    for name, content in files.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_bytes(content)


def read(root):
    files = (path for path in root.rglob("*") if path.is_file())
    return {str(path.relative_to(root)): path.read_bytes() for path in files}


def assert_refused(result):
    assert result.returncode != 0
    assert "Key=nightly/*" in result.stderr or "403" in result.stderr


@pytest.fixture
def restic(home, monkeypatch):
    monkeypatch.setenv("RESTIC_PASSWORD", "not a secret")
    write(home / "tree", FILES)
    repository = f"s3:https://{REGIONAL_HOST}/{BUCKET}/nightly"
    return (TOOLS / "restic", "--no-cache", "-r", repository)


def test_restic_backs_up_prunes_and_restores(keyring, store, home, restic):
    def run(*arguments):
        output(process.run(keyring(), *restic, *arguments))

    run("init")
    run("backup", "tree")
    (home / "tree/gone").unlink()
    run("backup", "tree")
    run("forget", "--keep-last", "1", "--prune")
    run("restore", "latest", "--target", "restored")
    assert read(home / "restored/tree") == read(home / "tree")
    assert len(read(store.folder / "nightly/snapshots")) == 1

    elsewhere = f"s3:https://{REGIONAL_HOST}/{BUCKET}/secret"
    assert_refused(process.run(keyring(), *restic, "-r", elsewhere, "snapshots"))


@pytest.mark.parametrize(
    ("program", "stored"), [("restic", "config"), ("rclone", "gone"), ("aws", "gone")]
)
def test_the_guides_commands_back_up(store, home, program, stored):
    route = guides.route("backup")
    path = guides.keep(keyrings.write(home, store, [route]), "backup.toml")
    path.write_text(path.read_text().replace("backups-1250000000", BUCKET))
    write(home / "work", FILES)
    (home / "tcsign").symlink_to(TCSIGN)

    script = guides.script("backup", program).replace("backups-1250000000", BUCKET)
    programs = f"{home}:{TOOLS}:{os.environ['PATH']}"
    output(execute("sh", "-ec", script, PATH=programs, RESTIC_PASSWORD="not a secret"))
    assert stored in read(store.folder / "nightly")


def test_a_policy_learned_from_restic_admits_its_next_backup(keyring, home, restic):
    output(process.run(keyring(), *restic, "init"))
    flags = ("-c", keyring(["*"]), "--audit-log", "job.jsonl", "--audit-resources")
    output(
        execute(TCSIGN, "run", *flags, "--", *REQUIRE_PROXY, *restic, "backup", "tree")
    )
    [rules] = json.loads(
        output(execute(TCSIGN, "policy", "--json", "job.jsonl"))
    ).values()
    assert f"cos:PUT Bucket={BUCKET} Key=nightly/*" in rules
    assert f"cos:DELETE Bucket={BUCKET} Key=nightly/locks/*" in rules

    write(home / "tree", {"new": b"four"})
    output(process.run(keyring(rules), *restic, "backup", "tree"))


@pytest.mark.parametrize("provider", ["TencentCOS", "Other"])
def test_rclone_syncs_its_folder_and_no_other(keyring, store, home, provider):
    remote = f":s3,provider={provider},env_auth,endpoint={REGIONAL_HOST}:{BUCKET}"

    def rclone(*arguments):
        return process.run(keyring(), TOOLS / "rclone", *arguments)

    write(home / "tree", FILES)
    output(rclone("sync", "tree", f"{remote}/nightly"))
    (home / "tree/gone").unlink()
    output(rclone("sync", "tree", f"{remote}/nightly"))
    output(rclone("sync", f"{remote}/nightly", "back"))
    assert read(home / "back") == read(store.folder / "nightly") == read(home / "tree")

    assert_refused(rclone("ls", remote))
    assert_refused(rclone("cat", f"{remote}/secret/plans"))
    assert_refused(rclone("copy", f"{remote}/secret", f"{remote}/nightly"))
    assert_refused(rclone("purge", f"{remote}/nightly-old"))


def test_the_aws_cli_syncs_its_folder_and_no_other(keyring, store, home):
    def aws(*arguments):
        return process.run(keyring(), *AWS, *arguments)

    bucket = f"s3://{BUCKET}"
    write(home / "tree", FILES | {"large": bytes(9 << 20)})
    output(aws("s3", "sync", "tree", f"{bucket}/nightly"))
    (home / "tree/gone").unlink()
    done = output(aws("s3", "sync", "--delete", "tree", f"{bucket}/nightly"))
    assert done.count("delete:") == 1
    output(aws("s3", "sync", f"{bucket}/nightly", "back"))
    assert read(home / "back") == read(store.folder / "nightly") == read(home / "tree")

    def batch(*keys):
        objects = json.dumps({"Objects": [{"Key": key} for key in keys]})
        return aws("s3api", "delete-objects", "--bucket", BUCKET, "--delete", objects)

    copy = ("s3api", "copy-object", "--bucket", BUCKET, "--key", "nightly/copy")
    assert_refused(aws("s3", "ls", f"{bucket}/nightly"))
    assert_refused(aws("s3", "cp", f"{bucket}/secret/plans", "plans"))
    assert_refused(aws(*copy, "--copy-source", f"{BUCKET}/secret/plans"))
    assert_refused(batch("nightly/large", "secret/plans"))
    output(batch("nightly/large", "nightly/a b&c.txt"))
    assert read(store.folder / "nightly") == {"报告/100%": b"two"}
