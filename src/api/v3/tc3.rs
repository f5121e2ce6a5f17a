//! API 3.0 calls whose common parameters travel in `X-TC-*` headers.

use std::sync::Arc;

use bytes::Bytes;
use hyper::header::{AUTHORIZATION, CONTENT_TYPE, HeaderName, HeaderValue};
use hyper::http::request::Parts as Head;
use hyper::{HeaderMap, Method};

use super::arguments;
use super::authorization::Authorization;
use super::body::{is_json, read_body};
use crate::api::common::call::{Format, Handling};
use crate::api::common::caller_signature::{self, CallerSignature};
use crate::api::common::target::{self, Signed, Stamp, Target};
use crate::api::rpc;
use crate::api::rpc::action::{ActionFinder, refuse_second_region};
use crate::base::error::{Error, bad_request};
use crate::base::limits::MIB;
use crate::base::text::quote;
use crate::key::Key;
use crate::policy::{Arguments, Operation};
use crate::sign::SecretKey;
use crate::sign::tc3::{CanonicalRequest, PayloadHash, StringToSign, UNSIGNED_PAYLOAD};
use crate::wire::form::{self, Pair, Parameters};
use crate::wire::headers::{self, FORM, TC_ACTION, TC_REGION, TC_VERSION};

const TC_TIMESTAMP: HeaderName = HeaderName::from_static("x-tc-timestamp");
const TC_TOKEN: HeaderName = HeaderName::from_static("x-tc-token");
const TC_CONTENT_SHA256: HeaderName = HeaderName::from_static("x-tc-content-sha256");

/// A call under TC3, or one that is marked to go unsigned.
pub(super) struct Tc3Call {
    head: Arc<Head>,
    action: Arc<str>,
    version: Option<HeaderValue>,
    region: Option<HeaderValue>,
    is_keyless: bool,
    /// The query as it came, and as it goes on.
    parameters: Parameters,
    query: String,
    content_type: HeaderValue,
    body: Bytes,
    payload: PayloadHash,
}

/// Whether a call to API 3.0 is one for TC3 rather than v1.
pub(super) fn is_tc3(head: &Head, body: &[u8]) -> bool {
    head.headers.contains_key(TC_ACTION)
        || is_keyless(&head.headers)
        || (!body.is_empty()
            && is_json(&head.headers, body)
            && !rpc::is_mislabelled_form(head, body))
}

pub(super) fn is_keyless(headers: &HeaderMap) -> bool {
    headers
        .get(AUTHORIZATION)
        .is_some_and(|value| value == "SKIP")
}

impl Tc3Call {
    pub fn read(head: Arc<Head>, mut body: Bytes, max_parameters: usize) -> Result<Self, Error> {
        let sent_query = head.uri.query().unwrap_or_default();
        let parameters = Parameters::from_form(sent_query.as_bytes(), max_parameters)?;
        let is_presigned =
            parameters.get("SecretId").is_some() && parameters.get("Signature").is_some();
        let stays = |name: &[u8]| {
            let is_lifted = matches!(name, b"Action" | b"Version" | b"Region");
            !(is_lifted
                || (is_presigned && (rpc::is_v1_credential(name) || name == b"SignatureMethod")))
        };

        let mut action = ActionFinder::default();
        if let Some(header) = head.headers.get(TC_ACTION) {
            action.found(header.as_bytes())?;
        }
        parameters
            .iter()
            .try_for_each(|(name, value)| action.inspect(name, value))?;

        let content_type = if head.method == Method::GET {
            HeaderValue::from_static(FORM)
        } else if let Some((name, _)) = parameters.iter().find(|(name, _)| stays(name)) {
            return Err(bad_request(
                "the query of an API 3.0 POST takes only Action, Version and Region",
                format!("move {} into the body", quote(name)),
            ));
        } else {
            read_body(&head.headers, &mut body, &mut action, max_parameters)?
        };
        let is_unsigned = head
            .headers
            .get(TC_CONTENT_SHA256)
            .is_some_and(|value| value == UNSIGNED_PAYLOAD);
        Ok(Self {
            action: action.finish()?,
            version: common("Version", head.headers.get(TC_VERSION), &parameters)?,
            region: common("Region", head.headers.get(TC_REGION), &parameters)?,
            is_keyless: is_keyless(&head.headers),
            query: form::filtered_query(sent_query, "+", stays),
            parameters,
            content_type,
            payload: if is_unsigned {
                PayloadHash::unsigned()
            } else {
                PayloadHash::of(&body)
            },
            body,
            head,
        })
    }

    /// The signatures that `key` would have made. The SDKs sign header values as they send them,
    /// and the documentation in lower case.
    fn sign_as_caller(
        &self,
        key: &SecretKey,
        host: &str,
        authorization: &Authorization<'_>,
    ) -> Vec<String> {
        let head = &self.head;
        let names: Vec<&str> = authorization.signed_headers.split(';').collect();
        if !names.contains(&"host") {
            return Vec::new();
        }
        let value = |name: &str| match name {
            "host" => host,
            _ => headers::text(&head.headers, name).unwrap_or_default(),
        };
        let query = head
            .uri
            .query()
            .filter(|_| head.method == Method::GET)
            .unwrap_or_default();
        let timestamp = self.callers_timestamp().unwrap_or_default();
        let sign = |spell: fn(&str) -> String| {
            let values: Vec<String> = names.iter().map(|name| spell(value(name))).collect();
            let signed: Vec<(&str, &str)> = names
                .iter()
                .zip(&values)
                .map(|(name, value)| (*name, value.as_str()))
                .collect();
            let method = head.method.as_str();
            let request =
                CanonicalRequest::new(method, head.uri.path(), query, &signed, &self.payload);
            StringToSign::new(&request, timestamp, authorization.service).sign(key)
        };
        vec![sign(str::to_owned), sign(str::to_ascii_lowercase)]
    }

    fn region(&self) -> Option<&str> {
        self.region.as_ref()?.to_str().ok()
    }

    fn callers_timestamp(&self) -> Option<i64> {
        caller_signature::number(self.head.headers.get(TC_TIMESTAMP)?.as_bytes())
    }

    /// The headers that go on, with the common parameters filled in, but no credential.
    fn outgoing_headers(&self, target: &Target, stamp: Stamp) -> Result<HeaderMap, Error> {
        let sent = &self.head.headers;
        let mut headers =
            headers::forwarded(sent, &target.authority, |name| !headers::is_rewritten(name))?;
        headers.insert(CONTENT_TYPE, self.content_type.clone());
        headers.insert(TC_TIMESTAMP, stamp.timestamp.into());
        for (name, given, default) in [
            (TC_ACTION, sent.get(TC_ACTION), Some(&*self.action)),
            (
                TC_VERSION,
                self.version.as_ref(),
                target.defaults.version.as_deref(),
            ),
            (
                TC_REGION,
                self.region.as_ref(),
                target.defaults.region.as_deref(),
            ),
        ] {
            if let Some(given) = given {
                headers.insert(name, given.clone());
            } else if let Some(default) = default {
                headers.insert(name, headers::value(default)?);
            }
        }
        Ok(headers)
    }

    fn write(&self, target: &Target, headers: HeaderMap) -> Result<hyper::Request<Bytes>, Error> {
        target::request(
            &self.head.method,
            target.path_with(&self.query),
            headers,
            self.body.clone(),
        )
    }
}

impl Format for Tc3Call {
    fn handling(&self) -> Handling {
        let scheme = if self.is_keyless { "none" } else { "tc3" };
        let is_get = self.head.method == Method::GET;
        Handling {
            is_keyless: self.is_keyless,
            size_limit: Some(if is_get { rpc::MAX_GET } else { 10 * MIB }),
            // The body was hashed when it was read, and goes on as it is.
            ..Handling::new(scheme, self.parameters.memory() + 3 * self.query.len())
        }
    }

    fn parameters(&self) -> Vec<Pair<'_>> {
        self.parameters.iter().collect()
    }

    fn caller_signature(&self) -> Option<CallerSignature<'_>> {
        let authorization = Authorization::parse(&self.head.headers)?;
        Some(CallerSignature {
            secret_id: authorization.secret_id.as_bytes(),
            nonce: None,
            has_token: self.head.headers.contains_key(TC_TOKEN),
            is_link: false,
            unsigned_header: None,
            head: &self.head,
            signature: authorization.signature.as_bytes(),
            valid: self.callers_timestamp().map(caller_signature::window),
            sign_again: Box::new(move |key, host| self.sign_as_caller(key, host, &authorization)),
        })
    }

    fn operation(&self, target: &Target) -> Operation {
        rpc::operation(target, &self.action, self.region())
    }

    fn read_arguments(&self, target: &Target, _: Bytes, limit: usize) -> Arguments {
        if self.head.method == Method::GET {
            return arguments::in_query(&self.query, &self.parameters);
        }
        arguments::in_body(&self.head.headers, &self.body, &target.host.service, limit)
    }

    fn check_target(&self, target: &Target) -> Result<(), Error> {
        let region = self.region().or(target.defaults.region.as_deref());
        refuse_second_region(&self.parameters, region)?;
        rpc::check_target(target, self.version.is_none())
    }

    fn sign(&self, target: &Target, key: &Key, stamp: Stamp) -> Result<Signed, Error> {
        let mut headers = self.outgoing_headers(target, stamp)?;
        if self.is_keyless {
            headers.insert(AUTHORIZATION, HeaderValue::from_static("SKIP"));
            return Ok(Signed::without_signature(self.write(target, headers)?));
        }
        if let Some(token) = key.token() {
            headers.insert(TC_TOKEN, headers::value(token)?);
        }
        let content_type = self.content_type.to_str().unwrap_or_default();
        let signed_headers = [("content-type", content_type), ("host", &target.authority)];
        let method = self.head.method.as_str();
        let canonical = CanonicalRequest::new(
            method,
            &target.path,
            &self.query,
            &signed_headers,
            &self.payload,
        );
        let text = StringToSign::new(&canonical, stamp.timestamp, &target.host.service);
        let signature = key.sign_tc3(&text);
        let authorization = text.authorization(&key.id, &signature);
        headers.insert(AUTHORIZATION, headers::value(authorization)?);

        Ok(Signed {
            request: self.write(target, headers)?,
            canonical_request: Some(canonical.into_bytes()),
            string_to_sign: text.into_bytes(),
            signature,
        })
    }
}

/// A common parameter, from its header or the query.
fn common(
    name: &str,
    header: Option<&HeaderValue>,
    query: &Parameters,
) -> Result<Option<HeaderValue>, Error> {
    let in_query = query
        .iter()
        .filter(|pair| pair.0 == name.as_bytes())
        .map(|pair| pair.1);
    let mut values = header
        .map(HeaderValue::as_bytes)
        .into_iter()
        .chain(in_query)
        .filter(|value| !value.is_empty());
    let Some(value) = values.next() else {
        return Ok(None);
    };
    if values.any(|other| other != value) {
        return Err(form::two_values(name));
    }
    if !value.iter().all(u8::is_ascii_graphic) {
        return Err(bad_request(
            format!("{name} must be one word of ASCII"),
            "check its spelling",
        ));
    }
    Ok(header
        .filter(|header| !header.is_empty())
        .cloned()
        .or_else(|| HeaderValue::from_bytes(value).ok()))
}
