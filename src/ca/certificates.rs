//! Certificates on demand, and the cache of them.

use std::collections::HashMap;
use std::path::PathBuf;
use std::sync::Arc;

use parking_lot::Mutex;
use rustls::ServerConfig;

use super::Authority;
use crate::base::clock::local_now;
use crate::base::diagnostic::Diagnostic;

/// Callers choose the names under a wildcard.
const MAX_CACHED: usize = 256;
const REISSUE_SECONDS: i64 = 24 * 3600;

/// The CA, and what it has issued lately.
pub(crate) struct Certificates {
    storage: Storage,
    /// Locked only where blocking is allowed.
    authority: Mutex<Option<Arc<Authority>>>,
    /// By host name, with the time of issue.
    issued: Mutex<HashMap<String, (Arc<ServerConfig>, i64)>>,
}

/// Where the CA's key is kept.
pub(crate) enum Storage {
    Memory,
    StateDir(Option<PathBuf>),
}

impl Certificates {
    pub fn new(storage: Storage) -> Self {
        Self {
            storage,
            authority: Mutex::default(),
            issued: Mutex::default(),
        }
    }

    /// The CA, made on first need. Blocks.
    pub fn authority(&self, names: &[String]) -> Result<Arc<Authority>, Diagnostic> {
        let mut slot = self.authority.lock();
        if let Some(authority) = &*slot {
            return Ok(authority.clone());
        }
        let authority = match &self.storage {
            Storage::Memory => Authority::in_memory(names).map_err(|error| {
                Diagnostic::new(
                    format!("cannot make a CA: {error}"),
                    "check the hosts of the routes",
                )
            }),
            Storage::StateDir(folder) => Authority::open_or_create(folder.as_deref(), names, false),
        };
        Ok(slot.insert(Arc::new(authority?)).clone())
    }

    /// Switches to a CA that `tcsign ca --renew` has put in place. Blocks.
    pub fn follow_renewal(&self) {
        let mut slot = self.authority.lock();
        if let Storage::StateDir(Some(folder)) = &self.storage
            && let Some(current) = &*slot
            && let Ok(stored) = Authority::open(folder)
            && stored.certificate_pem != current.certificate_pem
        {
            *slot = Some(Arc::new(stored));
            self.issued.lock().clear();
            tracing::info!("the local CA was renewed");
        }
    }

    /// What to tell the user of a caller that rejects our certificates.
    pub fn how_to_trust(&self) -> &'static str {
        match self.storage {
            Storage::Memory => {
                "if the command has roots of its own, have it trust the file that `tcsign run` \
                 names in $SSL_CERT_FILE; if it sets PYTHONPATH, have it keep ours, as in \
                 PYTHONPATH=src:$PYTHONPATH; if it starts a script of pipx's, have it \
                 use the name alone, in a login shell after `. \"$BASH_ENV\"`"
            }
            Storage::StateDir(_) => "does it trust the certificate that `tcsign ca` prints?",
        }
    }

    pub fn cached(&self, name: &str) -> Option<Arc<ServerConfig>> {
        let issued = self.issued.lock();
        issued
            .get(name)
            .filter(|(_, time)| (local_now() - time).abs() < REISSUE_SECONDS)
            .map(|(config, _)| config.clone())
    }

    /// A CA that has to be made first will cover `ca_names`. Blocks.
    pub fn issue(&self, name: &str, ca_names: &[String]) -> Result<Arc<ServerConfig>, Diagnostic> {
        let authority = self.authority(ca_names)?;
        let config = authority.issue(name).map_err(|error| {
            Diagnostic::new(
                format!("cannot issue a certificate: {error}"),
                "check the host's name",
            )
        })?;
        let config = Arc::new(config.ok_or_else(|| {
            Diagnostic::new(
                format!("{name} is outside the local CA's name constraints"),
                "run `tcsign ca --renew`, and trust the new certificate",
            )
        })?);
        self.keep(name, &config, &authority);
        Ok(config)
    }

    /// If the CA was renewed meanwhile, callers would reject this certificate for as long as it
    /// stayed cached.
    fn keep(&self, name: &str, config: &Arc<ServerConfig>, issuer: &Arc<Authority>) {
        let current = self.authority.lock();
        if current
            .as_ref()
            .is_some_and(|current| Arc::ptr_eq(current, issuer))
        {
            let mut issued = self.issued.lock();
            if issued.len() >= MAX_CACHED {
                issued.clear();
            }
            issued.insert(name.to_owned(), (config.clone(), local_now()));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_certificate_from_before_a_renewal_is_not_kept() {
        let folder = tempfile::tempdir().unwrap();
        let storage = Storage::StateDir(Some(folder.path().into()));
        let certificates = Certificates::new(storage);
        let (old, config) = (
            certificates.authority(&[]).unwrap(),
            certificates.issue("localhost", &[]).unwrap(),
        );
        assert!(certificates.cached("localhost").is_some());

        Authority::open_or_create(Some(folder.path()), &[], true).unwrap();
        certificates.follow_renewal();
        certificates.keep("localhost", &config, &old);
        assert!(certificates.cached("localhost").is_none());
    }
}
