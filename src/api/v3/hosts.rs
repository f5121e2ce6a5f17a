//! API 3.0's host names.

use crate::api::common::host::{Api, ServiceHost, api_3_host, labels_before};
use crate::base::error::{Error, bad_request};
use crate::base::host::Host;

pub(super) const MAIN_DOMAIN: &str = "tencentcloudapi.com";
/// The SDKs fail over from the first to the others.
const SERVICE_DOMAINS: [&str; 3] = [MAIN_DOMAIN, "tencentcloudapi.cn", "tencentcloudapi.com.cn"];
/// Takes `ess:UploadFiles`, and is the one host that does not start with its service.
const ESS_FILES: &str = "file.ess.tencent.cn";

pub(super) const DOMAINS: [&str; 4] = [
    SERVICE_DOMAINS[0],
    SERVICE_DOMAINS[1],
    SERVICE_DOMAINS[2],
    ESS_FILES,
];

pub(super) const ROUTES: [(&str, &str); 4] = [
    ("api-3.0", "*.tencentcloudapi.com"),
    ("api-3.0-cn", "*.tencentcloudapi.cn"),
    ("api-3.0-com-cn", "*.tencentcloudapi.com.cn"),
    ("ess-files", ESS_FILES),
];

pub(super) fn parse(host: &Host) -> Option<ServiceHost> {
    let name = host.name();
    let (service, labels) = match name {
        ESS_FILES => ("ess", "file.ess"),
        _ => (host.first_label(), labels_before(name, &SERVICE_DOMAINS)?),
    };
    let is_usual = labels == service && name.ends_with(MAIN_DOMAIN);
    Some(ServiceHost {
        // SERVICE, then nothing, a region, `intl`, `internal`, `ai` or `ai.internal`.
        is_standard: labels.bytes().filter(|&byte| byte == b'.').count() < 3,
        usual_name: (!is_usual).then(|| api_3_host(service)),
        ..ServiceHost::new(Api::V3, host, service)
    })
}

/// CloudBase shares the domain, and nothing else.
pub(super) fn refuse_cloudbase(host: &str) -> Result<(), Error> {
    let labels = labels_before(host, &SERVICE_DOMAINS).unwrap_or_default();
    if labels != "tcb-api" && !labels.ends_with(".tcb-api") {
        return Ok(());
    }
    Err(bad_request(
        format!(
            "{host} is CloudBase: this host has a scheme of its own, which tcsign does not sign"
        ),
        "give that SDK a key of its own, and let it call that host directly",
    ))
}
