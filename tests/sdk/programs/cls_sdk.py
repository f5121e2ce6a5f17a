"""Uploads a log and pulls from its topic: cls_sdk.py ENDPOINT"""

import os
import sys

from tencentcloud.log.cls_pb2 import LogGroupList
from tencentcloud.log.logclient import LogClient
from tencentcloud.log.logexception import LogException

TOPIC = "a topic+1"

groups = LogGroupList()
log = groups.logGroupList.add().logs.add(time=1)
log.contents.add(key="message", value="你好")
# Without `source`, the SDK would look the endpoint up to find its own address.
client = LogClient(
    sys.argv[1],
    os.environ["TENCENTCLOUD_SECRET_ID"],
    os.environ["TENCENTCLOUD_SECRET_KEY"],
    source="127.0.0.1",
)
try:
    print(client.pull_logs(TOPIC, 0, 1024).get_next_offset())
    print(client.put_log_raw(TOPIC, groups).get_request_id())
except LogException as error:
    print(error.get_error_code(), error.get_request_id(), error.get_error_message())
