//! This machine's wall clock.

use std::time::{SystemTime, UNIX_EPOCH};

/// This machine's time, in Unix seconds.
pub(crate) fn local_now() -> i64 {
    unix_seconds(SystemTime::now())
}

pub(crate) fn unix_seconds(time: SystemTime) -> i64 {
    time.duration_since(UNIX_EPOCH)
        .map_or(0, |since| since.as_secs().cast_signed())
}
