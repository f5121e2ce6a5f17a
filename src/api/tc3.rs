//! API 3.0 calls whose common parameters travel in `X-TC-*` headers.

use std::sync::Arc;

use bytes::Bytes;
use hyper::header::{AUTHORIZATION, CONTENT_TYPE, HeaderName, HeaderValue};
use hyper::http::request::Parts as Head;
use hyper::{HeaderMap, Method};

use super::action::{Action, is_action_name};
use super::claim::{self, Claim};
use super::form::{self, Parameters};
use super::headers::{self, FORM, JSON, TC_ACTION, TC_REGION, TC_VERSION};
use super::{Key, Signed, Stamp, Target, json, multipart, v1};
use crate::base::error::{Error, bad_request};
use crate::base::text::quote;
use crate::sign::tc3::{ALGORITHM, CanonicalRequest, PayloadHash, StringToSign, UNSIGNED_PAYLOAD};

const TC_TIMESTAMP: HeaderName = HeaderName::from_static("x-tc-timestamp");
const TC_TOKEN: HeaderName = HeaderName::from_static("x-tc-token");
const TC_CONTENT_SHA256: HeaderName = HeaderName::from_static("x-tc-content-sha256");

pub(super) struct Call {
    pub action: Arc<str>,
    pub version: Option<HeaderValue>,
    region: Option<HeaderValue>,
    pub keyless: bool,
    /// The query as it came, and as it goes on.
    pub parameters: Parameters,
    query: String,
    content_type: HeaderValue,
    body: Bytes,
    payload: PayloadHash,
}

/// Whether a call to API 3.0 is one for TC3 rather than v1.
pub(super) fn is_tc3(head: &Head, body: &[u8]) -> bool {
    head.headers.contains_key(TC_ACTION)
        || is_keyless(&head.headers)
        || (!body.is_empty() && is_json(&head.headers, body))
}

/// `curl -d` calls any body a form.
fn is_json(headers: &HeaderMap, body: &[u8]) -> bool {
    headers::has_type(headers, JSON) || (headers::is_form(headers) && json::opened(body).is_some())
}

pub(super) fn is_keyless(headers: &HeaderMap) -> bool {
    headers
        .get(AUTHORIZATION)
        .is_some_and(|value| value == "SKIP")
}

impl Call {
    pub fn read(head: &Head, mut body: Bytes, max_parameters: usize) -> Result<Self, Error> {
        let sent_query = head.uri.query().unwrap_or_default();
        let parameters = Parameters::from_form(sent_query.as_bytes(), max_parameters)?;
        let is_presigned =
            parameters.get("SecretId").is_some() && parameters.get("Signature").is_some();
        let stays = |name: &[u8]| {
            let is_lifted = matches!(name, b"Action" | b"Version" | b"Region");
            !(is_lifted
                || (is_presigned && (v1::is_credential(name) || name == b"SignatureMethod")))
        };

        let mut action = Action::default();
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
            keyless: is_keyless(&head.headers),
            query: form::filtered_query(sent_query, "+", stays),
            parameters,
            content_type,
            payload: if is_unsigned {
                PayloadHash::unsigned()
            } else {
                PayloadHash::of(&body)
            },
            body,
        })
    }

    pub fn region(&self) -> Option<&str> {
        self.region.as_ref()?.to_str().ok()
    }

    pub fn claim<'a>(&'a self, head: &'a Head) -> Option<Claim<'a>> {
        let authorization = Authorization::parse(&head.headers)?;
        let timestamp = head
            .headers
            .get(TC_TIMESTAMP)
            .and_then(|value| claim::number(value.as_bytes()));
        Some(Claim {
            secret_id: authorization.secret_id.as_bytes(),
            nonce: None,
            head,
            signature: authorization.signature.as_bytes(),
            valid: timestamp.map(claim::window),
            resign: Box::new(move |key, host| {
                let names = authorization.signed_headers.split(';');
                if !names.clone().any(|name| name == "host") {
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
                // The SDKs sign values as sent, and the documentation in lower case.
                let spellings: [fn(&str) -> String; 2] = [str::to_owned, str::to_ascii_lowercase];
                let sign = |spell: fn(&str) -> String| {
                    let values: Vec<String> =
                        names.clone().map(|name| spell(value(name))).collect();
                    let signed: Vec<(&str, &str)> = names
                        .clone()
                        .zip(values.iter().map(String::as_str))
                        .collect();
                    let request = CanonicalRequest::new(
                        head.method.as_str(),
                        head.uri.path(),
                        query,
                        &signed,
                        &self.payload,
                    );
                    StringToSign::new(
                        &request,
                        timestamp.unwrap_or_default(),
                        authorization.service,
                    )
                    .sign(key)
                };
                spellings.map(sign).into()
            }),
        })
    }

    pub fn sign(
        &self,
        head: &Head,
        target: &Target<'_>,
        key: &Key,
        stamp: Stamp,
    ) -> Result<Signed, Error> {
        let mut headers = headers::forwarded(&head.headers, target.authority, |name| {
            !headers::is_rewritten(name)
        })?;
        headers.insert(CONTENT_TYPE, self.content_type.clone());
        headers.insert(TC_TIMESTAMP, stamp.timestamp.into());
        for (name, given, ours) in [
            (TC_ACTION, head.headers.get(TC_ACTION), Some(&*self.action)),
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
            (TC_TOKEN, None, key.token().filter(|_| !self.keyless)),
        ] {
            if let Some(value) = given.cloned().map(Ok).or_else(|| ours.map(headers::value)) {
                headers.insert(name, value?);
            }
        }

        let (mut canonical_request, mut string_to_sign, mut signature) =
            (None, Vec::new(), String::new());
        if self.keyless {
            headers.insert(AUTHORIZATION, HeaderValue::from_static("SKIP"));
        } else {
            let signed = [
                (
                    "content-type",
                    self.content_type.to_str().unwrap_or_default(),
                ),
                ("host", target.authority),
            ];
            let request = CanonicalRequest::new(
                head.method.as_str(),
                target.path,
                &self.query,
                &signed,
                &self.payload,
            );
            let text = StringToSign::new(&request, stamp.timestamp, target.service);
            signature = key.sign_tc3(&text);
            headers.insert(
                AUTHORIZATION,
                headers::value(text.authorization(&key.id, &signature))?,
            );
            (canonical_request, string_to_sign) = (Some(request.into_bytes()), text.into_bytes());
        }
        let uri = super::path_and_query(target.path, &self.query);
        let request = super::request(&head.method, uri, headers, self.body.clone())?;
        Ok(Signed {
            request,
            canonical_request,
            string_to_sign,
            signature,
        })
    }
}

/// Checks that a POST's body names no other action, and returns the Content-Type to sign and send.
fn read_body(
    headers: &HeaderMap,
    body: &mut Bytes,
    action: &mut Action,
    limit: usize,
) -> Result<HeaderValue, Error> {
    let given = headers
        .get(CONTENT_TYPE)
        .map_or(Ok(""), HeaderValue::to_str);
    let given =
        given.map_err(|_| bad_request("the Content-Type is not ASCII", "send a plain one"))?;
    if headers::has_type(headers, multipart::MEDIA_TYPE) {
        multipart::read(headers, body, limit)?
            .iter()
            .try_for_each(|part| action.inspect(&part.name, &part.content))?;
        // The boundary has to keep its case.
        return headers::value(given);
    }
    if body.is_empty() && headers::is_form(headers) {
        *body = Bytes::from_static(b"{}");
    }
    if is_json(headers, body) {
        let mut candidates = json::members(body).filter(|(name, _)| is_action_name(name));
        candidates.try_for_each(|(_, value)| action.found(&json::text(value)))?;
    } else if !headers::has_type(headers, "application/octet-stream") {
        return Err(bad_request(
            "with X-TC-Action the body must be JSON, multipart/form-data or application/octet-stream",
            "set the Content-Type to one of those",
        ));
    }
    if given == JSON || headers::is_form(headers) {
        return Ok(HeaderValue::from_static(JSON));
    }
    // Tencent's documentation signs this in lower case and its SDKs as sent, so make those the same.
    headers::value(given.to_ascii_lowercase())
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

/// `TC3-HMAC-SHA256 Credential=ID/DATE/SERVICE/tc3_request, SignedHeaders=a;b, Signature=HEX`
struct Authorization<'a> {
    secret_id: &'a str,
    service: &'a str,
    signed_headers: &'a str,
    signature: &'a str,
}

impl<'a> Authorization<'a> {
    fn parse(headers: &'a HeaderMap) -> Option<Self> {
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

/// The service in the caller's own credential scope.
pub(crate) fn scope_service(headers: &HeaderMap) -> Option<&str> {
    Authorization::parse(headers).map(|authorization| authorization.service)
}

pub(super) fn secret_id(headers: &HeaderMap) -> Option<&[u8]> {
    Authorization::parse(headers).map(|authorization| authorization.secret_id.as_bytes())
}
