//! Why the proxy answers a call itself.

use std::fmt;

use hyper::StatusCode;
use tokio::task::JoinError;

/// The value of `X-Tcsign-Error`. Scripts depend on these.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    BadRequest,
    Unauthenticated,
    Forbidden,
    NoRoute,
    TooLarge,
    Throttled,
    /// The call changed nothing, so it is safe to repeat.
    Upstream,
    /// The call may have run.
    OutcomeUnknown,
    Unavailable,
}

/// How one kind is spelled to callers.
pub(crate) struct Spelling {
    pub name: &'static str,
    pub status: StatusCode,
}

impl Kind {
    pub fn spelling(self) -> Spelling {
        let (name, status) = match self {
            Self::BadRequest => ("bad-request", StatusCode::BAD_REQUEST),
            Self::Unauthenticated => ("unauthenticated", StatusCode::UNAUTHORIZED),
            Self::Forbidden => ("forbidden", StatusCode::FORBIDDEN),
            Self::NoRoute => ("no-route", StatusCode::NOT_FOUND),
            Self::TooLarge => ("too-large", StatusCode::PAYLOAD_TOO_LARGE),
            Self::Throttled => ("throttled", StatusCode::TOO_MANY_REQUESTS),
            Self::Upstream => ("upstream", StatusCode::BAD_GATEWAY),
            Self::OutcomeUnknown => ("outcome-unknown", StatusCode::BAD_GATEWAY),
            Self::Unavailable => ("unavailable", StatusCode::SERVICE_UNAVAILABLE),
        };
        Spelling { name, status }
    }

    /// Neither `cause` nor `remedy` may hold a secret.
    pub fn because(self, cause: impl Into<String>, remedy: impl Into<String>) -> Error {
        Error {
            kind: self,
            status: self.spelling().status,
            cause: cause.into(),
            remedy: remedy.into(),
        }
    }
}

/// Why the proxy refuses a call, or cannot finish it.
#[derive(Clone, Debug)]
pub(crate) struct Error {
    pub kind: Kind,
    pub status: StatusCode,
    pub cause: String,
    /// What the caller or the operator can do about it.
    pub remedy: String,
}

impl Error {
    pub fn with_status(self, status: StatusCode) -> Self {
        Self { status, ..self }
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}; {}", self.cause, self.remedy)
    }
}

impl std::error::Error for Error {}

/// For work that a call handed to another thread.
impl From<JoinError> for Error {
    fn from(error: JoinError) -> Self {
        if error.is_panic() {
            Kind::Unavailable.because(
                "tcsign itself failed on this call",
                "report that with its log",
            )
        } else {
            Kind::Unavailable.because("the proxy is shutting down", "try again")
        }
    }
}

pub(crate) fn bad_request(cause: impl Into<String>, remedy: impl Into<String>) -> Error {
    Kind::BadRequest.because(cause, remedy)
}

/// An error and its causes on one line: libraries tend to keep the useful part innermost.
pub(crate) fn with_causes(error: &dyn std::error::Error) -> String {
    let mut text = error.to_string();
    for cause in std::iter::successors(error.source(), |cause| cause.source()) {
        text.push_str(": ");
        text.push_str(&cause.to_string());
    }
    text
}
