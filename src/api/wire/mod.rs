//! The syntax that the APIs share. Nothing here knows what a call means.

pub(crate) mod form;
pub(crate) mod headers;
pub(super) mod json;
pub(super) mod multipart;
pub(crate) mod path;
pub(super) mod xml;
