//! The memory that a held body grows in.
//!
//! An allocator keeps what is freed for a while, so a crowd of large bodies that double and are
//! dropped would take far more than the budget counts. A large body therefore gets pages straight
//! from the system, which has them back the moment that it is dropped.

use std::io;

use bytes::Bytes;
use memmap2::MmapMut;

use crate::base::limits::MIB;

/// A body up to this size comes from the allocator, whose reused memory costs no page faults.
const MAX_ON_HEAP: usize = MIB;

/// Bytes, and room for more that is made only by [`Buffer::grow_to`].
pub(crate) enum Buffer {
    Heap(Vec<u8>),
    Pages { pages: MmapMut, filled: usize },
}

impl Buffer {
    pub const fn new() -> Self {
        Self::Heap(Vec::new())
    }

    pub fn capacity(&self) -> usize {
        match self {
            Self::Heap(bytes) => bytes.capacity(),
            Self::Pages { pages, .. } => pages.len(),
        }
    }

    pub fn len(&self) -> usize {
        self.as_ref().len()
    }

    /// `capacity` is more than the present one.
    pub fn grow_to(&mut self, capacity: usize) -> io::Result<()> {
        if let Self::Heap(bytes) = self
            && capacity <= MAX_ON_HEAP
        {
            bytes.reserve_exact(capacity - bytes.len());
            return Ok(());
        }
        let pages = MmapMut::map_anon(capacity)?;
        let mut larger = Self::Pages { pages, filled: 0 };
        larger.push(self.as_ref());
        *self = larger;
        Ok(())
    }

    /// There must be room for `data`.
    pub fn push(&mut self, data: &[u8]) {
        match self {
            Self::Heap(bytes) => bytes.extend_from_slice(data),
            Self::Pages { pages, filled } => {
                pages[*filled..][..data.len()].copy_from_slice(data);
                *filled += data.len();
            }
        }
    }
}

impl AsRef<[u8]> for Buffer {
    fn as_ref(&self) -> &[u8] {
        match self {
            Self::Heap(bytes) => bytes,
            Self::Pages { pages, filled } => &pages[..*filled],
        }
    }
}

impl From<Buffer> for Bytes {
    fn from(buffer: Buffer) -> Self {
        match buffer {
            Buffer::Heap(bytes) => bytes.into(),
            pages @ Buffer::Pages { .. } => Self::from_owner(pages),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn bytes_survive_each_move_to_more_room() {
        let mut buffer = Buffer::new();
        for (capacity, data) in [(1, "a"), (MIB, "bc"), (MIB + 1, "d"), (3 * MIB, "ef")] {
            buffer.grow_to(capacity).unwrap();
            buffer.push(data.as_bytes());
            assert_eq!(buffer.capacity(), capacity);
        }
        assert_eq!(Bytes::from(buffer), "abcdef");
    }
}
