//! A caller's request as it arrives: the way that it came in, its head and its body.

mod inbound;
mod ingress;

pub(crate) use inbound::Inbound;
pub(crate) use ingress::{Ingress, Tunnel, parse_host};
