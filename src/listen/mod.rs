//! The running service: sockets, TLS, the local CA, the admin port, reloads and shutdown.

mod admin;
mod authority;
mod bind;
mod certificates;
pub(crate) mod checks;
mod connection;
mod drain;
mod http;
mod relay;
mod reload;
mod watchdog;
mod workers;

use std::net::SocketAddr;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Duration;

use tokio::runtime::Runtime;
use tokio::sync::Notify;

use crate::credential::Network;
use crate::keyring::{Address, AuditLog, Diagnostic, Env, Keyring, Loader, OtherHosts, Watched};
use crate::proxy::{Live, Proxy};
use crate::sandbox;
use crate::telemetry::{Audit, Telemetry};
use crate::upstream::Connector;
pub(crate) use authority::Authority;
use bind::Listener;
use certificates::Certificates;
use drain::Drain;
use reload::Reloader;
use workers::Workers;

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
        let named = self.admin.clone().or_else(|| keyring.server.admin.clone());
        named.map(Ok).or_else(|| Address::admin_in(env)).filter(|_| !self.is_private)
    }
}

pub(crate) struct Service {
    pub front: Arc<Front>,
    pub addresses: Vec<Address>,
    pub admin: Option<Address>,
    runtime: Runtime,
    workers: Workers,
}

/// What all connections share.
pub(crate) struct Front {
    pub proxy: Proxy,
    pub certificates: Certificates,
    /// Asks for a reload, and for the audit log to be reopened.
    pub hangup: Notify,
    options: Options,
    listening: Vec<SocketAddr>,
    drain: Drain,
    has_loaded_keys: AtomicBool,
}

impl Service {
    /// Binds and gets ready. Connections are served while [`Service::block_on`] runs.
    pub fn start(loader: Loader, mut options: Options) -> Result<Self, Diagnostic> {
        let (keyring, watched) = loader.load(None);
        let keyring = keyring?;
        if options.listen.is_empty() {
            options.listen = keyring.server.addresses();
        }
        let admin = options.admin_address(&keyring, &loader.env).transpose()?;
        checks::exposure(&keyring, &options.listen, options.allow_anonymous)?;
        reload::log_warnings(&keyring);

        let runtime = workers::runtime().map_err(cannot_start)?;
        let _inside = runtime.enter();
        let listeners: Vec<Listener> = options.listen.iter().map(Listener::bind).collect::<Result<_, _>>()?;
        let admin = admin.as_ref().map(Listener::bind).transpose()?;
        let addresses: Vec<Address> = listeners.iter().map(|listener| listener.address.clone()).collect();
        let admin_address = admin.as_ref().map(|listener| listener.address.clone());

        let listening: Vec<SocketAddr> = addresses.iter().filter_map(Address::tcp).collect();
        let connector = match &loader.stand_in {
            Some(key) => Connector::sandbox(runtime.block_on(sandbox::start(key.clone())).map_err(cannot_start)?),
            None => Connector::new(keyring.upstream.clone(), &listening),
        };
        let front = Arc::new(Front::new(keyring, connector, options, listening)?);
        let workers = Workers::start(!front.options.is_private).map_err(cannot_start)?;
        for listener in listeners {
            runtime.spawn(connection::accept_all(listener, front.clone(), workers.all()));
        }
        if let Some(listener) = admin {
            runtime.spawn(admin::serve(listener, front.clone()));
        }
        Self::keep_fresh(&front, loader, watched);
        Ok(Self { front, addresses, admin: admin_address, runtime, workers })
    }

    fn keep_fresh(front: &Arc<Front>, loader: Loader, watched: Watched) {
        tokio::spawn(Reloader::new(front.clone(), loader, watched).run());
        tokio::spawn(reload::renew_keys(front.clone()));
    }

    pub fn block_on<T>(&self, future: impl Future<Output = T>) -> T {
        self.runtime.block_on(future)
    }

    /// Stops accepting, and waits up to `timeout` for the calls in flight.
    pub async fn drain(&self, timeout: Duration) {
        self.front.drain.begin();
        if tokio::time::timeout(timeout, self.front.drain.until_empty()).await.is_err()
            && !self.front.options.is_private
        {
            let left = self.front.drain.connections();
            tracing::warn!("closing {left} connections that outlasted limits.shutdown_timeout");
        }
    }

    /// Ends what is still running, and then writes out the audit log.
    pub fn stop(self, is_hurried: bool) -> Result<(), Diagnostic> {
        let patience = Duration::from_millis(if is_hurried { 200 } else { 3000 });
        self.workers.stop();
        self.runtime.shutdown_background();
        if self.front.proxy.telemetry.audit.as_ref().is_some_and(|audit| !audit.flush(patience)) {
            return Err(Diagnostic::new(
                "the audit log's last lines could not be written",
                "free its disk or unblock its reader",
            ));
        }
        Ok(())
    }
}

impl Front {
    fn new(
        keyring: Keyring,
        connector: Connector,
        options: Options,
        listening: Vec<SocketAddr>,
    ) -> Result<Self, Diagnostic> {
        if !connector.is_sandbox() {
            checks::loops(&keyring, &listening)?;
        }
        let audit = keyring.server.audit_log.as_ref().map(|destination| {
            let is_taken = options.is_private && *destination == AuditLog::Stdout;
            Audit::open(if is_taken { &AuditLog::Stderr } else { destination }).map_err(|error| {
                Diagnostic::new(
                    format!("cannot open the audit log: {error}"),
                    "set server.audit_log to a file that can be written",
                )
            })
        });
        let telemetry = Telemetry { audit: audit.transpose()?, ..Telemetry::default() };
        let certificates = Certificates::new(&keyring, options.is_private);
        let other_hosts = if options.is_private { OtherHosts::Tunnel } else { OtherHosts::Refuse };
        let network = Network { connector: Arc::new(connector), clock: Arc::default() };
        let proxy = Proxy::new(Live { keyring, network }, telemetry, other_hosts);
        Ok(Self {
            proxy,
            certificates,
            hangup: Notify::new(),
            options,
            listening,
            drain: Drain::default(),
            has_loaded_keys: false.into(),
        })
    }
}

pub(crate) fn cannot_start(error: std::io::Error) -> Diagnostic {
    Diagnostic::new(format!("cannot start: {error}"), "check this process's limits on threads and open files")
}
