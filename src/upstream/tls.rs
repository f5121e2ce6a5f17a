//! Whom we trust. Reading the system's roots takes longer than all else in `tcsign run -- true`,
//! so it waits until they are needed.

use std::sync::{Arc, OnceLock};

use rustls::crypto::aws_lc_rs::default_provider;
use rustls::pki_types::CertificateDer;
use rustls::{ClientConfig, RootCertStore};
use tokio::task::{JoinError, spawn_blocking};
use tokio_rustls::TlsConnector;

/// TLS that trusts the system's roots and the keyring's.
pub(super) struct Tls {
    extra_roots: Vec<CertificateDer<'static>>,
    connector: OnceLock<TlsConnector>,
}

impl Tls {
    pub fn new(extra_roots: Vec<CertificateDer<'static>>) -> Self {
        Self {
            extra_roots,
            connector: OnceLock::new(),
        }
    }

    pub async fn connector(self: &Arc<Self>) -> Result<TlsConnector, JoinError> {
        if let Some(connector) = self.connector.get() {
            return Ok(connector.clone());
        }
        let this = self.clone();
        spawn_blocking(move || this.load().clone()).await
    }

    /// Blocks the first time.
    pub fn load(&self) -> &TlsConnector {
        self.connector.get_or_init(|| {
            let mut roots = RootCertStore::empty();
            roots.add_parsable_certificates(system_roots());
            roots.add_parsable_certificates(self.extra_roots.iter().cloned());
            let config = ClientConfig::builder_with_provider(default_provider().into())
                .with_safe_default_protocol_versions()
                .expect("this provider supports TLS 1.2 and 1.3")
                .with_root_certificates(roots)
                .with_no_client_auth();
            Arc::new(config).into()
        })
    }
}

fn system_roots() -> Vec<CertificateDer<'static>> {
    let found = rustls_native_certs::load_native_certs();
    if found.certs.is_empty() {
        tracing::warn!(
            "this system has no CA certificates; install ca-certificates, or set upstream.ca_file"
        );
    }
    found.certs
}
