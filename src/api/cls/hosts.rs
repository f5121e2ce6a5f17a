//! CLS's own host names: `REGION.cls.tencentcs.com` and its variants.

use crate::api::common::host::{Api, ServiceHost, Shared, is_region};
use crate::base::host::Host;

pub(super) const SERVICE: &str = "cls";
const PUBLIC: &str = "cls.tencentcs.com";
const INTERNAL: &str = "cls.tencentyun.com";
pub(super) const DOMAINS: [&str; 2] = [PUBLIC, INTERNAL];
/// In Tencent's older documentation. No SDK goes there, so only a route that names it does.
const FORMER: &str = "cls.myqcloud.com";

pub(super) fn parse(host: &Host) -> Option<ServiceHost> {
    let (region, domain) = host.name().split_once('.')?;
    let label = match domain {
        PUBLIC => "tencentcs",
        // API 2.0 has hosts under `tencentyun` too.
        INTERNAL | FORMER => SERVICE,
        _ => return None,
    };
    is_region(region).then(|| ServiceHost {
        is_standard: domain != FORMER,
        // API 3.0 has the same topics.
        shared: Some(Shared::with(Api::V3, label)),
        ..ServiceHost::new(Api::Cls, host, SERVICE).narrowed(region, None)
    })
}
