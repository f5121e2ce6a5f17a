//! The command's name server.
//!
//! It answers for addresses itself, so that every name leads to the proxy, which then routes,
//! tunnels or refuses. Other queries are relayed, but only for names that the command may reach,
//! so DNS is no further way out.

mod relay;
mod sockets;

use std::io;
use std::net::{IpAddr, Ipv4Addr, SocketAddr, TcpListener, UdpSocket};
use std::sync::Arc;
use std::time::Duration;

use super::DNS_PORT;
use crate::base::host::Host;
use crate::keyring::Snapshot;
use crate::listen::Shared;
use crate::tunnel::Tunnels;
use crate::wire::dns::{Code, Query, TYPE_A, TYPE_AAAA};
use relay::Transport;

/// How long each server has to answer. A resolver may have to ask several others first.
const NAMED_SERVER_TIMEOUT: Duration = Duration::from_secs(2);
const RESOLVER_TIMEOUT: Duration = Duration::from_secs(4);
const LOOPBACKS_REVERSE_ZONE: &str = ".127.in-addr.arpa";

struct NameServer {
    shared: Arc<Shared>,
    /// The machine's own.
    resolvers: Vec<SocketAddr>,
}

pub(super) fn start(shared: Arc<Shared>, udp: UdpSocket, tcp: TcpListener) -> io::Result<()> {
    let resolvers = relay::machines_resolvers();
    sockets::serve(Arc::new(NameServer { shared, resolvers }), udp, tcp)
}

impl NameServer {
    /// `asked` is the address that the command sent `query` to.
    async fn answer(&self, query: &[u8], asked: IpAddr, transport: Transport) -> Option<Vec<u8>> {
        let query = Query::parse(query)?;
        if !query.is_standard() {
            return Some(query.reply(Code::NotImplemented));
        }
        let named_server = self.shared.captured_names.host_at(asked);
        if named_server.is_none()
            && let Some(reply) = self.answer_locally(&query)
        {
            return Some(reply);
        }
        if let Err(refusal) = self.tunnels().admit_name(&self.snapshot(), &query.name) {
            tracing::warn!("a DNS query is refused: {refusal}");
            return Some(query.reply(Code::Refused));
        }
        let relayed = self.relay(&query, named_server, transport).await;
        Some(relayed.unwrap_or_else(|| query.reply(Code::ServerFailure)))
    }

    fn tunnels(&self) -> &Tunnels {
        &self.shared.proxy.tunnels
    }

    fn snapshot(&self) -> Arc<Snapshot> {
        self.shared.proxy.shared.snapshot.load_full()
    }

    fn answer_locally(&self, query: &Query<'_>) -> Option<Vec<u8>> {
        let is_localhost = query.name.rsplit('.').next() == Some("localhost");
        let has_no_records = is_localhost || query.name.ends_with(LOOPBACKS_REVERSE_ZONE);
        let address = match (query.kind, Host::parse(&query.name)) {
            (TYPE_A, _) if is_localhost => Ipv4Addr::LOCALHOST,
            (TYPE_A, Some(host)) => self.shared.captured_names.address_for(&host),
            (TYPE_A | TYPE_AAAA, _) => return Some(query.reply(Code::NoError)),
            _ => return has_no_records.then(|| query.reply(Code::NoError)),
        };
        Some(query.reply_with(address))
    }

    /// An ACME client asks a zone's own server by name, since a resolver may have an old answer in
    /// its cache. Where that server cannot be reached, a resolver's answer is the next best.
    async fn relay(
        &self,
        query: &Query<'_>,
        named_server: Option<Host>,
        transport: Transport,
    ) -> Option<Vec<u8>> {
        if let Some(host) = named_server {
            let host = host.with_port(Some(DNS_PORT));
            let asking = async {
                let addresses = self.tunnels().addresses_of(&self.snapshot(), &host).await?;
                let server = addresses.into_iter().min_by_key(SocketAddr::is_ipv6)?;
                relay::ask(server, query, query.wants_recursion(), transport)
                    .await
                    .ok()
            };
            if let Ok(Some(reply)) = tokio::time::timeout(NAMED_SERVER_TIMEOUT, asking).await {
                return Some(reply);
            }
        }
        for &resolver in &self.resolvers {
            let asking = relay::ask(resolver, query, true, transport);
            if let Ok(Ok(reply)) = tokio::time::timeout(RESOLVER_TIMEOUT, asking).await {
                return Some(reply);
            }
        }
        None
    }
}
