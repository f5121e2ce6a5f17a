"""Which hosts and ports an ordinary user's command reaches under `--isolate`."""

import json

import pytest

from harness import neighbourhood
from harness.neighbourhood import greeter
from harness.process import output
from harness.workstation import METADATA, MIRROR, SERVERS, isolated

# With the proxy's variables, with a tunnel that it asks for, and with neither.
CURLS = ("curl -fs", "curl -fs --proxytunnel", "env -i curl -fs")
SERVE = "python3 -u -m http.server 8000"


def by_each_curl(url):
    return "; ".join(f"{curl} {url}" for curl in CURLS) + "; true"


@pytest.mark.parametrize(
    "login",
    [
        "ssh git.test",
        "ssh -p 2222 git.test",
        f"ssh {SERVERS}",
        "ssh by-another-name",
        "ssh -J git.test -p 2222 other.test",
        # Like a library, it reads none of the system's settings.
        "ssh -F /dev/null git.test",
    ],
)
def test_ssh_is_tunnelled_and_audited(station, login):
    neighbourhood.ssh(station, 22, 2222)
    station.write("~/.ssh/config", "Host by-another-name\nHostName git.test\n")
    script = f"head -c 3000000 /dev/zero | {login} cat | wc -c"
    assert output(station.inside(script, "--audit-log audit")) == "3000000\n"
    assert json.loads(station.read("audit"))["decision"] == "tunnelled"


def test_ssh_reads_the_settings_that_root_owns(station):
    station.write("/etc/ssh/ssh_config.d/a.conf", "Port 7\nInclude /etc/more", user=0)
    station.write("/etc/more", "User someone\n", user=0)
    station.write("/etc/managed", "ConnectTimeout 9\n", user=0)
    output(station.outside("mkdir ~/.ssh; ln -s /etc/managed ~/.ssh/config"))
    settings = output(station.inside("ssh -G git.test")).splitlines()
    assert {"port 7", "user someone", "connecttimeout 9"} <= set(settings)


@pytest.mark.parametrize("ssh", ["ssh", "ssh -F /dev/null"])
def test_allow_host_limits_ssh(station, ssh):
    neighbourhood.ssh(station, 22)
    flags = "--allow-host git.test:22 --allow-host other.test:443"
    assert output(station.inside(f"{ssh} git.test echo in", flags)) == "in\n"
    result = station.inside(f"{ssh} other.test echo in", flags)
    assert (result.returncode, result.stdout) == (255, "")
    assert "--allow-host other.test:22" in result.stderr


def test_a_shared_ssh_connection_from_outside_is_not_used(station):
    neighbourhood.ssh(station, 22)
    sharing = "ControlMaster auto\nControlPersist yes\nControlPath ~/.ssh/shared/%h\n"
    station.write("~/.ssh/config", sharing)
    output(station.outside("mkdir ~/.ssh/shared; ssh git.test true > /dev/null 2>&1"))
    assert station.inside("ssh git.test true", "--allow-host a.test").returncode == 255
    assert output(station.inside("ssh git.test echo in")) == "in\n"


@pytest.mark.parametrize(
    ("socket", "named", "flags"),
    [
        ("/tmp/agent", "/tmp/agent", ""),
        ("$XDG_RUNTIME_DIR/keys/ssh", "$XDG_RUNTIME_DIR/keys/ssh", ""),
        ("~/private/ssh", "$XDG_RUNTIME_DIR/link", "--hide ~/private"),
    ],
)
def test_the_ssh_agent_is_lent_only_if_asked_for(station, socket, named, flags):
    neighbourhood.ssh(station, 22)
    start = f"""mkdir -p $(dirname {socket}); ln -s {socket} $XDG_RUNTIME_DIR/link
        eval $(ssh-agent -sa {socket}); ssh-add -q; rm ~/.ssh/id_*"""
    output(station.outside(start))
    twice = "for _ in 1 2; do ssh -o BatchMode=yes git.test echo in 2>&1; done; true"

    def log_in(flags):
        return output(
            station.outside(f"SSH_AUTH_SOCK={named} {isolated(twice, flags)}")
        )

    said = log_in(flags)
    assert (said.count("Permission denied"), said.count("add --ssh-agent")) == (2, 1)
    assert log_in(f"{flags} --ssh-agent") == "in\nin\n"


def test_ssh_itself_says_why_it_is_refused(station):
    result = station.inside("ssh other.test 2>&1", "--allow-host git.test")
    assert "--allow-host other.test:22" in result.stdout


def test_allow_host_limits_every_way_to_the_web(station):
    asked = greeter(station, SERVERS, 80)
    flags = "--allow-host git.test --allow-host '*.example.org'"
    assert output(station.inside(by_each_curl("git.test"), flags)) == "hello\n" * 3
    for url in ("http://other.test", "https://other.test"):
        result = station.inside(by_each_curl(url), flags)
        assert output(result) == ""
        assert result.stderr.count("--allow-host other.test:") == 3
    assert len(asked) == 3


def test_the_flag_cannot_widen_the_keyring(station):
    greeter(station, SERVERS, 80)
    neighbourhood.keyring(station, 'other_hosts = ["git.test", "npm.test"]')
    script = "for host in git npm other; do curl -fs $host.test || echo no; done"
    assert output(station.inside(script)).split() == ["hello", "hello", "no"]
    result = station.inside(script, "--allow-host npm.test --allow-host other.test")
    assert output(result).split() == ["no", "hello", "no"]
    assert "other_hosts" in result.stderr


def test_a_link_local_host_must_be_named_exactly(station):
    greeter(station, MIRROR, 80)
    script = by_each_curl("mirror.test")
    for flags in ("", "--allow-host '*'", "--allow-host '*.test'"):
        assert output(station.inside(script, flags)) == ""
    assert output(station.inside(script, "--allow-host mirror.test")) == "hello\n" * 3


@pytest.mark.parametrize("host", ["metadata.tencentyun.com", "alias.test", METADATA])
def test_no_flag_opens_the_metadata_service(station, host):
    asked = greeter(station, METADATA, 80)
    result = station.inside(by_each_curl(host), f"--allow-host {host} --reach 80")
    assert (output(result), asked) == ("", [])
    assert "is the metadata service" in result.stderr
    assert output(station.outside(f"curl -fs {host}")) == "hello\n"


def test_no_flag_opens_another_tcsign_or_its_admin_port(station):
    neighbourhood.keyring(station, 'admin = "0.0.0.0:9000"')
    asked = greeter(station, "0.0.0.0", 9000)
    flags = "--allow-host other.test:9000 --allow-host localhost"
    script = "curl -fs other.test:9000; curl -fs --noproxy '' localhost:9000; true"
    assert (output(station.inside(script, flags)), asked) == ("", [])
    for port in (9000, 8787, 9001, 3128):
        variables = "TCSIGN_ADMIN=127.0.0.1:9001 HTTPS_PROXY=http://localhost:3128"
        result = station.outside(f"{variables} {isolated('echo', f'--reach {port}')}")
        assert (result.returncode, result.stdout) == (1, "")
        assert f"cannot --reach {port}" in result.stderr


def test_a_routed_host_that_is_allowed_still_meets_policy(station, upstream):
    url = "'https://cvm.api.qcloud.com/v2/index.php?Action=RunInstances'"
    key = "TENCENTCLOUD_SECRET_ID=AKIDinner TENCENTCLOUD_SECRET_KEY=its-own-key"
    script = f"curl -s {url}; {key} tcsign run -- curl -s {url}"
    result = station.inside(script, "--read-only --allow-host cvm.api.qcloud.com")
    assert output(result).count("--read-only refuses") == 1
    assert "the outer `tcsign run`" in result.stdout
    assert "no route" in result.stderr
    assert upstream.received == []


@pytest.mark.parametrize("host", ["0.0.0.0", "localhost", "app.localhost"])
def test_the_command_reaches_its_own_server(station, host):
    station.write("index.html", "mine\n")
    url = f"http://{host}:8000/"
    script = f"{SERVE} | {{ read -r _; curl -fs {url}; wget -qO- {url}; exit; }} &"
    process = station.start(isolated(f"{script} read -r _"), "mine")
    assert any("mine" in line for line in process.stdout)
    process.communicate()


@pytest.mark.parametrize("host", ["myapp.test", "127.0.0.2", "[::]"])
def test_the_command_reaches_its_own_server_by_any_name_of_loopback(station, host):
    station.write("index.html", "mine\n")
    fetch = f"read -r _; curl -gs 'http://{host}:8000/'; echo ended"
    process = station.start(
        isolated(f"{SERVE} --bind :: | {{ {fetch}; }} & read -r _"), "mine"
    )
    assert process.stdout.readline() == "ended\n"
    process.communicate()


@pytest.mark.parametrize("port", [5432, 80])
def test_reach_joins_one_port_of_localhost_and_of_no_other_name(station, port):
    reached = greeter(station, "127.0.0.1", port)
    closed = greeter(station, "127.0.0.1", 5433)
    script = f"""curl -fs localhost:{port}; curl -fs [::1]:{port}; curl -fs localhost:5433
        env -i curl -fs other.test:{port}; true"""
    assert output(station.inside(script, f"--reach {port}")) == "hello\n" * 2
    assert (len(reached), closed) == (2, [])


def test_ssh_to_a_reached_port_goes_to_the_machine(station):
    neighbourhood.ssh(station, 2222, address="127.0.0.1")
    assert output(station.inside("ssh -p 2222 localhost echo in", "--reach 2222")) == (
        "in\n"
    )


def test_a_reached_port_with_no_server_says_so(station):
    result = station.inside("curl -s localhost:5432", "--reach 5432")
    assert result.returncode != 0
    assert "cannot reach the machine's port 5432" in result.stderr


@pytest.mark.parametrize("address", ["127.0.0.1", "0.0.0.0", "::1"])
def test_publish_joins_one_port_on_the_machines_loopback_alone(station, address):
    station.write("index.html", "mine\n")
    script = f"{SERVE} --bind {address} & read -r _"
    process = station.start(isolated(script, "--publish 8000"), "Serving")
    assert output(station.outside("curl -fs 127.0.0.1:8000")) == "mine\n"
    assert station.outside(f"curl -fs {SERVERS}:8000").returncode == 7
    process.communicate()
    assert station.outside("curl -fs 127.0.0.1:8000").returncode == 7


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--publish 787", "tcsign has that port"),
        ("--publish 443", "tcsign has that port"),
        ("--reach 53", "tcsign has that port"),
        ("--publish 8001", "in use"),
        ("--publish 8000 --reach 8000", "both"),
        ("--ssh-agent", "SSH_AUTH_SOCK names no socket"),
        ("--reach 0", "invalid value"),
        ("--allow-host https://git.test", "HOST:PORT"),
    ],
)
def test_with_a_flag_that_cannot_work_nothing_runs(station, flags, words):
    station.bind("127.0.0.1", 8001)
    result = station.inside("echo ran", flags)
    assert (result.returncode != 0, result.stdout) == (True, "")
    assert words in result.stderr
