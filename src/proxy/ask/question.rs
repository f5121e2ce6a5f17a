//! Putting a call into a question.

use std::collections::HashSet;
use std::sync::Arc;

use bytes::Bytes;
use hyper::Method;
use hyper::header::CONTENT_LENGTH;
use serde_json::Value;

use super::wording::Wording;
use crate::approval::{Asking, Question, cut};
use crate::base::error::Error;
use crate::base::limits::KIB;
use crate::policy::{KEY, Resources, Upload, dnspod};
use crate::route::Plan;
use crate::wire::{headers, multipart};

/// Any more are made up from parameters, which are shown too.
const MAX_FURTHER_ACTIONS: usize = 8;
const MAX_REGION: usize = 64;
/// A parsed body takes many times its size.
const MAX_PARSED: usize = 32 * KIB;
const MAX_PATH: usize = 200;
/// The headers that an object is stored with.
const METADATA: [&str; 4] = [
    "content-type",
    "content-disposition",
    "content-encoding",
    "cache-control",
];
/// The headers that carry options, by how their names start.
const OPTIONS: [&str; 5] = ["x-cos-", "x-amz-", "x-ci-", "x-cls-", "pic-operations"];
/// Those of them that only guard the body against damage.
const CHECKSUMS: [&str; 3] = ["x-amz-content-sha256", "x-amz-checksum-", "x-amz-sdk-"];

/// A call, and what is known of it beside its [`Plan`].
pub(super) struct Subject {
    pub plan: Arc<Plan>,
    pub wording: Arc<Wording>,
    pub credential: Option<String>,
    /// The caller's body, if all of it is in hand.
    pub body: Option<Bytes>,
}

impl Subject {
    /// Also returns about how much memory the question takes.
    pub fn asking(self) -> Result<(Asking, usize), Error> {
        let (question, size) = self.question();
        let asking = Asking {
            question,
            is_watched: self.body.is_some(),
            identity: self.wording.identity(&self.plan, self.body)?,
        };
        Ok((asking, size))
    }

    fn question(&self) -> (Question, usize) {
        let operation = self.plan.call.operation();
        let resources = self.wording.resources.iter().flat_map(Resources::iter);
        let resources = resources.map(|(name, values)| (name.into(), values.into()));
        let is_further = |action: &str| action != &*operation.action;
        let further = operation
            .actions()
            .map(|action| action.name)
            .filter(|it| is_further(it));
        let mut question = Question {
            client: self.wording.client.clone(),
            credential: self.credential.clone(),
            service: operation.service.to_string(),
            action: operation.action.to_string(),
            further_actions: further
                .take(MAX_FURTHER_ACTIONS)
                .map(str::to_owned)
                .collect(),
            region: operation
                .region
                .as_deref()
                .map(|it| cut(it.as_bytes(), MAX_REGION)),
            resources: resources.collect(),
            notes: self.notes(),
            ..Question::blank()
        };
        let (query, json) = (self.unread_query(), self.unread_json());
        let arguments = operation.arguments.iter().flat_map(|it| it.pairs());
        let json = json
            .iter()
            .map(|(path, value)| (path.as_str(), value.as_bytes()));
        let arguments = arguments.chain(query.iter().copied()).chain(json);
        let pairs = arguments
            .chain(self.path())
            .chain(self.content())
            .chain(self.options());
        let size = question.set_parameters(pairs);
        (question, size)
    }

    /// Policy does not read the parameters of every API, but a person can.
    fn unread_query(&self) -> Vec<(&str, &[u8])> {
        let arguments = self.plan.call.operation().arguments.as_ref();
        if arguments.is_some_and(|it| it.count() > 0 || it.unreadable().is_none()) {
            return Vec::new();
        }
        let pairs = self.plan.call.call().parameters().into_iter();
        let named = pairs.map(|(name, value)| (str::from_utf8(name).unwrap_or("?"), value));
        named.collect()
    }

    /// Policy skips empty lists and nulls, and stops at its first doubt. A person must see the rest.
    fn unread_json(&self) -> Vec<(String, String)> {
        let is_json = headers::has_type(&self.wording.headers, headers::JSON);
        let body = self
            .body
            .as_deref()
            .filter(|_| is_json && !self.plan.call.call().streams_body());
        let (Some(body), Some(arguments)) = (body, &self.plan.call.operation().arguments) else {
            return Vec::new();
        };
        let tree = (body.len() <= MAX_PARSED).then(|| serde_json::from_slice(body).ok());
        let Some(Some(Value::Object(fields))) = tree else {
            let text = || String::from_utf8_lossy(body).into_owned();
            return Vec::from_iter(arguments.unreadable().map(|_| ("Body".into(), text())));
        };
        let mut pairs = Vec::new();
        fields
            .into_iter()
            .for_each(|(name, value)| flatten(name, value, &mut pairs));
        let read: HashSet<_> = arguments.pairs().collect();
        pairs.retain(|(path, value)| !read.contains(&(path.as_str(), value.as_bytes())));
        pairs
    }

    /// In a REST call the path may be all that says what is meant, unless it is an object's key.
    fn path(&self) -> Option<(&str, &[u8])> {
        let mut resources = self.wording.resources.iter().flat_map(Resources::iter);
        let is_key = resources.any(|(name, _)| name == KEY);
        let path = &self.wording.path;
        let is_telling = self.plan.call.call().streams_body() && path != "/" && !is_key;
        is_telling.then_some(("Path", path.as_bytes()))
    }

    /// An upload's size, or the text of another body that policy does not read.
    fn content(&self) -> Option<(&str, &[u8])> {
        match self.plan.call.operation().upload() {
            Some(Upload::Whole | Upload::Part(_)) => {
                let size = self.wording.headers.get(CONTENT_LENGTH)?;
                (!self.is_copy() || size != "0").then_some(("Size", size.as_bytes()))
            }
            _ if !self.has_unread_body() => None,
            _ => {
                let body = self.body.as_deref()?;
                let is_form = self.plan.call.call().head.method == Method::POST
                    && headers::has_type(&self.wording.headers, multipart::MEDIA_TYPE);
                (!is_form && str::from_utf8(body).is_ok()).then_some(("Body", body))
            }
        }
    }

    fn is_copy(&self) -> bool {
        self.options()
            .any(|(name, _)| name.ends_with("-copy-source"))
    }

    fn has_unread_body(&self) -> bool {
        let (routed, call) = (&self.plan.call, self.plan.call.call());
        call.streams_body()
            && headers::announces_body(&call.head.headers)
            && !routed.names_keys_in_body()
    }

    fn options(&self) -> impl Iterator<Item = (&str, &[u8])> + Clone {
        let starts_with_any =
            |name: &str, starts: &[&str]| starts.iter().any(|it| name.starts_with(it));
        let names = self.wording.headers.keys().map(|name| name.as_str());
        let names = names.filter(|name| {
            (starts_with_any(name, &OPTIONS) && !starts_with_any(name, &CHECKSUMS))
                || (self.plan.call.operation().upload().is_some() && METADATA.contains(name))
        });
        let values = |name| {
            self.wording
                .headers
                .get_all(name)
                .iter()
                .map(move |it| (name, it.as_bytes()))
        };
        Vec::from_iter(names.flat_map(values)).into_iter()
    }

    fn notes(&self) -> Vec<String> {
        let (call, operation) = (self.plan.call.call(), self.plan.call.operation());
        let unreadable = operation.arguments.as_ref().and_then(|it| it.unreadable());
        let unreadable = unreadable.map(|why| match call.streams_body() {
            true => format!("It may reach more than it names, since {why}."),
            false => format!("Beware: this may not be all, since {why}."),
        });
        let copy = self
            .is_copy()
            .then(|| "It writes the first Key, and only reads the other.".into());
        let presigned = call.handling.presign.map(|lifetime| {
            let seconds = lifetime.seconds();
            format!("The caller gets a URL that makes this call for {seconds} seconds, unasked.")
        });
        let is_body_unseen = self.has_unread_body() && self.content().is_none();
        let body = match operation.upload() {
            Some(Upload::Start) => Some(
                "This starts an upload in parts, whose size is not known yet. A yes covers all of it.",
            ),
            Some(Upload::Part(_)) if self.wording.upload.is_some() => {
                Some("This is one part. A yes covers the rest of this upload too.")
            }
            Some(Upload::Whole) if is_body_unseen => Some("The caller does not give the size."),
            _ => is_body_unseen.then_some("The body is not shown."),
        };
        let record = dnspod::caution(operation);
        let notes = [
            unreadable,
            copy,
            presigned,
            record.or(body).map(str::to_owned),
        ];
        notes.into_iter().flatten().collect()
    }
}

fn flatten(path: String, value: Value, pairs: &mut Vec<(String, String)>) {
    let inner: Vec<(String, Value)> = match value {
        Value::Object(fields) if !fields.is_empty() => fields.into_iter().collect(),
        Value::Array(items) if !items.is_empty() => {
            (0_usize..).map(|it| it.to_string()).zip(items).collect()
        }
        Value::String(text) => return pairs.push((path, text)),
        other => return pairs.push((path, other.to_string())),
    };
    let path = cut(path.as_bytes(), MAX_PATH);
    for (step, value) in inner {
        flatten(format!("{path}.{step}"), value, pairs);
    }
}
