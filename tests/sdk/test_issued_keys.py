"""SDKs that fetch a temporary key from Tencent, and then sign with it."""

import sys
import time

from harness import keys
from harness.process import output, run

UPLOAD_VIDEO = """
import os
from qcloud_vod.model import VodUploadRequest
from qcloud_vod.vod_upload_client import VodUploadClient

key = os.environ["TENCENTCLOUD_SECRET_ID"], os.environ["TENCENTCLOUD_SECRET_KEY"]
request = VodUploadRequest()
request.MediaFilePath = "film.mp4"
print(VodUploadClient(*key).upload("ap-guangzhou", request).FileId)
"""

ACT_AS_ROLE = """
import os
from tencentcloud.common.credential import Credential, STSAssumeRoleCredential
from tencentcloud.cvm.v20170312 import cvm_client, models

key = os.environ["TENCENTCLOUD_SECRET_ID"], os.environ["TENCENTCLOUD_SECRET_KEY"]
role = STSAssumeRoleCredential(*key, "qcs::cam::uin/1:roleName/reader", "test")
for credential in (role, Credential(*key)):
    client = cvm_client.CvmClient(credential, "ap-guangzhou")
    client.DescribeZones(models.DescribeZonesRequest())
"""


def test_a_video_is_uploaded_with_the_key_that_vod_issued(home, keyring, upstream):
    film = bytes(range(256)) * 1000
    (home / "film.mp4").write_bytes(film)
    upstream.results["ApplyUpload"] = {
        "StorageBucket": "vod-1250000000",
        "StorageRegion": "ap-guangzhou",
        "MediaStoragePath": "/in/film.mp4",
        "VodSessionKey": "session",
        "TempCertificate": dict(
            zip(("SecretId", "SecretKey", "Token"), keys.TEMPORARY)
        ),
    }
    upstream.results["CommitUpload"] = {"FileId": "file-1"}

    assert output(run(keyring(), sys.executable, "-c", UPLOAD_VIDEO)) == "file-1\n"
    assert [(call.action, call.key) for call in upstream.calls] == [
        ("ApplyUpload", keys.REAL),
        ("PUT", keys.TEMPORARY),
        ("CommitUpload", keys.REAL),
    ]
    assert upstream.bucket.objects == {"in/film.mp4": film}


def test_an_assumed_role_acts_as_the_role(keyring, upstream):
    fields = ("TmpSecretId", "TmpSecretKey", "Token")
    upstream.results["AssumeRole"] = {
        "Credentials": dict(zip(fields, keys.TEMPORARY)),
        "ExpiredTime": int(time.time()) + 7200,
    }
    path = keyring(allow=["sts:AssumeRole", "cvm:*"])

    output(run(path, sys.executable, "-c", ACT_AS_ROLE))
    assert [(call.action, call.key) for call in upstream.calls] == [
        ("AssumeRole", keys.REAL),
        ("DescribeZones", keys.TEMPORARY),
        ("DescribeZones", keys.REAL),
    ]
