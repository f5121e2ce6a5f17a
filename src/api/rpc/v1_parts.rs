//! Gathering a v1 call's parameters from its body and headers.

use bytes::Bytes;
use hyper::header::CONTENT_ENCODING;
use hyper::http::request::Parts as Head;
use memchr::memmem;

use super::action::is_action_name;
use crate::base::error::{Error, bad_request};
use crate::sign::v1::order;
use crate::wire::form::{self, Parameters};
use crate::wire::multipart::{self, Part};
use crate::wire::{headers, json};

/// Whether we replace this parameter with our own.
pub(crate) fn is_credential(name: &[u8]) -> bool {
    matches!(
        name,
        b"SecretId" | b"Timestamp" | b"Nonce" | b"Token" | b"Signature"
    )
}

/// `@tencent-sdk/capi` calls its signed form JSON. It goes on as a form, so Tencent reads what we did.
pub(crate) fn is_mislabelled_form(head: &Head, body: &[u8]) -> bool {
    headers::has_type(&head.headers, headers::JSON)
        && json::opened(body).is_none()
        && memmem::find(body, b"&Signature=").is_some()
}

/// Adds the body's text to `parameters`, and returns its files if it is multipart.
pub(super) fn read_body(
    head: &Head,
    body: &Bytes,
    parameters: &mut Parameters,
    limit: usize,
) -> Result<Option<Vec<Part>>, Error> {
    if head
        .headers
        .get(CONTENT_ENCODING)
        .is_some_and(|encoding| encoding != "identity")
    {
        return Err(bad_request(
            "a compressed form cannot be signed",
            "send it without Content-Encoding",
        ));
    }
    if headers::is_form(&head.headers) || is_mislabelled_form(head, body) {
        return parameters.push_form(body).map(|()| None);
    }
    if !headers::has_type(&head.headers, multipart::MEDIA_TYPE) {
        return Err(bad_request(
            "this Content-Type cannot be signed",
            "send a form or multipart/form-data, or JSON to an API 3.0 host",
        ));
    }
    let parts = multipart::read(&head.headers, body, limit)?;
    let (files, fields): (Vec<Part>, Vec<Part>) =
        parts.into_iter().partition(|part| part.file_name.is_some());
    fields
        .iter()
        .try_for_each(|field| parameters.push((&field.name, &field.content)))?;
    Ok(Some(files))
}

/// A call that is signed with v1 has its Version and Region among its parameters.
pub(super) fn lift_headers(
    head: &Head,
    parameters: &mut Parameters,
) -> Result<Vec<&'static [u8]>, Error> {
    let mut lifted = Vec::new();
    for (name, header) in [
        ("Version", headers::TC_VERSION),
        ("Region", headers::TC_REGION),
    ] {
        let Some(value) = head.headers.get(header).filter(|value| !value.is_empty()) else {
            continue;
        };
        match parameters.get(name) {
            Some(given) if given == value.as_bytes() => {}
            Some(_) => return Err(form::two_values(name)),
            None => {
                parameters.push((name.as_bytes(), value.as_bytes()))?;
                lifted.push(name.as_bytes());
            }
        }
    }
    Ok(lifted)
}

/// A file is not signed, so it must not pass for a parameter that is.
pub(super) fn check_file_names(files: &[Part], parameters: &Parameters) -> Result<(), Error> {
    let names: Vec<&[u8]> = parameters.iter().map(|(name, _)| name).collect();
    let is_taken = |name: &[u8]| {
        let route_may_add_it = matches!(name, b"Region" | b"Version" | b"SignatureMethod");
        is_action_name(name)
            || is_credential(name)
            || route_may_add_it
            || names.binary_search_by(|other| order(other, name)).is_ok()
    };
    files
        .iter()
        .find(|file| is_taken(&file.name))
        .map_or(Ok(()), |file| Err(form::given_twice(&file.name)))
}
