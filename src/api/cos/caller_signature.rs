//! The COS signature that a caller made itself, in its header or a presigned query.

use std::collections::HashSet;

use hyper::header::{AUTHORIZATION, HOST, HeaderValue};

use super::{CosCall, Style};
use crate::api::common::caller_signature::{self, CallerSignature};
use crate::sign::SecretKey;
use crate::sign::cos::{HttpString, KeyTime, Space, StringToSign, listed_name};
use crate::wire::form;
use crate::wire::headers::PRESIGN_NAME;
use crate::wire::path::decoded_path;

impl CosCall {
    pub fn read_caller_signature(&self, style: &Style) -> Option<CallerSignature<'_>> {
        let space = style.space;
        let key_time = self.signature_field("q-sign-time").and_then(parse_period);
        Some(CallerSignature {
            secret_id: self.signature_field("q-ak")?,
            nonce: None,
            has_token: self.head.headers.contains_key(&style.token_header)
                || self.parameters.get(style.token_header.as_str()).is_some(),
            is_link: self.signature_header().is_none(),
            unsigned_header: self.unsigned_header(),
            head: &self.head,
            signature: self.signature_field("q-signature").unwrap_or_default(),
            valid: key_time.map(|time| time.start..=time.end),
            sign_again: Box::new(move |key, host| {
                Vec::from_iter(key_time.map(|time| self.sign_as_caller(key, host, time, space)))
            }),
        })
    }

    /// COS lets any header go unsigned, but `X-Tcsign-Presign` must be signed. Otherwise the holder
    /// of a presigned URL could move its signature into `Authorization`, and ask us for a new URL.
    fn unsigned_header(&self) -> Option<&str> {
        let asks_for_link = self.head.headers.contains_key(PRESIGN_NAME);
        let is_signed = || {
            self.listed("q-header-list")
                .contains(PRESIGN_NAME.as_bytes())
        };
        (asks_for_link && !is_signed()).then_some(PRESIGN_NAME)
    }

    /// The fields are packed into the header or the parameter `sign`, or are parameters themselves.
    fn signature_field(&self, name: &str) -> Option<&[u8]> {
        match self
            .signature_header()
            .or_else(|| self.parameters.get("sign"))
        {
            Some(packed) => form::raw_value(packed, name),
            None => self.parameters.get(name),
        }
    }

    fn signature_header(&self) -> Option<&[u8]> {
        let header = self
            .head
            .headers
            .get(AUTHORIZATION)
            .map(HeaderValue::as_bytes);
        header.filter(|value| value.starts_with(b"q-"))
    }

    fn sign_as_caller(
        &self,
        key: &SecretKey,
        host: &str,
        key_time: KeyTime,
        space: Space,
    ) -> String {
        let parameter_list = self.listed("q-url-param-list");
        let parameters = self
            .parameters
            .iter()
            .filter(|(name, _)| parameter_list.contains(listed_name(name).as_bytes()));

        let header_list = self.listed("q-header-list");
        let headers = self
            .head
            .headers
            .iter()
            .filter(|(name, _)| *name != HOST)
            .map(|(name, value)| (name.as_str(), value.as_bytes()))
            .chain([("host", host.as_bytes())])
            .filter(|(name, _)| header_list.contains(listed_name(name.as_bytes()).as_bytes()));

        let path = decoded_path(self.head.uri.path());
        let method = self.head.method.as_str();
        let request = HttpString::with_space(space, method, path, parameters, headers);
        StringToSign::new(&request, key_time).sign(key)
    }

    fn listed(&self, field: &str) -> HashSet<&[u8]> {
        let names = self.signature_field(field).unwrap_or_default();
        names.split(|&byte| byte == b';').collect()
    }
}

fn parse_period(period: &[u8]) -> Option<KeyTime> {
    let mut ends = period.split(|&byte| byte == b';');
    Some(KeyTime {
        start: caller_signature::number(ends.next()?)?,
        end: caller_signature::number(ends.next()?)?,
    })
}
