//! Java's trust stores. JKS is written here because every JVM reads it, and keytool is slow.

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::Path;

use rustls::RootCertStore;
use rustls::pki_types::CertificateDer;
use sha1::{Digest, Sha1};

use crate::base::limits::KIB;

const MAGIC: u32 = 0xFEED_FEED;
const VERSION: u32 = 2;
const TRUSTED_CERTIFICATE: u32 = 2;
/// The format's fixed salt.
const SALT: &str = "Mighty Aphrodite";
/// A DER sequence whose length is in the next two bytes, as every certificate's is.
const SEQUENCE: [u8; 2] = [0x30, 0x82];

/// Writes a JKS store that trusts `roots`. Java checks `password` only if it is given one.
pub(super) fn write(path: &Path, roots: &[CertificateDer<'_>], password: &str) -> io::Result<()> {
    let password: Vec<u8> = password.encode_utf16().flat_map(u16::to_be_bytes).collect();
    let mut digest = Sha1::new_with_prefix(password).chain_update(SALT);
    let mut store = BufWriter::with_capacity(32 * KIB, File::create_new(path)?);
    let mut put = |bytes: &[u8]| {
        digest.update(bytes);
        store.write_all(bytes)
    };
    for number in [MAGIC, VERSION, roots.len() as u32] {
        put(&number.to_be_bytes())?;
    }
    for (index, root) in roots.iter().enumerate() {
        put(&entry_head(&index.to_string(), root))?;
        put(root)?;
    }
    store.write_all(&digest.finalize())?;
    store.flush()
}

fn entry_head(alias: &str, certificate: &[u8]) -> Vec<u8> {
    let created = 0_u64;
    let mut head = Vec::from(TRUSTED_CERTIFICATE.to_be_bytes());
    write_text(&mut head, alias);
    head.extend(created.to_be_bytes());
    write_text(&mut head, "X.509");
    head.extend((certificate.len() as u32).to_be_bytes());
    head
}

fn write_text(store: &mut Vec<u8>, text: &str) {
    store.extend((text.len() as u16).to_be_bytes());
    store.extend(text.bytes());
}

/// The certificates in a JKS store, or in a PKCS #12 store with no password. Both hold them as plain
/// DER, so searching for them spares us a parser for each.
pub(super) fn certificates(store: &[u8]) -> Vec<CertificateDer<'_>> {
    let mut found = Vec::new();
    let mut rest = store;
    while let Some(start) = memchr::memmem::find(rest, &SEQUENCE) {
        rest = &rest[start..];
        match certificate_at(rest) {
            Some(certificate) => {
                rest = &rest[certificate.len()..];
                found.push(certificate);
            }
            None => rest = &rest[1..],
        }
    }
    found
}

fn certificate_at(bytes: &[u8]) -> Option<CertificateDer<'_>> {
    let [_, _, high, low] = *bytes.first_chunk()?;
    let length = 4 + usize::from(u16::from_be_bytes([high, low]));
    Some(CertificateDer::from(bytes.get(..length)?)).filter(is_certificate)
}

pub(super) fn is_certificate(der: &CertificateDer<'_>) -> bool {
    RootCertStore::empty().add(der.as_ref().into()).is_ok()
}

#[cfg(test)]
mod tests {
    use rustls::pki_types::pem::PemObject;

    use super::*;
    use crate::ca::Authority;

    #[test]
    fn a_store_gives_back_its_certificates_and_a_cut_one_those_that_are_whole() {
        let roots = [(); 2].map(|()| {
            let pem = Authority::in_memory(&[]).unwrap().certificate_pem;
            CertificateDer::from_pem_slice(pem.as_bytes()).unwrap()
        });
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("store");
        write(&path, &roots, "").unwrap();
        let store = std::fs::read(path).unwrap();
        assert_eq!(certificates(&store), roots);
        assert_eq!(certificates(&store[..store.len() - 30]), roots[..1]);
    }
}
