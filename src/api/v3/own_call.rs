//! The calls that tcsign makes for itself, to fetch a key.

use std::sync::Arc;

use bytes::Bytes;
use hyper::Request;
use hyper::header::{AUTHORIZATION, CONTENT_TYPE, HeaderValue};
use serde_json::Value;

use super::tc3::Tc3Call;
use crate::api::common::call::Format;
use crate::api::common::host::{Api, ServiceHost};
use crate::api::common::reply::TencentError;
use crate::api::common::target::{Defaults, Stamp, Target};
use crate::api::rpc;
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
        let call = Tc3Call::read(Arc::new(head), self.parameters.to_string().into(), 0)?;

        let defaults = Defaults {
            region: Some(self.region.into()),
            version: Some(self.version.into()),
            algorithm: None,
        };
        // The scope names the service, whatever the host of a private endpoint is called.
        let target = Target::new(ServiceHost::new(Api::V3, host, self.service), "/", defaults);
        let stamp = Stamp {
            timestamp,
            nonce: 1,
        };
        let signed = call.sign(&target, key.unwrap_or(&Key::unused()), stamp)?;
        Ok(signed.request)
    }

    /// The error in the whole body of a reply.
    pub fn error_in(body: &[u8]) -> Option<TencentError> {
        (rpc::REPLIES.read_error)(body)
    }
}
