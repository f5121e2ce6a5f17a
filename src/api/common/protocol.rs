//! All that the rest of tcsign knows of one API.

use std::sync::Arc;

use bytes::Bytes;
use hyper::Response;
use hyper::http::request::Parts as Head;
use serde_json::Value;

use super::call::Format;
use super::dialect::{Dialect, Evidence};
use super::host::ServiceHost;
use super::reply::Replies;
use crate::base::error::Error;
use crate::base::host::Host;
use crate::policy::Pattern;

/// Reads a head and its body, which is empty if it streams, up to a number of parameters.
type Reader = fn(Arc<Head>, Bytes, usize) -> Result<Box<dyn Format>, Error>;

/// One API's constants and functions.
pub(crate) struct Protocol {
    /// Its name in a route's `api`.
    pub name: &'static str,

    /// The domains that hold its hosts. The local CA covers these.
    pub domains: &'static [&'static str],
    /// The name and host of each route that it has where there is no keyring.
    pub built_in_routes: &'static [(&'static str, &'static str)],
    /// The labels that mark its hosts for jobs.
    pub job_labels: &'static [&'static str],
    /// Its one service. If it has many, a host's first label names the service.
    pub service: Option<&'static str>,
    /// `None` for a host that is not its own. Other names in its domains may be customers' sites.
    pub(in crate::api) parse_host: fn(&Host) -> Option<ServiceHost>,
    /// Refuses a host in its domains that is known to be something else, whatever a route says.
    pub check_host: fn(&str) -> Result<(), Error>,

    /// The path of a call that gives none.
    pub default_path: &'static str,
    /// Whether it keeps objects in buckets. The path of a route's `upstream` is then a folder, and
    /// not a whole path to call.
    pub has_buckets: bool,
    /// Whether a call's body goes on as it arrives. If not, it is held to be signed.
    pub streams_body: fn(&Head) -> bool,
    /// Whether its clients send an `Origin` that is the host they call. Its hosts serve no pages.
    pub sends_own_origin: bool,
    /// Whether it takes a key as `Basic SecretId:SecretKey`, which only a caller can send.
    pub takes_basic_key: bool,
    pub(in crate::api) read: Reader,
    /// The SecretIds that a head shows in this API's own scheme, even if the call cannot be read.
    pub(in crate::api) secret_ids: fn(&Head) -> Vec<&[u8]>,
    /// Says how its actions are named, if a rule is meant for this API and can match none of them.
    /// The flag says whether the rule stands in a route to this API.
    pub correct_rule: fn(&Pattern, bool) -> Option<&'static str>,

    pub replies: &'static Replies,
    /// Whether a request that has no route looks like one of its calls.
    pub(in crate::api) recognises: fn(&Evidence<'_>) -> bool,
    /// How to write an error that a request's sender can read.
    pub(in crate::api) dialect: fn(&Evidence<'_>) -> Dialect,
    /// The sandbox's reply to a call that it has verified.
    pub write_verified: fn(Verified<'_>) -> Response<String>,
    pub example: Option<Example>,
}

/// What the sandbox says of a call that it has verified.
pub(crate) struct Verified<'a> {
    pub note: &'a str,
    pub request_id: &'a str,
    /// The call as the sandbox read it.
    pub call: Value,
}

/// A GET for a new user to try in the sandbox.
pub(crate) struct Example {
    pub host: &'static str,
    pub action: &'static str,
    /// What follows the default path. If the caller picks the action, `ACTION` stands for it.
    pub rest: &'static str,
}
