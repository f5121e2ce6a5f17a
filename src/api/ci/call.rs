//! A call to Cloud Infinite.

use hyper::Method;
use hyper::header::HeaderName;

use super::hosts;
use crate::api::common::call::{Format, Handling};
use crate::api::common::caller_signature::CallerSignature;
use crate::api::common::rest;
use crate::api::common::target::{Signed, Stamp, Target};
use crate::api::cos::{self, CosCall, Style};
use crate::base::error::Error;
use crate::base::text::is_among;
use crate::key::Key;
use crate::policy::{Nature, Operation, PRESIGN};
use crate::sign::cos::Space;
use crate::wire::form::Pair;

const STYLE: Style = Style {
    token_header: HeaderName::from_static("x-ci-security-token"),
    is_signed: cos::is_signed,
    space: Space::Escaped,
};

// These are model-labelled, from Tencent's Python SDK for COS.
/// Searches, which are POSTed.
const QUERIES: [&str; 1] = ["datasetquery"];
/// The key that encrypts a bucket's videos.
const SECRETS: [&str; 1] = ["playKey"];

/// It has the syntax and signature of a COS call, and its own action names.
pub(super) struct CiCall(pub CosCall);

impl Format for CiCall {
    fn handling(&self) -> Handling {
        Handling {
            expects_message: |status| status.as_u16() >= 400,
            ..self.0.handling()
        }
    }

    fn parameters(&self) -> Vec<Pair<'_>> {
        self.0.parameters()
    }

    fn caller_signature(&self) -> Option<CallerSignature<'_>> {
        self.0.read_caller_signature(&STYLE)
    }

    fn operation(&self, target: &Target) -> Operation {
        let method = &self.0.head.method;
        let resource = rest::resource(&target.path);
        // The parameters that process an object work here too.
        let as_cos = self.0.operation(target);
        let is_query = method == Method::POST && is_among(&resource, &QUERIES);
        Operation {
            action: rest::action(method, &resource).into(),
            further: Vec::from_iter(as_cos.returns_presigned_url().then(|| PRESIGN.into())),
            unknown: Vec::new(),
            nature: Nature {
                reads: as_cos.nature.reads || is_query,
                returns_secret: is_among(&resource, &SECRETS),
                ..as_cos.nature
            },
            ..as_cos
        }
    }

    fn check_target(&self, target: &Target) -> Result<(), Error> {
        let may_name_objects = !matches!(
            self.0.head.method,
            Method::GET | Method::HEAD | Method::DELETE
        );
        if target.is_confined() && may_name_objects {
            return Err(target.refuse_escape(
                "a job can name objects outside it in its body",
                "send jobs by a route whose upstream has no path",
            ));
        }
        self.0.check_target(target)?;
        rest::refuse_disguise(&target.path)
    }

    fn sign(&self, target: &Target, key: &Key, stamp: Stamp) -> Result<Signed, Error> {
        let is_older = hosts::is_for_images(&target.host);
        let style = if is_older { Style::COS } else { STYLE };
        self.0.sign_in(&style, target, key, stamp)
    }
}
