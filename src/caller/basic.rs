//! `Authorization: Basic`, which holds a client's name and token, or else the caller's own Tencent key.

use base64::prelude::{BASE64_STANDARD, Engine};
use hyper::header::HeaderValue;
use zeroize::Zeroizing;

use crate::client::Clients;
use crate::credential::IdForm;
use crate::wire::headers::has_scheme;

/// The user and the password of a Basic header.
pub(super) struct Basic(Zeroizing<Vec<u8>>);

impl Basic {
    pub fn of(header: &HeaderValue) -> Option<Self> {
        let encoded = header.as_bytes().get("basic".len()..)?;
        let decode = || BASE64_STANDARD.decode(encoded.trim_ascii());
        has_scheme(header, "basic").then(|| Self(decode().unwrap_or_default().into()))
    }

    pub fn parts(&self) -> (&[u8], &[u8]) {
        let mut parts = self.0.splitn(2, |&byte| byte == b':');
        let user = parts.next().unwrap_or_default();
        (user, parts.next().unwrap_or_default())
    }

    /// A client's token is for us alone, whatever name stands before it.
    pub fn is_tencent_key(&self, clients: &Clients) -> bool {
        let (id, secret) = self.parts();
        let is_a_clients = clients.named(id).is_some() || clients.with_token(secret).is_some();
        IdForm::of(id).may_be_real() && !is_a_clients
    }
}
