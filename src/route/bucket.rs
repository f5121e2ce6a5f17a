//! Keeping path style from being a way round a bucket's route.
//!
//! A request to a region's host shows its bucket before a route is chosen, so it meets that bucket's
//! route. Behind a route's `path` or `upstream` the bucket shows only afterwards. Such a call is
//! refused, since the bucket's route might sign it with another key than the caller meant.

use std::sync::Arc;

use super::{HostPattern, Match, Route, Routes};
use crate::api;
use crate::base::error::{Error, Kind};
use crate::base::host::Host;
use crate::client::Client;

const ANY_BUCKET: &str = "example-1250000000";
const ANY_REGION: &str = "cos.ap-guangzhou.myqcloud.com";

impl Routes {
    /// Refuses a call by `found` to `host` if an earlier route takes `client`'s calls to that bucket.
    pub fn check_bucket(
        &self,
        found: &Match<'_>,
        host: &Host,
        client: Option<&Client>,
    ) -> Result<(), Error> {
        if !found.lets_caller_pick_bucket() {
            return Ok(());
        }
        let mut earlier = self
            .iter()
            .take_while(|other| !Arc::ptr_eq(other, found.route));
        let is_owner = |other: &&Arc<Route>| {
            let takes_call = other.takes_name(host.name()) && found.goes_under(&other.path);
            takes_call && other.bucket().is_some() && other.admits(client)
        };
        let Some(owner) = earlier.find(is_owner) else {
            return Ok(());
        };
        Err(Kind::Forbidden.because(
            format!(
                "route {:?} would lead round route {:?}, which is this bucket's",
                found.route.name, owner.name
            ),
            format!("call the bucket as {}", host.name()),
        ))
    }
}

impl Route {
    /// The bucket that its `host` starts with, if it is one bucket's route.
    pub fn bucket(&self) -> Option<&str> {
        let label = self.host.as_ref()?.first_label();
        is_bucket(label).then_some(label)
    }

    /// Whether it takes some path-style calls to `host`, by their bucket's name.
    pub fn takes_a_bucket_at(&self, host: &Host) -> bool {
        let bucket = match self.host.as_ref().map(HostPattern::first_label) {
            None => return false,
            Some("*") => ANY_BUCKET,
            Some(label) => label,
        };
        api::bucket_host(host, bucket.as_bytes())
            .is_some_and(|bucket| self.takes_name(bucket.name()))
    }

    /// The bucket that its `path` seems to be for, if callers can pick any other after that path.
    pub fn bucket_lost_with_path(&self) -> Option<&str> {
        let leads_to_a_region = match &self.upstream {
            Some(upstream) => upstream.path.is_empty() && api::is_regional(&upstream.endpoint.host),
            None => {
                let exact = Host::parse(self.host.as_ref()?.domain());
                exact.is_some_and(|host| api::is_regional(&host) && self.takes_name(host.name()))
                    || self.takes_name(ANY_REGION)
            }
        };
        let first_segment = self.path.split('/').nth(1)?;
        (leads_to_a_region && is_bucket(first_segment)).then_some(first_segment)
    }
}

fn is_bucket(label: &str) -> bool {
    Host::parse(ANY_REGION).is_some_and(|host| api::bucket_host(&host, label.as_bytes()).is_some())
}
