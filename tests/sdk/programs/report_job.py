"""A job that lists instances and publishes a report: report_job.py [terminate|delete]"""

import sys

from qcloud_cos import CosConfig, CosS3Client
from tencentcloud.common.credential import EnvironmentVariableCredential
from tencentcloud.cvm.v20170312 import models
from tencentcloud.cvm.v20170312.cvm_client import CvmClient

REGION = "ap-guangzhou"
BUCKET = "photos-1250000000"

key = EnvironmentVariableCredential().get_credential()
cvm = CvmClient(key, REGION)
cos = CosS3Client(
    CosConfig(Region=REGION, SecretId=key.secret_id, SecretKey=key.secret_key)
)

report = cvm.DescribeInstances(models.DescribeInstancesRequest()).to_json_string()
cos.put_object(BUCKET, report.encode(), "report.json")
source = {"Bucket": BUCKET, "Key": "report.json", "Region": REGION}
cos.copy_object(BUCKET, "public.json", source, ACL="public-read")

if "terminate" in sys.argv:
    cvm.TerminateInstances(models.TerminateInstancesRequest())
if "delete" in sys.argv:
    cos.delete_object(BUCKET, "report.json")
