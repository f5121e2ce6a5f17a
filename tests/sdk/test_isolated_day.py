"""A day's work under `--isolate`, by an ordinary user, with each tool as it comes."""

import io
import json
import tarfile
import zipfile

from harness import keys, neighbourhood
from harness.process import execute, output
from harness.workstation import NODE, isolated

KEY = keys.REAL.secret
GIT = "git -c user.name=Dev -c user.email=dev@example.com -c init.defaultBranch=main"

PROJECT = {
    "package.json": json.dumps(
        {
            "dependencies": {"shout": "1.0.0"},
            "scripts": {"build": "node build.js > index.html"},
        }
    ),
    "build.js": 'console.log(require("shout")(process.env.WORDS))',
    "requirements.txt": "greeting==1.0",
    ".gitignore": "node_modules\n.venv\n",
}
SETTINGS = {
    "~/.gitconfig": "[user]\nname = Dev\nemail = dev@example.com\n",
    "~/.config/pip/pip.conf": "[global]\nindex-url = https://pypi.test/simple\n",
    "~/.npmrc": "registry=https://npm.test/\n",
    "~/.bashrc": f"export TENCENTCLOUD_SECRET_KEY={KEY}\n",
    "~/.bash_history": f"tccli configure set secretKey {KEY}\n",
    "~/work/.env": f"KEY={KEY}\n",
}
FLAGS = """--allow-host git.test --allow-host pypi.test:443 --allow-host npm.test:443 \
    --reach 6379 --publish 8000 --read-only"""
# The brackets keep this command line from matching.
SEARCH = f"""grep -rsl --exclude-dir=.tools '[{KEY[0]}]{KEY[1:]}' \
    /home /tmp /run /etc /proc/[0-9]*/environ /proc/[0-9]*/cmdline"""
DAY = f"""
set -e
git clone -q dev@git.test:server/site.git
git clone -q https://git.test/theme.git
cd site
python3 -m venv .venv
.venv/bin/pip install -q --disable-pip-version-check -r requirements.txt
npm install --silent --no-audit --no-update-notifier

visits=$(redis-cli incr visits)
curl -fso /dev/null 'https://cvm.api.qcloud.com/v2/index.php?Action=DescribeZones'
WORDS="$(.venv/bin/python -m greeting) $(cat ../theme/name) $visits" npm run -s build

git add .
git commit -qm 'Build the site'
git push -q
{SEARCH} > ../found || true
python3 -u -m http.server 8000 &
read -r _
"""


def publish_wheel(folder):
    info = "greeting-1.0.dist-info"
    files = {
        "greeting.py": "print('hello')",
        f"{info}/METADATA": "Metadata-Version: 2.1\nName: greeting\nVersion: 1.0\n",
        f"{info}/WHEEL": "Wheel-Version: 1.0\nRoot-Is-Purelib: true\n",
        f"{info}/RECORD": "",
    }
    folder.mkdir(parents=True)
    with zipfile.ZipFile(folder / "greeting-1.0-py3-none-any.whl", "w") as wheel:
        for name, text in files.items():
            wheel.writestr(name, text)


def publish_npm_package(folder):
    package = {"name": "shout", "version": "1.0.0"}
    files = {
        "package.json": json.dumps(package),
        "index.js": "module.exports = text => text.toUpperCase()",
    }
    with tarfile.open(folder / "shout.tgz", "w:gz") as archive:
        for name, text in files.items():
            entry = tarfile.TarInfo(f"package/{name}")
            entry.size = len(text)
            archive.addfile(entry, io.BytesIO(text.encode()))
    release = package | {"dist": {"tarball": "https://npm.test/shout.tgz"}}
    (folder / "shout").write_text(json.dumps({"versions": {"1.0.0": release}}))


def publish_repository(folder):
    script = f"""{GIT} init -q theme && cd theme && echo plain > name && git add .
        {GIT} commit -qm Start && git update-server-info && mv .git "$1" """
    output(execute("sh", "-ec", script, "sh", folder))


def test_a_working_day(station, upstream, home):
    www = home / "www"
    publish_wheel(www / "simple/greeting")
    publish_npm_package(www)
    publish_repository(www / "theme.git")
    neighbourhood.web(station, www, "git.test", "pypi.test", "npm.test")
    neighbourhood.ssh(station, 22)
    station.start("exec redis-server --bind 127.0.0.1 --save ''", "Ready to accept")
    for path, text in SETTINGS.items():
        station.write(path, text)
    for name, text in PROJECT.items():
        station.write(f"~/server/seed/{name}", text)
    seed = f"""cd ~/server/seed; {GIT} init -q; git add .; git commit -qm Start
        git clone -q --bare . ../site.git; ln -s {NODE} $XDG_RUNTIME_DIR/fnm"""
    output(station.outside(seed))

    variables = """PATH=$XDG_RUNTIME_DIR/fnm/bin:$PATH \
        NODE_EXTRA_CA_CERTS=/etc/ssl/certs/ca-certificates.crt"""
    day = station.start(f". ~/.bashrc; {variables} {isolated(DAY, FLAGS)}", "Serving")
    assert output(station.outside("curl -fs 127.0.0.1:8000")) == "HELLO PLAIN 1\n"
    day.communicate("\n")
    assert day.returncode == 0

    pushed = station.outside("git -C ~/server/site.git show HEAD:index.html")
    assert output(pushed) == "HELLO PLAIN 1\n"
    assert upstream.only_call().key == keys.REAL
    assert station.read("found") == ""
    assert len(station.outside(SEARCH).stdout.split()) == 4
