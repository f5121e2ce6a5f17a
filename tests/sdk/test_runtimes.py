"""Each runtime reaches the proxy under `tcsign run`, and keeps the user's own settings."""

import ssl
import sys

import pytest
import trustme

from harness import keys, server
from harness.apis import REQUEST_ID
from harness.clients import BUCKET, REGION, reply
from harness.message import Reply
from harness.process import PROGRAMS, TCSIGN, execute, output, run
from harness.runtimes import COMMANDS, URL

ASYNC_SDK = (sys.executable, PROGRAMS / "python_sdk_async.py")


@pytest.fixture
def private_site(home):
    """The URL of a server that only `private.pem` vouches for."""
    ca = trustme.CA()
    ca.cert_pem.write_to_path(home / "private.pem")
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    ca.issue_cert("127.0.0.1").configure_cert(tls)
    with server.listen(tls, lambda _: Reply(b"private")) as port:
        yield f"https://127.0.0.1:{port}/"


@pytest.mark.parametrize("runtime", COMMANDS)
def test_default_settings_reach_the_upstream(keyring, upstream, home, runtime):
    assert reply(run(keyring(), *COMMANDS[runtime], URL))["requestId"] == REQUEST_ID
    assert upstream.only_call().key == keys.REAL
    assert list(home.glob("tcsign-*")) == []


def test_the_async_python_sdk(keyring, upstream):
    assert reply(run(keyring(), *ASYNC_SDK))["RequestId"] == REQUEST_ID
    assert upstream.only_call().key == keys.REAL


def test_the_async_python_sdk_with_serve(proxy, upstream):
    variables = {
        "https_proxy": proxy.url,
        "SSL_CERT_FILE": proxy.ca_file(),
        "TENCENTCLOUD_SECRET_ID": "placeholder",
        "TENCENTCLOUD_SECRET_KEY": "placeholder",
    }
    assert reply(execute(*ASYNC_SDK, **variables))["RequestId"] == REQUEST_ID
    assert upstream.only_call().key == keys.REAL


def java_store(home, kind):
    store = home / "own.store"
    flags = ("-keystore", store, "-storetype", kind, "-storepass", "sesame")
    output(
        execute("keytool", "-importcert", "-noprompt", "-file", "private.pem", *flags)
    )
    prefix = "-Djavax.net.ssl.trustStore"
    return {"JAVA_TOOL_OPTIONS": f"{prefix}={store} {prefix}Password=sesame"}


def php_ini(home):
    (home / "php.ini").write_text(f'curl.cainfo = "{home}/private.pem"\n')
    return {"PHPRC": str(home)}


def wgetrc(home):
    (home / ".wgetrc").write_text("ca-certificate = ~/private.pem\n")
    return {}


def curlrc(home):
    (home / ".curlrc").write_text(f'cacert = "{home}/private.pem"\n')
    return {}


def variable(name):
    return lambda home: {name: str(home / "private.pem")}


PRIVATE_CAS = [
    ("requests", variable("REQUESTS_CA_BUNDLE")),
    ("requests", variable("CURL_CA_BUNDLE")),
    ("httpx", variable("SSL_CERT_FILE")),
    ("curl", variable("CURL_CA_BUNDLE")),
    ("curl", curlrc),
    ("node", variable("NODE_EXTRA_CA_CERTS")),
    ("HttpURLConnection", lambda home: java_store(home, "JKS")),
    ("HttpURLConnection", lambda home: java_store(home, "PKCS12")),
    ("php", php_ini),
    ("wget", wgetrc),
]


@pytest.mark.parametrize(("runtime", "trust"), PRIVATE_CAS)
def test_a_private_ca_is_trusted_beside_ours(
    keyring, home, monkeypatch, private_site, runtime, trust
):
    for name, value in trust(home).items():
        monkeypatch.setenv(name, value)
    assert output(run(keyring(), *COMMANDS[runtime], private_site)).strip() == "private"
    assert reply(run(keyring(), *COMMANDS[runtime], URL))["requestId"] == REQUEST_ID


@pytest.mark.parametrize("runtime", COMMANDS)
def test_certificates_are_still_checked(keyring, private_site, runtime):
    result = run(keyring(), *COMMANDS[runtime], private_site)
    assert result.returncode != 0
    assert "certificat" in result.stderr.lower()


def test_the_users_sitecustomize_still_runs(keyring, home, monkeypatch):
    (home / "sitecustomize.py").write_text("mine = 'kept'\n")
    monkeypatch.setenv("PYTHONPATH", str(home))
    program = (sys.executable, "-c", "import sitecustomize; print(sitecustomize.mine)")
    assert output(run(keyring(), *program)) == "kept\n"
    nested = (TCSIGN, "run", "--sandbox", "--", *program)
    assert output(run(keyring(), *nested)) == "kept\n"


def test_the_users_java_options_still_apply(keyring, monkeypatch):
    monkeypatch.setenv("JAVA_TOOL_OPTIONS", "-Dmine=kept")
    result = run(keyring(), "java", "-XshowSettings:properties", "-version")
    assert "mine = kept" in result.stderr


def test_the_users_php_ini_files_still_apply(keyring, home, monkeypatch):
    (home / "mine.ini").write_text("precision = 3\n")
    monkeypatch.setenv("PHP_INI_SCAN_DIR", str(home))
    assert output(run(keyring(), "php", "-r", "echo M_PI;")) == "3.14"


def test_the_users_wgetrc_still_applies(keyring, upstream, home):
    (home / ".wgetrc").write_text("user_agent = mine\nno_proxy = .qcloud.com")
    output(run(keyring(), *COMMANDS["wget"], URL))
    assert upstream.only_call().request.headers["User-Agent"] == "mine"


@pytest.mark.parametrize("file", ["own", "system"])
@pytest.mark.parametrize("password", ["proxy_password", "Proxy-Passwd"])
def test_a_wgetrcs_proxy_login_is_left_out(keyring, home, monkeypatch, file, password):
    (home / file).write_text(f"proxy_user = me\n{password} = mine\nquiet = on\n")
    monkeypatch.setenv({"own": "WGETRC", "system": "SYSTEM_WGETRC"}[file], file)
    result = run(keyring(), "wget", "--output-document=-", URL)
    assert (reply(result)["requestId"], result.stderr) == (REQUEST_ID, "")


@pytest.mark.parametrize("runtime", sorted(COMMANDS.keys() - {"certifi", "aiohttp"}))
def test_the_documented_settings_for_serve(proxy, upstream, runtime):
    ca, command = proxy.ca_file(), COMMANDS[runtime]
    variables = {"https_proxy": proxy.url}
    match runtime:
        case "HttpURLConnection" | "java.net.http":
            flags = ("-keystore", "roots.p12", "-storepass", "changeit")
            output(execute("keytool", "-importcert", "-noprompt", "-file", ca, *flags))
            variables = {
                "JAVA_TOOL_OPTIONS": f"-Dhttps.proxyHost=127.0.0.1 -Dhttps.proxyPort={proxy.port} "
                "-Djavax.net.ssl.trustStore=roots.p12 -Djavax.net.ssl.trustStorePassword=changeit"
            }
        case "node":
            variables |= {"NODE_USE_ENV_PROXY": "1", "NODE_EXTRA_CA_CERTS": ca}
        case "php":
            command = ("php", "-d", f"curl.cainfo={ca}", *command[1:])
        case "wget":
            command = (*command, f"--ca-certificate={ca}")
        case "ruby":
            variables = {"http_proxy": proxy.url, "SSL_CERT_FILE": ca}
        case "requests":
            variables["REQUESTS_CA_BUNDLE"] = ca
        case _:
            variables["SSL_CERT_FILE"] = ca
    assert reply(execute(*command, URL, **variables))["requestId"] == REQUEST_ID
    assert upstream.only_call().key == keys.REAL


@pytest.mark.parametrize("option", ["proxy = ", "--proxy ", "-x ", "socks5: "])
def test_the_users_curlrc_applies_but_for_its_proxy(keyring, upstream, home, option):
    (home / ".curlrc").write_text(f"{option}{upstream.address}\nuser-agent = mine")
    output(run(keyring(), *COMMANDS["curl"], URL))
    call = upstream.only_call()
    assert (call.key, call.request.headers["User-Agent"]) == (keys.REAL, "mine")


@pytest.mark.parametrize("place", ["repository", "include", "url"])
def test_git_keeps_its_private_cas(keyring, home, private_site, place):
    ours = f"sslCAInfo = {home}/private.pem\n"
    output(execute("git", "init", "--quiet"))
    (home / "included").write_text(f"[http]\n{ours}")
    name, text = {
        "repository": (".git/config", f"[http]\n{ours}"),
        "include": (".gitconfig", "[include]\npath = included\n"),
        "url": (
            ".gitconfig",
            f'[http "{private_site}"]\n{ours}[http "https://b.test"]\nsslCAInfo = b\n',
        ),
    }[place]
    (home / name).write_text(text)
    output(run(keyring(), "git", "ls-remote", private_site))


def test_git_reaches_a_routed_host_whatever_its_settings(
    keyring, upstream, home, private_site
):
    own = f"[http]\nsslCAInfo = {home}/private.pem\nproxy = {private_site}\n"
    (home / ".gitconfig").write_text(own)
    run(keyring(), "git", "ls-remote", f"https://{BUCKET}.cos.{REGION}.myqcloud.com/r")
    assert upstream.calls[0].key == keys.REAL


def test_a_command_that_replaces_pythonpath_is_told_to_keep_ours(keyring):
    result = run(keyring(), "env", "PYTHONPATH=src", *COMMANDS["certifi"], URL)
    assert "PYTHONPATH=src:$PYTHONPATH" in result.stderr
    keeping = ("sh", "-c", 'PYTHONPATH=src:$PYTHONPATH "$@"', "sh")
    output(run(keyring(), *keeping, *COMMANDS["certifi"], URL))
