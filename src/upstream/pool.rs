//! Idle connections. Each worker thread has a pool of its own, so a call never waits on another thread.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

use hyper::{Request, Response, StatusCode};
use parking_lot::Mutex;
use tokio::sync::Notify;

use super::connection::Connection;
use super::{Connector, Download, Endpoint, SendError, Upload};
use crate::base::limits::Limits;

/// Idle connections close sooner than a server would close them, so that a call rarely meets a dying one.
const MAX_IDLE_SECONDS: u8 = 15;
const MAX_IDLE_COUNT: usize = 1024;

/// One worker's idle connections.
#[derive(Default)]
pub(crate) struct Pool {
    /// The newest is at the back, and is taken first so that the surplus can age out.
    idle: Mutex<VecDeque<Idle>>,
    /// Wakes the sweeper, which sleeps while there is nothing to sweep.
    filled: Notify,
}

struct Idle {
    connection: Box<Connection>,
    endpoint: Arc<Endpoint>,
    connector: Arc<Connector>,
    seconds: u8,
}

/// Where a connection goes back to when its reply has ended.
pub(super) struct ReturnAddress {
    pool: Arc<Pool>,
    endpoint: Arc<Endpoint>,
    connector: Arc<Connector>,
}

impl Pool {
    pub async fn send(
        self: &Arc<Self>,
        connector: &Arc<Connector>,
        endpoint: &Arc<Endpoint>,
        request: Request<Upload>,
        limits: &Limits,
    ) -> Result<Response<Download>, SendError> {
        let mut request = request.map(Box::new);
        loop {
            let (mut connection, is_reused) = match self.take(connector, endpoint) {
                Some(connection) => (connection, true),
                None => (
                    Box::pin(Connection::open(connector, endpoint, limits)).await?,
                    false,
                ),
            };
            match connection.exchange(endpoint, request, limits).await {
                Ok(reply) if reply.status() == StatusCode::SWITCHING_PROTOCOLS => {
                    return Ok(reply.map(|body| Download::switched(body, *connection)));
                }
                Ok(reply) => {
                    let return_address = ReturnAddress {
                        pool: self.clone(),
                        endpoint: endpoint.clone(),
                        connector: connector.clone(),
                    };
                    return Ok(reply.map(|body| {
                        Download::new(body, connection, return_address, limits.idle_timeout)
                    }));
                }
                Err((_, Some(unsent))) if is_reused => request = *unsent,
                Err((failure, _)) => return Err(failure),
            }
        }
    }

    fn take(
        &self,
        connector: &Arc<Connector>,
        endpoint: &Arc<Endpoint>,
    ) -> Option<Box<Connection>> {
        // After a reload has changed what is trusted, the connector differs and old connections lapse.
        let fits =
            |idle: &Idle| Arc::ptr_eq(&idle.connector, connector) && idle.endpoint == *endpoint;
        let mut idle = self.idle.lock();
        while let Some(mut found) = idle
            .iter()
            .rposition(fits)
            .and_then(|index| idle.remove(index))
        {
            if found.connection.is_idle() {
                return Some(found.connection);
            }
        }
        None
    }

    /// Closes old and dead connections for as long as it runs.
    pub async fn sweep(self: Arc<Self>) {
        loop {
            if self.idle.lock().is_empty() {
                self.filled.notified().await;
            }
            tokio::time::sleep(Duration::from_secs(1)).await;
            self.idle.lock().retain_mut(|idle| {
                idle.seconds += 1;
                idle.seconds < MAX_IDLE_SECONDS && idle.connection.is_idle()
            });
        }
    }
}

impl ReturnAddress {
    pub fn put(self, mut connection: Box<Connection>) {
        if !connection.is_ready() && !connection.is_idle() {
            return;
        }
        let mut idle = self.pool.idle.lock();
        if idle.is_empty() {
            self.pool.filled.notify_one();
        }
        if idle.len() == MAX_IDLE_COUNT {
            idle.pop_front();
        }
        idle.push_back(Idle {
            connection,
            endpoint: self.endpoint,
            connector: self.connector,
            seconds: 0,
        });
    }
}
