//! A call to Cloud Infinite.

use hyper::header::HeaderName;
use hyper::{Method, StatusCode};

use super::hosts;
use crate::api::call::Format;
use crate::api::caller_signature::CallerSignature;
use crate::api::cos::{self, CosCall, Style};
use crate::api::{Signed, Stamp, Target, rest};
use crate::base::error::{Error, Kind};
use crate::base::text::is_among;
use crate::key::Key;
use crate::policy::{Actions, Nature, PRESIGN};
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

/// It is written as a call to COS is, and means something else.
pub(super) struct CiCall(pub CosCall);

impl Format for CiCall {
    fn scheme(&self) -> &'static str {
        self.0.scheme()
    }

    fn is_keyless(&self) -> bool {
        false
    }

    fn is_all_parameters(&self) -> bool {
        false
    }

    fn parameters(&self) -> Vec<Pair<'_>> {
        self.0.parameters()
    }

    fn caller_signature(&self) -> Option<CallerSignature<'_>> {
        self.0.read_caller_signature(&STYLE)
    }

    fn actions(&self, target: &Target) -> Actions {
        let method = &self.0.head.method;
        let resource = rest::resource(&target.path);
        // The parameters that process an object work here too.
        let as_cos = self.0.actions(target);
        let is_query = method == Method::POST && is_among(&resource, &QUERIES);
        let nature = Nature {
            reads: as_cos.nature.reads || is_query,
            returns_secret: is_among(&resource, &SECRETS),
            ..as_cos.nature
        };
        let links = as_cos.further.into_iter().filter(|name| name == PRESIGN);
        Actions {
            main: rest::action(method, &resource).into(),
            further: links.collect(),
            nature,
            is_repeatable: as_cos.is_repeatable,
        }
    }

    fn region<'a>(&'a self, target: &'a Target) -> Option<&'a str> {
        hosts::parse(target.host.name()).map(|host| host.region)
    }

    fn check_target(&self, target: &Target) -> Result<(), Error> {
        let base = target.base();
        let may_name_objects = !matches!(
            self.0.head.method,
            Method::GET | Method::HEAD | Method::DELETE
        );
        if target.is_confined() && may_name_objects {
            return Err(Kind::Forbidden.because(
                format!(
                    "the route's upstream keeps callers under {base}/, \
                     and a job can name objects outside it in its body"
                ),
                "send jobs by a route whose upstream has no path",
            ));
        }
        self.0.check_target(target)?;
        rest::refuse_disguise(&target.path)
    }

    fn footprint(&self) -> usize {
        self.0.footprint()
    }

    fn size_limit(&self) -> Option<usize> {
        None
    }

    fn expects_message(&self, status: StatusCode) -> bool {
        status.as_u16() >= 400
    }

    fn sign(&self, target: &Target, key: &Key, stamp: Stamp) -> Result<Signed, Error> {
        let is_older = hosts::parse(target.host.name()).is_some_and(|host| host.label == "pic");
        let style = if is_older { Style::COS } else { STYLE };
        self.0.sign_in(&style, target, key, stamp)
    }
}
