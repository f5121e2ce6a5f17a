//! Taking our signature and token out of a redirect that echoes them.

use hyper::HeaderMap;
use hyper::header::{CONTENT_LOCATION, HeaderValue, LOCATION};
use memchr::memmem;

use crate::wire::form::pieces;
use crate::wire::path::decodings;

pub(super) fn scrub(headers: &mut HeaderMap, secrets: [Option<&str>; 2]) {
    let echoes = |text: &[u8]| {
        // An echo may have been decoded as a form on its way, which turns `+` into a space.
        let alike = |text: &[u8]| -> Vec<u8> {
            text.iter()
                .map(|&byte| if byte == b' ' { b'+' } else { byte })
                .collect()
        };
        let mut secrets = secrets
            .into_iter()
            .flatten()
            .filter(|secret| !secret.is_empty());
        secrets.any(|secret| {
            decodings(text).any(|text| memmem::find(&alike(&text), secret.as_bytes()).is_some())
        })
    };
    for name in [LOCATION, CONTENT_LOCATION] {
        let Some(url) = headers
            .get_all(&name)
            .iter()
            .map(HeaderValue::as_bytes)
            .find(|url| echoes(url))
        else {
            continue;
        };
        let (start, query) =
            url.split_at(memchr::memchr(b'?', url).map_or(url.len(), |mark| mark + 1));
        let kept = pieces(query)
            .filter(|piece| !echoes(piece))
            .collect::<Vec<_>>()
            .join(&b'&');
        match HeaderValue::from_bytes(&[start, &kept].concat()) {
            Ok(clean) if !echoes(clean.as_bytes()) => headers.insert(name, clean),
            _ => headers.remove(name),
        };
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn scrubbed(location: &'static str) -> Option<HeaderValue> {
        let mut headers = HeaderMap::from_iter([(LOCATION, HeaderValue::from_static(location))]);
        scrub(&mut headers, [Some("si+g="), Some("tok/en")]);
        headers.remove(LOCATION)
    }

    #[test]
    fn echoes_go_at_any_depth_and_the_rest_stays() {
        assert_eq!(
            scrubbed("/x?a=1&Signature=si%2Bg%3D&Token=tok/en&b=%20").unwrap(),
            "/x?a=1&b=%20"
        );
        assert_eq!(
            scrubbed("/x?next=%2F%3FSignature%3Dsi%252Bg%253D&s=si%20g=&a=1").unwrap(),
            "/x?a=1"
        );
        assert_eq!(
            scrubbed("/x?Signature=theirs&&").unwrap(),
            "/x?Signature=theirs&&"
        );
        assert_eq!(scrubbed("/tok/en"), None);
    }
}
