"""Calls every ci_* method of the COS SDK, and prints the status of each one's calls."""

import inspect
import json
import os
from contextlib import suppress
from pathlib import Path

import requests
from qcloud_cos import CosConfig, CosS3Client

DOCUMENT = {"Tag": "转码", "Input": {"Object": "in put.mp4"}}
# Any other argument that has no default gets a word.
ARGUMENTS = {
    "Bucket": "photos-1250000000",
    "Key": "照片/a b+c.jpg",
    "Rule": "imageMogr2/thumbnail/!50p",
    "LocalFilePath": "in.jpg",
    "DestImagePath": "out.jpg",
    "Input": [{"Object": "a.jpg"}],
    "DetectType": 1,
    "Width": 200,
    "UpdateState": "active",
    "OutputRegion": "ap-guangzhou",
    **dict.fromkeys(["Request", "Template", "JobBody", "Jobs"], DOCUMENT),
    **dict.fromkeys(["FileHashCodeConfig", "FileCompressConfig"], DOCUMENT),
    "FileUncompressConfig": DOCUMENT,
}

Path("in.jpg").write_bytes(b"image")
statuses = []
session = requests.Session()
session.hooks["response"].append(lambda reply, **_: statuses.append(reply.status_code))
config = CosConfig(
    Region="ap-guangzhou",
    SecretId=os.environ["TENCENTCLOUD_SECRET_ID"],
    SecretKey=os.environ["TENCENTCLOUD_SECRET_KEY"],
)
client = CosS3Client(config, retry=0, session=session)

report = {}
for name, method in inspect.getmembers(client, inspect.ismethod):
    if not name.startswith("ci_"):
        continue
    arguments = {
        each.name: ARGUMENTS.get(each.name, "word")
        for each in inspect.signature(method).parameters.values()
        if each.kind != each.VAR_KEYWORD
        and (each.default is each.empty or each.name in ("Key", "Jobs"))
    }
    if "Body" in arguments and "workflow" in name:
        arguments["Body"] = DOCUMENT
    # The upstream has one reply for all, which lacks what some methods look for.
    with suppress(KeyError, json.JSONDecodeError):
        method(**arguments)
    report[name] = statuses.copy()
    statuses.clear()
print(json.dumps(report))
