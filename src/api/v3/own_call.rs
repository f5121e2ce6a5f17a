//! The calls that tcsign makes for itself, to fetch a key.

use std::sync::Arc;

use bytes::Bytes;
use hyper::Request;
use hyper::header::{AUTHORIZATION, CONTENT_TYPE, HeaderValue};
use serde_json::Value;

use crate::api::reply::Replies;
use crate::api::reply::TencentError;
use crate::api::{Api, Defaults, Stamp, Target, rpc};
use crate::base::error::Error;
use crate::base::host::Host;
use crate::key::Key;
use crate::wire::headers::{self, JSON, TC_ACTION};

/// A call of our own to API 3.0. No caller's input reaches it, so no policy applies.
pub(crate) struct OwnCall<'a> {
    pub service: &'static str,
    pub version: &'static str,
    pub action: &'static str,
    pub region: &'a str,
    pub parameters: Value,
}

impl OwnCall<'_> {
    /// Without a key, the call is marked `Authorization: SKIP`.
    pub fn sign(
        &self,
        host: &Host,
        key: Option<&Key>,
        timestamp: i64,
    ) -> Result<Request<Bytes>, Error> {
        let (mut head, ()) = Request::new(()).into_parts();
        head.method = hyper::Method::POST;
        head.headers
            .insert(CONTENT_TYPE, HeaderValue::from_static(JSON));
        head.headers.insert(TC_ACTION, headers::value(self.action)?);
        if key.is_none() {
            head.headers
                .insert(AUTHORIZATION, HeaderValue::from_static("SKIP"));
        }
        let call = Api::V3.read_call(Arc::new(head), self.parameters.to_string().into(), 0)?;

        let defaults = Defaults {
            region: Some(self.region.into()),
            version: Some(self.version.into()),
            algorithm: None,
        };
        // The scope names the service, whatever the host of a private endpoint is called.
        let target = Target {
            host: Host::parse(self.service).unwrap_or_else(|| host.clone()),
            ..Target::new(host.clone(), "/", defaults)
        };
        let stamp = Stamp {
            timestamp,
            nonce: 1,
        };
        let signed = call
            .format
            .sign(&target, key.unwrap_or(&Key::unused()), stamp)?;
        Ok(signed.request)
    }

    /// The error in the whole body of a reply.
    pub fn error_in(body: &[u8]) -> Option<TencentError> {
        rpc::JsonReplies.read_error(body)
    }
}
