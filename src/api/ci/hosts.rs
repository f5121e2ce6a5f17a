//! Cloud Infinite's host names: `[BUCKET-APPID.|APPID.]ci.REGION.myqcloud.com`, or with `pic`.

use crate::api::common::host::{Api, ServiceHost, is_bucket, is_number, is_region, labels_before};
use crate::base::host::Host;

pub(super) const SERVICE: &str = "ci";
pub(super) const DOMAINS: [&str; 1] = ["myqcloud.com"];
/// Marks the older hosts, which process only images.
const IMAGES: &str = "pic";
pub(super) const LABELS: [&str; 2] = [SERVICE, IMAGES];

pub(super) fn is_for_images(host: &ServiceHost) -> bool {
    host.is_for_jobs && host.name().split('.').any(|label| label == IMAGES)
}

pub(super) fn parse(host: &Host) -> Option<ServiceHost> {
    let labels: Vec<&str> = labels_before(host.name(), &DOMAINS)?.split('.').collect();
    let (owner, label, region) = match labels[..] {
        [label, region] => (None, label, region),
        [owner, label, region] if is_bucket(owner) || is_number(owner) => {
            (Some(owner), label, region)
        }
        _ => return None,
    };
    (LABELS.contains(&label) && is_region(region)).then(|| ServiceHost {
        is_for_jobs: true,
        ..ServiceHost::new(Api::Ci, host, SERVICE).narrowed(region, owner)
    })
}
