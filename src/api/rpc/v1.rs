//! Calls made of plain parameters, in a query, a form or a multipart body.

use std::sync::Arc;

use bytes::Bytes;
use hyper::Method;
use hyper::header::{CONTENT_TYPE, HeaderValue};
use hyper::http::request::Parts as Head;

use super::action::{ActionFinder, refuse_second_region};
use super::v1_parts::{check_file_names, is_credential, lift_headers, read_body};
use crate::api::common::arguments;
use crate::api::common::call::{Format, Handling};
use crate::api::common::caller_signature::{self, CallerSignature};
use crate::api::common::host::Api;
use crate::api::common::target::{self, Signed, Stamp, Target};
use crate::base::error::{Error, bad_request};
use crate::base::limits::MIB;
use crate::key::Key;
use crate::policy::{Arguments, Operation};
use crate::sign::v1::{Algorithm, StringToSign, order};
use crate::sign::{SecretKey, push_encoded};
use crate::wire::form::{self, Pair, Parameters};
use crate::wire::headers;
use crate::wire::multipart::{self, Part};

/// A call under signature v1.
pub(crate) struct V1Call {
    head: Arc<Head>,
    action: Arc<str>,
    /// All that the caller sent, in signing order.
    parameters: Parameters,
    /// The unsigned parts of a multipart body; `None` for a query or form.
    files: Option<Vec<Part>>,
    algorithm: Option<Algorithm>,
    /// The parameters that came as headers, and so are no part of the caller's own signature.
    lifted: Vec<&'static [u8]>,
}

impl V1Call {
    pub fn read(head: Arc<Head>, body: &Bytes, max_parameters: usize) -> Result<Self, Error> {
        let query = head.uri.query().unwrap_or_default();
        let mut parameters = Parameters::from_form(query.as_bytes(), max_parameters)?;
        let files = if body.is_empty() {
            None
        } else {
            read_body(&head, body, &mut parameters, max_parameters)?
        };
        let lifted = lift_headers(&head, &mut parameters)?;
        parameters.sort_unique(order)?;

        let mut action = ActionFinder::default();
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
        // Tencent takes any name that it does not know for HmacSHA1.
        let algorithm = parameters
            .get("SignatureMethod")
            .and_then(Algorithm::from_name);
        Ok(Self {
            head,
            action,
            algorithm,
            parameters,
            files,
            lifted,
        })
    }

    fn has(&self, name: &str) -> bool {
        self.parameters
            .get(name)
            .is_some_and(|value| !value.is_empty())
    }

    fn region(&self) -> Option<&str> {
        let given = str::from_utf8(self.parameters.get("Region")?).ok();
        given.filter(|region| !region.is_empty())
    }

    /// The signatures that `key` would have made, in each order that SDKs sort in.
    fn sign_as_caller(&self, key: &SecretKey, host: &str) -> Vec<String> {
        let sign = |pairs: &[Pair<'_>]| {
            let method = self.head.method.as_str();
            let text = StringToSign::from_sorted(method, host, self.head.uri.path(), pairs);
            text.sign(key, self.algorithm.unwrap_or_default())
        };
        let was_signed =
            |(name, _): &Pair<'_>| *name != b"Signature" && !self.lifted.contains(name);
        let mut pairs: Vec<Pair<'_>> = self.parameters.iter().filter(was_signed).collect();
        let documented = sign(&pairs);
        // The PHP and CMQ SDKs sort before they turn `_` into `.`.
        pairs.sort_unstable();
        vec![documented, sign(&pairs)]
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

    /// Writes `pairs` where the caller had its own. `room` is about their encoded size.
    fn write<'a>(
        &self,
        target: &Target,
        pairs: impl Iterator<Item = Pair<'a>>,
        room: usize,
    ) -> Result<hyper::Request<Bytes>, Error> {
        let head = &self.head;
        let keep = |name: &str| !headers::is_rewritten(name) && name != "content-md5";
        let mut headers = headers::forwarded(&head.headers, &target.authority, keep)?;
        if head.method == Method::GET {
            let uri = encode(&[&target.path, "?"], pairs, room);
            return target::request(&head.method, uri, headers, Bytes::new());
        }
        let (content_type, body) = match &self.files {
            Some(files) => {
                let (content_type, body) = multipart::write(pairs, files)?;
                (headers::value(content_type)?, body)
            }
            None => (self.form_type(), encode(&[], pairs, room)),
        };
        headers.insert(CONTENT_TYPE, content_type);
        target::request(&head.method, target.path_with(""), headers, body)
    }

    /// The caller's own Content-Type may name the charset of its values.
    fn form_type(&self) -> HeaderValue {
        match self.head.headers.get(CONTENT_TYPE) {
            Some(given) if headers::has_type(&self.head.headers, headers::FORM) => given.clone(),
            _ => HeaderValue::from_static(headers::FORM),
        }
    }
}

impl Format for V1Call {
    fn handling(&self) -> Handling {
        let files = self.files.iter().flatten();
        let file_bytes: usize = files
            .map(|file| file.content.len() + size_of::<Part>())
            .sum();
        let is_get = self.head.method == Method::GET;
        Handling {
            is_all_parameters: true,
            size_limit: Some(if is_get { super::MAX_GET } else { MIB }),
            // The decoded parameters, and their encoding at its worst.
            ..Handling::new("v1", 4 * self.parameters.memory() + file_bytes)
        }
    }

    fn parameters(&self) -> Vec<Pair<'_>> {
        self.parameters
            .iter()
            .filter(|(name, _)| !matches!(*name, b"Token" | b"Signature"))
            .collect()
    }

    fn caller_signature(&self) -> Option<CallerSignature<'_>> {
        let timestamp = self
            .parameters
            .get("Timestamp")
            .and_then(caller_signature::number);
        Some(CallerSignature {
            secret_id: self.parameters.get("SecretId")?,
            nonce: self.parameters.get("Nonce"),
            has_token: self.has("Token"),
            is_link: false,
            unsigned_header: None,
            head: &self.head,
            signature: self.parameters.get("Signature").unwrap_or_default(),
            valid: timestamp.map(caller_signature::window),
            sign_again: Box::new(|key, host| self.sign_as_caller(key, host)),
        })
    }

    fn operation(&self, target: &Target) -> Operation {
        let mut operation = super::operation(target, &self.action, self.region());
        // API 3.0 refuses a second region outright, in `check_target`.
        operation.has_second_region = target.host.api != Api::V3
            && refuse_second_region(&self.parameters, operation.region.as_deref()).is_err();
        operation
    }

    fn read_arguments(&self, _: &Target, body: Bytes, _: usize) -> Arguments {
        let texts = self
            .parameters
            .iter()
            .filter(|(name, _)| !super::is_common(name));
        let texts = texts.map(|(name, value)| (name, Some(value)));
        let files = self.files.iter().flatten().map(|file| (&*file.name, None));
        let mut arguments = arguments::from_fields(texts.chain(files));
        // We send both in the body, but a call under a key of the caller's own goes on as it is.
        let query = self.head.uri.query().unwrap_or_default().as_bytes();
        if !body.is_empty() && form::raw_pairs(query).any(|(name, _)| !super::is_common(name)) {
            arguments.doubt_all("it has parameters in a query beside a body");
        }
        arguments
    }

    fn check_target(&self, target: &Target) -> Result<(), Error> {
        let is_v3 = target.host.api == Api::V3;
        // API 2.0's own parameters start in lower case, and `region` is one of them.
        if is_v3 {
            let region = self.region().or(target.defaults.region.as_deref());
            refuse_second_region(&self.parameters, region)?;
        }
        super::check_target(target, is_v3 && !self.has("Version"))
    }

    fn sign(&self, target: &Target, key: &Key, stamp: Stamp) -> Result<Signed, Error> {
        let mut timestamp = itoa::Buffer::new();
        let mut nonce = itoa::Buffer::new();
        let defaults = &target.defaults;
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

        let method = self.head.method.as_str();
        let text = StringToSign::from_sorted(method, &target.authority, &target.path, &pairs);
        let algorithm = defaults.algorithm.or(self.algorithm).unwrap_or_default();
        let signature = text.sign(&key.secret, algorithm);

        let pairs = pairs
            .into_iter()
            .chain([(&b"Signature"[..], signature.as_bytes())]);
        Ok(Signed {
            request: self.write(target, pairs, text.as_bytes().len() + 128)?,
            canonical_request: None,
            string_to_sign: text.into_bytes(),
            signature,
        })
    }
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
