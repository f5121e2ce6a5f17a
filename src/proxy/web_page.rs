//! Any page that the user visits can send requests to localhost, and must not get them signed.

use hyper::header::{HeaderName, ORIGIN};
use hyper::http::request::Parts as Head;

use crate::base::error::{Error, Kind};

const SEC_FETCH_SITE: HeaderName = HeaderName::from_static("sec-fetch-site");

/// Whether the request has the marks that a browser puts on a page's requests.
pub(super) fn is_sender(head: &Head) -> bool {
    head.headers.contains_key(ORIGIN) || head.headers.contains_key(SEC_FETCH_SITE)
}

pub(super) fn refusal() -> Error {
    Kind::Forbidden.because(
        "a request with Origin or Sec-Fetch-Site comes from a web page, \
         and is signed only for a client that proves itself",
        "use curl or an SDK, or send a client's token as Authorization: Bearer TOKEN",
    )
}
