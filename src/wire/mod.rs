//! HTTP's syntax, and that of the bodies it carries. Nothing here knows what a call means.

pub(crate) mod form;
pub(crate) mod headers;
pub(crate) mod json;
pub(crate) mod multipart;
pub(crate) mod path;
pub(crate) mod upgrade;
pub(crate) mod websocket;
pub(crate) mod xml;
