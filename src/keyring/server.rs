//! `[server]`: where the proxy listens, and what it keeps on disk.

use std::path::PathBuf;

use super::other_hosts::{self, AllowedHost, OtherHosts};
use super::reader::Reader;
use super::table::{Result, Table, Value};
use crate::base::address::Address;
use crate::base::env::Folder;
use crate::base::host::Host;
use crate::telemetry::AuditLog;

const KEYS: &[&str] = &[
    "listen",
    "admin",
    "names",
    "allow_anonymous",
    "other_hosts",
    "audit_log",
    "audit_resources",
    "state_dir",
];

/// A keyring's `[server]` table.
#[derive(Clone, Debug, Default)]
pub(crate) struct Server {
    /// Empty unless set.
    pub listen: Vec<Address>,
    pub admin: Option<Address>,
    pub names: Vec<Host>,
    pub allow_anonymous: bool,
    pub other_hosts: Option<OtherHosts>,
    /// `--allow-host`
    pub allowed_by_flag: Vec<AllowedHost>,
    pub audit_log: Option<AuditLog>,
    pub audit_resources: bool,
    pub state_dir: Option<PathBuf>,
}

impl Server {
    pub fn addresses(&self) -> Vec<Address> {
        if self.listen.is_empty() {
            vec![Address::loopback(8787)]
        } else {
            self.listen.clone()
        }
    }

    /// The TCP ports of a `tcsign serve` with these settings, with the admin port.
    #[cfg(target_os = "linux")]
    pub fn ports(&self) -> Vec<u16> {
        let addresses = self.addresses();
        let tcp = addresses.iter().chain(&self.admin).filter_map(Address::tcp);
        tcp.map(|address| address.port()).collect()
    }

    /// The names and addresses, beyond loopback, that mean a proxy which listens on `listen`.
    pub fn own_names(&self, listen: &[Address]) -> Vec<String> {
        let addresses = listen
            .iter()
            .filter_map(Address::outer_ip)
            .map(|ip| ip.to_string());
        self.names
            .iter()
            .map(|host| host.name().to_owned())
            .chain(addresses)
            .collect()
    }

    /// The settings that differ and that a reload cannot apply.
    pub fn fixed_settings_changed_from(&self, old: &Self) -> impl Iterator<Item = &'static str> {
        let settings = [
            ("listen", self.addresses() != old.addresses()),
            ("admin", self.admin != old.admin),
            ("audit_log", self.audit_log != old.audit_log),
            ("state_dir", self.state_dir != old.state_dir),
        ];
        settings
            .into_iter()
            .filter_map(|(name, has_changed)| has_changed.then_some(name))
    }
}

pub(super) fn read(table: Option<Table<'_>>, reader: &Reader<'_>) -> Result<Server> {
    let default_state_dir = reader.env.folder(&Folder::STATE);
    let Some(table) = table else {
        return Ok(Server {
            state_dir: default_state_dir,
            ..Server::default()
        });
    };
    let table = table.with_keys(KEYS)?;
    let address = |value| address(value, reader);
    let name = |value: Value<'_>| value.parsed("a list of host names", "[\"tcsign\"]", Host::parse);
    let audit_log = |value: Value<'_>| match value.text()? {
        "stdout" => Ok(AuditLog::Stdout),
        _ => reader.path(value).map(AuditLog::File),
    };
    Ok(Server {
        listen: table
            .read("listen", |list| list.list(address))?
            .unwrap_or_default(),
        admin: table.read("admin", address)?,
        names: table
            .read("names", |list| list.list(name))?
            .unwrap_or_default(),
        allow_anonymous: table.read("allow_anonymous", Value::flag)?.unwrap_or(false),
        other_hosts: table.read("other_hosts", other_hosts::read)?,
        allowed_by_flag: Vec::new(),
        audit_log: table.read("audit_log", audit_log)?,
        audit_resources: table.read("audit_resources", Value::flag)?.unwrap_or(false),
        state_dir: table
            .read("state_dir", |value| reader.path(value))?
            .or(default_state_dir),
    })
}

fn address(value: Value<'_>, reader: &Reader<'_>) -> Result<Address> {
    let parse = |text: &str| match text.parse().ok()? {
        Address::Unix(path) => reader.resolve(path.to_str()?).map(Address::Unix),
        tcp => Some(tcp),
    };
    value.parsed("IP:PORT or unix:PATH", "\"127.0.0.1:8787\"", parse)
}
