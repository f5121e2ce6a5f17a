//! API 3.0's host names.

use crate::api::{Api, SideDoor};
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

pub(super) fn is_v3(host: &str) -> bool {
    // SERVICE, then nothing, a region, `intl`, `internal`, `ai` or `ai.internal`.
    let is_usual = |labels: &str| labels.split('.').count() <= 3;
    labels_before_domain(host).is_some_and(is_usual) || host == ESS_FILES
}

/// Whether `host` is in one of API 3.0's own domains, in any form.
pub(in crate::api) fn owns(host: &str) -> bool {
    labels_before_domain(host).is_some()
}

pub(super) fn service(host: &Host) -> &str {
    match host.name() {
        ESS_FILES => "ess",
        _ => host.first_label(),
    }
}

/// The other domains serve all that the main one does.
pub(super) fn side_door(host: &str) -> Option<SideDoor<'_>> {
    let (label, service) = match host {
        ESS_FILES => ("ess", "ess"),
        _ if host.ends_with(".cn") => ("tencentcloudapi", host.split('.').next()?),
        _ => return None,
    };
    Some(SideDoor {
        label,
        main_api: Api::V3,
        service,
        keeps_names: true,
    })
}

/// CloudBase shares the domain, and nothing else.
pub(super) fn refuse_cloudbase(host: &str) -> Result<(), Error> {
    let labels = labels_before_domain(host).unwrap_or_default();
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

fn labels_before_domain(host: &str) -> Option<&str> {
    SERVICE_DOMAINS
        .iter()
        .find_map(|domain| host.strip_suffix(domain)?.strip_suffix('.'))
}
