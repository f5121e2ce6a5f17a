//! How long a presigned URL lasts.

use std::str::FromStr;

use hyper::http::request::Parts as Head;

use crate::base::error::{Error, bad_request};
use crate::base::text::{quantity, quote};
use crate::key::Key;
use crate::wire::headers::{self, PRESIGN};

const DAY: f64 = 86_400.0;
const UNITS: [(&str, f64); 4] = [("s", 1.0), ("m", 60.0), ("h", 3600.0), ("d", DAY)];

/// The seconds for which a link is asked to work: one at least, and seven days' at most.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Lifetime(i64);

impl Lifetime {
    /// The one in `X-Tcsign-Presign`.
    pub(in crate::api) fn in_header(head: &Head) -> Result<Option<Self>, Error> {
        let mut values = head.headers.get_all(PRESIGN).iter();
        match (values.next(), values.next()) {
            (None, _) => Ok(None),
            (Some(value), None) => String::from_utf8_lossy(value.as_bytes()).parse().map(Some),
            (Some(_), Some(_)) => Err(headers::given_twice(PRESIGN.as_str())),
        }
    }

    pub fn seconds(self) -> i64 {
        self.0
    }

    /// When a link that is made `now` stops working. It dies with a temporary key.
    pub fn end(self, key: &Key, now: i64) -> i64 {
        let asked = now.saturating_add(self.0);
        key.expires.map_or(asked, |expires| expires.min(asked))
    }
}

impl FromStr for Lifetime {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        match quantity(text, &UNITS) {
            Some(seconds) if (1.0..=7.0 * DAY).contains(&seconds) => Ok(Self(seconds as i64)),
            _ => Err(bad_request(
                format!("a link cannot last for {}", quote(text)),
                "give a duration from 1s to 7d, in s, m, h or d",
            )),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_lifetime_has_a_unit_and_is_a_week_at_most() {
        for (text, seconds) in [("1s", 1), ("10m", 600), ("1.5h", 5400), ("7d", 604_800)] {
            assert_eq!(text.parse().ok(), Some(Lifetime(seconds)), "{text}");
        }
        for text in ["", "600", "0s", "-1h", "169h", "NaNs", "infd", "1w", "1h1m"] {
            assert!(text.parse::<Lifetime>().is_err(), "{text}");
        }
    }
}
