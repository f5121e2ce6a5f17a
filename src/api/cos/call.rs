//! A call to COS, and its signature.

use std::sync::Arc;

use bytes::Bytes;
use hyper::header::AUTHORIZATION;
use hyper::http::request::Parts as Head;
use hyper::{HeaderMap, Method};

use super::path_style;
use super::style::{Style, is_signed};
use crate::api::common::call::{Format, Handling};
use crate::api::common::caller_signature::CallerSignature;
use crate::api::common::target::{self, Signed, Stamp, Target};
use crate::base::error::{Error, bad_request};
use crate::base::text::starts_with_ignore_case;
use crate::key::Key;
use crate::policy::{Arguments, Operation};
use crate::sign::cos::{HttpString, KeyTime, StringToSign};
use crate::wire::form::{self, Pair, Parameters};
use crate::wire::headers;
use crate::wire::path::decoded_path;

/// A signature starts a little early, for clocks that differ, and outlasts a slow upload's head.
pub(super) const BACKDATE_SECONDS: i64 = 60;
const VALID_SECONDS: i64 = 3600;

/// A call to COS, of which only the head is read.
pub(in crate::api) struct CosCall {
    pub head: Arc<Head>,
    /// All that the caller sent, its presigned credentials too.
    pub parameters: Parameters,
    /// The query that goes on.
    query: String,
}

/// Whether this parameter belongs to a presigned URL.
fn is_credential(name: &[u8]) -> bool {
    matches!(
        name.to_ascii_lowercase().as_slice(),
        b"sign" | b"x-cos-security-token" | b"x-ci-security-token"
    ) || starts_with_ignore_case(name, "q-")
}

/// The field less its prefix, if it is an option. COS also takes these under Amazon's prefix.
pub(super) fn as_option((name, value): Pair<'_>) -> Option<(Vec<u8>, &[u8])> {
    let name = name.trim_ascii().to_ascii_lowercase();
    let option = name
        .strip_prefix(b"x-cos-")
        .or_else(|| name.strip_prefix(b"x-amz-"))?;
    Some((option.to_vec(), value))
}

impl CosCall {
    pub fn read(head: Arc<Head>, max_parameters: usize) -> Result<Self, Error> {
        headers::refuse_ambiguity(&head.headers)?;
        let query = head.uri.query().unwrap_or_default();
        let mut parameters = Parameters::from_form(query.as_bytes(), max_parameters)?;
        parameters.sort_unique(form::order_ignoring_case)?;
        check_method(&head.method)?;
        refuse_repeats(&head.headers)?;
        let query = form::filtered_query(query, "%20", |name| !is_credential(name));
        Ok(Self {
            head,
            parameters,
            query,
        })
    }

    /// The parameters that go on.
    pub(super) fn arguments(&self) -> impl Iterator<Item = Pair<'_>> {
        self.parameters
            .iter()
            .filter(|(name, _)| !is_credential(name))
    }

    /// The headers, and the parameters that go on. COS takes an option in either.
    pub(super) fn fields(&self) -> impl Iterator<Item = Pair<'_>> {
        headers::pairs(&self.head.headers).chain(self.arguments())
    }

    /// What the call asks for in `x-cos-*` fields, less that prefix.
    pub(super) fn options(&self) -> impl Iterator<Item = (Vec<u8>, &[u8])> {
        self.fields().filter_map(as_option)
    }

    /// A copy, or the end of an upload in parts, gets its 200 before the work is done.
    fn may_fail_late(&self) -> bool {
        match self.head.method {
            Method::PUT => self.options().any(|(name, _)| name == b"copy-source"),
            Method::POST => self.parameters.get("uploadId").is_some(),
            _ => false,
        }
    }

    /// The caller's headers that go on, under any signature.
    pub(super) fn forwarded_headers(&self, target: &Target) -> Result<HeaderMap, Error> {
        let sent = &self.head.headers;
        let mut headers = headers::forwarded(sent, &target.authority, |_| true)?;
        headers::keep_framing(sent, &mut headers);
        Ok(headers)
    }

    /// The call with no credential at all.
    pub fn unsigned(&self, target: &Target) -> Result<Signed, Error> {
        let headers = self.forwarded_headers(target)?;
        let uri = target.path_with(&self.query);
        target::request(&self.head.method, uri, headers, Bytes::new())
            .map(Signed::without_signature)
    }

    pub fn sign_in(
        &self,
        style: &Style,
        target: &Target,
        key: &Key,
        stamp: Stamp,
    ) -> Result<Signed, Error> {
        let method = &self.head.method;
        let mut headers = self.forwarded_headers(target)?;
        if let Some(token) = key.token() {
            headers.insert(&style.token_header, headers::value(token)?);
        }
        let signed_headers = headers
            .iter()
            .filter(|(name, _)| (style.is_signed)(name.as_str()));
        let path = decoded_path(&target.path);
        let canonical = HttpString::with_space(
            style.space,
            method.as_str(),
            path,
            self.arguments(),
            signed_headers,
        );
        let key_time = KeyTime {
            start: stamp.timestamp.saturating_sub(BACKDATE_SECONDS),
            end: stamp.timestamp.saturating_add(VALID_SECONDS),
        };
        let text = StringToSign::new(&canonical, key_time);
        let signature = text.sign(&key.secret);
        let authorization = text.authorization(&key.id, &signature);
        headers.insert(AUTHORIZATION, headers::value(authorization)?);

        Ok(Signed {
            request: target::request(method, target.path_with(&self.query), headers, Bytes::new())?,
            canonical_request: Some(canonical.as_bytes().into()),
            string_to_sign: text.as_str().into(),
            signature,
        })
    }
}

impl AsRef<Self> for CosCall {
    fn as_ref(&self) -> &Self {
        self
    }
}

impl Format for CosCall {
    fn handling(&self) -> Handling {
        Handling {
            // An object may hold anything, but it never comes with an error's status.
            expects_message: match self.may_fail_late() {
                true => |_| true,
                false => |status| status.as_u16() >= 400,
            },
            // Signing encodes each parameter anew, in strings of its own.
            ..Handling::new("cos", 4 * self.parameters.memory())
        }
    }

    fn parameters(&self) -> Vec<Pair<'_>> {
        self.arguments().collect()
    }

    fn caller_signature(&self) -> Option<CallerSignature<'_>> {
        self.read_caller_signature(&Style::COS)
    }

    fn operation(&self, target: &Target) -> Operation {
        self.operation_at(target)
    }

    fn names_keys_in_body(&self, target: &Target) -> bool {
        self.is_batch_delete(target)
    }

    fn read_arguments(&self, target: &Target, body: Bytes, limit: usize) -> Arguments {
        self.objects(target, Some(&body), limit)
    }

    fn check_target(&self, target: &Target) -> Result<(), Error> {
        path_style::refuse_hidden_bucket(target)?;
        self.refuse_second_subresource(target)?;
        self.confine(target)
    }

    fn sign(&self, target: &Target, key: &Key, stamp: Stamp) -> Result<Signed, Error> {
        self.sign_in(&Style::COS, target, key, stamp)
    }
}

/// The method becomes the name of an action.
fn check_method(method: &Method) -> Result<(), Error> {
    let name = method.as_str();
    if name.len() > 16 || !name.bytes().all(|byte| byte.is_ascii_uppercase()) {
        return Err(bad_request(
            "the method must be an upper-case word",
            "send one such as GET or PUT",
        ));
    }
    Ok(())
}

fn refuse_repeats(headers: &HeaderMap) -> Result<(), Error> {
    for name in headers.keys().filter(|name| is_signed(name.as_str())) {
        if headers.get_all(name).iter().count() > 1 {
            return Err(headers::given_twice(name.as_str()));
        }
    }
    Ok(())
}
