//! A call to CLS.

use bytes::Bytes;
use hyper::Method;
use hyper::header::{AUTHORIZATION, HeaderName};

use super::actions::{self, TRACKERS, UPLOAD};
use crate::api::common::call::{Format, Handling};
use crate::api::common::caller_signature::{BasicKey, CallerSignature};
use crate::api::common::rest;
use crate::api::common::target::{self, Signed, Stamp, Target};
use crate::api::cos::{CosCall, Style};
use crate::base::error::Error;
use crate::key::Key;
use crate::policy::{Nature, Operation};
use crate::sign::cos::Space;
use crate::wire::form::Pair;
use crate::wire::headers;

/// An OpenTelemetry exporter may name its topic here. Other headers with a `_` never go on.
const TOPIC: HeaderName = HeaderName::from_static("topic_id");

const STYLE: Style = Style {
    token_header: HeaderName::from_static("x-cls-token"),
    is_signed: |name| matches!(name, "content-md5" | "content-type" | "host"),
    space: Space::Plus,
};

/// It has the syntax and signature of a COS call, and its own action names.
pub(super) struct ClsCall(pub CosCall);

impl ClsCall {
    /// A topic may take logs from a caller that only names its account.
    fn is_weak(&self) -> bool {
        headers::text(&self.0.head.headers, "x-cls-auth-mode") == Some("weak")
    }

    /// Exporters for Prometheus and OpenTelemetry send their own key in this way.
    fn basic_key(&self) -> Option<&BasicKey> {
        self.0.head.extensions.get()
    }

    fn as_sent(&self, target: &Target, BasicKey(key): &BasicKey) -> Result<Signed, Error> {
        let head = &self.0.head;
        let mut headers = headers::as_sent(&head.headers, &target.authority)?;
        headers.insert(AUTHORIZATION, key.clone());
        if let Some(topic) = head.headers.get(TOPIC) {
            headers.insert(TOPIC, topic.clone());
        }
        let uri = target.path_with(head.uri.query().unwrap_or_default());
        target::request(&head.method, uri, headers, Bytes::new()).map(Signed::without_signature)
    }
}

impl Format for ClsCall {
    fn handling(&self) -> Handling {
        Handling {
            scheme: "cls",
            is_keyless: self.is_weak() || self.basic_key().is_some(),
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
        let mut words = rest::words(&target.path);
        let by_path = rest::action(method, words.first().map_or("", String::as_str));
        words.retain(|word| !word.is_empty());
        words.iter_mut().for_each(|it| it.make_ascii_lowercase());
        let words = Vec::from_iter(words.iter().map(String::as_str));
        let first = words.first().copied().unwrap_or_default();
        if first == "structuredlog" {
            return target.host.operation(UPLOAD, Nature::default());
        }
        let is_pull = method == Method::POST && first == "pull_log";
        let nature = Nature {
            reads: is_pull || matches!(*method, Method::GET | Method::HEAD),
            has_effect: TRACKERS.contains(&first),
            ..Nature::default()
        };
        let Some(name) = actions::name(method, &words, &self.0.parameters) else {
            return target.host.operation(&by_path, nature);
        };
        Operation {
            former_name: Some(by_path),
            // `allow = ["cls:GET.*"]` matches a tracker's former name, and must not admit its write.
            further: Vec::from_iter(nature.has_effect.then(|| UPLOAD.into())),
            ..target.host.operation(&name, nature)
        }
    }

    fn check_target(&self, target: &Target) -> Result<(), Error> {
        rest::refuse_disguise(&target.path)
    }

    fn sign(&self, target: &Target, key: &Key, stamp: Stamp) -> Result<Signed, Error> {
        if let Some(key) = self.basic_key() {
            return self.as_sent(target, key);
        }
        if self.is_weak() {
            return self.0.unsigned(target);
        }
        self.0.sign_in(&STYLE, target, key, stamp)
    }
}
