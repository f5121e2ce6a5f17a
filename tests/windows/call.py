"""One call by Tencent's SDK in its default settings: call.py ACTION"""

import json
import sys

from tencentcloud.common.common_client import CommonClient
from tencentcloud.common.credential import EnvironmentVariableCredential

key = EnvironmentVariableCredential().get_credential()
client = CommonClient("cvm", "2017-03-12", key, "ap-guangzhou")
print(json.dumps(client.call_json(sys.argv[1], {})))
