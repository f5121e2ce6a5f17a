//! The signature schemes that Tencent Cloud takes, as pure functions.
//!
//! | module | used by |
//! | --- | --- |
//! | [`v1`] | API 2.0, and API 3.0 calls made of plain parameters |
//! | [`tc3`] | API 3.0 |
//! | [`cos`] | object storage, Cloud Infinite and CLS |
//! | [`speech`] | real-time speech |
//! | [`s3`] | object storage, for S3 tools |
//!
//! Nothing here reads a clock, a random number or a file: the caller supplies them. Types are named
//! after the steps in Tencent's specifications, so each intermediate string can be inspected. Those
//! strings may hold a session token, which is why their `Debug` output is empty.

pub mod cos;
mod key;
pub mod s3;
pub mod speech;
pub mod tc3;
pub mod v1;

pub use key::SecretKey;

use aws_lc_rs::digest::{SHA256, digest};
use jiff::Timestamp;
use jiff::civil::DateTime;
use jiff::tz::Offset;
use percent_encoding::percent_encode_byte;

/// The unreserved characters of RFC 3986.
const IS_UNRESERVED: [bool; 256] = {
    let (mut table, mut byte) = ([false; 256], 0_u8);
    while byte < 128 {
        table[byte as usize] =
            byte.is_ascii_alphanumeric() || matches!(byte, b'-' | b'_' | b'.' | b'~');
        byte += 1;
    }
    table
};

/// Appends `bytes`, percent-encoded in the one way that every scheme accepts.
pub(crate) fn push_encoded(out: &mut Vec<u8>, bytes: &[u8]) {
    let is_unreserved = |byte: &u8| IS_UNRESERVED[usize::from(*byte)];
    // Most text needs no escape, and a scan with no early exit is several times as fast.
    if bytes
        .iter()
        .fold(true, |all, byte| all & is_unreserved(byte))
    {
        return out.extend_from_slice(bytes);
    }
    for byte in bytes {
        if is_unreserved(byte) {
            out.push(*byte);
        } else {
            out.extend_from_slice(percent_encode_byte(*byte).as_bytes());
        }
    }
}

pub(crate) fn encoded(bytes: &[u8]) -> String {
    let mut out = Vec::with_capacity(bytes.len());
    push_encoded(&mut out, bytes);
    String::from_utf8(out).unwrap_or_default()
}

fn push_hex(out: &mut String, digest: &[u8]) {
    const DIGITS: &[u8; 16] = b"0123456789abcdef";
    let mut text = [[0; 2]; 32];
    for (pair, byte) in text.iter_mut().zip(digest) {
        *pair = [
            DIGITS[usize::from(byte >> 4)],
            DIGITS[usize::from(byte & 15)],
        ];
    }
    out.push_str(str::from_utf8(text[..digest.len()].as_flattened()).unwrap_or_default());
}

fn hex(digest: &[u8]) -> String {
    let mut out = String::with_capacity(2 * digest.len());
    push_hex(&mut out, digest);
    out
}

/// Without SHA instructions the TLS library hashes 1.6 times as fast as `sha2`, and with them as fast.
fn sha256(bytes: &[u8]) -> [u8; 32] {
    let mut hash = [0; 32];
    hash.copy_from_slice(digest(&SHA256, bytes).as_ref());
    hash
}

fn utc(timestamp: i64) -> DateTime {
    let nearest = if timestamp < 0 {
        Timestamp::MIN
    } else {
        Timestamp::MAX
    };
    Offset::UTC.to_datetime(Timestamp::from_second(timestamp).unwrap_or(nearest))
}

/// Gives each type a `Debug` that shows its name alone.
macro_rules! opaque_debug {
    ($($name:ident),+) => {$(
        impl std::fmt::Debug for $name {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.debug_struct(stringify!($name)).finish_non_exhaustive()
            }
        }
    )+};
}
pub(crate) use opaque_debug;
