//! COS's host names. Other names under the same domains are customers' sites.

use crate::api::common::host::{Api, ServiceHost, is_bucket, is_number, is_region, labels_before};
use crate::base::host::Host;

pub(super) const SERVICE: &str = "cos";
pub(super) const DOMAINS: [&str; 2] = ["myqcloud.com", "tencentcos.cn"];
/// Marks the hosts for batch jobs.
pub(super) const BATCH: &str = "cos-control";

/// The first regions, whose hosts have no `cos` label, and their present names.
const FIRST_REGIONS: [(&str, &str); 6] = [
    ("cn-north", "ap-beijing-1"),
    ("cn-east", "ap-shanghai"),
    ("cn-south", "ap-guangzhou"),
    ("cn-south-2", "ap-guangzhou-2"),
    ("cn-southwest", "ap-chengdu"),
    ("sg", "ap-singapore"),
];

pub(super) fn parse(host: &Host) -> Option<ServiceHost> {
    let labels: Vec<&str> = labels_before(host.name(), &DOMAINS)?.split('.').collect();
    let service = || ServiceHost::new(Api::Cos, host, SERVICE);
    let (owner, region) = match labels[..] {
        ["service", "cos"] => {
            let subject = "service".into();
            return Some(ServiceHost {
                subject,
                ..service()
            });
        }
        ["cos" | "cos-internal", region] => (None, region),
        [account, BATCH, region] if is_number(account) => (Some(account), region),
        [bucket, "cos" | "cos-internal", region] if is_bucket(bucket) => (Some(bucket), region),
        // A dedicated cluster.
        [bucket, _, "cos-cdc", region] if is_bucket(bucket) => (Some(bucket), region),
        [bucket, region] if is_bucket(bucket) => {
            let (_, present) = FIRST_REGIONS.iter().find(|(first, _)| *first == region)?;
            (Some(bucket), *present)
        }
        _ => return None,
    };
    let bucket = owner.filter(|owner| is_bucket(owner));
    let usual_name = bucket.map(|bucket| usual_bucket_name(bucket, region));
    (region == "accelerate" || is_region(region)).then(|| ServiceHost {
        is_path_style: owner.is_none(),
        is_for_jobs: owner.is_some() && bucket.is_none(),
        usual_name: usual_name.filter(|usual| usual != host.name()),
        ..service().narrowed(region, owner)
    })
}

pub(crate) fn usual_bucket_name(bucket: &str, region: &str) -> String {
    [bucket, "cos", region, DOMAINS[0]].join(".")
}
