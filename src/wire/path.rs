//! Paths, and what they may come to mean when a server decodes them.

use percent_encoding::percent_decode;

/// A text that still changes after this many decodings is taken for hostile.
const MAX_DECODINGS: usize = 8;

/// In a path, `+` is a plus.
pub(crate) fn decoded_path(path: &str) -> Vec<u8> {
    percent_decode(path.as_bytes()).collect()
}

/// `text`, then what it becomes each time that it is percent-decoded, until nothing changes.
pub(crate) fn decodings(text: &[u8]) -> impl Iterator<Item = Vec<u8>> {
    let decode = |text: &Vec<u8>| {
        Some(percent_decode(text).collect::<Vec<u8>>()).filter(|next| next != text)
    };
    std::iter::successors(Some(text.to_vec()), decode).take(MAX_DECODINGS)
}

/// Whether a path has a `..` segment, however it is encoded.
pub(crate) fn climbs(path: &str) -> bool {
    let has_parent = |path: &[u8]| {
        path.split(|byte| matches!(byte, b'/' | b'\\' | b';' | 0))
            .any(|segment| segment == b"..")
    };
    if !path.contains('%') {
        return has_parent(path.as_bytes());
    }
    decodings(path.as_bytes())
        .enumerate()
        .any(|(depth, path)| has_parent(&path) || depth + 1 == MAX_DECODINGS)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_parent_segment_is_found_in_any_encoding() {
        for path in [
            "/..",
            "/a/../b",
            "/%2e%2E/b",
            "/a%2f..%2fb",
            "/%252e%252e/b",
            "/a/..%5cb",
            "/..%3B/b",
        ] {
            assert!(climbs(path), "{path}");
        }
        for path in ["/a..b", "/.../b", "/./b", "/100%25"] {
            assert!(!climbs(path), "{path}");
        }
    }
}
