//! Cloud Infinite's host names: `[BUCKET-APPID.|APPID.]ci.REGION.myqcloud.com`, or with `pic`.

use crate::api::cos::hosts::{is_bucket, is_number, is_region};

pub(super) const DOMAIN: &str = "myqcloud.com";

/// What one of its hosts says.
pub(super) struct CiHost<'a> {
    /// `ci`, or `pic` at the older host for images.
    pub label: &'a str,
    pub region: &'a str,
}

pub(super) fn parse(host: &str) -> Option<CiHost<'_>> {
    let mut labels = host.strip_suffix(DOMAIN)?.strip_suffix('.')?.rsplit('.');
    let region = labels.next().filter(|label| is_region(label))?;
    let label = labels
        .next()
        .filter(|label| matches!(*label, "ci" | "pic"))?;
    let owner = labels.next();
    let is_known = owner.is_none_or(|owner| is_bucket(owner) || is_number(owner));
    (is_known && labels.next().is_none()).then_some(CiHost { label, region })
}
