//! How key sources reach their issuers, and read what those return.

use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use http_body_util::{BodyExt, Limited};
use hyper::{Request, Response};
use serde_json::Value;

use crate::base::limits::{KIB, Limits};
use crate::key::{Key, Secret};
use crate::upstream::{Clock, Connector, Endpoint, Pool, Upload};

/// Callers may be waiting, so an issuer gets far less time than a call does.
const TIMEOUT: Duration = Duration::from_secs(10);
const MAX_REPLY: usize = 64 * KIB;

/// The way to Tencent, and the time there.
#[derive(Clone)]
pub(crate) struct Network {
    pub connector: Arc<Connector>,
    pub clock: Arc<Clock>,
}

impl Network {
    pub(super) async fn fetch(
        &self,
        endpoint: &Arc<Endpoint>,
        request: Request<Bytes>,
    ) -> Result<Response<Bytes>, String> {
        let exchange = async {
            let pool = Arc::new(Pool::default());
            let reply = pool
                .send(
                    &self.connector,
                    endpoint,
                    request.map(Upload::held),
                    &Limits::default(),
                )
                .await;
            let (head, body) = reply.map_err(|failure| failure.cause)?.into_parts();
            let body = Limited::new(body, MAX_REPLY).collect().await;
            let body = body.map_err(|error| {
                format!("the reply from {} broke off: {error}", endpoint.authority)
            })?;
            Ok(Response::from_parts(head, body.to_bytes()))
        };
        let reply = tokio::time::timeout(TIMEOUT, exchange).await;
        reply.unwrap_or_else(|_| {
            Err(format!(
                "{} did not answer within {TIMEOUT:?}",
                endpoint.authority
            ))
        })
    }
}

/// The metadata service and STS give these fields the same names.
pub(super) fn temporary_key(credentials: &Value, expired_time: &Value) -> Result<Key, String> {
    let lacks = |name: &str| format!("the issuer's reply has no {name}; check `endpoint`");
    let field = |name: &str| {
        credentials[name]
            .as_str()
            .and_then(Secret::parse)
            .ok_or_else(|| lacks(name))
    };
    let id = field("TmpSecretId")?;
    let secret = field("TmpSecretKey")?;
    let token = field("Token")?;
    let expires = expired_time.as_i64().ok_or_else(|| lacks("ExpiredTime"))?;
    Ok(Key::new(&id, &secret, Some(token)).expiring(Some(expires)))
}
