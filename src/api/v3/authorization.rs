//! The `Authorization` header of a caller that signed with TC3.

use hyper::HeaderMap;
use hyper::header::AUTHORIZATION;

use crate::sign::tc3::ALGORITHM;
use crate::wire::headers;

/// `TC3-HMAC-SHA256 Credential=ID/DATE/SERVICE/tc3_request, SignedHeaders=a;b, Signature=HEX`
pub(super) struct Authorization<'a> {
    pub secret_id: &'a str,
    pub service: &'a str,
    pub signed_headers: &'a str,
    pub signature: &'a str,
}

impl<'a> Authorization<'a> {
    pub fn parse(headers: &'a HeaderMap) -> Option<Self> {
        let fields = headers::text(headers, AUTHORIZATION)?.strip_prefix(ALGORITHM)?;
        let field = |name: &str| {
            fields
                .split(',')
                .find_map(|field| field.trim().strip_prefix(name))
        };
        let mut credential = field("Credential=")?.splitn(3, '/');
        Some(Self {
            secret_id: credential.next()?,
            // tccli takes the service from its endpoint, so this may hold slashes.
            service: credential
                .nth(1)
                .and_then(|rest| rest.strip_suffix("/tc3_request"))
                .unwrap_or_default(),
            signed_headers: field("SignedHeaders=").unwrap_or_default(),
            signature: field("Signature=").unwrap_or_default(),
        })
    }
}
