//! The local CA, and the certificates with which the proxy answers in a host's place.

mod authority;
mod certificates;

pub(crate) use authority::Authority;
pub(crate) use certificates::{Certificates, Storage};
