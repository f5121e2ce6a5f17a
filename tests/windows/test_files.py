"""Where the files are, who may read them, and how Windows' editors save them."""

import ctypes
import json
import re

import pytest
from conftest import KEYS

ID, KEY = next(iter(KEYS.items()))
PROFILE = f"[default]\nsecret_id = {ID}\nsecret_key = {KEY}\n"
CALL = "https://cvm.api.qcloud.com/v2/index.php?Action=DescribeZones"
# Notepad's "UTF-8", "UTF-8 with BOM" and Chinese "ANSI", and PowerShell 5's `>`.
ENCODINGS = "utf-8", "utf-8-sig", "gbk", "utf-16"


def is_private(path):
    """Whether its access list lacks everyone, signed-in users and the Users group."""
    advapi, dacl = ctypes.windll.advapi32, 4
    descriptor, text = ctypes.create_string_buffer(4096), ctypes.c_wchar_p()
    size = ctypes.byref(ctypes.c_ulong())
    assert advapi.GetFileSecurityW(str(path), dacl, descriptor, 4096, size)
    assert advapi.ConvertSecurityDescriptorToStringSecurityDescriptorW(
        descriptor, 1, dacl, ctypes.byref(text), None
    )
    return not re.search(r";(WD|AU|BU)\)", text.value)


def make_folder_for(path):
    """Wine adds a folder's own entries to every list that is set in it."""
    path.parent.mkdir(mode=0o700)


def test_init_writes_a_keyring_that_check_accepts(user):
    user.write(".tencentcloud/credentials", PROFILE)
    user.env |= {"TENCENTCLOUD_SECRET_ID": ID, "TENCENTCLOUD_SECRET_KEY": KEY}
    make_folder_for(user.keyring)
    assert str(user.keyring) in user.stdout("init")
    assert is_private(user.keyring)
    assert "tencentcloudapi.com" in user.stdout("check")
    assert "exists already" in user.failure("init")


def test_the_ca_lasts_and_its_key_is_the_users_alone(user):
    key = user.home / "AppData/Local/tcsign/ca-key.pem"
    make_folder_for(key)
    first = user.stdout("ca")
    assert user.stdout("ca") == first
    assert is_private(key)
    assert user.stdout("ca", "--renew") != first
    assert is_private(key)
    assert list(key.parent.iterdir()) == [key]


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_the_sdks_profile_is_found_in_the_users_profile(user, encoding):
    user.write(".tencentcloud/credentials", f"# 生产\n{PROFILE}", encoding)
    assert ID in user.stdout("explain", CALL)


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_a_keyring_leads_to_tcclis_profile(user, route, encoding):
    profile = json.dumps({"secretId": ID, "secretKey": KEY})
    user.write(".tccli/default.credential", profile, encoding)
    keyring = f'# 生产\n[credentials.main]\nsource = "tccli"\n{route}'
    user.write(user.keyring, keyring, encoding)
    assert ID in user.stdout("explain", CALL)


def test_a_path_with_backslashes_needs_single_quotes(user, route):
    path = user.write("tencent/new", PROFILE)
    keyring = '[credentials.main]\nsource = "profile"\nfile = {}\n' + route
    for written in path, r"~\tencent\new":
        user.write(user.keyring, keyring.format(f'"{written}"'))
        assert "reads a backslash" in user.failure("check")
        user.write(user.keyring, keyring.format(f"'{written}'"))
        assert ID in user.stdout("explain", CALL)


@pytest.mark.parametrize("drive", "Cc")
def test_so_does_a_path_among_a_commands_arguments(user, route, drive):
    secret = rf'{{ command = ["cmd", "/c", "type", "{drive}:\temp\new"] }}'
    credential = f'[credentials.main]\nsecret_id = "{ID}"\nsecret_key = {secret}\n'
    user.write(user.keyring, credential + route)
    assert "reads a backslash" in user.failure("check")


def test_a_cmd_script_can_print_the_key(user, route):
    user.write(user.keyring.with_name("key.cmd"), f"@echo {KEY}\n")
    secret = r"{ command = ['.\key.cmd'] }"
    credential = f'[credentials.main]\nsecret_id = "{ID}"\nsecret_key = {secret}\n'
    user.write(user.keyring, credential + route)
    assert ID in user.stdout("explain", CALL)
