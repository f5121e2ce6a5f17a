//! Any page that the user visits can send requests to localhost, and must not get them signed.

use hyper::header::{HeaderName, ORIGIN};
use hyper::http::request::Parts as Head;

use crate::api::{Api, ServiceHost};
use crate::base::error::{Error, Kind};
use crate::base::host::{Host, without_scheme};

const SEC_FETCH_SITE: HeaderName = HeaderName::from_static("sec-fetch-site");

/// The marks that a browser puts on a page's requests.
pub(crate) enum Marks {
    None,
    /// One `Origin` and nothing else, which a WebSocket library sends too.
    Origin(Host),
    Page,
}

impl Marks {
    pub fn of(head: &Head) -> Self {
        let mut origins = head.headers.get_all(ORIGIN).iter();
        match (origins.next(), origins.next()) {
            _ if head.headers.contains_key(SEC_FETCH_SITE) => Self::Page,
            (None, _) => Self::None,
            (Some(origin), None) => {
                let host = origin
                    .to_str()
                    .ok()
                    .map(without_scheme)
                    .and_then(Host::parse);
                host.map_or(Self::Page, Self::Origin)
            }
            (Some(_), Some(_)) => Self::Page,
        }
    }

    /// For a call that asked for the host `asked`, and would go to `target`.
    pub fn refuse_page(&self, api: Api, target: &Host, asked: &Host) -> Result<(), Error> {
        let is_from_sdk = |origin: &Host| {
            let name = origin.name();
            // Elsewhere, another port of the same host may serve pages.
            let is_tencents = ServiceHost::parse_as(api, origin).is_standard
                && [target.name(), asked.name()].contains(&name);
            api.sends_own_origin && (origin == target || is_tencents)
        };
        match self {
            Self::None => Ok(()),
            Self::Origin(origin) if is_from_sdk(origin) => Ok(()),
            Self::Origin(_) | Self::Page => Err(refusal()),
        }
    }
}

fn refusal() -> Error {
    Kind::Forbidden.because(
        "a request with Origin or Sec-Fetch-Site comes from a web page, \
         and is signed only for a client that proves itself",
        "use curl or an SDK, or send a client's token as Authorization: Bearer TOKEN",
    )
}
