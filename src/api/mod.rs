//! Tencent's APIs: how each one's calls are read and signed, and its errors read and written.
//!
//! Each API is one `Protocol`, in a file or folder of its own. Code outside this folder reads what it
//! needs from the protocol, and never asks which API it has.

// Each module imports only from those below it.
mod authorised;
mod registry;

mod ci;
mod cls;
mod speech;
mod v2;

mod cos;
mod v3;

mod rpc;

mod common;

pub(crate) use authorised::{Authorised, RoutedCall, not_presignable};
pub(crate) use common::allowances::allowance;
pub(crate) use common::body_filter::BodyFilter;
pub(crate) use common::body_scan::BodyScan;
pub(crate) use common::call::Call;
pub(crate) use common::caller_signature::{BasicKey, SignatureError};
pub(crate) use common::dialect::{Dialect, ErrorCode, ErrorReply, new_request_id};
pub(crate) use common::host::{Api, ServiceHost, is_bucket};
pub(crate) use common::lifetime::Lifetime;
pub(crate) use common::nonce::Nonces;
pub(crate) use common::protocol::Verified;
pub(crate) use common::reply;
pub(crate) use common::target::{Confinement, Defaults, Signed, Stamp, Target};
pub(crate) use cos::{OwnersLink, intended_action as intended_cos_action, usual_bucket_name};
pub(crate) use registry::secret_ids;
pub(crate) use v3::{OwnCall, host_in_scope};
