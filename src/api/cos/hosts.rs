//! COS's host names. Other names under the same domains are customers' sites.

pub(super) const DOMAINS: [&str; 2] = ["myqcloud.com", "tencentcos.cn"];

pub(super) fn is_cos(host: &str) -> bool {
    labels_before_domain(host) == Some("service.cos") || region(host).is_some()
}

/// The region in `[BUCKET-APPID.]cos.REGION.myqcloud.com` and its variants.
pub(super) fn region(host: &str) -> Option<&str> {
    let mut labels = labels_before_domain(host)?.rsplit('.');
    let region = labels.next().filter(|label| is_region(label))?;
    let is_service = matches!(labels.next()?, "cos" | "cos-internal");
    let has_bucket_or_none = labels.next().is_none_or(is_bucket);
    (is_service && has_bucket_or_none && labels.next().is_none()).then_some(region)
}

fn labels_before_domain(host: &str) -> Option<&str> {
    DOMAINS
        .iter()
        .find_map(|domain| host.strip_suffix(domain)?.strip_suffix('.'))
}

fn is_region(label: &str) -> bool {
    label == "accelerate"
        || label
            .split_once('-')
            .is_some_and(|(area, _)| area.len() == 2)
}

/// `NAME-APPID`
fn is_bucket(label: &str) -> bool {
    label
        .rsplit_once('-')
        .is_some_and(|(_, app_id)| app_id.parse::<u64>().is_ok())
}
