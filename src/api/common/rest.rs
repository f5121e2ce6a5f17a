//! What Cloud Infinite and CLS share: a call is named by its method and its path's first segment.

use hyper::Method;

use crate::base::error::{Error, bad_request};
use crate::wire::path::{climbs, decodings};

/// The caller chooses the segment, and logs keep its name.
const MAX_NAME: usize = 32;

/// The word that starts `path`, however it is encoded. It is empty for `/`.
pub(in crate::api) fn resource(path: &str) -> String {
    words(path).into_iter().next().unwrap_or_default()
}

/// The word that starts each segment of `path`.
pub(in crate::api) fn words(path: &str) -> Vec<String> {
    let plain = decodings(path.as_bytes()).last().unwrap_or_default();
    let word = |segment: &[u8]| -> String {
        let letters = segment.iter().take(MAX_NAME).map(|&byte| char::from(byte));
        letters
            .take_while(|c| c.is_ascii_alphanumeric() || matches!(c, '-' | '_'))
            .collect()
    };
    let segments = plain.split(|&byte| byte == b'/').skip(1);
    segments.map(word).collect()
}

/// As in `POST.jobs`, or the bare method at `/`.
pub(in crate::api) fn action(method: &Method, resource: &str) -> String {
    match resource {
        "" => method.to_string(),
        _ => format!("{method}.{resource}"),
    }
}

/// Refuses a path such as `//jobs` or `/x/../jobs`, in which a server might find another resource.
pub(in crate::api) fn refuse_disguise(path: &str) -> Result<(), Error> {
    let plain = decodings(path.as_bytes()).last().unwrap_or_default();
    // An object's key may stand here, and may start with a letter of any script.
    let is_odd = |first: &u8| first.is_ascii() && resource(path).is_empty();
    if climbs(path) || plain.get(1).is_some_and(is_odd) {
        return Err(bad_request(
            "the path must start with a word, and have no \"..\"",
            "send the API's own path",
        ));
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_resource_has_one_name_or_is_refused() {
        for path in [
            "/jobs",
            "/jobs/1",
            "/%6Aobs",
            "/j%256Fbs",
            "/jobs;x",
            "/jobs%2F1",
        ] {
            assert_eq!(resource(path), "jobs", "{path}");
            assert!(refuse_disguise(path).is_ok(), "{path}");
        }
        for path in ["//jobs", "/./jobs", "/x/../jobs", "/%20jobs", "/%2Fjobs"] {
            assert!(refuse_disguise(path).is_err(), "{path}");
        }
    }
}
