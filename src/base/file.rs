//! Reading a file that may hold a key.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use zeroize::Zeroizing;

use super::limits::MIB;

const MAX_FILE: usize = 8 * MIB;

/// Blocks.
pub(crate) fn read(path: &Path) -> io::Result<Zeroizing<Vec<u8>>> {
    let file = File::open(path)?;
    // Sized at once, since growing would leave copies of a key behind.
    let size = usize::try_from(file.metadata()?.len())
        .unwrap_or(MAX_FILE)
        .min(MAX_FILE);
    let mut bytes = Zeroizing::new(Vec::with_capacity(size + 1));
    file.take(MAX_FILE as u64 + 1).read_to_end(&mut bytes)?;
    if bytes.len() > MAX_FILE {
        Err(io::Error::other("it is over 8 MiB"))
    } else {
        Ok(bytes)
    }
}
