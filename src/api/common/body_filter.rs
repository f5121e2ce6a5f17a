//! Changing a body as it streams.

use bytes::Bytes;

use crate::base::error::Error;

/// Turns the body that a caller sends into the one that goes on, in constant memory.
///
/// A server acts on a body once it has the last byte. So a filter that can refuse a body gives
/// that byte from [`BodyFilter::finish`] only.
pub(crate) trait BodyFilter: Send + Sync {
    /// Takes from the start of `input`, and gives the next piece. `None` means that it took all.
    fn next_piece(&mut self, input: &mut Bytes) -> Result<Option<Bytes>, Error>;

    /// Gives the last piece, once the caller's body has ended.
    fn finish(self: Box<Self>) -> Result<Bytes, Error>;
}
