//! Certificates on demand, only for routed hosts and the proxy's own names.

use std::collections::HashMap;
use std::path::PathBuf;
use std::sync::Arc;

use parking_lot::Mutex;
use rustls::ServerConfig;

use super::{Authority, Front};
use crate::base::clock::local_now;
use crate::base::error::{Error, Kind};
use crate::base::host::Host;
use crate::keyring::Keyring;
use crate::proxy::Entry;

/// Callers choose the names under a wildcard.
const MAX_CACHED: usize = 256;
const REISSUE_SECONDS: i64 = 24 * 3600;

pub(crate) struct Certificates {
    home: Home,
    /// Locked only where blocking is allowed.
    authority: Mutex<Option<Arc<Authority>>>,
    /// By host name, with the time of issue.
    issued: Mutex<HashMap<String, (Arc<ServerConfig>, i64)>>,
}

enum Home {
    Memory,
    StateDir(Option<PathBuf>),
}

impl Certificates {
    pub(super) fn new(keyring: &Keyring, in_memory: bool) -> Self {
        let home = if in_memory { Home::Memory } else { Home::StateDir(keyring.server.state_dir.clone()) };
        Self { home, authority: Mutex::default(), issued: Mutex::default() }
    }

    /// The CA, made on first need. Blocks.
    pub fn authority(&self, names: &[String]) -> Result<Arc<Authority>, String> {
        let mut slot = self.authority.lock();
        if let Some(authority) = &*slot {
            return Ok(authority.clone());
        }
        let authority = match &self.home {
            Home::Memory => Authority::in_memory(names).map_err(|error| format!("cannot make a CA: {error}")),
            Home::StateDir(folder) => {
                Authority::open_or_create(folder.as_deref(), names, false).map_err(|problem| problem.one_line())
            }
        };
        Ok(slot.insert(Arc::new(authority?)).clone())
    }

    /// Switches to a CA that `tcsign ca --renew` has put in place. Blocks.
    pub(super) fn follow_renewal(&self) {
        let mut slot = self.authority.lock();
        if let (Home::StateDir(Some(folder)), Some(current)) = (&self.home, &*slot)
            && let Ok(stored) = Authority::open(folder)
            && stored.certificate_pem != current.certificate_pem
        {
            *slot = Some(Arc::new(stored));
            self.issued.lock().clear();
            tracing::info!("the local CA was renewed");
        }
    }

    fn cached(&self, name: &str) -> Option<Arc<ServerConfig>> {
        let issued = self.issued.lock();
        issued
            .get(name)
            .filter(|(_, time)| (local_now() - time).abs() < REISSUE_SECONDS)
            .map(|(config, _)| config.clone())
    }

    fn issue(&self, name: &str, ca_names: &[String]) -> Result<Arc<ServerConfig>, String> {
        let authority = self.authority(ca_names)?;
        let config = authority.issue(name).map_err(|error| format!("cannot issue a certificate: {error}"))?;
        let config = Arc::new(config.ok_or_else(|| {
            format!("{name} is outside the local CA's name constraints; run `tcsign ca --renew`, and trust the new certificate")
        })?);
        self.keep(name, &config, &authority);
        Ok(config)
    }

    /// A certificate whose CA was renewed while it was being issued would be refused for a day.
    fn keep(&self, name: &str, config: &Arc<ServerConfig>, issuer: &Arc<Authority>) {
        let current = self.authority.lock();
        if current.as_ref().is_some_and(|current| Arc::ptr_eq(current, issuer)) {
            let mut issued = self.issued.lock();
            if issued.len() >= MAX_CACHED {
                issued.clear();
            }
            issued.insert(name.to_owned(), (config.clone(), local_now()));
        }
    }
}

impl Front {
    /// The names that a CA made now must cover.
    pub fn ca_names(&self) -> Vec<String> {
        let keyring = &self.proxy.live.load().keyring;
        let routed =
            keyring.routes.iter().filter_map(|route| route.host.as_ref()?.certified_domain()).map(str::to_owned);
        routed.chain(keyring.server.own_names(&self.options.listen)).collect()
    }

    pub(super) async fn certificate(self: &Arc<Self>, host: &Host, entry: &Entry) -> Result<Arc<ServerConfig>, Error> {
        let live = self.proxy.live.load_full();
        if !entry.is_own_name(host, &live.keyring)
            && !live.keyring.routes.iter().any(|route| route.takes_name(host.name()))
        {
            return Err(Kind::NoRoute.because("no route matches this host; add one, or list it in server.names"));
        }
        if let Some(config) = self.certificates.cached(host.name()) {
            return Ok(config);
        }
        let (front, name) = (self.clone(), host.name().to_owned());
        let issued = tokio::task::spawn_blocking(move || front.certificates.issue(&name, &front.ca_names())).await;
        issued.unwrap_or_else(|error| Err(error.to_string())).map_err(|cause| Kind::Unavailable.because(cause))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_certificate_from_before_a_renewal_is_not_kept() {
        let folder = tempfile::tempdir().unwrap();
        let home = Home::StateDir(Some(folder.path().into()));
        let certificates = Certificates { home, authority: Mutex::default(), issued: Mutex::default() };
        let (old, config) = (certificates.authority(&[]).unwrap(), certificates.issue("localhost", &[]).unwrap());
        assert!(certificates.cached("localhost").is_some());

        Authority::open_or_create(Some(folder.path()), &[], true).unwrap();
        certificates.follow_renewal();
        certificates.keep("localhost", &config, &old);
        assert!(certificates.cached("localhost").is_none());
    }
}
