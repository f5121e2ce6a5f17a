//! CLS's own host names: `REGION.cls.tencentcs.com` and its variants.

use crate::api::common::host::{Api, ServiceHost, api_3_host, is_region};
use crate::base::host::Host;

pub(super) const SERVICE: &str = "cls";
/// For the internet, and for Tencent's own network.
pub(super) const DOMAINS: [&str; 2] = ["cls.tencentcs.com", "cls.tencentyun.com"];
/// In Tencent's older documentation. No SDK goes there, so only a route that names it does.
const FORMER: &str = "cls.myqcloud.com";

pub(super) fn parse(host: &Host) -> Option<ServiceHost> {
    let (region, domain) = host.name().split_once('.')?;
    let is_ours = DOMAINS.contains(&domain) || domain == FORMER;
    (is_ours && is_region(region)).then(|| ServiceHost {
        is_standard: domain != FORMER,
        // API 3.0 has the same topics.
        usual_name: Some(api_3_host(SERVICE)),
        ..ServiceHost::new(Api::Cls, host, SERVICE).narrowed(region, None)
    })
}
