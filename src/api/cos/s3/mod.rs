//! Calls from S3 tools, which COS takes under AWS Signature V4.
//!
//! An S3 call is mended into the COS call that it means, and that call is both what policy sees
//! and what goes on. So S3 has no actions and no confinement of its own.

mod call;
mod caller_signature;
mod checksum;
mod chunked;
pub(super) mod errors;
mod payload;

use hyper::header::{AUTHORIZATION, HeaderName};
use hyper::http::request::Parts as Head;

use crate::base::text::is_among;
use crate::wire::form;
pub(super) use call::S3Call;
pub(super) use caller_signature::secret_ids;
pub(super) use payload::is_held;

const SECURITY_TOKEN: HeaderName = HeaderName::from_static("x-amz-security-token");

/// Whether `head` shows an AWS signature, V4 or V2, or the payload header that goes with V4.
pub(super) fn is_s3(head: &Head) -> bool {
    let is_aws = |value: &[u8]| value.starts_with(b"AWS4-") || value.starts_with(b"AWS ");
    let authorization = head.headers.get(AUTHORIZATION);
    let query = head.uri.query().unwrap_or_default().as_bytes();
    let link_parameters = ["x-amz-credential", "x-amz-signature", "awsaccesskeyid"];
    head.headers.contains_key(payload::CONTENT_SHA256)
        || authorization.is_some_and(|value| is_aws(value.as_bytes()))
        || form::raw_pairs(query).any(|(name, _)| is_among(name, &link_parameters))
}
