//! Small things that every layer needs, and that know nothing of the layers.

#[cfg(windows)]
pub(crate) mod access_list;
pub(crate) mod address;
pub(crate) mod clock;
pub(crate) mod diagnostic;
pub(crate) mod env;
pub(crate) mod error;
pub(crate) mod file;
pub(crate) mod host;
pub(crate) mod limits;
pub(crate) mod request_body;
pub(crate) mod socket;
pub(crate) mod text;
