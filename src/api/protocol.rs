//! The questions that every API answers.

use std::sync::Arc;

use bytes::Bytes;
use hyper::Response;
use hyper::http::request::Parts as Head;
use serde_json::Value;

use super::dialect::Evidence;
use super::reply::Replies;
use super::{Call, Dialect, SideDoor};
use crate::base::error::Error;
use crate::base::host::Host;
use crate::policy::Pattern;

/// All that the rest of tcsign knows of one API. No method has a default, so a new API cannot
/// inherit a wrong answer.
pub(crate) trait Protocol: Sync {
    /// Its name in a route's `api`.
    fn name(&self) -> &'static str;

    // Hosts.

    /// The domains that hold its hosts. The local CA covers these.
    fn domains(&self) -> &'static [&'static str];

    /// The name and host of each route that it has where there is no keyring.
    fn built_in_routes(&self) -> &'static [(&'static str, &'static str)];

    /// Whether `host` has one of its forms. Other names in its domains may be customers' sites.
    fn serves(&self, host: &str) -> bool;

    /// Refuses a host in its domains that is known to be something else, whatever a route says.
    fn check_host(&self, host: &str) -> Result<(), Error>;

    /// Where else `host` leads, if it is a second way to a service.
    fn side_door<'a>(&self, host: &'a str) -> Option<SideDoor<'a>>;

    /// What the `*` of a route's host could stand for, to make one of its hosts.
    fn sample_labels(&self) -> &'static [&'static str];

    /// The service at `host`, as policy and the audit log name it.
    fn service<'a>(&self, host: &'a Host) -> &'a str;

    // Calls.

    /// What follows the route's `base` path when the caller gives no path of its own.
    fn default_path(&self, base: &str) -> &'static str;

    /// Whether this call's body goes on as it arrives. If not, it is held to be signed.
    fn streams_body(&self, head: &Head) -> bool;

    /// Whether its clients send an `Origin` that is the host they call. Its hosts serve no pages.
    fn sends_own_origin(&self) -> bool;

    /// `body` is the whole body, unless it streams.
    fn read_call(&self, head: Arc<Head>, body: Bytes, max_parameters: usize)
    -> Result<Call, Error>;

    /// The SecretIds that `head` shows in this API's own scheme, even if the call cannot be read.
    fn secret_ids<'a>(&self, head: &'a Head) -> Vec<&'a [u8]>;

    /// How its actions are named, if `rule` is about this API and can match none of them.
    /// `is_own_route` says whether the rule stands in a route to this API.
    fn correct_rule(&self, rule: &Pattern, is_own_route: bool) -> Option<&'static str>;

    // Tencent's replies.

    /// How to read them. Two APIs may share one way.
    fn replies(&self) -> &'static dyn Replies;

    // Our own replies.

    /// Whether a request that has no route looks like one of its calls.
    fn recognises(&self, request: &Evidence<'_>) -> bool;

    /// How to write an error that the sender of `request` can read.
    fn dialect(&self, request: &Evidence<'_>) -> Dialect;

    /// The sandbox's reply to a call that it has verified.
    fn write_verified(&self, verified: Verified<'_>) -> Response<String>;

    /// A call for a new user to try, with `action` if the API lets the caller pick one.
    fn example(&self, action: &str, base: &str) -> Option<Example>;
}

/// What the sandbox says of a call that it has verified.
pub(crate) struct Verified<'a> {
    pub note: &'a str,
    pub request_id: &'a str,
    /// The call as the sandbox read it.
    pub call: Value,
}

/// A GET that works in the sandbox.
pub(crate) struct Example {
    /// Its name in policy.
    pub action: String,
    /// What follows the route's own path.
    pub path_and_query: String,
}
