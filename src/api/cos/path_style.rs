//! Path style: `cos.REGION.myqcloud.com/BUCKET-APPID/KEY`, which COS refuses for newer buckets.
//!
//! Every such call is sent to its bucket's host. None reaches the region's host with a path in which
//! a server could find a bucket that routing did not see.

use percent_encoding::percent_decode;

use super::hosts;
use crate::api::common::host::ServiceHost;
use crate::api::common::target::Target;
use crate::base::error::{Error, bad_request};
use crate::base::host::{Host, is_label};
use crate::wire::path::climbs;

impl ServiceHost {
    /// The host of the bucket that `segment`, the first of a path, names at this host.
    pub fn bucket_host(&self, segment: &[u8]) -> Option<Self> {
        if !self.is_path_style {
            return None;
        }
        let bucket = percent_decode(segment).decode_utf8().ok();
        let bucket = bucket.filter(|bucket| is_label(bucket.as_bytes()))?;
        hosts::parse(&Host::parse(&format!("{bucket}.{}", self.host))?)
    }
}

/// Refuses a path such as `//BUCKET/KEY` or `/x/../BUCKET/KEY` at a region's host.
pub(super) fn refuse_hidden_bucket(target: &Target) -> Result<(), Error> {
    if !target.host.is_path_style || target.path == "/" {
        return Ok(());
    }
    let first = target.path.split('/').nth(1).unwrap_or_default();
    if is_label(first.as_bytes()) && !climbs(&target.path) {
        return Ok(());
    }
    Err(bad_request(
        format!("a path at {} must start with its bucket", target.host.host),
        "write /BUCKET-APPID/KEY",
    ))
}

/// The path in the target's bucket that `source` names in path style: `BUCKET/KEY` as S3 tools write
/// it, perhaps after a slash or the region's host.
pub(super) fn path_in_bucket<'a>(source: &'a str, target: &Target) -> Option<&'a str> {
    let (bucket, regional) = target.authority.split_once('.')?;
    hosts::parse(&Host::parse(regional)?)?.bucket_host(bucket.as_bytes())?;
    let path = match source.strip_prefix(regional) {
        Some(path) => path.strip_prefix('/')?,
        None => source.strip_prefix('/').unwrap_or(source),
    };
    path.strip_prefix(bucket)
}
