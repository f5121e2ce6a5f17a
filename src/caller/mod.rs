//! Who sent a request, and so under whose signature it goes on.

mod basic;
pub(crate) mod identify;
pub(crate) mod issued;
mod known_ids;
pub(crate) mod signer;
pub(crate) mod web_page;
