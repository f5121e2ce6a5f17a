"""/etc/tencentcloud/credentials, in a mount namespace with an /etc of its own."""

import sys

from harness import keys
from harness.process import TCSIGN, execute, output

WITH_SYSTEM_FILE = """
mount -t tmpfs tmpfs /etc && mkdir /etc/tencentcloud &&
cp system /etc/tencentcloud/credentials && exec "$@"
"""
SDK = """
from tencentcloud.common.credential import ProfileCredential
print(ProfileCredential().get_credential().secret_id)
"""


def write_profile(path, key):
    path.parent.mkdir(exist_ok=True)
    path.write_text(f"[default]\nsecret_id = {key.id}\nsecret_key = {key.secret}\n")


def inside(*command):
    namespace = ("unshare", "--map-root-user", "--mount")
    return output(execute(*namespace, "sh", "-c", WITH_SYSTEM_FILE, "sh", *command))


def test_tcsign_takes_the_file_that_the_python_sdk_takes(home):
    for file, key in ("system", keys.OTHER), (".tencentcloud/credentials", keys.REAL):
        write_profile(home / file, key)
        assert inside(sys.executable, "-c", SDK).strip() == key.id
        report = inside(TCSIGN, "explain", "cvm.api.qcloud.com/?Action=Run")
        assert f"SecretId={key.id}&" in report
