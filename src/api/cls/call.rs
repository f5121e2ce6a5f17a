//! A call to CLS.

use hyper::header::HeaderName;
use hyper::{Method, StatusCode};

use crate::api::call::Format;
use crate::api::caller_signature::CallerSignature;
use crate::api::cos::{CosCall, Style};
use crate::api::{Signed, Stamp, Target, rest};
use crate::base::error::Error;
use crate::base::text::is_among;
use crate::key::Key;
use crate::policy::{Actions, Nature};
use crate::sign::cos::Space;
use crate::wire::form::Pair;
use crate::wire::headers;

const STYLE: Style = Style {
    token_header: HeaderName::from_static("x-cls-token"),
    is_signed: |name| matches!(name, "content-md5" | "content-type" | "host"),
    space: Space::Plus,
};

/// API 3.0's name for the same call, so that one rule covers both.
const UPLOAD: &str = "UploadLog";
/// A GET here writes a log line.
const TRACKERS: [&str; 2] = ["track", "tracklog"];

/// It is written as a call to COS is, and means something else.
pub(super) struct ClsCall(pub CosCall);

impl Format for ClsCall {
    fn scheme(&self) -> &'static str {
        "cls"
    }

    /// A topic may take logs from a caller that only names its account.
    fn is_keyless(&self) -> bool {
        headers::text(&self.0.head.headers, "x-cls-auth-mode") == Some("weak")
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
        if is_among(&resource, &["structuredlog"]) {
            return Actions::named(super::SERVICE, UPLOAD.into());
        }
        let is_pull = method == Method::POST && is_among(&resource, &["pull_log"]);
        let nature = Nature {
            reads: is_pull || matches!(*method, Method::GET | Method::HEAD),
            has_effect: is_among(&resource, &TRACKERS),
            ..Nature::default()
        };
        Actions {
            main: rest::action(method, &resource).into(),
            further: Vec::from_iter(nature.has_effect.then(|| UPLOAD.into())),
            nature,
            is_repeatable: nature.reads && !nature.has_effect,
        }
    }

    fn region<'a>(&'a self, target: &'a Target) -> Option<&'a str> {
        super::region(target.host.name())
    }

    fn check_target(&self, target: &Target) -> Result<(), Error> {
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
        if self.is_keyless() {
            return self.0.unsigned(target);
        }
        self.0.sign_in(&STYLE, target, key, stamp)
    }
}
