//! Which route takes a request, and where it sends it.

mod definition;
mod destination;
mod host_pattern;
mod index;
mod matching;
mod plan;
mod rate;
mod routes;

pub(crate) use definition::{Route, Upstream};
pub(crate) use destination::Destination;
pub(crate) use host_pattern::HostPattern;
pub(crate) use matching::Match;
pub(crate) use plan::Plan;
pub(crate) use rate::Rate;
pub(crate) use routes::Routes;
