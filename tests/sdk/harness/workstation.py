"""A Linux machine in namespaces of its own, with one ordinary user.

Its network leads nowhere. Each address there is a mock's, and that holds for the
metadata service's too.
"""

import os
import shlex
import socket
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from .process import TCSIGN, Result, execute, output
from .runtimes import TOOLS
from .upstream import TIMEOUT

USER = 4321
HOME = "/home/dev"
NODE = "/home/.tools/node"
SERVERS, RESOLVER, AUTHORITY = "192.0.2.10", "192.0.2.53", "192.0.2.54"
MIRROR, METADATA = "169.254.0.3", "169.254.0.99"
HOSTS = {
    "127.0.0.1": "localhost",
    "127.0.1.1": "myapp.test",
    SERVERS: "git.test pypi.test npm.test acme.test other.test",
    AUTHORITY: "ns.dns.test",
    MIRROR: "mirror.test",
    METADATA: "metadata.tencentyun.com alias.test",
}
VARIABLES = (
    f"HOME={HOME}",
    "PATH=/home/.tools/bin:/usr/local/bin:/usr/bin:/bin:/usr/sbin",
    f"XDG_RUNTIME_DIR=/run/user/{USER}",
)

# The first process, which takes all the others with it when its input ends.
BOOT = f"""
read -r pid _ < /proc/self/stat
stage=$1 tcsign=$2 node=$3 hosts=$4
test -z "$(ip address show up)"
ip link set lo up
for address in {SERVERS} {RESOLVER} {AUTHORITY} {MIRROR} {METADATA}; do
    ip address add $address dev lo
done
mount -nt tmpfs stage "$stage"
cd "$stage"
cp -a /etc etc
rm -f etc/resolv.conf etc/hosts etc/pip.conf etc/gitconfig
echo 'nameserver {RESOLVER}' > etc/resolv.conf
echo "$hosts" > etc/hosts
echo 'hosts: files dns' > etc/nsswitch.conf
echo 'dev:*:{USER}:{USER}::{HOME}:/bin/sh' >> etc/passwd
mkdir -p .{HOME}/work .{NODE} home/.tools/bin run/user/{USER} tmp
chown -R {USER}:{USER} .{HOME} run/user/{USER}
chmod 700 run/user/{USER}
chmod 1777 tmp
touch home/.tools/bin/tcsign
mount -n --bind "$tcsign" home/.tools/bin/tcsign
mount -n --bind "$node" .{NODE}
for folder in etc home run tmp; do
    mount -n --no-canonicalize --rbind $folder /$folder
done
mount -nt proc proc /proc
echo $pid
read -r _ || true
"""
BIND = """
import socket, sys
address, port, kind = sys.argv[1:]
bound = socket.socket(type=int(kind))
bound.bind((address, int(port)))
socket.send_fds(socket.socket(fileno=0), [b"."], [bound.fileno()])
"""


def as_user(user: int) -> tuple[str, ...]:
    if user == os.getuid():
        return ()
    if user == 0:
        return ("sudo", "--non-interactive")
    return ("setpriv", f"--reuid={user}", f"--regid={user}", "--clear-groups")


class Workstation:
    def __init__(self, pid: str, running: ExitStack):
        self.enter = (*as_user(0), "nsenter", "--target", pid, "--net")
        # Ends the mocks.
        self.running = running

    def command(self, script: str, user: int = USER) -> tuple[str, ...]:
        ids = (f"--setuid={user}", f"--setgid={user}")
        shell = ("sh", "-c", f"cd {HOME}/work; {script}")
        return (*self.enter, "--mount", "--pid", *ids, "env", "-i", *VARIABLES, *shell)

    def outside(self, script: str, user: int = USER) -> Result:
        return execute(*self.command(script, user))

    def inside(self, script: str, flags: str = "") -> Result:
        return self.outside(isolated(script, flags))

    def write(self, path: str, text: str, user: int = USER) -> None:
        """`path` is a word of the shell's."""
        write = f"printf %s {shlex.quote(text)} > {path}"
        output(self.outside(f'mkdir -p "$(dirname {path})" && {write}', user))

    def read(self, path: str) -> str:
        return output(self.outside(f"cat {path}"))

    def start(self, script: str, when_it_says: str) -> subprocess.Popen[str]:
        """Starts a script, which ends with the workstation at the latest."""
        process = subprocess.Popen(
            self.command(f"exec 2>&1; {script}"),
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        )
        for line in process.stdout:
            sys.stderr.write(line)
            if when_it_says in line:
                return process
        raise AssertionError(f"it ended with {process.wait()}: {script}")

    def bind(
        self, address: str, port: int, kind: int = socket.SOCK_STREAM
    ) -> socket.socket:
        """A socket in its network, for a mock in this process."""
        near, far = socket.socketpair()
        with near, far:
            program = (sys.executable, "-IS", "-c", BIND, address, str(port))
            subprocess.run((*self.enter, *program, str(kind)), stdin=far, check=True)
            bound = socket.socket(fileno=socket.recv_fds(near, 1, 1)[1][0])
        if kind == socket.SOCK_STREAM:
            bound.listen()
        return self.running.enter_context(bound)


def isolated(script: str, flags: str = "") -> str:
    return f"tcsign run --isolate {flags} -- sh -c {shlex.quote(script)}"


@contextmanager
def boot(folder: Path) -> Iterator[Workstation]:
    (folder / "stage").mkdir()
    hosts = "\n".join(f"{address} {names}" for address, names in HOSTS.items())
    namespaces = (*as_user(0), "unshare", "--net", "--mount", "--pid", "--fork")
    arguments = (folder / "stage", TCSIGN, TOOLS / "node20", hosts)
    command = (*namespaces, "sh", "-ec", BOOT, "sh", *arguments)
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with ExitStack() as running, subprocess.Popen(command, **pipes) as first:
        pid = first.stdout.readline().strip()
        assert pid, "the workstation did not start"
        # A test that hangs fails when its processes go.
        watchdog = threading.Timer(10 * TIMEOUT, first.stdin.close)
        watchdog.start()
        running.callback(watchdog.cancel)
        yield Workstation(pid, running)
