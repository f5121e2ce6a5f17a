//! The syntax that the APIs share. Nothing here knows what a call means.

pub(crate) mod form;
pub(crate) mod headers;
pub(super) mod json;
pub(super) mod multipart;
pub(crate) mod path;
pub(crate) mod upgrade;
pub(crate) mod websocket;
pub(super) mod xml;
