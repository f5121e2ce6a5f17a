//! The local CA. Its name constraints keep a stolen key from impersonating the rest of the web.
//!
//! Key and certificate share one file, so that one rename publishes both. Everything here blocks.

use std::collections::BTreeSet;
use std::error::Error;
use std::io::{self, Write};
use std::net::{IpAddr, Ipv6Addr};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use rcgen::{
    BasicConstraints, CertificateParams, CidrSubnet, DistinguishedName, DnType,
    ExtendedKeyUsagePurpose, GeneralSubtree, IsCa, Issuer, KeyPair, KeyUsagePurpose,
    NameConstraints,
};
use rustls::client::WebPkiServerVerifier;
use rustls::client::danger::ServerCertVerifier;
use rustls::crypto::aws_lc_rs::default_provider;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer, ServerName, UnixTime};
use rustls::server::NoServerSessionStorage;
use rustls::{RootCertStore, ServerConfig};
use time::{Duration, OffsetDateTime};
use zeroize::Zeroizing;

use crate::api::Api;
use crate::base::diagnostic::Diagnostic;
use crate::base::file;

const FILE: &str = "ca-key.pem";
const CA_DAYS: i64 = 3653;
const LEAF_DAYS: i64 = 30;
const CERTIFICATE_START: &str = "-----BEGIN CERTIFICATE-----";

/// The libraries that make certificates each have errors of their own.
pub(super) type Result<T> = std::result::Result<T, Box<dyn Error + Send + Sync>>;

/// A CA that can issue.
pub(crate) struct Authority {
    issuer: Issuer<'static, KeyPair>,
    verifier: Arc<WebPkiServerVerifier>,
    pub certificate_pem: String,
}

impl Authority {
    /// A new CA for Tencent's domains, loopback, and `names`.
    pub fn in_memory(names: &[String]) -> Result<Self> {
        Self::parse(&generate(names)?)
    }

    /// The file that holds its key and certificate.
    pub fn file_in(state_dir: &Path) -> PathBuf {
        state_dir.join(FILE)
    }

    pub fn open(state_dir: &Path) -> Result<Self> {
        Self::parse(str::from_utf8(&file::read(&Self::file_in(state_dir))?)?)
    }

    /// Opens the CA in `state_dir`, after making it if there is none or if `renew` is set.
    pub fn open_or_create(
        state_dir: Option<&Path>,
        names: &[String],
        renew: bool,
    ) -> std::result::Result<Self, Diagnostic> {
        let help = "set server.state_dir to a folder that can be written, \
                    or replace a damaged CA with `tcsign ca --renew`";
        let state_dir = state_dir
            .ok_or_else(|| Diagnostic::new("there is no folder for the local CA", help))?;
        let file = Self::file_in(state_dir);
        let open = || {
            if renew || !file.try_exists()? {
                store(state_dir, &generate(names)?, renew)?;
            }
            Self::open(state_dir)
        };
        open().map_err(|error| {
            Diagnostic::new(
                format!("cannot use the local CA {}: {error}", file.display()),
                help,
            )
        })
    }

    fn parse(pem: &str) -> Result<Self> {
        let start = pem
            .find(CERTIFICATE_START)
            .ok_or("it holds no certificate")?;
        let (key, certificate_pem) = pem.split_at(start);
        let certificate = CertificateDer::from_pem_slice(certificate_pem.as_bytes())
            .map_err(|_| "its certificate is damaged")?;
        let key = KeyPair::from_pem(key).map_err(|_| "its key is damaged")?;
        let issuer = Issuer::from_ca_cert_der(&certificate, key)?;
        let mut roots = RootCertStore::empty();
        roots.add(certificate)?;
        let end = certificate_pem[1..]
            .find("-----BEGIN")
            .map_or(certificate_pem.len(), |next| next + 1);
        let verifier =
            WebPkiServerVerifier::builder_with_provider(roots.into(), default_provider().into())
                .build()?;
        Ok(Self {
            issuer,
            verifier,
            certificate_pem: certificate_pem[..end].to_owned(),
        })
    }

    /// `None` if `name` is outside the CA's constraints.
    pub fn issue(&self, name: &str) -> Result<Option<ServerConfig>> {
        let mut params = params("tcsign", LEAF_DAYS, vec![name.to_owned()])?;
        params.is_ca = IsCa::ExplicitNoCa;
        params.key_usages = vec![KeyUsagePurpose::DigitalSignature];
        params.use_authority_key_identifier_extension = true;
        let key = KeyPair::generate()?;
        let leaf = params.signed_by(&key, &self.issuer)?.der().clone();
        // Verifying the certificate as a client would applies the CA's name constraints, so we need
        // not parse them.
        let name = ServerName::try_from(name)?;
        let verified = self
            .verifier
            .verify_server_cert(&leaf, &[], &name, &[], UnixTime::now());
        if verified.is_err() {
            return Ok(None);
        }
        let key = PrivateKeyDer::Pkcs8(key.serialize_der().into());
        let builder = ServerConfig::builder_with_provider(default_provider().into())
            .with_safe_default_protocol_versions()?;
        let mut config = builder
            .with_no_client_auth()
            .with_single_cert(vec![leaf], key)?;
        // A session cache for each host would cost more memory than local handshakes cost time.
        config.session_storage = Arc::new(NoServerSessionStorage {});
        config.send_tls13_tickets = 0;
        Ok(Some(config))
    }
}

fn params(common_name: &str, days: i64, names: Vec<String>) -> Result<CertificateParams> {
    let mut params = CertificateParams::new(names)?;
    params.distinguished_name = DistinguishedName::new();
    params
        .distinguished_name
        .push(DnType::CommonName, common_name);
    // A day early, for callers whose clocks are behind.
    params.not_before = OffsetDateTime::now_utc() - Duration::days(1);
    params.not_after = OffsetDateTime::now_utc() + Duration::days(days);
    params.extended_key_usages = vec![ExtendedKeyUsagePurpose::ServerAuth];
    Ok(params)
}

fn generate(names: &[String]) -> Result<Zeroizing<String>> {
    // The suffix tells a renewed CA from the old one in a trust store.
    let mut params = params(
        &format!("tcsign local CA {:08x}", fastrand::u32(..)),
        CA_DAYS,
        Vec::new(),
    )?;
    params.is_ca = IsCa::Ca(BasicConstraints::Constrained(0));
    params.key_usages = vec![KeyUsagePurpose::KeyCertSign, KeyUsagePurpose::CrlSign];

    let subnet = |address: IpAddr, prefix: u8| {
        GeneralSubtree::IpAddress(CidrSubnet::from_addr_prefix(address, prefix))
    };
    let names: BTreeSet<&str> = Api::all_domains()
        .map(|domain| domain as &str)
        .chain(["localhost"])
        .chain(names.iter().map(String::as_str))
        .collect();
    let subtrees = names.into_iter().map(|name| match name.parse::<IpAddr>() {
        Ok(address) => subnet(address, if address.is_ipv4() { 32 } else { 128 }),
        Err(_) => GeneralSubtree::DnsName(name.to_owned()),
    });
    let loopback = [
        subnet([127, 0, 0, 0].into(), 8),
        subnet(Ipv6Addr::LOCALHOST.into(), 128),
    ];
    params.name_constraints = Some(NameConstraints {
        permitted_subtrees: subtrees.chain(loopback).collect(),
        excluded_subtrees: Vec::new(),
    });

    let key = KeyPair::generate()?;
    let key_pem = Zeroizing::new(key.serialize_pem());
    let certificate_pem = params.self_signed(&key)?.pem();
    Ok(Zeroizing::new(
        [key_pem.as_str(), &certificate_pem].concat(),
    ))
}

fn store(state_dir: &Path, pem: &str, replace: bool) -> io::Result<()> {
    file::create_private_folder(state_dir)?;

    let mut file = tempfile::Builder::new().make_in(state_dir, file::create_private)?;
    file.write_all(pem.as_bytes())?;
    file.as_file().sync_all()?;
    let path = Authority::file_in(state_dir);
    let stored = if replace {
        file.persist(path)
    } else {
        file.persist_noclobber(path)
    };
    match stored {
        // Another process made its CA first, and we use that.
        Err(lost) if lost.error.kind() == io::ErrorKind::AlreadyExists => Ok(()),
        stored => stored.map(drop).map_err(|failed| failed.error),
    }
}
