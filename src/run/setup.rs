//! What is prepared for a command before it starts.

use std::ffi::OsString;
use std::fs::{self, File};
use std::io::{self, Write};
use std::net::SocketAddr;
use std::path::{Path, PathBuf};

use tempfile::TempDir;

use super::environment::Environment;
use super::trust::{self, Roots};
use crate::route::HostPattern;

/// The hosts that the command reaches without the proxy.
pub(super) const NOT_PROXIED: &str = "localhost,127.0.0.1,::1,0.0.0.0";

/// The command's variables, and the files that they name. Dropping it removes the files.
pub(super) struct Setup {
    /// The program and its arguments.
    pub command: Vec<OsString>,
    pub environment: Environment,
    /// Where the command finds the proxy.
    pub proxy: SocketAddr,
    /// The certificate of the proxy's CA. Its key stays in memory.
    pub ca_pem: String,
    pub roots: Roots,
    /// The hosts in whose place the proxy answers.
    pub routed_hosts: Vec<HostPattern>,
    pub is_isolated: bool,
    /// Whether it matters that other hosts are reached through the proxy too.
    pub governs_other_hosts: bool,
    folder: TempDir,
    /// Each bundle that is written, with the sources that it has beyond `roots`.
    bundles: Vec<(Vec<PathBuf>, PathBuf)>,
}

impl Setup {
    pub fn new(environment: Environment, proxy: SocketAddr, ca_pem: String) -> io::Result<Self> {
        let mut builder = tempfile::Builder::new();
        #[cfg(unix)]
        builder.permissions(std::os::unix::fs::PermissionsExt::from_mode(0o700));
        Ok(Self {
            roots: Roots::find(&environment),
            command: Vec::new(),
            environment,
            proxy,
            ca_pem,
            routed_hosts: Vec::new(),
            is_isolated: false,
            governs_other_hosts: false,
            folder: builder.prefix("tcsign-").tempdir()?,
            bundles: Vec::new(),
        })
    }

    pub fn proxy_url(&self) -> String {
        format!("http://{}", self.proxy)
    }

    /// The private folder, as an absolute path.
    pub fn folder(&self) -> &Path {
        self.folder.path()
    }

    /// Writes a file into the private folder, and returns its path.
    pub fn write(&self, name: impl AsRef<Path>, content: impl AsRef<[u8]>) -> io::Result<PathBuf> {
        let path = self.folder().join(name);
        fs::write(&path, content)?;
        Ok(path)
    }

    /// A file with our CA, the default roots, and the certificates in the user's `own` files.
    pub fn bundle(&mut self, own: impl IntoIterator<Item = PathBuf>) -> io::Result<PathBuf> {
        let mut own: Vec<PathBuf> = own.into_iter().collect();
        own.retain(|source| !self.roots.includes(source));
        if let Some((_, path)) = self.bundles.iter().find(|(sources, _)| *sources == own) {
            return Ok(path.clone());
        }
        let name = format!("bundle-{}.pem", self.bundles.len());
        let path = self.folder().join(name);
        let mut file = File::create_new(&path)?;
        file.write_all(self.ca_pem.as_bytes())?;
        for source in &own {
            file.write_all(&trust::certificates_at(source))?;
        }
        file.write_all(&self.roots.pem)?;
        self.bundles.push((own, path.clone()));
        Ok(path)
    }
}
