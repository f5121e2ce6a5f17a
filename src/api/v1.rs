//! Calls made of plain parameters, in a query, a form or a multipart body.

use std::sync::Arc;

use bytes::Bytes;
use hyper::Method;
use hyper::header::{CONTENT_ENCODING, CONTENT_TYPE, HeaderValue};
use hyper::http::request::Parts as Head;

use super::action::{Action, is_action_name};
use super::claim::{self, Claim};
use super::form::{self, Pair, Parameters};
use super::multipart::{self, Part};
use super::{Key, Signed, Stamp, Target, headers};
use crate::base::error::{Error, bad_request};
use crate::sign::push_encoded;
use crate::sign::v1::{Algorithm, StringToSign, order};

pub(super) struct Call {
    pub action: Arc<str>,
    /// All that the caller sent, in signing order.
    parameters: Parameters,
    /// The unsigned parts of a multipart body; `None` for a query or form.
    files: Option<Vec<Part>>,
    algorithm: Option<Algorithm>,
    /// The parameters that came as headers, and so are no part of the caller's own signature.
    lifted: Vec<&'static [u8]>,
}

/// Whether we replace this parameter with our own.
pub(super) fn is_credential(name: &[u8]) -> bool {
    matches!(
        name,
        b"SecretId" | b"Timestamp" | b"Nonce" | b"Token" | b"Signature"
    )
}

impl Call {
    pub fn read(head: &Head, body: &Bytes, max_parameters: usize) -> Result<Self, Error> {
        let mut parameters = Parameters::from_form(
            head.uri.query().unwrap_or_default().as_bytes(),
            max_parameters,
        )?;
        let files = if body.is_empty() {
            None
        } else {
            read_body(head, body, &mut parameters, max_parameters)?
        };
        let lifted = lift_headers(head, &mut parameters)?;
        parameters.sort_unique(order)?;

        let mut action = Action::default();
        parameters
            .iter()
            .try_for_each(|(name, value)| action.inspect(name, value))?;
        let action = action.finish()?;
        if head
            .headers
            .get(headers::TC_ACTION)
            .is_some_and(|header| *header != *action)
        {
            return Err(bad_request(
                "the Action parameter and X-TC-Action disagree",
                "send one",
            ));
        }
        if let Some(files) = &files {
            check_file_names(files, &parameters)?;
        }
        let unknown = || {
            bad_request(
                "SignatureMethod must be HmacSHA1 or HmacSHA256",
                "send one of those, or leave it out",
            )
        };
        let algorithm = parameters
            .get("SignatureMethod")
            .map(|name| Algorithm::from_name(name).ok_or_else(unknown));
        Ok(Self {
            action,
            algorithm: algorithm.transpose()?,
            parameters,
            files,
            lifted,
        })
    }

    pub fn parameters(&self) -> impl Iterator<Item = Pair<'_>> {
        self.parameters
            .iter()
            .filter(|(name, _)| !matches!(*name, b"Token" | b"Signature"))
    }

    pub fn has(&self, name: &str) -> bool {
        self.parameters
            .get(name)
            .is_some_and(|value| !value.is_empty())
    }

    pub fn region(&self) -> Option<&str> {
        str::from_utf8(self.parameters.get("Region")?)
            .ok()
            .filter(|region| !region.is_empty())
    }

    pub fn footprint(&self) -> usize {
        let files: usize = self
            .files
            .iter()
            .flatten()
            .map(|file| file.content.len() + size_of::<Part>())
            .sum();
        // The decoded parameters, and their encoding at its worst.
        4 * self.parameters.memory() + files
    }

    pub fn claim<'a>(&'a self, head: &'a Head) -> Option<Claim<'a>> {
        Some(Claim {
            secret_id: self.parameters.get("SecretId")?,
            nonce: self.parameters.get("Nonce"),
            head,
            signature: self.parameters.get("Signature").unwrap_or_default(),
            valid: self
                .parameters
                .get("Timestamp")
                .and_then(claim::number)
                .map(claim::window),
            resign: Box::new(move |key, host| {
                let sign = |pairs: &[Pair<'_>]| {
                    StringToSign::from_sorted(head.method.as_str(), host, head.uri.path(), pairs)
                        .sign(key, self.algorithm.unwrap_or_default())
                };
                let mut pairs: Vec<Pair<'_>> = self
                    .parameters
                    .iter()
                    .filter(|pair| pair.0 != b"Signature" && !self.lifted.contains(&pair.0))
                    .collect();
                let documented = sign(&pairs);
                // The PHP and CMQ SDKs sort before they turn `_` into `.`.
                pairs.sort_unstable();
                vec![documented, sign(&pairs)]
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
        let (mut timestamp, mut nonce) = (itoa::Buffer::new(), itoa::Buffer::new());
        let defaults = target.defaults;
        let ours = [
            ("Nonce", Some(nonce.format(stamp.nonce))),
            (
                "Region",
                defaults.region.as_deref().filter(|_| !self.has("Region")),
            ),
            ("SecretId", Some(key.id.as_str())),
            ("SignatureMethod", defaults.algorithm.map(Algorithm::name)),
            ("Timestamp", Some(timestamp.format(stamp.timestamp))),
            ("Token", key.token()),
            (
                "Version",
                defaults.version.as_deref().filter(|_| !self.has("Version")),
            ),
        ];
        let ours = ours
            .iter()
            .filter_map(|&(name, value)| Some((name.as_bytes(), value?.as_bytes())));
        let pairs = self.merged_with(ours);

        let text =
            StringToSign::from_sorted(head.method.as_str(), target.authority, target.path, &pairs);
        let signature = text.sign(
            &key.secret,
            defaults.algorithm.or(self.algorithm).unwrap_or_default(),
        );
        let pairs = pairs
            .into_iter()
            .chain([(&b"Signature"[..], signature.as_bytes())]);

        let keep = |name: &str| !headers::is_rewritten(name) && name != "content-md5";
        let mut headers = headers::forwarded(&head.headers, target.authority, keep)?;
        let room = text.as_bytes().len() + 128;
        let (uri, body) = if head.method == Method::GET {
            (encode(&[target.path, "?"], pairs, room), Bytes::new())
        } else if let Some(files) = &self.files {
            let (content_type, body) = multipart::write(pairs, files)?;
            headers.insert(CONTENT_TYPE, headers::value(content_type)?);
            (super::path_and_query(target.path, ""), body)
        } else {
            // The caller's own Content-Type may name the charset of its values.
            let given = head
                .headers
                .get(CONTENT_TYPE)
                .filter(|_| headers::has_type(&head.headers, headers::FORM));
            headers.insert(
                CONTENT_TYPE,
                given
                    .cloned()
                    .unwrap_or(HeaderValue::from_static(headers::FORM)),
            );
            (
                super::path_and_query(target.path, ""),
                encode(&[], pairs, room),
            )
        };
        let request = super::request(&head.method, uri, headers, body)?;
        Ok(Signed {
            request,
            canonical_request: None,
            string_to_sign: text.into_bytes(),
            signature,
        })
    }

    /// The caller's parameters and `ours`, which are sorted too and take the place of their namesakes.
    fn merged_with<'a>(&'a self, ours: impl Iterator<Item = Pair<'a>>) -> Vec<Pair<'a>> {
        let mut merged = Vec::with_capacity(self.parameters.iter().len() + 7);
        let mut theirs = self
            .parameters
            .iter()
            .filter(|(name, _)| !is_credential(name))
            .peekable();
        for pair in ours {
            merged.extend(std::iter::from_fn(|| {
                theirs.next_if(|(name, _)| order(name, pair.0).is_lt())
            }));
            theirs.next_if(|(name, _)| *name == pair.0);
            merged.push(pair);
        }
        merged.extend(theirs);
        merged
    }
}

/// Adds the body's text to `parameters`, and returns its files if it is multipart.
fn read_body(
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
    if headers::is_form(&head.headers) {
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
fn lift_headers(head: &Head, parameters: &mut Parameters) -> Result<Vec<&'static [u8]>, Error> {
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
fn check_file_names(files: &[Part], parameters: &Parameters) -> Result<(), Error> {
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

fn encode<'a>(start: &[&str], pairs: impl Iterator<Item = Pair<'a>>, room: usize) -> Bytes {
    let mut out = Vec::with_capacity(room);
    start
        .iter()
        .for_each(|part| out.extend_from_slice(part.as_bytes()));
    for (name, value) in pairs {
        push_encoded(&mut out, name);
        out.push(b'=');
        push_encoded(&mut out, value);
        out.push(b'&');
    }
    out.pop();
    out.into()
}
