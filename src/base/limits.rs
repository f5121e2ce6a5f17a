//! The bounds that a keyring's `[limits]` table can change.

use std::time::Duration;

pub(crate) const KIB: usize = 1024;
pub(crate) const MIB: usize = 1024 * KIB;

/// The `[limits]` table, with a default for each key that it leaves out.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Limits {
    pub body: usize,
    pub buffered: usize,
    pub parameters: usize,
    pub connections: usize,
    pub header_timeout: Duration,
    pub connect_timeout: Duration,
    pub response_timeout: Duration,
    pub idle_timeout: Duration,
    pub shutdown_timeout: Duration,
}

impl Default for Limits {
    fn default() -> Self {
        Self {
            // Tencent's largest call is 10 MB.
            body: 16 * MIB,
            buffered: 256 * MIB,
            parameters: 100_000,
            connections: 10_000,
            header_timeout: Duration::from_secs(30),
            connect_timeout: Duration::from_secs(5),
            // A CMQ receive polls for up to 30 s.
            response_timeout: Duration::from_secs(120),
            idle_timeout: Duration::from_secs(300),
            // Kubernetes kills a pod 30 s after SIGTERM.
            shutdown_timeout: Duration::from_secs(25),
        }
    }
}
