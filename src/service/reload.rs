//! Keeping the keyring current while calls go on.
//!
//! This has a thread of its own, since reading files and running a keyring's commands block.

use std::sync::Arc;
use std::sync::mpsc::{Receiver, RecvTimeoutError};
use std::time::Duration;

use tokio::sync::Notify;

use super::{checks, tcp_addresses};
use crate::base::diagnostic::Diagnostic;
use crate::credential::Network;
use crate::keyring::{Keyring, Loader, Server, Snapshot, Watched};
use crate::listen::Shared;
use crate::upstream::Connector;

/// Each poll of the files wakes an idle proxy, so this is the longest that still reloads within two
/// seconds.
const LOOK_EVERY: Duration = Duration::from_millis(1200);
/// A change must show unaltered this much later, so a file that is still being written is left alone.
const LOOK_AGAIN: Duration = Duration::from_millis(400);

/// Watches the keyring's files, and puts a new keyring in force when they change.
pub(super) struct Reloader {
    shared: Arc<Shared>,
    loader: Loader,
    allow_anonymous: bool,
    started_with: Server,
    /// The files as they were at the last load, and at the last look.
    loaded: Watched,
    seen: Watched,
}

impl Reloader {
    pub fn new(
        shared: Arc<Shared>,
        loader: Loader,
        loaded: Watched,
        allow_anonymous: bool,
    ) -> Self {
        let started_with = shared.proxy.shared.snapshot.load().keyring.server.clone();
        Self {
            shared,
            loader,
            allow_anonymous,
            started_with,
            seen: loaded.clone(),
            loaded,
        }
    }

    /// Runs until the sender of `hangups` is dropped. Tells `reloaded` of each new keyring.
    pub fn run(mut self, hangups: &Receiver<()>, reloaded: &Notify) {
        loop {
            let wait = if self.seen == self.loaded {
                LOOK_EVERY
            } else {
                LOOK_AGAIN
            };
            let is_asked = match hangups.recv_timeout(wait) {
                Ok(()) => true,
                Err(RecvTimeoutError::Timeout) => false,
                Err(RecvTimeoutError::Disconnected) => return,
            };
            if is_asked {
                self.hang_up();
            }
            self.shared.certificates.follow_renewal();
            if self.has_settled_change() || is_asked {
                self.try_reload(reloaded);
            }
        }
    }

    /// What SIGHUP asks for beyond a reload.
    fn hang_up(&self) {
        if let Some(audit) = &self.shared.proxy.shared.telemetry.audit {
            audit.reopen();
        }
        self.loader.rerun_commands();
    }

    fn has_settled_change(&mut self) -> bool {
        let before = std::mem::replace(&mut self.seen, self.loaded.again());
        self.seen != self.loaded && self.seen == before
    }

    fn try_reload(&mut self, reloaded: &Notify) {
        let result = self.reload();
        self.shared
            .proxy
            .shared
            .telemetry
            .metrics
            .reloaded(result.is_ok());
        match result {
            Ok(()) => {
                reloaded.notify_one();
                tracing::info!("reloaded the keyring");
            }
            Err(problem) => {
                tracing::error!("the old keyring stays in force: {}", problem.one_line())
            }
        }
    }

    fn reload(&mut self) -> Result<(), Diagnostic> {
        let Shared {
            proxy, addresses, ..
        } = &*self.shared;
        let listening = &tcp_addresses(addresses);
        let old = proxy.shared.snapshot.load_full();
        let (keyring, watched) = self.loader.load(Some(&old.keyring));
        self.loaded = watched;
        let mut keyring = keyring?;
        if old.keyring.secret_values.is_empty() {
            keyring.secret_values.clear();
        }
        checks::exposure(&keyring, addresses, self.allow_anonymous)?;
        if !old.network.connector.is_sandbox() {
            checks::loops(&keyring, listening)?;
        }
        checks::keys(&keyring, Some(&old.keyring))?;
        log_warnings(&keyring);
        for setting in keyring
            .server
            .fixed_settings_changed_from(&self.started_with)
        {
            tracing::warn!("server.{setting} has changed, and needs a restart to take effect");
        }
        let mut connector = old.network.connector.clone();
        if connector.settings != keyring.upstream {
            connector = Arc::new(Connector::new(keyring.upstream.clone(), listening));
        }
        proxy.shared.snapshot.store(Arc::new(Snapshot {
            keyring,
            network: Network {
                connector,
                clock: old.network.clock.clone(),
            },
        }));
        Ok(())
    }
}

/// All that is left of reloading where the files cannot be trusted. It reads none of them.
#[cfg(target_os = "linux")]
pub(super) async fn heed_logouts(shared: Arc<Shared>) {
    loop {
        tokio::time::sleep(LOOK_EVERY).await;
        let snapshot = shared.proxy.shared.snapshot.load_full();
        let looking = tokio::task::spawn_blocking(move || {
            for credential in &snapshot.keyring.credentials {
                credential.heed_logout();
            }
        });
        let _ = looking.await;
    }
}

pub(super) fn log_warnings(keyring: &Keyring) {
    for warning in &keyring.warnings {
        tracing::warn!("{}", warning.one_line());
    }
    for credential in &keyring.credentials {
        let Some(problem) = credential.source.problem() else {
            continue;
        };
        let effect = if credential.current().is_some() {
            "keeps its last key"
        } else {
            "has no key"
        };
        tracing::warn!(
            "the credential {:?} {effect}: {}",
            credential.name,
            problem.one_line()
        );
    }
}
