//! Searching a form that may be too large to hold for what it shows of its sender.

use hyper::header::EXPECT;
use hyper::http::request::Parts as Head;
use memchr::memmem;

use crate::wire::{headers, multipart};

/// Longer than any name that is searched for, with its framing.
const OVERLAP: usize = 32;

/// The parameters that a body has shown so far.
pub(crate) struct BodyScan {
    pub(in crate::api) has_signature: bool,
    pub(in crate::api) has_version: bool,
    /// The last bytes seen, since a name may straddle two pieces.
    seam: Vec<u8>,
}

impl Default for BodyScan {
    fn default() -> Self {
        Self {
            has_signature: false,
            has_version: false,
            seam: b"&".into(),
        }
    }
}

impl BodyScan {
    /// For a request that is known to be signed, which needs no search.
    pub fn of_signed_call() -> Self {
        Self {
            has_signature: true,
            has_version: true,
            ..Self::default()
        }
    }

    /// Whether reading on could show anything.
    pub fn is_worthwhile(head: &Head) -> bool {
        let headers = &head.headers;
        let is_form =
            headers::is_form(headers) || headers::has_type(headers, multipart::MEDIA_TYPE);
        // Reading would invite a body that the caller has offered to spare us.
        is_form && !headers.contains_key(EXPECT)
    }

    pub fn search(&mut self, piece: &[u8]) {
        self.seam
            .extend_from_slice(&piece[..piece.len().min(OVERLAP)]);
        for text in [&self.seam, piece] {
            self.has_signature |= names(text, "Signature");
            self.has_version |= names(text, "Version");
        }
        let end = if piece.len() > OVERLAP {
            piece
        } else {
            &self.seam
        };
        self.seam = end[end.len().saturating_sub(OVERLAP)..].into();
    }
}

/// Whether `text` has the parameter, as a form or a multipart body would spell it.
fn names(text: &[u8], parameter: &str) -> bool {
    let spellings = [format!("&{parameter}="), format!("; name=\"{parameter}\"")];
    spellings
        .iter()
        .any(|spelling| memmem::find(text, spelling.as_bytes()).is_some())
}
