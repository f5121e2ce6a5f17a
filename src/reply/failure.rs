//! What the caller is told when there is no reply to pass on.

use hyper::StatusCode;

use crate::base::error::{Error, Kind, bad_request};
use crate::upstream::{SendError, Stage};

/// The error says whether the call may have run, and so whether it is safe to repeat.
pub(crate) fn failed(failure: &SendError, only_reads: bool) -> Error {
    let error = match failure.stage {
        Stage::Caller => {
            let remedy = failure.remedy.as_deref().unwrap_or("send it again, whole");
            return bad_request(&failure.cause, remedy);
        }
        Stage::Forbidden => Kind::Forbidden.because(
            failure.cause.clone(),
            failure.remedy.clone().unwrap_or_default(),
        ),
        Stage::Unsent => {
            Kind::Upstream.because(format!("{failure}. Nothing was sent"), "try again")
        }
        Stage::Sent if only_reads => Kind::Upstream.because(
            format!("{failure}. The call only reads"),
            "it is safe to repeat",
        ),
        Stage::Sent => Kind::OutcomeUnknown.because(
            format!("{failure}. The call may have run"),
            "check before you repeat it",
        ),
    };
    if failure.timed_out {
        error.with_status(StatusCode::GATEWAY_TIMEOUT)
    } else {
        error
    }
}
