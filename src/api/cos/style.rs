//! The ways in which the services that share COS's signature differ in it.

use hyper::header::HeaderName;

use super::call;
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
        token_header: call::SECURITY_TOKEN,
        is_signed: call::is_signed,
        space: Space::Escaped,
    };
}
