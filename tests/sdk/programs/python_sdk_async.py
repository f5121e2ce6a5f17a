"""One DescribeInstances by the Python SDK's async client, with default settings."""

import asyncio

from tencentcloud.common.credential import EnvironmentVariableCredential
from tencentcloud.cvm.v20170312.cvm_client_async import CvmClient
from tencentcloud.cvm.v20170312.models import DescribeInstancesRequest


async def main():
    key = EnvironmentVariableCredential().get_credential()
    async with CvmClient(key, "ap-guangzhou") as client:
        reply = await client.DescribeInstances(DescribeInstancesRequest())
    print(reply.to_json_string())


asyncio.run(main())
