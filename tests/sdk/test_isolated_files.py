"""What an ordinary user's command finds of that user's files under `--isolate`."""

import shlex

import pytest

from harness import keys, neighbourhood
from harness.process import output
from harness.workstation import HOME, NODE, isolated

KEY = keys.REAL.secret
COPIES = {
    "~/.bashrc": "alias l=ls\nexport TENCENTCLOUD_SECRET_KEY={}\n",
    "~/.bash_history": "ls\ntccli configure set secretKey {0}\necho {0}",
    "~/.zsh_history": ": 1700000000:0;export KEY={}\n",
    "~/.local/share/fish/fish_history": "- cmd: set -x KEY {}\n",
    "~/.acme.sh/account.conf": "SAVED_Tencent_SecretKey='{}'\n",
    "~/.config/.cloudbase/auth.json": '{{"credential":{{"secretKey":"{}"}}}}',
    "~/.config/unheard-of/profiles/a.yaml": "key: {}\n",
    "~/Downloads/SecretKey.csv": "SecretId,SecretKey\nAKID1,{}\n",
    "~/.config/unheard-of/backup.job": "Environment=KEY={}\n",
    "~/work/.venv/bin/activate": "export KEY={}\n",
    "~/work/env.prod": "KEY={}\n",
    "~/work/api/src/main/resources/application.yml": "key: {}\n",
    "~/work/.env": f"ID={keys.REAL.id}\nKEY={{}}\n",
    "~/work/.env.production": "KEY={}\n",
    "~/work/site/settings.py": "KEY = '{}'\n",
}


def take_the_key_from(station, file):
    change = f's|secret_key = .*|secret_key.file = "{file}"|'
    output(station.outside(f"sed -i '{change}' {neighbourhood.KEYRING}"))


@pytest.mark.parametrize("working_folder", ["~/work", "~/work/site"])
def test_each_copy_of_the_key_has_a_placeholder_and_is_named(station, working_folder):
    station.write("~/work/.git/HEAD", "")
    for path, text in COPIES.items():
        station.write(path, text.format(KEY))
    station.write("~/.profile", f"ID={keys.REAL.id}\n")
    read_all = f"cat {' '.join(COPIES)}"

    result = station.outside(f"cd {working_folder}; {isolated(read_all)}")
    texts = "".join(text.format("placeholder") for text in COPIES.values())
    assert output(result) == texts
    [line] = result.stderr.splitlines()
    named = {word.rstrip(",;") for word in line.split() if word.startswith("/")}
    assert named == {path.replace("~", HOME) for path in COPIES}
    assert output(station.outside(read_all)) == texts.replace("placeholder", KEY)


@pytest.mark.parametrize("flags", ["", "--sandbox", "--config ~/other/keyring.toml"])
def test_copies_of_the_keys_that_this_run_does_not_use_are_hidden_too(station, flags):
    files = {
        "~/.tccli/prod.credential": '{"secretId": "AKID1", "secretKey": "KEY"}',
        "~/.tencentcloud/credentials": "[prod]\nsecret_id=AKID2\nsecret_key=KEY\n",
        "~/.cos.conf": "[common]\nsecret_key = KEY\n",
        "~/secrets/key": "KEY\n",
    }
    unused = [f"Key{number}" * 8 for number in range(len(files))]
    for key, (path, text) in zip(unused, files.items(), strict=True):
        station.write(path, text.replace("KEY", key))
    output(station.outside("cp -r ~/.config/tcsign ~/other"))
    take_the_key_from(station, "~/secrets/key")
    station.write("~/.bash_history", " ".join(unused))
    seen = output(station.inside("cat ~/.bash_history", flags))
    assert seen.split() == ["placeholder"] * len(unused)


@pytest.mark.parametrize("folder", [".gnupg", ".tencentcloud"])
def test_a_change_in_a_stand_in_is_not_lost_in_silence(station, folder):
    station.write(f"~/{folder}/credentials", "[default]\n")
    assert station.inside(f"ls ~/{folder}").stderr == ""
    result = station.inside(f"echo [more] >> ~/{folder}/credentials")
    assert f"{HOME}/{folder} is lost" in result.stderr


def test_a_write_to_a_copy_fails_and_its_neighbours_can_be_written(station):
    station.write(".env", f"KEY={KEY}\n")
    writes = ("echo A=1 >> .env", "sed -i s/K/k/ .env", "cp /etc/hosts .env", "rm .env")
    for write in writes:
        assert station.inside(write).returncode != 0
    assert station.read(".env") == f"KEY={KEY}\n"
    output(station.inside("echo new > new; mv new .env.example"))
    assert station.read(".env.example") == "new\n"


def test_a_copy_that_is_replaced_from_outside_is_warned_of(station):
    station.write("~/.zsh_history", KEY)
    process = station.start(isolated("echo ready; read _"), "ready")
    output(station.outside("cd; cp .zsh_history new; mv new .zsh_history"))
    assert f"{HOME}/.zsh_history was replaced" in process.stdout.readline()
    process.communicate("\n")


def test_a_copy_keeps_its_mode_is_followed_by_links_and_is_not_inherited(station):
    station.write("~/dotfiles/deploy", f"#!/bin/sh\necho {KEY}\n")
    output(station.outside("chmod 700 ~/dotfiles/deploy; ln -s dotfiles/deploy ~/.go"))
    script = "~/.go; ~/dotfiles/deploy; cat /dev/fd/3; true"
    assert output(station.inside(script, "3< ~/.go")).split() == ["placeholder"] * 2


def test_a_key_from_the_variables_is_looked_for_and_a_pipe_is_not_waited_for(station):
    station.write("~/.zshrc", f"export KEY={keys.OTHER.secret}")
    variables = f"TENCENTCLOUD_SECRET_KEY={keys.OTHER.secret}"
    script = f"mkfifo .env ~/.bashrc; {variables} {isolated('cat ~/.zshrc')}"
    assert output(station.outside(script)) == "export KEY=placeholder"


def test_a_home_full_of_files_does_not_push_the_usual_copies_out_of_the_search(station):
    fill = """for tool in $(seq 100); do
        mkdir ~/.config/$tool; cd ~/.config/$tool; seq -f %g.json 150 | xargs touch
    done; cd; seq -f .%g 4000 | xargs touch"""
    output(station.outside(fill))
    usual = [path for path in COPIES if "unheard-of" not in path]
    for path in usual:
        station.write(path, KEY)
    seen = output(station.inside(f"cat {' '.join(usual)}"))
    assert seen == "placeholder" * len(usual)


def test_only_the_key_is_hidden_in_a_folder_of_dotfiles(station):
    credentials = f"[default]\nsecret_id=AKID1\nsecret_key={keys.OTHER.secret}\n"
    station.write("~/dotfiles/credentials", credentials)
    station.write("~/dotfiles/gitconfig", "[user]\nname = Dev\n")
    links = """mkdir ~/.tencentcloud; ln -s ~/dotfiles/credentials ~/.tencentcloud/
        ln -s dotfiles/gitconfig ~/.gitconfig"""
    output(station.outside(links))
    script = """git config user.name; git config --global user.email dev@example.com
        cat ~/dotfiles/credentials"""
    assert output(station.inside(script)) == "Dev\n"
    assert "dev@example.com" in station.read("~/dotfiles/gitconfig")


def test_a_keys_neighbours_stay_while_its_backup_and_its_successor_do_not(station):
    station.write("~/secrets/key", KEY)
    station.write("~/secrets/key.2", f"was {KEY}\n")
    station.write("~/secrets/notes/todo", "mine\n")
    take_the_key_from(station, "~/secrets/key")
    output(station.outside("ln -s notes/todo ~/secrets/link"))

    script = "echo ready; read _; cd ~/secrets; echo more >> link; cat key.2 link; ls"
    process = station.start(isolated(script), "ready")
    output(station.outside("cd ~/secrets; cp -p key new; mv new key"))
    seen, _ = process.communicate()
    assert seen == "was placeholder\nmine\nmore\nkey.2\nlink\nnotes\n"


@pytest.mark.parametrize(
    ("folder", "flags"), [("~/private", "--hide ~/private"), ("~/.gnupg", "")]
)
def test_a_key_in_a_hidden_folder_brings_no_neighbour_into_sight(
    station, folder, flags
):
    station.write(f"{folder}/keys/key", KEY)
    station.write(f"{folder}/keys/other", "another secret")
    take_the_key_from(station, f"{folder}/keys/key")
    run = isolated(f"find {folder} -mindepth 1", flags)
    assert output(station.outside(f"cd; {run}")) == ""


def test_a_kubernetes_secret_stays_hidden_when_it_is_renewed(station):
    renew = """cd ~/pod; mkdir ..$N; printf %s $KEY > ..$N/key; echo public > ..$N/ca
        ln -sfn ..$N ..data; ln -sf ..data/key ..data/ca ."""
    output(station.outside(f"mkdir ~/pod; N=1 KEY={KEY}; {renew}"))
    take_the_key_from(station, "~/pod/key")

    script = "echo ready; read _; grep -rh . ~/pod"
    process = station.start(isolated(script), "ready")
    output(station.outside(f"N=2 KEY=the-next-key; {renew}"))
    assert process.communicate()[0] == "public\n"


@pytest.mark.parametrize(
    ("make", "folder"),
    [
        (f"mkdir fnm; ln -s {NODE} fnm/1", "fnm/1/bin"),
        (f"mkdir fnm; ln -s {NODE} all; ln -s ../all fnm/1", "fnm/1/bin"),
        (f"mkdir -p fnm/bin; ln -s {NODE}/bin/node fnm/bin", "fnm/bin"),
    ],
)
def test_a_folder_of_path_under_the_runtime_folder_stays(station, make, folder):
    output(station.outside(f"cd $XDG_RUNTIME_DIR; {make}; touch bus fnm/other"))
    script = "node -p process.execPath; cd $XDG_RUNTIME_DIR; ls bus fnm/other; true"
    result = station.outside(f"PATH=$XDG_RUNTIME_DIR/{folder}:$PATH {isolated(script)}")
    assert output(result) == f"{NODE}/bin/node\n"


def test_a_folder_of_path_that_the_user_hides_is_warned_of(station):
    station.write("~/private/bin/tool", "")
    run = isolated("ls ~/private", "--hide ~/private")
    result = station.outside(f"PATH=~/private/bin:$PATH {run}")
    assert output(result) == ""
    assert f"{HOME}/private/bin is on PATH but hidden" in result.stderr


def test_tmux_starts_a_server_of_its_own(station):
    script = "tmux new -ds inner cat && tmux ls -F '#S'"
    in_a_pane = f"{isolated(script)} > seen 2>&1; tmux wait -S done; cat"
    outer = f"tmux new -ds outer {shlex.quote(in_a_pane)}; tmux wait done; cat seen"
    assert output(station.outside(outer)) == "inner\n"
    assert output(station.inside(script)) == "inner\n"
    assert output(station.outside("tmux ls -F '#S'")) == "outer\n"


def test_a_tmux_that_the_user_starts_later_is_out_of_reach(station):
    process = station.start(isolated("echo ready; read _; tmux ls"), "ready")
    output(station.outside("tmux new -ds outer cat"))
    assert "outer" not in process.communicate()[0]
    assert process.returncode == 1


def test_it_needs_no_capability_inside(station, upstream):
    without_capabilities = """#!/bin/sh
        for word; do
            shift
            if [ "$skip" ]; then skip=; elif [ "$word" = --cap-add ]; then skip=1
            else set -- "$@" "$word"; fi
        done
        exec /usr/bin/bwrap "$@"
    """
    station.write("~/bin/bwrap", without_capabilities)
    url = "https://cvm.api.qcloud.com/v2/index.php?Action=DescribeZones"
    script = f"env -i curl -fso /dev/null {url}; id -un; grep CapPrm /proc/[12]/status"
    run = f"chmod +x ~/bin/bwrap; PATH=~/bin:$PATH {isolated(script)}"
    user, *held = output(station.outside(run)).splitlines()
    assert (user, [int(line.split()[1], 16) for line in held]) == ("dev", [0, 0])
    assert upstream.only_call().key == keys.REAL
