//! Who sent a request, and so under whose signature it goes on.

pub(crate) mod identify;
pub(crate) mod issued;
pub(crate) mod web_page;
