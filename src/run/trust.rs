//! The CA bundles that the command is given. Each holds our CA beside what was trusted before.
//!
//! This is on the way to every command's start, so certificates are copied as text and not parsed,
//! and as seldom as can be: fresh memory for a copy of the roots is a large part of that time.

use std::fs;
use std::path::{Path, PathBuf};

use base64::prelude::{BASE64_STANDARD, Engine};
use memchr::memmem;

use super::environment::Environment;
use crate::base::file;

/// Where Linux distributions keep all their roots in one file.
pub(super) const SYSTEM_BUNDLES: [&str; 6] = [
    "/etc/ssl/certs/ca-certificates.crt",
    "/etc/pki/ca-trust/extracted/pem/tls-ca-bundle.pem",
    "/etc/pki/tls/certs/ca-bundle.crt",
    "/etc/ssl/ca-bundle.pem",
    "/etc/pki/tls/cacert.pem",
    "/etc/ssl/cert.pem",
];

const BEGIN: &[u8] = b"-----BEGIN ";
const END: &[u8] = b"-----END ";

/// The roots that programs trust by default, as PEM.
pub(super) struct Roots {
    pub pem: Vec<u8>,
    /// The files and folders whose certificates are all in `pem`.
    sources: Vec<PathBuf>,
}

impl Roots {
    /// One bundle stands for its whole folder, which takes twenty times as long to read.
    pub fn find(environment: &Environment) -> Self {
        let mut roots = Self {
            pem: Vec::new(),
            sources: Vec::new(),
        };
        let system = system_bundle();
        let named = environment.path("SSL_CERT_FILE");
        match named.as_deref().or(system) {
            Some(bundle) => roots.add(bundle),
            None => roots.pem = platform_roots(),
        }
        for folder in environment.paths("SSL_CERT_DIR") {
            let bundle = system.filter(|bundle| bundle.parent() == Some(&folder));
            roots.add(bundle.unwrap_or(&folder));
        }
        roots
    }

    pub fn includes(&self, source: &Path) -> bool {
        self.sources.iter().any(|known| known == source)
    }

    fn add(&mut self, source: &Path) {
        if self.includes(source) {
            return;
        }
        if self.pem.is_empty() && system_bundle() == Some(source) {
            // It holds no private key, so it need not be sifted.
            self.pem = fs::read(source).unwrap_or_default();
        } else {
            self.pem.push(b'\n');
            self.pem.extend(certificates_at(source));
        }
        self.sources.push(source.to_owned());
    }
}

fn system_bundle() -> Option<&'static Path> {
    // The file that macOS ships lacks the CAs in the user's keychain.
    if !cfg!(target_os = "linux") {
        return None;
    }
    let mut bundles = SYSTEM_BUNDLES.into_iter().map(Path::new);
    bundles.find(|bundle| bundle.is_file())
}

fn platform_roots() -> Vec<u8> {
    let mut pem = String::new();
    for root in rustls_native_certs::load_native_certs().certs {
        pem.push_str("-----BEGIN CERTIFICATE-----\n");
        for line in root.chunks(48) {
            BASE64_STANDARD.encode_string(line, &mut pem);
            pem.push('\n');
        }
        pem.push_str("-----END CERTIFICATE-----\n");
    }
    pem.into_bytes()
}

/// The certificates in a file, or in the files of a folder. What cannot be read holds none.
pub(super) fn certificates_at(source: &Path) -> Vec<u8> {
    let files = match fs::read_dir(source) {
        Ok(entries) => entries.flatten().map(|entry| entry.path()).collect(),
        Err(_) => vec![source.to_owned()],
    };
    let mut pem = Vec::new();
    for path in files.iter().filter(|path| path.is_file()) {
        if let Ok(text) = file::read(path) {
            copy_certificates(&text, &mut pem);
        }
    }
    pem
}

/// Leaves out all else, since a private key may share the file.
fn copy_certificates(text: &[u8], pem: &mut Vec<u8>) {
    let end_finder = memmem::Finder::new(END);
    for start in memmem::find_iter(text, BEGIN) {
        let block = &text[start..];
        let label = &block[BEGIN.len()..];
        let labels: [&[u8]; 2] = [b"CERTIFICATE-----", b"TRUSTED CERTIFICATE-----"];
        let Some(label) = labels.into_iter().find(|known| label.starts_with(known)) else {
            continue;
        };
        let Some(end) = end_finder.find(block).map(|end| end + END.len()) else {
            return;
        };
        if block[end..].starts_with(label) {
            pem.extend_from_slice(&block[..end + label.len()]);
            pem.push(b'\n');
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_whole_certificates_are_copied() {
        let block = |label: &str| format!("-----BEGIN {label}-----\nQUJD\n-----END {label}-----");
        let certificate = block("CERTIFICATE");
        let key = block("PRIVATE KEY");
        let cut = "-----BEGIN CERTIFICATE-----\nQUJD\n";
        let mut pem = Vec::new();
        let text = format!("# mine\n{certificate}{key}\n{cut}{key}\n{certificate}\n{cut}");
        copy_certificates(text.as_bytes(), &mut pem);
        assert_eq!(pem, format!("{certificate}\n{certificate}\n").as_bytes());
    }
}
