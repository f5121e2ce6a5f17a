//! The parameters that make COS process an object on its way out.
//!
//! With these a GET can write, return signed links, or read other objects than the one in its path.
//! The lists are model-labelled, from Tencent's Python and Go SDKs for COS.

use base64::prelude::{BASE64_URL_SAFE_NO_PAD, Engine};

use super::CosCall;
use crate::base::text;

/// The values of `ci-process` that only look at the object. Any other counts as a job.
const LOOKING_PROCESSES: [&str; 2] = ["videoinfo", "snapshot"];
/// The values of `ci-process` whose reply is a playlist of signed links.
const LINKING_PROCESSES: [&str; 3] = ["pm3u8", "getplaylist", "modifym3u8token"];
/// Parameters that store a result, or have it sent somewhere.
const WRITING: [&str; 4] = ["tgturi", "addtoheader", "callback", "pic-operations"];
/// Parameters whose value is another object, by its key or its URL.
const NAMING: [&str; 8] = [
    "object",
    "comparepath",
    "compareurl",
    "tgturi",
    "detect-url",
    "maskpic",
    "uri",
    "pic-operations",
];

/// Whether the parameter is one of those above.
pub(super) fn is_known(name: &[u8]) -> bool {
    is_among(name, &["ci-process"]) || is_among(name, &WRITING) || is_among(name, &NAMING)
}

/// An object that a watermark lays over the one in the path.
pub(super) enum Overlay {
    Key(String),
    Url(String),
    Unreadable,
}

impl CosCall {
    /// Whether it starts a job or stores a result, even if its method is GET.
    pub(super) fn has_effect(&self) -> bool {
        let runs_job = self.process().is_some_and(|name| {
            !is_among(name, &LOOKING_PROCESSES) && !is_among(name, &LINKING_PROCESSES)
        });
        runs_job || self.has_any(&WRITING) || self.has_any(&["comparepath", "compareurl"])
    }

    /// Whether its reply holds links that are signed with our key.
    pub(super) fn returns_links(&self, path: &str) -> bool {
        let is_playlist = path.eq_ignore_ascii_case("/getplaylist") && self.has_any(&["object"]);
        is_playlist
            || self
                .process()
                .is_some_and(|name| is_among(name, &LINKING_PROCESSES))
    }

    /// Whether a parameter names an object in a way that we do not follow.
    pub(super) fn names_other_objects(&self) -> bool {
        self.has_any(&NAMING)
    }

    /// The images in rules such as `imageMogr2/thumbnail/50p|watermark/1/image_key/BASE64`.
    pub(super) fn overlays(&self) -> Vec<Overlay> {
        let mut overlays = Vec::new();
        for (name, value) in self.arguments() {
            // A rule has no `=` but Base64's padding, at which it has been split like any parameter.
            let rule = String::from_utf8_lossy(&[name, b"=", value].concat()).into_owned();
            if !rule.to_ascii_lowercase().contains("watermark/") {
                continue;
            }
            let words: Vec<&str> = rule.split(['/', '|']).collect();
            for pair in words.windows(2) {
                let kind = match pair[0].trim().to_ascii_lowercase().as_str() {
                    "image_key" => Overlay::Key,
                    "image" => Overlay::Url,
                    _ => continue,
                };
                overlays.push(decoded(pair[1]).map_or(Overlay::Unreadable, kind));
            }
        }
        overlays
    }

    fn process(&self) -> Option<&[u8]> {
        let (_, value) = self
            .arguments()
            .find(|(name, _)| is_among(name, &["ci-process"]))?;
        Some(value)
    }

    fn has_any(&self, names: &[&str]) -> bool {
        self.arguments().any(|(name, _)| is_among(name, names))
    }
}

fn is_among(name: &[u8], names: &[&str]) -> bool {
    text::is_among(name.trim_ascii(), names)
}

fn decoded(base64: &str) -> Option<String> {
    let bytes = BASE64_URL_SAFE_NO_PAD
        .decode(base64.trim_end_matches('='))
        .ok()?;
    String::from_utf8(bytes).ok()
}
