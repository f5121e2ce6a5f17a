//! Passing over most routes without touching them, so that a hundred cost what one does.
//!
//! Each route has a one-byte tag, hashed from its domain or its first path segment, and a request
//! has a set of them. A route can match only if its tag is in the set.

use std::ops::Deref;
use std::sync::Arc;

use percent_encoding::percent_decode_str;

use super::{Destination, Match, Route};

/// The routes of one keyring, in the order of its file.
pub(crate) struct Routes {
    routes: Vec<Arc<Route>>,
    /// One for each route.
    tags: Vec<u8>,
}

impl Routes {
    pub fn new(routes: Vec<Arc<Route>>) -> Self {
        let tags = routes.iter().map(|route| tag(route)).collect();
        Self { routes, tags }
    }

    /// The routes that match, in order.
    pub fn matching<'a>(&'a self, destination: &'a Destination) -> impl Iterator<Item = Match<'a>> {
        let sieve = Sieve::of(destination);
        let tagged = self.tags.iter().zip(&self.routes);
        tagged
            .filter(move |(tag, _)| sieve.has(**tag))
            .filter_map(|(_, route)| Match::of(route, destination))
    }
}

impl Deref for Routes {
    type Target = [Arc<Route>];

    fn deref(&self) -> &Self::Target {
        &self.routes
    }
}

/// A set of tags.
#[derive(Clone, Copy, Default)]
struct Sieve([u64; 4]);

fn tag(route: &Route) -> u8 {
    route.host.as_ref().map_or_else(
        || segment_tag(&route.path),
        |host| finish(host.domain().bytes().rev().fold(0, step)),
    )
}

impl Sieve {
    fn of(destination: &Destination) -> Self {
        let mut sieve = Self::default();
        let other_names = destination.named.iter().chain(&destination.asked_bucket);
        let other_names = other_names.map(|named| &named.host);
        for host in other_names.chain([&destination.host]) {
            // From the right, which passes through the hash of every domain above the host.
            let whole = host.name().bytes().rev().fold(0, |hash, byte| {
                if byte == b'.' {
                    sieve.add(finish(hash));
                }
                step(hash, byte)
            });
            sieve.add(finish(whole));
        }
        if destination.is_own {
            sieve.add(segment_tag(""));
            sieve.add(segment_tag(destination.uri.path()));
        }
        sieve
    }

    fn add(&mut self, tag: u8) {
        self.0[usize::from(tag / 64)] |= 1 << (tag % 64);
    }

    fn has(&self, tag: u8) -> bool {
        self.0[usize::from(tag / 64)] >> (tag % 64) & 1 == 1
    }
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
