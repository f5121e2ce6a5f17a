//! Keeping the keyring and its keys current while calls go on.

use std::sync::Arc;
use std::time::Duration;

use tokio::sync::Notify;

use super::{checks, tcp_addresses};
use crate::base::diagnostic::Diagnostic;
use crate::credential::Network;
use crate::keyring::{Keyring, Loader, Server, Watched};
use crate::listen::Shared;
use crate::proxy::Snapshot;
use crate::upstream::Connector;

/// A change must show unaltered at two looks, so a file that is still being written is left alone.
const LOOK_EVERY: Duration = Duration::from_millis(400);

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
        let started_with = shared.proxy.snapshot.load().keyring.server.clone();
        Self {
            shared,
            loader,
            allow_anonymous,
            started_with,
            seen: loaded.clone(),
            loaded,
        }
    }

    pub async fn run(mut self, hangup: Arc<Notify>) {
        loop {
            let is_asked = tokio::time::timeout(LOOK_EVERY, hangup.notified())
                .await
                .is_ok();
            let Ok(reloader) = tokio::task::spawn_blocking(move || self.look(is_asked)).await
            else {
                return;
            };
            self = reloader;
        }
    }

    fn look(mut self, is_asked: bool) -> Self {
        if is_asked && let Some(audit) = &self.shared.proxy.telemetry.audit {
            audit.reopen();
        }
        self.shared.certificates.follow_renewal();
        let before = std::mem::replace(&mut self.seen, self.loaded.again());
        if is_asked || (self.seen != self.loaded && self.seen == before) {
            let result = self.reload();
            self.shared.proxy.telemetry.metrics.reloaded(result.is_ok());
            match result {
                Ok(()) => tracing::info!("reloaded the keyring"),
                Err(problem) => {
                    tracing::error!("the old keyring stays in force: {}", problem.one_line())
                }
            }
        }
        self
    }

    fn reload(&mut self) -> Result<(), Diagnostic> {
        let Shared {
            proxy, addresses, ..
        } = &*self.shared;
        let listening = &tcp_addresses(addresses);
        let old = proxy.snapshot.load_full();
        let (keyring, watched) = self.loader.load(Some(&old.keyring));
        self.loaded = watched;
        let keyring = keyring?;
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
        proxy.snapshot.store(Arc::new(Snapshot {
            keyring,
            network: Network {
                connector,
                clock: old.network.clock.clone(),
            },
        }));
        Ok(())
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

/// Fetches each temporary key before any call needs it, and again well before it expires.
pub(super) async fn renew_keys(shared: Arc<Shared>) {
    loop {
        let snapshot = shared.proxy.snapshot.load_full();
        for credential in snapshot
            .keyring
            .credentials
            .iter()
            .filter(|credential| credential.needs_renewal(&snapshot.network.clock))
        {
            tokio::spawn(credential.renew(&snapshot.network));
        }
        drop(snapshot);
        tokio::time::sleep(Duration::from_millis(250)).await;
    }
}
