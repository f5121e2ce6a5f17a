//! One port takes it all: plain HTTP, TLS, and CONNECT with either inside.

use std::io;
use std::sync::Arc;

use tokio::io::AsyncReadExt;
use tokio::sync::Semaphore;
use tokio::time::timeout;

use super::bind::{Accepted, Listener};
use super::drain::{OpenConnection, Signal};
use super::relay::relay;
use super::workers::Worker;
use super::{Shared, captured, http, websocket};
use crate::base::error::Kind;
use crate::base::limits::Limits;
use crate::base::socket::Socket;
use crate::reply::Opened;
use crate::request::Ingress;
use crate::upstream::Pool;

const TLS_HANDSHAKE: u8 = 0x16;
/// Callers past `limits.connections` are told so, this many at a time; the rest are just closed.
static REFUSALS: Semaphore = Semaphore::const_new(256);

/// Deals connections to the workers in turn, until the drain begins.
pub(crate) async fn accept_all(listener: Listener, shared: Arc<Shared>, workers: Arc<[Worker]>) {
    let mut draining = shared.drain.signal();
    for (index, worker) in workers.iter().enumerate().cycle() {
        let accepted = tokio::select! {
            biased;
            () = &mut draining => return,
            accepted = listener.accept() => accepted,
        };
        let limit = shared
            .proxy
            .shared
            .snapshot
            .load()
            .keyring
            .limits
            .connections;
        if shared.drain.connections() >= limit {
            turn_away(&shared, accepted.into(), limit);
            continue;
        }
        let ingress = ingress(&listener, &accepted, &shared);
        let connection = Connection {
            shared: shared.clone(),
            pool: worker.pool.clone(),
            _counted: shared.drain.count_in(),
        };
        worker.runtime.spawn(async move {
            // The first worker is this thread.
            let socket = if index == 0 {
                accepted.into()
            } else {
                accepted.into_this_runtime()?
            };
            connection.serve(socket, ingress).await
        });
    }
}

fn ingress(listener: &Listener, accepted: &Accepted, shared: &Shared) -> Ingress {
    let address = match (listener.address.tcp(), accepted) {
        (Some(any), Accepted::Tcp(stream)) if any.ip().is_unspecified() => stream.local_addr().ok(),
        (address, _) => address,
    };
    Ingress {
        is_local: listener.is_isolated || listener.address.is_local(),
        is_isolated: listener.is_isolated,
        is_hooked: shared.is_run,
        address: address.map(|address| address.ip().to_canonical()),
        port: address.map(|address| address.port()),
        acting_as: shared.acting_as.clone(),
        ..Ingress::default()
    }
}

fn turn_away(shared: &Shared, socket: Socket, limit: usize) {
    let error = Kind::Unavailable.because(
        format!("{limit} connections are open"),
        "close some, or raise limits.connections",
    );
    let refusal = shared.proxy.refuse(error);
    if let Ok(turn) = REFUSALS.try_acquire() {
        tokio::spawn(async move {
            let _turn = turn;
            http::refuse_and_close(socket, refusal).await;
        });
    }
}

/// One caller, on the worker that serves it.
struct Connection {
    shared: Arc<Shared>,
    pool: Arc<Pool>,
    _counted: OpenConnection,
}

impl Connection {
    /// An error here is the caller's own, and there is no one to tell it to.
    async fn serve(self, mut socket: Socket, mut ingress: Ingress) -> io::Result<()> {
        if captured::is_opaque(&ingress) {
            let opened = Box::pin(captured::connect(&self.shared, &mut socket, &ingress)).await?;
            if let Some(Opened::Relayed(server, record)) = opened {
                Box::pin(relay(socket, server, record, self.limits().idle_timeout)).await;
                return Ok(());
            }
        }
        let mut draining = self.shared.drain.signal();
        loop {
            socket = self.greet(socket, &mut ingress, &mut draining).await?;
            let serving = http::serve(&self.shared, socket, &ingress, &self.pool, &mut draining);
            match serving.await {
                Some((inner, Opened::Intercepted(tunnel))) => {
                    socket = inner;
                    ingress.tunnel = Some(tunnel);
                }
                Some((caller, Opened::Relayed(server, record))) => {
                    Box::pin(relay(caller, server, record, self.limits().idle_timeout)).await;
                    return Ok(());
                }
                Some((caller, Opened::WebSocket(server, record))) => {
                    let idle_timeout = self.limits().idle_timeout;
                    let drain = &self.shared.drain;
                    Box::pin(websocket::carry(
                        caller,
                        server,
                        record,
                        idle_timeout,
                        drain,
                    ))
                    .await;
                    return Ok(());
                }
                None => return Ok(()),
            }
        }
    }

    fn limits(&self) -> Limits {
        self.shared.proxy.shared.snapshot.load().keyring.limits
    }

    /// Waits for the first bytes, and shakes hands if they are TLS.
    async fn greet(
        &self,
        mut socket: Socket,
        ingress: &mut Ingress,
        draining: &mut Signal<'_>,
    ) -> io::Result<Socket> {
        let greeting = async {
            let mut first = Vec::with_capacity(1000);
            tokio::select! {
                biased;
                read = socket.read_buf(&mut first) => read?,
                () = draining => 0,
            };
            ingress.is_tls = *first.first().ok_or(io::ErrorKind::UnexpectedEof)? == TLS_HANDSHAKE;
            socket.unread(first.into());
            if ingress.is_tls {
                Box::pin(self.shared.shake_hands(socket, ingress)).await
            } else {
                Ok(socket)
            }
        };
        timeout(self.limits().header_timeout, greeting).await?
    }
}
