//! Fetching each temporary key before any call needs it, and again well before it expires.

use std::sync::Arc;
use std::time::Duration;

use tokio::sync::Notify;

use crate::keyring::Snapshot;
use crate::listen::Shared;

/// A timer stops while a laptop sleeps, and a call can change a key's schedule, so we look this often.
const MAX_SLEEP: Duration = Duration::from_secs(10);
/// How soon to look again at a key that is being fetched.
const WHILE_FETCHING: Duration = Duration::from_millis(500);

/// Sleeps between renewals, and until the next reload if no key needs any.
pub(super) async fn run(shared: Arc<Shared>, reloaded: Arc<Notify>) {
    loop {
        let wait = start_renewals(&shared.proxy.shared.snapshot.load());
        match wait {
            Some(wait) => _ = tokio::time::timeout(wait.min(MAX_SLEEP), reloaded.notified()).await,
            None => reloaded.notified().await,
        }
    }
}

/// Starts those that are due, and returns the time until the next.
fn start_renewals(snapshot: &Snapshot) -> Option<Duration> {
    let mut waits = Vec::new();
    for credential in &snapshot.keyring.credentials {
        let Some(wait) = credential.next_renewal() else {
            continue;
        };
        if wait.is_zero() && !credential.is_fetching() {
            tokio::spawn(credential.renew(&snapshot.network));
        }
        waits.push(wait.max(WHILE_FETCHING));
    }
    waits.into_iter().min()
}
