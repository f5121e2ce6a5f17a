//! `--reach` and `--publish`: one loopback port each, joined between the machine and the command.

use std::collections::BTreeSet;
use std::io;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr};
use std::sync::Arc;

use tokio::net::{TcpListener, TcpSocket, TcpStream};
use tokio::sync::Semaphore;

use super::{CAPTURED_PORTS, DNS_PORT, Network, PROXY_PORT};
use crate::base::address::Address;
use crate::base::diagnostic::Diagnostic;
use crate::base::env::Env;
use crate::base::host::Host;
use crate::base::socket;
use crate::keyring::{Keyring, Loader, Origin};
use crate::run::isolate::channel::SocketKind;
use crate::run::isolate::{Options, known_keys};

/// A server on `localhost` may have taken either.
const LOOPBACK: [IpAddr; 2] = [
    IpAddr::V4(Ipv4Addr::LOCALHOST),
    IpAddr::V6(Ipv6Addr::LOCALHOST),
];
/// For each port. Further callers wait in its backlog.
const MAX_CONNECTIONS: usize = 1024;
const OWN_PORTS: [u16; 2] = [PROXY_PORT, DNS_PORT];
const TAKEN_INSIDE: &str = "tcsign has that port in the command's network";

/// The ports that have passed the checks.
pub(crate) struct JoinedPorts {
    reached: BTreeSet<u16>,
    /// On the machine, and bound already.
    published: Vec<std::net::TcpListener>,
    /// The machine's ports that lead round this run's limits, by `--reach` or by a tunnel.
    pub(super) closed: Vec<u16>,
}

/// Where a port's server is.
#[derive(Clone)]
enum Side {
    Machine,
    Command(Network),
}

impl JoinedPorts {
    pub fn check(options: &Options, keyring: &Keyring) -> Result<Self, Diagnostic> {
        let reached = BTreeSet::from_iter(options.reached.iter().copied());
        let published = BTreeSet::from_iter(options.published.iter().copied());
        if let Some(port) = reached.intersection(&published).next() {
            return Err(Diagnostic::new(
                format!("port {port} is given to both --reach and --publish"),
                "use --reach for a server on the machine, and --publish for one of the command's",
            ));
        }
        let closed = [ports_of_other_tcsigns(keyring), egress_ports(keyring)].concat();
        for &port in &reached {
            check_reach(port, &closed)?;
        }
        let published = published.into_iter().map(publish);
        Ok(Self {
            reached,
            closed,
            published: published.collect::<Result<_, _>>()?,
        })
    }

    pub(super) fn start(self, network: &Network) -> io::Result<()> {
        for port in self.reached {
            let [ipv4, ipv6] = LOOPBACK.map(|ip| network.listen((ip, port).into()));
            join(ipv4?, Side::Machine)?;
            // The kernel may have no IPv6.
            if let Ok(ipv6) = ipv6 {
                join(ipv6, Side::Machine)?;
            }
        }
        for listener in self.published {
            join(listener, Side::Command(network.clone()))?;
        }
        Ok(())
    }
}

fn check_reach(port: u16, closed: &[u16]) -> Result<(), Diagnostic> {
    let cause = if OWN_PORTS.contains(&port) {
        TAKEN_INSIDE
    } else if closed.contains(&port) {
        "that port is for `tcsign serve`, its admin interface, an outer run or the egress proxy, \
         where this run's limits do not apply"
    } else {
        return Ok(());
    };
    Err(Diagnostic::new(
        format!("cannot --reach {port}: {cause}"),
        "give the server that the command needs another port",
    ))
}

/// Where `tcsign serve` would listen with this keyring or a usual one, and where an outer `run` does.
fn ports_of_other_tcsigns(keyring: &Keyring) -> Vec<u16> {
    let env = Env::of_process();
    let usual = known_keys::usual_keyrings(&env).filter(|path| path.is_file());
    let usual = usual.flat_map(|path| Loader::new(Origin::File(path), Env::of_process()).server());
    let servers = usual.chain([keyring.server.clone()]);
    let mut ports = Vec::from_iter(servers.flat_map(|server| server.ports()));
    let admin = Address::admin_in(&env).and_then(|admin| admin.ok()?.tcp());
    ports.extend(admin.map(|admin| admin.port()));
    ports.extend(env.get("TCSIGN_URL").and_then(|url| Host::parse(url)?.port));
    ports
}

fn egress_ports(keyring: &Keyring) -> Vec<u16> {
    let addresses = keyring.upstream.egress.addresses();
    let local = addresses.filter(Host::is_loopback);
    local.flat_map(|address| address.port).collect()
}

fn publish(port: u16) -> Result<std::net::TcpListener, Diagnostic> {
    let refusal = |cause: &dyn std::fmt::Display, remedy| {
        Diagnostic::new(format!("cannot --publish {port}: {cause}"), remedy)
    };
    if OWN_PORTS.contains(&port) || CAPTURED_PORTS.contains(&port) {
        let remedy = "give the command's server another port";
        return Err(refusal(&TAKEN_INSIDE, remedy));
    }
    let bound = std::net::TcpListener::bind((Ipv4Addr::LOCALHOST, port));
    bound.map_err(|error| refusal(&error, "choose a free port above 1023"))
}

/// Joins each caller of `listener` to the same port on the side of its `server`.
fn join(listener: std::net::TcpListener, server: Side) -> io::Result<()> {
    let port = listener.local_addr()?.port();
    listener.set_nonblocking(true)?;
    let listener = TcpListener::from_std(listener)?;
    let turns = Arc::new(Semaphore::new(MAX_CONNECTIONS));
    tokio::spawn(async move {
        while let Ok(turn) = turns.clone().acquire_owned().await {
            let (caller, _) = socket::accept(|| listener.accept()).await;
            let server = server.clone();
            tokio::spawn(async move {
                let _turn = turn;
                carry(caller, &server, port).await;
            });
        }
    });
    Ok(())
}

/// No idle timeout applies, since a database's or a debugger's connection may rest for hours.
async fn carry(mut caller: TcpStream, server: &Side, port: u16) {
    let mut far_end = match server.connect(port).await {
        Ok(far_end) => far_end,
        Err(error) => {
            // A browser or a script polls a published port until the command's server is up.
            if matches!(server, Side::Machine) {
                tracing::warn!("cannot reach the machine's port {port}: {error}; start its server");
            }
            return reset(&caller);
        }
    };
    for stream in [&caller, &far_end] {
        let _ = stream.set_nodelay(true);
    }
    let copied = tokio::io::copy_bidirectional(&mut caller, &mut far_end).await;
    if copied.is_err() {
        reset(&caller);
        reset(&far_end);
    }
}

/// A plain close would look like a complete reply.
fn reset(stream: &TcpStream) {
    let _ = stream.set_zero_linger();
}

impl Side {
    async fn connect(&self, port: u16) -> io::Result<TcpStream> {
        let [ipv4, ipv6] = LOOPBACK.map(|ip| SocketAddr::new(ip, port));
        match self.dial(ipv4).await {
            Err(error) => self.dial(ipv6).await.map_err(|_| error),
            connected => connected,
        }
    }

    async fn dial(&self, address: SocketAddr) -> io::Result<TcpStream> {
        let Self::Command(network) = self.clone() else {
            return TcpStream::connect(address).await;
        };
        let make = move || network.socket(SocketKind::tcp_for(address));
        let socket = std::net::TcpStream::from(tokio::task::spawn_blocking(make).await??);
        socket.set_nonblocking(true)?;
        TcpSocket::from_std_stream(socket).connect(address).await
    }
}
