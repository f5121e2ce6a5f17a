//! The running service: its start, the admin port, reloads and shutdown.

mod admin;
pub(crate) mod checks;
mod metrics;
mod reload;
mod renew;

use std::net::SocketAddr;
use std::sync::Arc;
use std::sync::mpsc::{SyncSender, sync_channel};
use std::time::Duration;

use tokio::runtime::Runtime;
use tokio::sync::Notify;

use crate::base::address::Address;
use crate::base::diagnostic::Diagnostic;
use crate::base::env::Env;
use crate::ca::{Certificates, Storage};
use crate::credential::Network;
use crate::keyring::{Keyring, Loader, Snapshot};
use crate::listen::{self, CapturedNames, Drain, Listener, Shared, Workers};
use crate::proxy::Proxy;
use crate::sandbox;
use crate::telemetry::{Audit, AuditLog, Telemetry};
use crate::tunnel::Tunnels;
use crate::upstream::Connector;
use reload::Reloader;

/// What the command line adds to the keyring.
#[derive(Clone, Default)]
pub(crate) struct Options {
    pub listen: Vec<Address>,
    pub admin: Option<Address>,
    pub allow_anonymous: bool,
    /// For `run`, where one command is the only caller: there is one worker and no admin port, the CA is
    /// kept in memory, stdout is left to the command, and other hosts are tunnelled.
    pub is_private: bool,
    pub acting_as: Option<Arc<str>>,
}

impl Options {
    fn admin_address(&self, keyring: &Keyring, env: &Env) -> Option<Result<Address, Diagnostic>> {
        if self.is_private {
            return None;
        }
        match self.admin.as_ref().or(keyring.server.admin.as_ref()) {
            Some(address) => Some(Ok(address.clone())),
            None => Address::admin_in(env),
        }
    }
}

/// A proxy that is bound and ready. Connections are served while [`Service::block_on`] runs.
pub(crate) struct Service {
    pub shared: Arc<Shared>,
    pub admin: Option<Address>,
    is_private: bool,
    hangup: SyncSender<()>,
    runtime: Runtime,
    workers: Workers,
}

impl Service {
    pub fn start(loader: Loader, mut options: Options) -> Result<Self, Diagnostic> {
        let (keyring, watched) = loader.load(None);
        let mut keyring = keyring?;
        if !options.is_private {
            keyring.secret_values.clear();
        }
        if options.listen.is_empty() && !options.is_private {
            options.listen = keyring.server.addresses();
        }
        let admin = options.admin_address(&keyring, &loader.env).transpose()?;
        checks::exposure(&keyring, &options.listen, options.allow_anonymous)?;
        reload::log_warnings(&keyring);

        let runtime = listen::runtime().map_err(cannot_start)?;
        let _inside = runtime.enter();
        let listeners: Vec<Listener> = options
            .listen
            .iter()
            .map(Listener::bind)
            .collect::<Result<_, _>>()?;
        let admin = admin.as_ref().map(Listener::bind).transpose()?;
        let addresses: Vec<Address> = listeners
            .iter()
            .map(|listener| listener.address.clone())
            .collect();
        let admin_address = admin.as_ref().map(|listener| listener.address.clone());

        let connector = connector(&loader, &keyring, &addresses, &runtime)?;
        if !options.is_private {
            connector.read_roots();
        }
        let shared = Arc::new(shared(keyring, connector, &options, addresses)?);
        let workers = Workers::start(!options.is_private).map_err(cannot_start)?;
        for listener in listeners {
            runtime.spawn(listen::accept_all(listener, shared.clone(), workers.all()));
        }
        if let Some(listener) = admin {
            let port = listener.address.tcp().map(|address| address.port());
            shared.proxy.tunnels.close_ports(Vec::from_iter(port));
            runtime.spawn(admin::serve(listener, shared.clone()));
        }
        let (hangup, hangups) = sync_channel(1);
        let reloaded = Arc::new(Notify::new());
        runtime.spawn(renew::run(shared.clone(), reloaded.clone()));
        let reloader = Reloader::new(shared.clone(), loader, watched, options.allow_anonymous);
        std::thread::Builder::new()
            .name("reload".into())
            .spawn(move || reloader.run(&hangups, &reloaded))
            .map_err(cannot_start)?;
        Ok(Self {
            shared,
            admin: admin_address,
            is_private: options.is_private,
            hangup,
            runtime,
            workers,
        })
    }

    /// The keyring in force, and its way to Tencent.
    pub fn snapshot(&self) -> Arc<Snapshot> {
        self.shared.proxy.shared.snapshot.load_full()
    }

    /// Asks for a reload, and for the audit log to be reopened.
    pub fn reload(&self) {
        // If a reload is queued already, that one serves this request too.
        let _ = self.hangup.try_send(());
    }

    /// Keeps the keyring as it is from now on. A logout of tccli's still ends its key's use.
    #[cfg(target_os = "linux")]
    pub fn stop_reloading(&mut self) {
        // The reloader ends when its sender is dropped.
        (self.hangup, _) = sync_channel(0);
        self.runtime
            .spawn(reload::heed_logouts(self.shared.clone()));
    }

    /// Serves a further listener.
    #[cfg(target_os = "linux")]
    pub fn accept_from(&self, listener: Listener) {
        let accepting = listen::accept_all(listener, self.shared.clone(), self.workers.all());
        self.runtime.spawn(accepting);
    }

    pub fn block_on<T>(&self, future: impl Future<Output = T>) -> T {
        self.runtime.block_on(future)
    }

    /// Stops accepting, and waits up to `timeout` for the calls in flight.
    pub async fn drain(&self, timeout: Duration) {
        self.shared.drain.begin(timeout);
        self.shared.proxy.approvals.close();
        let drained = tokio::time::timeout(timeout, self.shared.drain.until_empty()).await;
        if drained.is_err() && !self.is_private {
            let left = self.shared.drain.connections();
            tracing::warn!("closing {left} connections that outlasted limits.shutdown_timeout");
        }
    }

    /// Ends what is still running, and then writes out the audit log.
    pub fn stop(self, is_hurried: bool) -> Result<(), Diagnostic> {
        let patience = Duration::from_millis(if is_hurried { 200 } else { 3000 });
        self.workers.stop();
        self.runtime.shutdown_background();
        flush_audit_log(&self.shared.proxy, patience)
    }
}

/// Blocks until every line is written.
pub(crate) fn flush_audit_log(proxy: &Proxy, patience: Duration) -> Result<(), Diagnostic> {
    if let Some(audit) = &proxy.shared.telemetry.audit
        && !audit.flush(patience)
    {
        return Err(Diagnostic::new(
            "the audit log's last lines could not be written",
            "free its disk or unblock its reader",
        ));
    }
    Ok(())
}

/// A proxy that takes no connections, for a command that has a result of its own to print.
pub(crate) fn without_sockets(keyring: Keyring) -> Result<Proxy, Diagnostic> {
    let options = Options {
        is_private: true,
        ..Options::default()
    };
    let connector = Connector::new(keyring.upstream.clone(), &[]);
    Ok(shared(keyring, connector, &options, Vec::new())?.proxy)
}

/// The way to Tencent, or to a sandbox that is started here.
fn connector(
    loader: &Loader,
    keyring: &Keyring,
    addresses: &[Address],
    runtime: &Runtime,
) -> Result<Connector, Diagnostic> {
    if let Some(key) = &loader.stand_in {
        let sandbox = runtime.block_on(sandbox::start(key.clone()));
        return Ok(Connector::sandbox(sandbox.map_err(cannot_start)?));
    }
    let listening = tcp_addresses(addresses);
    checks::loops(keyring, &listening)?;
    Ok(Connector::new(keyring.upstream.clone(), &listening))
}

fn tcp_addresses(addresses: &[Address]) -> Vec<SocketAddr> {
    addresses.iter().filter_map(Address::tcp).collect()
}

fn shared(
    keyring: Keyring,
    connector: Connector,
    options: &Options,
    addresses: Vec<Address>,
) -> Result<Shared, Diagnostic> {
    let telemetry = Telemetry {
        audit: open_audit_log(&keyring, options)?,
        ..Telemetry::default()
    };
    let storage = if options.is_private {
        Storage::Memory
    } else {
        Storage::StateDir(keyring.server.state_dir.clone())
    };
    let tunnels = Tunnels::new(options.is_private);
    let network = Network {
        connector: Arc::new(connector),
        clock: Arc::default(),
    };
    Ok(Shared {
        proxy: Proxy::new(Snapshot { keyring, network }, telemetry, tunnels),
        certificates: Certificates::new(storage),
        drain: Drain::default(),
        captured_names: CapturedNames::default(),
        addresses,
        is_run: options.is_private,
        acting_as: options.acting_as.clone(),
    })
}

fn open_audit_log(keyring: &Keyring, options: &Options) -> Result<Option<Audit>, Diagnostic> {
    let destination = match &keyring.server.audit_log {
        None => return Ok(None),
        Some(AuditLog::Stdout) if options.is_private => &AuditLog::Stderr,
        Some(destination) => destination,
    };
    Audit::open(destination).map(Some).map_err(|error| {
        Diagnostic::new(
            format!("cannot open the audit log: {error}"),
            "set server.audit_log to a file that can be written",
        )
    })
}

pub(crate) fn cannot_start(error: std::io::Error) -> Diagnostic {
    Diagnostic::new(
        format!("cannot start: {error}"),
        "check this process's limits on threads and open files",
    )
}
