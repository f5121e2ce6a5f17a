//! Errors in the shape that each API's clients can read.

use hyper::HeaderMap;
use hyper::header::{AUTHORIZATION, EXPECT};
use hyper::http::request::Parts as Head;
use memchr::memmem;
use serde_json::json;

use super::{Api, form, headers, multipart, tc3};
use crate::base::text::xml;

/// What we can tell of a caller from a request that may be beyond reading.
#[derive(Clone, Copy)]
pub(crate) struct Dialect {
    pub api: Api,
    /// Tencent's SDKs read a JSON error only from a 200, and they always sign.
    pub needs_200: bool,
}

impl Dialect {
    pub const UNKNOWN: Self = Self {
        api: Api::V2,
        needs_200: false,
    };

    /// `api` is that of the route or host, if there is one.
    pub fn of(head: &Head, scan: &BodyScan, api: Option<Api>) -> Self {
        let query = head.uri.query().unwrap_or_default().as_bytes();
        let has = |name: &str| form::raw_pairs(query).any(|pair| pair.0 == name.as_bytes());
        let authorization = headers::text(&head.headers, AUTHORIZATION).unwrap_or_default();
        let is_tc3 = authorization.starts_with("TC3-") || tc3::is_keyless(&head.headers);
        let api = if is_tc3 && api != Some(Api::Cos) {
            Api::V3
        } else if let Some(api) = api {
            api
        } else if authorization.starts_with("q-") || has("q-signature") {
            Api::Cos
        } else if head.headers.contains_key(headers::TC_ACTION)
            || (head.uri.path() == "/" && (scan.has_version || has("Version")))
        {
            Api::V3
        } else {
            Api::V2
        };
        Self {
            api,
            needs_200: api != Api::Cos && (is_tc3 || scan.has_signature || has("Signature")),
        }
    }
}

/// What a body that may be too large to hold shows of its sender.
pub(crate) struct BodyScan {
    has_signature: bool,
    has_version: bool,
    /// The last bytes seen, since a name may straddle two pieces.
    tail: Vec<u8>,
}

impl Default for BodyScan {
    fn default() -> Self {
        Self {
            has_signature: false,
            has_version: false,
            tail: b"&".into(),
        }
    }
}

impl BodyScan {
    pub fn may_be_in_body(headers: &HeaderMap, api: Option<Api>) -> bool {
        let is_v1 = headers::is_form(headers) || headers::has_type(headers, multipart::MEDIA_TYPE);
        // Reading would invite a body that the caller has offered to spare us.
        is_v1 && api != Some(Api::Cos) && !headers.contains_key(EXPECT)
    }

    pub fn search(&mut self, piece: &[u8]) {
        const OVERLAP: usize = 32;
        self.tail
            .extend_from_slice(&piece[..piece.len().min(OVERLAP)]);
        let names = |name: &str| {
            let spellings = [format!("&{name}="), format!("; name=\"{name}\"")];
            spellings.iter().any(|it| {
                [&self.tail, piece]
                    .iter()
                    .any(|text| memmem::find(text, it.as_bytes()).is_some())
            })
        };
        self.has_signature |= names("Signature");
        self.has_version |= names("Version");
        let end = if piece.len() > OVERLAP {
            piece
        } else {
            &self.tail
        };
        self.tail = end[end.len().saturating_sub(OVERLAP)..].into();
    }
}

/// An error as Tencent would write it.
pub(crate) struct Refusal<'a> {
    pub v2_code: u32,
    pub code: &'a str,
    pub message: &'a str,
    pub request_id: &'a str,
}

impl Refusal<'_> {
    /// The Content-Type and the body. The Python SDK accepts no charset after `application/json`.
    pub fn write(&self, api: Api) -> (&'static str, String) {
        let Self {
            v2_code,
            code,
            message,
            request_id,
        } = self;
        let json = match api {
            Api::V2 => {
                json!({ "code": v2_code, "codeDesc": code, "message": message, "requestId": request_id })
            }
            Api::V3 => {
                json!({ "Response": { "Error": { "Code": code, "Message": message }, "RequestId": request_id } })
            }
            Api::Cos => {
                // The COS SDK gives up on an error that lacks any of these elements.
                let body = format!(
                    "<?xml version='1.0' encoding='utf-8' ?>\n<Error><Code>{code}</Code><Message>{}</Message>\
                     <Resource>tcsign</Resource><RequestId>{request_id}</RequestId><TraceId>{request_id}</TraceId></Error>\n",
                    xml(message)
                );
                return ("application/xml", body);
            }
        };
        (headers::JSON, format!("{json}\n"))
    }
}

/// SDKs insist on a request id. `maker` shows that this one is not Tencent's.
pub(crate) fn request_id(maker: &str) -> String {
    format!("{maker}-{:016x}", fastrand::u64(..))
}
