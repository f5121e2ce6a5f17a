//! Our own errors, in the shape that each API's clients can read.

use hyper::http::request::Parts as Head;
use hyper::{Response, StatusCode};

use super::{Api, BodyScan, Protocol, v2};
use crate::base::error::Kind;
use crate::base::host::Host;
use crate::wire::{form, headers};

/// How to write an error for one caller.
#[derive(Clone, Copy)]
pub(crate) struct Dialect {
    pub(super) write: fn(&ErrorReply<'_>) -> Response<String>,
    /// Tencent's SDKs read a JSON error only from a 200, and they always sign.
    pub(super) needs_200: bool,
}

/// An error of our own, before it has an API's shape.
pub(crate) struct ErrorReply<'a> {
    pub code: ErrorCode,
    pub status: StatusCode,
    pub message: &'a str,
    pub request_id: &'a str,
}

/// The errors that we write: the proxy's, and those that the sandbox gives in Tencent's place.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum ErrorCode {
    Proxy(Kind),
    Unreadable,
    TooLarge,
    UnknownKey,
    BadSignature,
    Stale,
    Replayed,
}

/// What a request shows of its sender, even if it cannot be read as a call.
pub(crate) struct Evidence<'a> {
    pub(super) head: &'a Head,
    body: &'a BodyScan,
}

impl Dialect {
    /// For a caller that has shown nothing.
    pub const UNKNOWN: Self = Self {
        write: v2::write_error,
        needs_200: false,
    };

    /// `api` is that of the route or host, if there is one.
    pub fn of(head: &Head, body: &BodyScan, api: Option<Api>) -> Self {
        let api = api.unwrap_or_else(|| Api::guess(head, body));
        api.dialect(&Evidence { head, body })
    }

    pub fn write(self, error: &ErrorReply<'_>) -> Response<String> {
        let mut reply = (self.write)(error);
        let has_own_status = self.needs_200 || reply.status() != StatusCode::OK;
        if !has_own_status {
            *reply.status_mut() = error.status;
        }
        reply
    }
}

impl Api {
    /// The API that a request seems to be meant for.
    pub fn guess(head: &Head, body: &BodyScan) -> Self {
        let request = Evidence { head, body };
        // The first, API 2.0, recognises anything, so it is asked last.
        let found = Self::ALL.into_iter().rfind(|api| api.recognises(&request));
        found.unwrap_or(Self::V2)
    }
}

impl Evidence<'_> {
    pub(super) fn query_has(&self, name: &str) -> bool {
        let query = self.head.uri.query().unwrap_or_default();
        form::raw_value(query.as_bytes(), name).is_some()
    }

    pub(super) fn names_host_of(&self, api: &impl Protocol) -> bool {
        let host = headers::text(&self.head.headers, "host").and_then(Host::parse);
        host.is_some_and(|host| api.serves(host.name()))
    }

    pub(super) fn has_v1_signature(&self) -> bool {
        self.body.has_signature || self.query_has("Signature")
    }

    pub(super) fn has_version(&self) -> bool {
        self.body.has_version || self.query_has("Version")
    }
}

impl ErrorCode {
    /// API 3.0's name for it, which the other APIs borrow where they have none.
    pub(super) fn name(self) -> &'static str {
        match self {
            Self::Proxy(Kind::BadRequest) | Self::Unreadable => "InvalidParameter",
            Self::Proxy(Kind::Unauthenticated) | Self::BadSignature | Self::Replayed => {
                "AuthFailure.SignatureFailure"
            }
            Self::Proxy(Kind::Forbidden) => "UnauthorizedOperation",
            Self::Proxy(Kind::NoRoute) => "UnsupportedOperation",
            Self::Proxy(Kind::TooLarge) | Self::TooLarge => "RequestSizeLimitExceeded",
            Self::Proxy(Kind::Throttled) => "RequestLimitExceeded",
            Self::Proxy(Kind::Upstream) => "InternalError",
            Self::Proxy(Kind::OutcomeUnknown) => "OutcomeUnknown",
            Self::Proxy(Kind::Unavailable) => "ServiceUnavailable",
            Self::UnknownKey => "AuthFailure.SecretIdNotFound",
            Self::Stale => "AuthFailure.SignatureExpire",
        }
    }
}

/// SDKs insist on a request id. `maker` shows that this one is not Tencent's.
pub(crate) fn new_request_id(maker: &str) -> String {
    format!("{maker}-{:016x}", fastrand::u64(..))
}
