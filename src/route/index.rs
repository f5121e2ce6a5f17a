//! Passing over most routes without touching them, so that a hundred cost what one does.
//!
//! Each route has a one-byte tag, hashed from the subject or the domain of its `host`, or else from
//! its first path segment. A request has a set of tags, and only the routes with one of them can match.

use percent_encoding::percent_decode_str;

use super::definition::Route;
use super::destination::Destination;

/// A set of tags.
#[derive(Clone, Copy, Default)]
pub(super) struct Tags([u64; 4]);

pub(super) fn tag(route: &Route) -> u8 {
    match &route.host {
        Some(host) => name_tag(host.subject.as_deref().unwrap_or(host.domain())),
        None => segment_tag(&route.path),
    }
}

impl Tags {
    pub fn of(destination: &Destination) -> Self {
        let mut tags = Self::default();
        for host in destination.hosts() {
            // From the right, which passes through the hash of every domain above the host.
            let whole = host.name().bytes().rev().fold(0, |hash, byte| {
                if byte == b'.' {
                    tags.add(finish(hash));
                }
                step(hash, byte)
            });
            tags.add(finish(whole));
            tags.add(name_tag(&host.subject));
            // A wildcard's subject is its first label.
            tags.add(name_tag(host.host.first_label()));
        }
        if destination.is_own {
            tags.add(segment_tag(""));
            tags.add(segment_tag(destination.uri.path()));
        }
        tags
    }

    fn add(&mut self, tag: u8) {
        self.0[usize::from(tag / 64)] |= 1 << (tag % 64);
    }

    pub fn has(&self, tag: u8) -> bool {
        self.0[usize::from(tag / 64)] >> (tag % 64) & 1 == 1
    }
}

fn name_tag(name: &str) -> u8 {
    finish(name.bytes().rev().fold(0, step))
}

fn segment_tag(path: &str) -> u8 {
    finish(
        percent_decode_str(path)
            .skip(1)
            .take_while(|&byte| byte != b'/')
            .fold(0, step),
    )
}

fn step(hash: u32, byte: u8) -> u32 {
    hash.wrapping_mul(31).wrapping_add(byte.into())
}

fn finish(hash: u32) -> u8 {
    hash.wrapping_mul(0x9E37_79B1).to_be_bytes()[0]
}
