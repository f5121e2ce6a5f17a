//! A call from an S3 tool, and its signature.

use std::sync::Arc;

use bytes::Bytes;
use hyper::header::{AUTHORIZATION, HeaderName};
use hyper::http::request::Parts as Head;
use hyper::{HeaderMap, Uri};

use super::SECURITY_TOKEN;
use super::caller_signature::SentRequest;
use super::payload::{CONTENT_SHA256, Payload};
use crate::api::common::body_filter::BodyFilter;
use crate::api::common::call::{Format, Handling};
use crate::api::common::caller_signature::CallerSignature;
use crate::api::common::target::{self, Signed, Stamp, Target};
use crate::api::cos::call::CosCall;
use crate::api::cos::style;
use crate::base::error::{Error, Kind, bad_request};
use crate::base::text::is_among;
use crate::key::Key;
use crate::policy::{Arguments, Operation};
use crate::sign::s3::{self, CanonicalRequest, StringToSign};
use crate::wire::form::{self, Pair};
use crate::wire::headers;
use crate::wire::path::decoded_path;

const DATE: HeaderName = HeaderName::from_static("x-amz-date");

/// What AWS's SDKs sign for where they know no region.
const DEFAULT_REGION: &str = "us-east-1";

/// The parameters of presigned URLs, and `x-id`, which is an SDK's note to itself.
const DROPPED: [&str; 12] = [
    "awsaccesskeyid",
    "expires",
    "signature",
    "x-amz-algorithm",
    "x-amz-content-sha256",
    "x-amz-credential",
    "x-amz-date",
    "x-amz-expires",
    "x-amz-security-token",
    "x-amz-signature",
    "x-amz-signedheaders",
    "x-id",
];

/// A call from an S3 tool.
pub(in crate::api::cos) struct S3Call {
    /// The call as it is judged and sent.
    cos: CosCall,
    payload: Payload,
    sent_request: SentRequest,
}

impl S3Call {
    pub fn read(sent: Arc<Head>, body: Bytes, max_parameters: usize) -> Result<Self, Error> {
        headers::refuse_ambiguity(&sent.headers)?;
        refuse_repeats(&sent.headers)?;
        let mut head = Head::clone(&sent);
        head.uri = without_dropped(&sent.uri)?;
        let payload = Payload::mend(&mut head, body)?;
        Ok(Self {
            cos: CosCall::read(Arc::new(head), max_parameters)?,
            payload,
            sent_request: SentRequest::read(sent, max_parameters)?,
        })
    }

    /// The headers that go on, before they are signed.
    fn outgoing_headers(&self, target: &Target, key: &Key, time: i64) -> Result<HeaderMap, Error> {
        let mut headers = self.cos.forwarded_headers(target)?;
        headers.insert(DATE, headers::value(s3::date_time(time))?);
        if let Some(token) = key.token() {
            headers.insert(SECURITY_TOKEN, headers::value(token)?);
        }
        Ok(headers)
    }

    /// The host's own region, since tools often leave theirs at AWS's default.
    fn signing_region<'a>(&'a self, target: &'a Target) -> &'a str {
        let at_host = target.host.region.as_deref();
        at_host
            .or(target.defaults.region.as_deref())
            .or_else(|| self.sent_request.region())
            .unwrap_or(DEFAULT_REGION)
    }
}

impl AsRef<CosCall> for S3Call {
    fn as_ref(&self) -> &CosCall {
        &self.cos
    }
}

impl Format for S3Call {
    fn handling(&self) -> Handling {
        let cos = self.cos.handling();
        Handling {
            scheme: "s3",
            how_to_sign: "sign with V4, not V2: in boto3, pass Config(signature_version='s3v4')",
            // The parameters are kept twice: as the caller signed them, and as they go on.
            footprint: 2 * cos.footprint + self.payload.held().len(),
            ..cos
        }
    }

    fn parameters(&self) -> Vec<Pair<'_>> {
        self.cos.parameters()
    }

    fn caller_signature(&self) -> Option<CallerSignature<'_>> {
        self.sent_request.caller_signature()
    }

    fn operation(&self, target: &Target) -> Operation {
        self.cos.operation(target)
    }

    fn names_keys_in_body(&self, target: &Target) -> bool {
        self.cos.names_keys_in_body(target)
    }

    fn read_arguments(&self, target: &Target, body: Bytes, limit: usize) -> Arguments {
        let decoded = match &self.payload {
            Payload::Chunked(decoder) if self.names_keys_in_body(target) => {
                decoder.clone().decode_whole(body)
            }
            Payload::Held(decoded) => Ok(decoded.clone()),
            _ => Ok(body),
        };
        match decoded {
            Ok(body) => self.cos.read_arguments(target, body, limit),
            Err(error) => Arguments::untold(error.cause),
        }
    }

    fn check_target(&self, target: &Target) -> Result<(), Error> {
        self.cos.check_target(target)?;
        refuse_bucket_without_app_id(target)?;
        refuse_bucket_call_under_path(target)
    }

    fn body_filter(&self) -> Option<Box<dyn BodyFilter>> {
        match &self.payload {
            Payload::Chunked(decoder) => Some(decoder.clone()),
            Payload::Plain | Payload::Held(_) => None,
        }
    }

    fn sign(&self, target: &Target, key: &Key, stamp: Stamp) -> Result<Signed, Error> {
        let method = &self.cos.head.method;
        let path = s3::encoded_path(decoded_path(&target.path));
        let mut headers = self.outgoing_headers(target, key, stamp.timestamp)?;
        let canonical = CanonicalRequest::new(
            method.as_str(),
            &path,
            self.cos.arguments(),
            headers.iter().filter(|(name, _)| is_signed(name.as_str())),
            headers::text(&headers, CONTENT_SHA256).unwrap_or_default(),
        );
        let text = StringToSign::new(&canonical, stamp.timestamp, self.signing_region(target));
        let signature = text.sign(&key.secret);
        let authorization = text.authorization(&key.id, &signature);
        headers.insert(AUTHORIZATION, headers::value(authorization)?);

        let uri = match s3::canonical_query(self.cos.arguments()) {
            query if query.is_empty() => path,
            query => format!("{path}?{query}"),
        };
        Ok(Signed {
            request: target::request(method, uri.into(), headers, self.payload.held())?,
            canonical_request: Some(canonical.as_bytes().into()),
            string_to_sign: text.as_str().into(),
            signature,
        })
    }
}

/// Routing has moved every bucket that has its APPID into the host. S3 tools are told that there is
/// no such bucket, which is what mc wants to hear of the name that it makes up to test a key.
fn refuse_bucket_without_app_id(target: &Target) -> Result<(), Error> {
    if !target.host.is_path_style || target.path == "/" {
        return Ok(());
    }
    Err(Kind::NoRoute.because(
        "the bucket's name lacks its APPID",
        "write BUCKET-APPID, as in example-1250000000",
    ))
}

/// COS would take it for a call about the object `BASE/`, and tools read that object's absence as
/// an empty listing.
fn refuse_bucket_call_under_path(target: &Target) -> Result<(), Error> {
    let base = target.base();
    if base.is_empty() || target.path.strip_prefix(base) != Some("/") {
        return Ok(());
    }
    Err(target.refuse_escape(
        "there an S3 tool cannot list or make any other call about the bucket",
        "name one object in each call, or use a route whose upstream has no path",
    ))
}

fn is_signed(name: &str) -> bool {
    name.starts_with("x-amz-") || style::is_signed(name)
}

fn without_dropped(uri: &Uri) -> Result<Uri, Error> {
    let query = uri.query().unwrap_or_default();
    let query = form::filtered_query(query, "%20", |name| !is_among(name, &DROPPED));
    let uri = format!("{}?{query}", uri.path()).parse();
    uri.map_err(|_| bad_request("the URL is too long once it is escaped", "shorten it"))
}

/// V4 joins repeated headers into a list, which is harmless only where a list is meant.
fn refuse_repeats(headers: &HeaderMap) -> Result<(), Error> {
    let is_list = |name: &str| name.starts_with("x-amz-meta-") || name.ends_with("-attributes");
    let mut names = headers.keys().map(HeaderName::as_str);
    let repeated = names.find(|name| {
        name.starts_with("x-amz-") && !is_list(name) && headers.get_all(*name).iter().count() > 1
    });
    repeated.map_or(Ok(()), |name| Err(headers::given_twice(name)))
}
