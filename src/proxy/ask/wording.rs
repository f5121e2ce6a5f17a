//! A call as it would be sent, less all that changes from one try to the next.
//!
//! It is signed with a fixed key at the time 0, so every API's credentials, timestamps and nonces
//! drop out, and all else that Tencent would see is compared.

use std::collections::BTreeSet;
use std::sync::Arc;

use bytes::Bytes;
use hyper::{HeaderMap, Request};

use crate::api::{BodyFilter, Stamp};
use crate::approval::{Digest, Identity, Scope};
use crate::base::error::Error;
use crate::key::Key;
use crate::memory::offload;
use crate::policy::{Operation, Resources, Upload};
use crate::route::Plan;
use crate::wire::headers;
use crate::wire::multipart::{self, Part};

/// Headers that say how or when a client makes a try, and not what it asks for.
const PER_TRY: &str = "accept accept-encoding amz-sdk-invocation-id amz-sdk-request amz-sdk-retry \
    authorization b3 baggage date sec-websocket-key sentry-trace traceparent tracestate user-agent \
    x-amz-date x-amz-user-agent x-amzn-trace-id x-b3-sampled x-b3-spanid x-b3-traceid x-cos-sdk-retry \
    x-request-id x-tc-requestclient x-tc-timestamp x-tc-traceid";

/// How the names of further parameters end that a yes for 15 minutes holds to their values.
const FIXED: [&str; 4] = ["user", "versionid", "dryrun", "count"];

pub(in crate::proxy) struct Wording {
    pub client: Option<String>,
    pub path: String,
    /// Those that would be sent, less those of [`PER_TRY`].
    pub headers: HeaderMap,
    /// `None` if it names none, or some that cannot be told.
    pub resources: Option<Resources>,
    /// The multipart upload that it starts, which has no id until the reply comes.
    pub new_upload: Option<Scope>,
    /// The multipart upload that it goes on with, if it does nothing else.
    pub upload: Option<Scope>,
    /// Who calls which path of which host, and under which keys.
    place: Digest,
    /// All of the call but a body that streams.
    whole: Digest,
}

impl Wording {
    pub async fn of(plan: &Arc<Plan>, client: Option<&str>) -> Result<Self, Error> {
        let (plan, client) = (plan.clone(), client.map(str::to_owned));
        let size = plan.call.call().handling.footprint;
        offload::by_size(size, move || Self::sign_and_digest(&plan, client)).await
    }

    fn sign_and_digest(plan: &Plan, client: Option<String>) -> Result<Self, Error> {
        let stamp = Stamp {
            timestamp: 0,
            nonce: 0,
        };
        let mut request = plan.call.sign(&Key::unused(), stamp)?.request;
        for name in PER_TRY.split_ascii_whitespace() {
            request.headers_mut().remove(name);
        }
        let credentials = plan.route.credentials.all().iter();
        let place = Digest::of(client.as_slice())
            .and(credentials.map(|credential| &*credential.name))
            .and([&*plan.endpoint.authority, request.uri().path()]);

        let operation = plan.call.operation();
        let resources = Some(Resources::of(operation));
        let resources = resources.filter(|all| all.is_exact() && all.iter().next().is_some());
        let object = resources.as_ref().map(|resources| scope(place, resources));
        let (new_upload, upload) = match operation.upload() {
            Some(Upload::Start) => (object, None),
            Some(Upload::Part(id) | Upload::End(id)) if operation.actions().count() == 1 => {
                (None, object.map(|object| with_id(&object, id)))
            }
            _ => (None, None),
        };
        Ok(Self {
            client,
            path: request.uri().path().to_owned(),
            resources,
            new_upload,
            upload,
            place,
            whole: digest(place, &request),
            headers: request.into_parts().0.headers,
        })
    }

    pub fn is_same(&self, other: &Self) -> bool {
        self.whole == other.whole
    }

    /// `body` is the caller's, if all of it is in hand.
    pub fn identity(&self, plan: &Plan, body: Option<Bytes>) -> Result<Identity, Error> {
        let streamed = body.filter(|_| plan.call.call().streams_body());
        let filter = plan.call.call().body_filter();
        let call = with_content(self.whole, streamed.unwrap_or_default(), filter)?;
        let only_this_call = Scope {
            kind: call,
            resources: <_>::default(),
        };
        Ok(Identity {
            call,
            action: self.action(plan).unwrap_or(only_this_call),
            upload: self.upload.clone(),
            speaks_for_upload: matches!(plan.call.operation().upload(), Some(Upload::Part(_))),
        })
    }

    /// The call's actions on its resources.
    fn action(&self, plan: &Plan) -> Option<Scope> {
        let (operation, resources) = (plan.call.operation(), self.resources.as_ref()?);
        let presign = plan.call.call().handling.presign;
        let kind = self
            .place
            .and(operation.actions().map(|action| action.to_string()))
            .and(operation.region.as_deref())
            .and(presign.map(|lifetime| lifetime.seconds().to_be_bytes()))
            .and(fixed_parameters(operation, resources))
            // Aborting an upload and deleting its object are both `DELETE`.
            .and([[u8::from(self.upload.is_some())]])
            // A call that leaves one kind of resource out may reach more, and not less.
            .and(resources.iter().map(|(name, _)| name));
        Some(scope(kind, resources))
    }
}

/// The parameters that a yes for 15 minutes holds to their values, since they too say what the call
/// acts on: a database's name, an object's version, or an id that has a role by where it stands.
fn fixed_parameters(operation: &Operation, resources: &Resources) -> BTreeSet<Digest> {
    let is_resource = |thing: &str| {
        let id = format!("{thing}id");
        resources
            .iter()
            .any(|(name, _)| name.eq_ignore_ascii_case(&id))
    };
    let is_fixed = |path: &str| {
        let path = path.to_ascii_lowercase();
        let path = path.trim_end_matches(|c: char| c.is_ascii_digit() || matches!(c, '.' | '_'));
        let name = ["set", "list", "s"]
            .iter()
            .find_map(|it| path.strip_suffix(it))
            .unwrap_or(path);
        // `InstanceName` beside `InstanceId` is a label, and names no other thing.
        let names_other = name
            .strip_suffix("name")
            .is_some_and(|thing| !is_resource(thing));
        let is_nested_id = name.ends_with("id") && name.contains('.');
        names_other || is_nested_id || FIXED.iter().any(|ending| name.ends_with(ending))
    };
    let pairs = operation.arguments.iter().flat_map(|it| it.pairs());
    let fixed = pairs.filter(|(path, _)| is_fixed(path));
    fixed
        .map(|(path, value)| Digest::of([path.as_bytes(), value]))
        .collect()
}

pub(super) fn with_id(upload: &Scope, id: &[u8]) -> Scope {
    Scope {
        kind: upload.kind.and([&b"uploadId"[..], id]),
        resources: upload.resources.clone(),
    }
}

fn scope(kind: Digest, resources: &Resources) -> Scope {
    let named = resources.iter();
    let each = named.flat_map(|(name, values)| values.iter().map(move |it| Digest::of([name, it])));
    Scope {
        kind,
        resources: each.collect(),
    }
}

fn digest(place: Digest, request: &Request<Bytes>) -> Digest {
    let mut headers = Vec::from_iter(headers::pairs(request.headers()));
    headers.sort_by_key(|(name, _)| *name);
    let mut body = Digest::of([request.body()]);
    // Each try has a boundary of its own, so it is the parts that count.
    if headers::has_type(request.headers(), multipart::MEDIA_TYPE)
        && let Ok(parts) = multipart::read(request.headers(), request.body(), usize::MAX)
    {
        headers.retain(|(name, _)| *name != b"content-type");
        let digest = |part: &Part| Digest::of([&part.name, &part.content]).and(&part.file_name);
        body = Digest::of(parts.iter().map(digest));
    }
    let query = request.uri().query().unwrap_or_default();
    place
        .and([request.method().as_str(), query])
        .and(headers.into_iter().flat_map(|(name, value)| [name, value]))
        .and([body])
}

/// Adds what goes on of a body that streams. Its framing may hold signatures of the caller's.
fn with_content(
    mut digest: Digest,
    mut body: Bytes,
    filter: Option<Box<dyn BodyFilter>>,
) -> Result<Digest, Error> {
    let Some(mut filter) = filter.filter(|_| !body.is_empty()) else {
        return Ok(digest.and([body]));
    };
    while let Some(piece) = filter.next_piece(&mut body)? {
        digest = digest.and([piece]);
    }
    Ok(digest.and([filter.finish()?]))
}
