//! `[server]`, `[upstream]` and `[limits]`.

use std::path::PathBuf;

use rustls::pki_types::CertificateDer;
use rustls::pki_types::pem::PemObject;
use zeroize::Zeroizing;

use super::reader::{RELATIVE_PATHS, Reader};
use super::table::{Result, Table, Value};
use crate::base::address::Address;
use crate::base::diagnostic::Diagnostic;
use crate::base::host::Host;
use crate::base::limits::Limits;
use crate::base::text::{self, quote};
use crate::telemetry::AuditLog;
use crate::upstream::{self, Egress};

#[derive(Clone, Debug, Default)]
pub(crate) struct Server {
    /// Empty unless set.
    pub listen: Vec<Address>,
    pub admin: Option<Address>,
    pub names: Vec<Host>,
    pub allow_anonymous: bool,
    pub other_hosts: Option<OtherHosts>,
    pub audit_log: Option<AuditLog>,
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

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum OtherHosts {
    Refuse,
    Tunnel,
}

pub(super) fn server(table: Option<Table<'_>>, reader: &Reader<'_>) -> Result<Server> {
    let default_state_dir = reader.env.xdg("XDG_STATE_HOME", ".local/state");
    let Some(table) = table else {
        return Ok(Server {
            state_dir: default_state_dir,
            ..Server::default()
        });
    };
    let table = table.with_keys(&[
        "listen",
        "admin",
        "names",
        "allow_anonymous",
        "other_hosts",
        "audit_log",
        "state_dir",
    ])?;
    let address = |value: Value<'_>| {
        value.parsed(
            "IP:PORT or unix:PATH",
            "\"127.0.0.1:8787\"",
            |text| match text.parse().ok()? {
                Address::Unix(path) => reader.resolve(path.to_str()?).map(Address::Unix),
                tcp => Some(tcp),
            },
        )
    };
    let name = |value: Value<'_>| value.parsed("a list of host names", "[\"tcsign\"]", Host::parse);
    let audit_log = |value: Value<'_>| match value.text()? {
        "stdout" => Ok(AuditLog::Stdout),
        _ => reader.path(value).map(AuditLog::File),
    };
    let other_hosts = [
        ("refuse", OtherHosts::Refuse),
        ("tunnel", OtherHosts::Tunnel),
    ];
    Ok(Server {
        listen: table
            .read("listen", |list| list.list(address))?
            .unwrap_or_default(),
        admin: table.read("admin", address)?,
        names: table
            .read("names", |list| list.list(name))?
            .unwrap_or_default(),
        allow_anonymous: table.read("allow_anonymous", Value::flag)?.unwrap_or(false),
        other_hosts: table.read("other_hosts", |value| value.one_of(&other_hosts))?,
        audit_log: table.read("audit_log", audit_log)?,
        state_dir: table
            .read("state_dir", |value| reader.path(value))?
            .or(default_state_dir),
    })
}

pub(super) fn upstream(
    table: Option<Table<'_>>,
    is_sandbox: bool,
    reader: &mut Reader<'_>,
) -> Result<upstream::Settings> {
    let table = table
        .map(|table| table.with_keys(&["ca_file", "proxy"]))
        .transpose()?;
    let get = |key: &str| table.as_ref().and_then(|table| table.get(key));
    if is_sandbox {
        return get("proxy")
            .map_or(Ok(()), |url| reader.skip_secret(url))
            .map(|()| upstream::Settings::default());
    }
    let extra_roots = get("ca_file")
        .map(|file| roots(file, reader))
        .transpose()?
        .unwrap_or_default();
    let url = match get("proxy") {
        Some(none) if none.text() == Ok("") => Some(Zeroizing::default()),
        Some(url) => Some(Zeroizing::new(reader.secret(url)?.expose().to_owned())),
        None => None,
    };
    let egress = Egress::new(url.as_deref().map(String::as_str), |name| {
        reader.env.get(name)
    })
    .map_err(|message| {
        let help = "correct it, or set upstream.proxy = \"\" to connect directly";
        get("proxy").map_or_else(
            || Diagnostic::new(&message, help),
            |value| value.error(&message, help),
        )
    })?;
    Ok(upstream::Settings {
        extra_roots,
        egress,
    })
}

fn roots(file: Value<'_>, reader: &mut Reader<'_>) -> Result<Vec<CertificateDer<'static>>> {
    let (path, shown) = (reader.path(file)?, quote(file.text()?));
    let pem = reader
        .bytes(&path)
        .map_err(|error| file.error(format!("cannot read {shown}: {error}"), RELATIVE_PATHS))?;
    let roots: Option<Vec<_>> = CertificateDer::pem_slice_iter(text::decode(&pem).as_bytes())
        .map(|root| root.ok())
        .collect();
    let usable = |roots: &Vec<CertificateDer<'static>>| {
        rustls::RootCertStore::empty()
            .add_parsable_certificates(roots.clone())
            .0
            > 0
    };
    roots.filter(usable).ok_or_else(|| {
        file.error(
            format!("{shown} holds no usable certificate"),
            "give the CA's certificate as PEM",
        )
    })
}

pub(super) fn limits(table: Option<Table<'_>>) -> Result<Limits> {
    let default = Limits::default();
    let Some(table) = table else {
        return Ok(default);
    };
    let table = table.with_keys(&[
        "body",
        "buffered",
        "parameters",
        "connections",
        "header_timeout",
        "connect_timeout",
        "response_timeout",
        "idle_timeout",
        "shutdown_timeout",
    ])?;
    Ok(Limits {
        body: table.read("body", Value::size)?.unwrap_or(default.body),
        buffered: table
            .read("buffered", Value::size)?
            .unwrap_or(default.buffered),
        parameters: table
            .read("parameters", Value::count)?
            .unwrap_or(default.parameters),
        connections: table
            .read("connections", Value::count)?
            .unwrap_or(default.connections),
        header_timeout: table
            .read("header_timeout", Value::duration)?
            .unwrap_or(default.header_timeout),
        connect_timeout: table
            .read("connect_timeout", Value::duration)?
            .unwrap_or(default.connect_timeout),
        response_timeout: table
            .read("response_timeout", Value::duration)?
            .unwrap_or(default.response_timeout),
        idle_timeout: table
            .read("idle_timeout", Value::duration)?
            .unwrap_or(default.idle_timeout),
        shutdown_timeout: table
            .read("shutdown_timeout", Value::duration)?
            .unwrap_or(default.shutdown_timeout),
    })
}
