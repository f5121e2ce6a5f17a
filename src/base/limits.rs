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
    pub keep_alive_timeout: Duration,
    pub connect_timeout: Duration,
    pub response_timeout: Duration,
    pub idle_timeout: Duration,
    pub shutdown_timeout: Duration,
    /// Whether the keyring sets these two itself, so that no service's allowance raises them.
    pub sets_body: bool,
    pub sets_response_timeout: bool,
}

/// What one service needs beyond the defaults.
#[derive(Clone, Copy)]
pub(crate) struct Allowance {
    pub body: usize,
    pub response_timeout: Duration,
}

impl Limits {
    /// The limits for a call to a service that has `allowance`.
    pub fn raised_to(mut self, allowance: Option<Allowance>) -> Self {
        let Some(allowance) = allowance else {
            return self;
        };
        if !self.sets_body {
            self.body = self.body.max(allowance.body);
        }
        if !self.sets_response_timeout {
            self.response_timeout = self.response_timeout.max(allowance.response_timeout);
        }
        self
    }
}

impl Default for Limits {
    fn default() -> Self {
        Self {
            // Most of Tencent's services take 10 MB.
            body: 16 * MIB,
            buffered: 256 * MIB,
            parameters: 100_000,
            connections: 10_000,
            header_timeout: Duration::from_secs(30),
            // nginx's default. It is long because some SDKs do not notice that an idle connection
            // has been closed.
            keep_alive_timeout: Duration::from_secs(75),
            connect_timeout: Duration::from_secs(5),
            // A CMQ receive polls for up to 30 s.
            response_timeout: Duration::from_secs(120),
            idle_timeout: Duration::from_secs(300),
            // Kubernetes kills a pod 30 s after SIGTERM.
            shutdown_timeout: Duration::from_secs(25),
            sets_body: false,
            sets_response_timeout: false,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_allowance_raises_only_the_defaults() {
        let hour = Duration::from_secs(3600);
        let allowance = Some(Allowance {
            body: 99 * MIB,
            response_timeout: hour,
        });
        let raised = Limits::default().raised_to(allowance);
        assert_eq!((raised.body, raised.response_timeout), (99 * MIB, hour));
        let set = Limits {
            sets_body: true,
            sets_response_timeout: true,
            ..Limits::default()
        };
        let kept = set.raised_to(allowance);
        assert_eq!(
            (kept.body, kept.response_timeout),
            (set.body, set.response_timeout)
        );
    }
}
