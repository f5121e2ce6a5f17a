//! The region that a call runs in, by its present name.

use crate::base::text::nearest;

/// API 2.0's names. Model-labelled.
const SHORT_NAMES: [(&str, &str); 20] = [
    ("bj", "ap-beijing"),
    ("ca", "na-toronto"),
    ("cd", "ap-chengdu"),
    ("cq", "ap-chongqing"),
    ("de", "eu-frankfurt"),
    ("gz", "ap-guangzhou"),
    ("gzopen", "ap-guangzhou-open"),
    ("hk", "ap-hongkong"),
    ("in", "ap-mumbai"),
    ("jp", "ap-tokyo"),
    ("kr", "ap-seoul"),
    ("nj", "ap-nanjing"),
    ("ru", "eu-moscow"),
    ("sg", "ap-singapore"),
    ("sh", "ap-shanghai"),
    ("shjr", "ap-shanghai-fsi"),
    ("szjr", "ap-shenzhen-fsi"),
    ("th", "ap-bangkok"),
    ("use", "na-ashburn"),
    ("usw", "na-siliconvalley"),
];

/// Regions that have no short name. Model-labelled.
const OTHER_NAMES: [&str; 5] = [
    "ap-beijing-1",
    "ap-beijing-fsi",
    "ap-guangzhou-2",
    "ap-jakarta",
    "sa-saopaulo",
];

/// The region that `name` may be a slip for. A name that is far from all of them may be a new one.
pub(crate) fn intended(name: &str) -> Option<&'static str> {
    let present_names = SHORT_NAMES.map(|(_, present)| present);
    let closest = nearest(name, present_names.into_iter().chain(OTHER_NAMES))?;
    (!closest.eq_ignore_ascii_case(name)).then_some(closest)
}

pub(super) fn present_name(region: &[u8]) -> &[u8] {
    let mut names = SHORT_NAMES.iter();
    let found = names.find(|(short, _)| short.as_bytes().eq_ignore_ascii_case(region));
    found.map_or(region, |(_, present)| present.as_bytes())
}

/// Whether it has the form of `ap-beijing`. COS's `accelerate` does not, and leads to any region.
pub(super) fn is_one_region(region: &[u8]) -> bool {
    let is_in_name = |byte: &u8| byte.is_ascii_alphanumeric() || *byte == b'-';
    region.contains(&b'-') && region.iter().all(is_in_name)
}
