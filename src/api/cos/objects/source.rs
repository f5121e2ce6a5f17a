//! The object that a copy, a rename, a link or a watermark reads.

use std::sync::Arc;

use percent_encoding::percent_decode;

use super::Untold;
use crate::api::common::host::{ServiceHost, is_bucket};
use crate::api::cos::hosts;
use crate::base::host::{Host, is_label};
use crate::policy::{Arguments, BUCKET, KEY, Standing};

const UNREADABLE: Untold = "the source that it names cannot be read in one way";

/// Where a source lies. S3's way of naming it gives no region.
pub(super) struct Place {
    pub bucket: Arc<str>,
    pub region: Option<Arc<str>>,
}

/// COS names a source as `HOST/KEY`, and S3 as `BUCKET/KEY`, perhaps after a slash or a region's host.
pub(super) fn push_url(arguments: &mut Arguments, url: &[u8]) -> Result<Place, Untold> {
    let (first, mut key) = first_segment(url.strip_prefix(b"/").unwrap_or(url))?;
    let host = Host::parse(first).and_then(|host| hosts::parse(&host));
    let bucket = match &host {
        // After a slash, an S3 server would take the host for a bucket's name.
        Some(_) if url.starts_with(b"/") => return Err(UNREADABLE),
        Some(host) if host.is_path_style => {
            let bucket;
            (bucket, key) = first_segment(key)?;
            bucket
        }
        Some(host) => host.bucket.as_deref().ok_or(UNREADABLE)?,
        None => first,
    };
    if !is_label(bucket.as_bytes()) || !is_bucket(bucket) {
        return Err(UNREADABLE);
    }
    arguments.push(BUCKET, bucket.as_bytes(), Standing::Read);
    push_encoded(arguments, key)?;
    Ok(Place {
        bucket: bucket.into(),
        region: host.as_ref().and_then(|host| host.region.clone()),
    })
}

/// A key in the bucket of the call's own `host`. The SDKs write it with or without a slash in front.
pub(super) fn push_key(
    arguments: &mut Arguments,
    host: &ServiceHost,
    key: &[u8],
) -> Result<Place, Untold> {
    let bucket = host.bucket.clone().ok_or(UNREADABLE)?;
    if !arguments.has(BUCKET, &bucket) {
        arguments.push(BUCKET, bucket.as_bytes(), Standing::Read);
    }
    push_encoded(arguments, key.strip_prefix(b"/").unwrap_or(key))?;
    let region = host.region.clone();
    Ok(Place { bucket, region })
}

/// Some tools encode the slash after the bucket too.
fn first_segment(url: &[u8]) -> Result<(&str, &[u8]), Untold> {
    let end = url.iter().position(|byte| matches!(byte, b'/' | b'%'));
    let (first, rest) = url.split_at(end.ok_or(UNREADABLE)?);
    let mut slashes = [&b"/"[..], b"%2F", b"%2f"].into_iter();
    let rest = slashes.find_map(|slash| rest.strip_prefix(slash));
    str::from_utf8(first).ok().zip(rest).ok_or(UNREADABLE)
}

fn push_encoded(arguments: &mut Arguments, source: &[u8]) -> Result<(), Untold> {
    let (key, query) = split_query(source);
    let is_version = |query: &[u8]| {
        let version = query.strip_prefix(b"?versionId=");
        version.is_some_and(|version| !version.iter().any(|byte| b"&?#/".contains(byte)))
    };
    if key.contains(&b'#') || !(query.is_empty() || is_version(query)) {
        return Err(UNREADABLE);
    }
    let decoded: Vec<u8> = percent_decode(key).collect();
    super::push_key(arguments, &decoded, Standing::Read)?;

    // No source says whether `+` is a space here, or whether COS decodes before it looks for `?`.
    let spaced: Vec<u8> = key
        .iter()
        .map(|&b| if b == b'+' { b' ' } else { b })
        .collect();
    let spaced: Vec<u8> = percent_decode(&spaced).collect();
    for reading in [&spaced, split_query(&decoded).0] {
        if reading != decoded {
            arguments.push(KEY, reading, Standing::Read);
        }
    }
    Ok(())
}

fn split_query(source: &[u8]) -> (&[u8], &[u8]) {
    source.split_at(memchr::memchr(b'?', source).unwrap_or(source.len()))
}
