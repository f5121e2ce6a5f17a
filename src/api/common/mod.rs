//! The types in which every API describes itself. Nothing here imports an API.

pub(super) mod allowances;
pub(super) mod arguments;
pub(super) mod body_filter;
pub(super) mod body_scan;
pub(super) mod call;
pub(super) mod caller_signature;
pub(super) mod dialect;
pub(super) mod host;
pub(super) mod lifetime;
pub(super) mod nonce;
pub(super) mod protocol;
pub(crate) mod reply;
pub(super) mod rest;
pub(super) mod target;
