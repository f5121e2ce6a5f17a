//! Our own errors, in the shape that each API's clients can read.

use hyper::http::request::Parts as Head;
use hyper::{Response, StatusCode};

use super::body_scan::BodyScan;
use super::host::ServiceHost;
use crate::base::error::Kind;
use crate::base::host::Host;
use crate::wire::{form, headers};

/// How to write an error for one caller.
#[derive(Clone, Copy)]
pub(crate) struct Dialect {
    pub(in crate::api) write: fn(&ErrorReply<'_>) -> Response<String>,
    /// Tencent's SDKs read a JSON error only from a 200, and they always sign.
    pub(in crate::api) needs_200: bool,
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
    pub(in crate::api) head: &'a Head,
    pub(in crate::api) body: &'a BodyScan,
}

impl Dialect {
    /// For an API whose errors have a status of their own.
    pub(in crate::api) const fn with_status(
        write: fn(&ErrorReply<'_>) -> Response<String>,
    ) -> Self {
        Self {
            write,
            needs_200: false,
        }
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

impl Evidence<'_> {
    pub(in crate::api) fn query_has(&self, name: &str) -> bool {
        let query = self.head.uri.query().unwrap_or_default();
        form::raw_value(query.as_bytes(), name).is_some()
    }

    pub(in crate::api) fn names_host(&self, parse: fn(&Host) -> Option<ServiceHost>) -> bool {
        let host = headers::text(&self.head.headers, "host").and_then(Host::parse);
        host.and_then(|host| parse(&host))
            .is_some_and(|host| host.is_standard)
    }

    pub(in crate::api) fn has_v1_signature(&self) -> bool {
        self.body.has_signature || self.query_has("Signature")
    }

    pub(in crate::api) fn has_version(&self) -> bool {
        self.body.has_version || self.query_has("Version")
    }
}

impl ErrorCode {
    /// API 3.0's name for it, which the other APIs borrow where they have none.
    pub(in crate::api) fn name(self) -> &'static str {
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
