//! The ways in which the services that share COS's signature differ in it.

use hyper::header::HeaderName;

use crate::sign::cos::Space;

/// One service's way of writing the signature.
pub(in crate::api) struct Style {
    /// Carries a temporary key's token.
    pub token_header: HeaderName,
    /// Whether the header of this name is signed.
    pub is_signed: fn(&str) -> bool,
    pub space: Space,
}

impl Style {
    pub const COS: Self = Self {
        token_header: HeaderName::from_static("x-cos-security-token"),
        is_signed,
        space: Space::Escaped,
    };
}

/// The headers that Tencent's SDKs sign.
pub(in crate::api) fn is_signed(name: &str) -> bool {
    let content = name.strip_prefix("content-");
    matches!(
        content,
        Some("disposition" | "encoding" | "length" | "md5" | "type")
    ) || matches!(
        name,
        "host" | "cache-control" | "expires" | "range" | "pic-operations"
    ) || matches!(
        name,
        "if-match" | "if-modified-since" | "if-none-match" | "if-unmodified-since"
    ) || name.starts_with("x-cos-")
        || name.starts_with("x-ci-")
}
