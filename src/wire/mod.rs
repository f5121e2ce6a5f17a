//! HTTP's syntax, that of the bodies it carries, and DNS's. Nothing here knows what a call means.

#[cfg_attr(not(target_os = "linux"), allow(dead_code))]
pub(crate) mod dns;
pub(crate) mod form;
pub(crate) mod headers;
pub(crate) mod json;
pub(crate) mod multipart;
pub(crate) mod path;
pub(crate) mod upgrade;
pub(crate) mod websocket;
pub(crate) mod xml;
