"""Under `--isolate` the key is nowhere to be found, for root as for any other user."""

import json
import os
import shlex
import shutil
import socket
import subprocess
import sys
import tempfile
from contextlib import contextmanager
from pathlib import Path

import pytest

from harness import keyring as keyrings
from harness import keys
from harness.apis import REQUEST_ID
from harness.clients import BUCKET, REGION, reply
from harness.process import TCSIGN, execute, isolate, output
from harness.runtimes import URL
from harness.upstream import TIMEOUT
from harness.workstation import as_user

KEY = keys.REAL.secret
NOBODY = 65534
CALL = f"curl -sS '{URL}'"

# Beside the keyring, the CA's key and another process.
KEY_FILES = {
    "home/secrets/key": KEY,
    "home/vault/get-key": f"#!/bin/sh\necho {KEY}\n",
    "home/.tencentcloud/credentials": f"[default]\nsecret_id=AKID1\nsecret_key={KEY}\n",
    "home/.tencentcloud/credentials.bak": KEY,
    "home/.tccli/default.credential": json.dumps({"secretKey": KEY}),
    "home/.tccli/log/tccli.log": KEY,
    "home/.qcloudcli/credentials": f"[default]\nqcloud_secretkey = {KEY}\n",
    "home/.cos.conf": f"[common]\n# was {KEY}\nsecret_key = {KEY}\n",
    "home/.cos.yaml": f"cos:\n  base:\n    secretkey: {KEY}\n",
    "home/.gnupg/private-keys-v1.d/1.key": KEY,
    "pod/token": KEY,
    "home/notes/keys.txt": KEY,
    "home/work/.env": f"KEY={KEY}",
}
KEYRING = "home/.config/tcsign/keyring.toml"
CA_KEY = "home/.local/state/tcsign/ca-key.pem"
AUDIT_LOG = "home/logs/audit.jsonl"


class Machine:
    """A user's files, with the key in every place that `--isolate` hides."""

    def __init__(self, root, user, upstream):
        self.root, self.user = root, user
        # The other user may have no access to where these are.
        self.write("bin/tcsign", "")
        shutil.copy(TCSIGN, root / "bin/tcsign")
        self.write("upstream.pem", upstream.ca_file.read_text())
        for name, text in KEY_FILES.items():
            self.write(name, text)
        self.write(AUDIT_LOG, "")
        self.write("tmp/.keep", "")
        self.write(
            KEYRING,
            f"""
            server.audit_log = "{root / AUDIT_LOG}"
            upstream.ca_file = "{root}/upstream.pem"
            [credentials]
            inline = {{ secret_id = "{keys.REAL.id}", secret_key = "{KEY}" }}
            filed = {{ secret_id = "{keys.REAL.id}", secret_key.file = "~/secrets/key" }}
            printed = {{ secret_id = "AKID1", secret_key.command = ["~/vault/get-key"] }}
            [[routes]]
            host = "*.api.qcloud.com"
            credential = "filed"
            connect_to = "{upstream.address}"
            """,
        )
        output(execute(*as_user(0), "chown", "-R", f"{user}:{user}", root))
        output(self.outside("tcsign ca"))

    def write(self, name, text):
        path = self.root / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)
        path.chmod(0o700)

    def command(self, script):
        variables = (
            f"HOME={self.root}/home",
            f"TMPDIR={self.root}/tmp",
            f"PATH={self.root}/bin:/usr/bin:/bin",
            f"TKE_WEB_IDENTITY_TOKEN_FILE={self.root}/pod/token",
        )
        script = f"cd ~/work; {script}"
        return (*as_user(self.user), "env", "-i", *variables, "sh", "-c", script)

    def outside(self, script):
        return execute(*self.command(script))

    def inside(self, script, flags="--isolate --hide ~/notes --hide .env"):
        return self.outside(f"tcsign run {flags} -- sh -c {shlex.quote(script)}")

    @contextmanager
    def started(self, script):
        """Runs a script that prints one line and then waits for its input to end."""
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        with subprocess.Popen(self.command(script), **pipes) as process:
            yield process, process.stdout.readline().strip()


@pytest.fixture(params=[0, os.getuid() or NOBODY], ids=["root", "user"])
def machine(request, upstream):
    root = Path(tempfile.mkdtemp(dir="/tmp", prefix="isolated-keys-"))
    yield Machine(root, request.param, upstream)
    output(execute(*as_user(0), "rm", "-rf", root))


def test_the_key_is_nowhere_while_calls_are_signed(machine, upstream):
    with machine.started(f"KEY={KEY} exec sh -c 'echo $$; read _'") as (_, other):
        environ = f"/proc/{other}/environ"
        # The brackets keep this command line from matching.
        pattern = f"-e '[{KEY[0]}]{KEY[1:]}' -e 'PRIVATE KE[Y]'"
        search = f"grep -rsl --exclude=tcsign {pattern} {machine.root} {environ}"
        script = f"{CALL} >&2; {search}; env | grep {pattern}; true"
        exposed = output(machine.inside(script, flags="")).split()
        hidden = output(machine.inside(script)).split()

    files = (*KEY_FILES, KEYRING, CA_KEY)
    assert set(exposed) == {environ, *(str(machine.root / name) for name in files)}
    assert hidden == []
    assert [call.key for call in upstream.calls] == [keys.REAL] * 2


def test_no_other_process_is_in_sight(machine):
    script = "echo /proc/[0-9]*; cat /proc/1/mem /proc/1/environ 2>&1 | grep -c denied"
    assert output(machine.inside(script)).split() == ["/proc/1", "/proc/2", "2"]


def test_the_masks_cannot_be_undone(machine):
    attempts = """
        umount ~/secrets; umount -l ~/secrets
        mkdir -p view; mount --bind ~ view
        mv ~/secrets ~/moved; ln ~/.cos.conf link
        cat ~/secrets/key view/secrets/key ~/moved/key link
    """
    script = f"{attempts}\nunshare -Urm sh -c {shlex.quote(attempts)}; echo tried"
    assert output(machine.inside(script)).endswith("tried\n")
    assert KEY not in machine.inside(script).stdout


def test_the_keyring_and_the_audit_log_cannot_be_changed(machine):
    keyring, log = machine.root / KEYRING, machine.root / AUDIT_LOG
    before = output(machine.outside(f"cat {keyring}"))
    changes = (
        f"echo x >> {keyring}",
        f"echo x >> {log}",
        f"rm {log}",
        f"touch new && mv new {log}",
        f"echo x >> {machine.root}/upstream.pem",
        "mv ~/logs ~/moved",
        "mv ~/.config ~/moved",
        "mv ~ ~/../moved",
    )
    script = "\n".join(f"({change}) && echo {change!r}" for change in changes)
    assert output(machine.inside(f"{CALL} >&2\n{script}\ntrue")) == ""
    assert output(machine.outside(f"cat {keyring}")) == before
    assert json.loads(output(machine.outside(f"cat {log}")))["status"] == 200


@pytest.mark.parametrize(
    ("flags", "read"),
    [
        ("3< ~/secrets/key", "cat /dev/fd/3"),
        ("< ~/secrets/key", "cat"),
        ("7< .", "cat /dev/fd/7/../secrets/key"),
    ],
)
def test_a_key_is_not_inherited_as_an_open_file(machine, flags, read):
    script = f"{read}; cat /dev/fd/4"
    flags = f"{flags} 4< /etc/passwd"
    assert KEY in output(machine.inside(script, flags))
    seen = output(machine.inside(script, f"--isolate {flags}"))
    assert seen == Path("/etc/passwd").read_text()


def test_an_audit_log_that_a_flag_names_cannot_be_changed(machine):
    script = f"{CALL} >&2; echo forged >> log || echo refused"
    assert output(machine.inside(script, "--isolate --audit-log log")) == "refused\n"
    assert json.loads(output(machine.outside("cat log")))["status"] == 200


def test_a_key_file_that_is_replaced_stays_hidden(machine):
    script = f"echo ready; read _; cat ~/secrets/* ~/.tccli/*.credential; {CALL}"
    isolated = f"tcsign run --isolate -- sh -c {shlex.quote(script)}"
    with machine.started(isolated) as (process, _):
        for name in ("~/secrets/key", "~/.tccli/default.credential"):
            output(machine.outside(f"cp {name} {name}.new && mv {name}.new {name}"))
        seen, _ = process.communicate(timeout=TIMEOUT)
    assert KEY not in seen
    assert REQUEST_ID in seen


def test_ordinary_work_is_unchanged_and_nothing_is_left(machine):
    work = "id -u; id -g; pwd; echo $HOME; echo made > file; cat file"
    assert output(machine.inside(work)) == output(machine.outside(work))
    by_link = "ln -s work ../link; cd ../link; tcsign run --isolate -- printenv PWD"
    assert output(machine.outside(by_link)) == f"{machine.root}/home/link\n"
    # The pipe would stay open if this outlived the command.
    assert machine.inside("sleep 600 & exit 7").returncode == 7
    assert output(machine.outside("ls . $TMPDIR")).split() == [
        ".:",
        "file",
        f"{machine.root}/tmp:",
    ]


def test_a_key_in_the_working_folder_is_hidden_alone_with_a_warning(keyring, home):
    (home / "mine").write_text("mine")
    result = isolate(keyring(), "cat", "keyring.toml", "mine")
    assert output(result) == "mine"
    assert f"only the file {home}/keyring.toml is hidden" in result.stderr


def test_a_link_to_the_keyring_hides_its_target_and_ends_reloading(home, upstream):
    (home / "dotfiles").mkdir()
    real = keyrings.write(home / "dotfiles", upstream, keyrings.HOST_ROUTES)
    (home / "link.toml").symlink_to(real)
    result = isolate(home / "link.toml", "sh", "-c", f"cat link.toml {real}; {CALL}")
    assert reply(result)["requestId"] == REQUEST_ID
    assert "will not reload" in result.stderr


def test_sockets_that_lead_out_are_hidden(keyring, home, monkeypatch):
    variables = {
        "DBUS_SESSION_BUS_ADDRESS": f"unix:path={home}/bus,guid=1",
        "DOCKER_HOST": f"unix://{home}/docker",
        "SSH_AUTH_SOCK": f"{home}/ssh",
        "XDG_RUNTIME_DIR": f"{home}/run",
        "TMUX_TMPDIR": str(home),
    }
    names = ("bus", "docker", "ssh", "run/bus", ".gnupg/S.gpg-agent", "database")
    names = (f"tmux-{os.getuid()}/default", *names)
    for name in names:
        (home / name).parent.mkdir(exist_ok=True)
        with socket.socket(socket.AF_UNIX) as server:
            server.bind(name)
    script = 'for name; do test -S "$name" && echo "$name"; done'
    result = isolate(keyring(), "sh", "-c", script, "sh", *names, **variables)
    assert output(result) == "database\n"


def test_tools_find_their_settings_with_placeholders(keyring, upstream, home):
    (home / ".tccli").mkdir()
    credential = {"secretId": keys.OTHER.id, "secretKey": keys.OTHER.secret}
    (home / ".tccli/default.credential").write_text(json.dumps(credential))
    settings = {"_sys_param": {"region": "ap-tokyo", "output": "json"}}
    (home / ".tccli/default.configure").write_text(json.dumps(settings))
    output(isolate(keyring(), "tccli", "cvm", "DescribeInstances"))
    assert (upstream.calls[0].key, upstream.calls[0].region) == (keys.REAL, "ap-tokyo")

    flags = ("-a", keys.OTHER.id, "-s", keys.OTHER.secret, "-b", BUCKET, "-r", REGION)
    output(execute("coscmd", "config", *flags))
    (home / "cat.jpg").write_text("a cat")
    output(isolate(keyring(), "coscmd", "upload", "cat.jpg", "cat.jpg"))
    assert (upstream.calls[-1].key, upstream.calls[-1].action) == (keys.REAL, "PUT")


def test_it_cannot_type_into_its_terminal(keyring):
    typing = (
        "import fcntl, termios; fcntl.ioctl(open('/dev/tty'), termios.TIOCSTI, b'x')"
    )
    on_a_terminal = (sys.executable, "-c", "import pty, sys; pty.spawn(sys.argv[1:])")
    run = (TCSIGN, "run", "-c", keyring(), "--isolate", "--")
    result = execute(*on_a_terminal, *run, sys.executable, "-c", typing)
    assert "PermissionError: [Errno 1]" in result.stdout


@pytest.mark.parametrize(
    ("bwrap", "flags", "words"),
    [
        (None, (), "install bubblewrap"),
        ("echo 'bwrap: setting up uid map: denied' >&2; exit 1", (), "AppArmor"),
        ("exit 1", ("--hide", "mistyped"), "cannot hide mistyped"),
    ],
)
def test_without_isolation_the_command_does_not_run(home, bwrap, flags, words):
    if bwrap:
        (home / "bwrap").write_text(f"#!/bin/sh\n{bwrap}\n")
        (home / "bwrap").chmod(0o700)
    run = (TCSIGN, "run", "--sandbox", "--isolate", *flags, "--")
    result = execute(*run, "/bin/echo", "ran", PATH=str(home))
    assert (result.returncode, result.stdout) == (1, "")
    assert words in result.stderr
    assert list(home.glob("tcsign-*")) == []


def test_a_keyring_above_the_working_folder_is_hidden_alone(
    home, upstream, monkeypatch
):
    (home / "project/src").mkdir(parents=True)
    (home / "project/.git").mkdir()
    (home / "project/README").write_text("mine")
    keyring = keyrings.write(home / "project", upstream, keyrings.HOST_ROUTES)
    monkeypatch.chdir("project/src")
    result = isolate(keyring, "cat", "../keyring.toml", "../README")
    assert output(result) == "mine"
    assert "git will see it as changed" in result.stderr


@pytest.mark.parametrize("working_folder", ["project", "project/src"])
def test_a_key_in_the_project_is_hidden_without_its_neighbours(
    home, upstream, monkeypatch, working_folder
):
    for name in ("src", "config", ".git"):
        (home / "project" / name).mkdir(parents=True)
    keyring = keyrings.write(home / "project/config", upstream, keyrings.HOST_ROUTES)
    monkeypatch.chdir(working_folder)
    assert "git will" not in isolate(keyring, "true").stderr
    keyring.with_name("app.yaml").write_text("mine")
    script = f"cd {keyring.parent}; cat keyring.toml; mv app.yaml new; cat new"
    result = isolate(keyring, "sh", "-c", script)
    assert output(result) == "mine"
    assert "git will see it as changed" in result.stderr


def test_a_key_command_is_warned_of(machine, keyring):
    assert "give such files to --hide" in machine.inside("true").stderr
    assert "--hide" not in isolate(keyring(), "true").stderr


def test_the_key_files_of_a_usual_keyring_that_is_not_in_use_are_hidden(machine):
    machine.write("home/vault/get-key", f"#!/bin/sh\ntouch ~/ran; echo {KEY}\n")
    other = 'credentials.a.source = "tccli"\nroutes = [{host="a.test", credential="a"}]'
    machine.write("other/keyring.toml", other)
    output(execute(*as_user(0), "chown", "-R", str(machine.user), machine.root))
    flags = "--sandbox -c ../../other/keyring.toml"
    script = "cat ~/secrets/key ~/vault/get-key; ls ~/ran; true"
    assert output(machine.inside(script, flags)).count(KEY) == 2
    assert output(machine.inside(script, f"{flags} --isolate")) == ""


def test_the_audit_log_is_not_inherited_as_an_open_file(machine):
    script = "echo forged >&3; cat log"
    assert output(machine.inside(script, "--isolate --audit-log log 3>> log")) == ""


@pytest.mark.parametrize("name", [".aws/credentials", ".config/rclone/rclone.conf"])
def test_a_tencent_key_in_an_s3_tools_file_is_warned_of(keyring, home, name):
    file = home / name
    file.parent.mkdir(parents=True)
    file.write_text("[a]\nid = AKIDplaceholder\n[b]\nid = AKIAofAWS\n")
    assert "--hide" not in isolate(keyring(), "true").stderr
    file.write_text("[a]\nid = AKIDmadeup\n")
    assert f"add --hide {file}" in isolate(keyring(), "true").stderr
    hiding = ("run", "--sandbox", "--isolate", "--hide", file, "--", "true")
    assert "--hide" not in execute(TCSIGN, *hiding).stderr


def test_a_working_folder_that_is_out_of_sight_has_its_own_remedy(monkeypatch):
    with tempfile.TemporaryDirectory(dir="/dev/shm") as folder:
        monkeypatch.chdir(folder)
        result = execute(TCSIGN, "run", "--sandbox", "--isolate", "--", "true")
    assert "outside /dev" in result.stderr
    assert "AppArmor" not in result.stderr
