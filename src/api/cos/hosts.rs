//! COS's host names. Other names under the same domains are customers' sites.

use crate::api::{Api, SideDoor};

pub(super) const DOMAINS: [&str; 2] = ["myqcloud.com", "tencentcos.cn"];

/// The first regions, whose hosts have no `cos` label, and their present names.
const FIRST_REGIONS: [(&str, &str); 6] = [
    ("cn-north", "ap-beijing-1"),
    ("cn-east", "ap-shanghai"),
    ("cn-south", "ap-guangzhou"),
    ("cn-south-2", "ap-guangzhou-2"),
    ("cn-southwest", "ap-chengdu"),
    ("sg", "ap-singapore"),
];

/// The shape of a host that is in a region.
enum Form<'a> {
    /// `[BUCKET-APPID.]cos.REGION`, or with `cos-internal`.
    Usual,
    /// Another name for a bucket: `BUCKET-APPID.cn-north`, or `BUCKET-APPID.CLUSTER.cos-cdc.REGION`.
    Alias { label: &'a str },
    /// `UIN.cos-control.REGION`, whose jobs work on any of the account's buckets.
    Batch,
}

pub(super) fn is_cos(host: &str) -> bool {
    labels_before_domain(host) == Some("service.cos") || parse(host).is_some()
}

pub(super) fn region(host: &str) -> Option<&str> {
    parse(host).map(|(_, region)| region)
}

pub(super) fn side_door(host: &str) -> Option<SideDoor<'_>> {
    let (label, keeps_names) = match parse(host)? {
        (Form::Usual, _) => return None,
        (Form::Alias { label }, _) => (label, true),
        (Form::Batch, _) => ("cos-control", false),
    };
    Some(SideDoor {
        keeps_names,
        ..door_to_buckets(label)
    })
}

/// For hosts whose jobs can read and write any bucket of the account.
pub(in crate::api) fn door_to_buckets(label: &str) -> SideDoor<'_> {
    SideDoor {
        label,
        main_api: Api::Cos,
        service: super::SERVICE,
        keeps_names: false,
    }
}

fn parse(host: &str) -> Option<(Form<'_>, &str)> {
    let mut labels = labels_before_domain(host)?.rsplit('.');
    let region = labels.next()?;
    let form = match [labels.next()?, labels.next().unwrap_or_default()] {
        ["cos" | "cos-internal", bucket] if bucket.is_empty() || is_bucket(bucket) => Form::Usual,
        ["cos-control", account] if is_number(account) => Form::Batch,
        [label @ "cos-cdc", _cluster] if labels.next().is_some_and(is_bucket) => {
            Form::Alias { label }
        }
        [bucket, ""] if is_bucket(bucket) => {
            let (_, present) = FIRST_REGIONS.iter().find(|(old, _)| *old == region)?;
            return Some((Form::Alias { label: region }, present));
        }
        _ => return None,
    };
    let is_whole = labels.next().is_none();
    (is_whole && (region == "accelerate" || is_region(region))).then_some((form, region))
}

fn labels_before_domain(host: &str) -> Option<&str> {
    DOMAINS
        .iter()
        .find_map(|domain| host.strip_suffix(domain)?.strip_suffix('.'))
}

/// `ap-beijing`, `eu-frankfurt` and the like.
pub(in crate::api) fn is_region(label: &str) -> bool {
    label
        .split_once('-')
        .is_some_and(|(area, _)| area.len() == 2)
}

/// `NAME-APPID`
pub(in crate::api) fn is_bucket(label: &str) -> bool {
    label
        .rsplit_once('-')
        .is_some_and(|(_, app_id)| is_number(app_id))
}

/// An APPID or an account's number.
pub(in crate::api) fn is_number(label: &str) -> bool {
    label.parse::<u64>().is_ok()
}
