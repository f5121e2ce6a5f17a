//! The offline stand-in for Tencent. It checks signature, clock and replay, and answers with what it verified.
//!
//! It shares its signing code with the proxy, so it shows that a setup works, not that the signer is right.

mod websocket;

use std::collections::HashSet;
use std::convert::Infallible;
use std::io;
use std::net::{Ipv4Addr, SocketAddr};
use std::sync::Arc;

use bytes::Bytes;
use http_body_util::{BodyExt, Full, Limited};
use hyper::body::Incoming;
use hyper::header::{HOST, HeaderValue};
use hyper::http::request::Parts as Head;
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper::{Request, Response, StatusCode};
use hyper_util::rt::TokioIo;
use parking_lot::Mutex;
use serde_json::{Map, Value};
use tokio::net::TcpListener;

use crate::api::{
    Api, BodyScan, Call, Dialect, ErrorCode, ErrorReply, ServiceHost, SignatureError, Verified,
    new_request_id,
};
use crate::base::clock::local_now;
use crate::base::host::Host;
use crate::base::limits::Limits;
use crate::base::socket;
use crate::key::Key;
use crate::wire::headers;

/// Two generations of this many are remembered.
const MAX_NONCES: usize = 100_000;

/// The one key that it knows, and the nonces that it has seen.
struct Sandbox {
    key: Arc<Key>,
    nonces: Mutex<[HashSet<u64>; 2]>,
}

const NOTE: &str = "verified by the tcsign sandbox; nothing was sent to Tencent";

/// Starts a sandbox that knows only `key`, on the current runtime.
pub(crate) async fn start(key: Arc<Key>) -> io::Result<SocketAddr> {
    let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).await?;
    let address = listener.local_addr()?;
    let sandbox = Arc::new(Sandbox {
        key,
        nonces: Mutex::default(),
    });
    tokio::spawn(async move {
        loop {
            let (stream, _) = socket::accept(|| listener.accept()).await;
            let sandbox = sandbox.clone();
            let service = service_fn(move |request| sandbox.clone().answer(request));
            tokio::spawn(
                http1::Builder::new()
                    .title_case_headers(true)
                    .serve_connection(TokioIo::new(stream), service)
                    .with_upgrades(),
            );
        }
    });
    Ok(address)
}

impl Sandbox {
    async fn answer(
        self: Arc<Self>,
        request: Request<Incoming>,
    ) -> Result<Response<Full<Bytes>>, Infallible> {
        let (head, body) = request.into_parts();
        let handshake = websocket::Handshake::of(&head);
        let scan = BodyScan::of_signed_call();
        let api = Api::guess(&head, &scan);
        let dialect = Dialect::of(&head, &scan, Some(api));
        let verified = match receive((api.streams_body)(&head), body).await {
            Some((body, size)) => {
                let checking =
                    tokio::task::spawn_blocking(move || self.verify(api, head, body, size));
                checking.await.unwrap_or(Err(ErrorCode::Unreadable))
            }
            None => Err(ErrorCode::TooLarge),
        };
        let reply = reply(api, dialect, verified);
        let reply = match handshake {
            Some(handshake) => handshake.accept(reply),
            None => reply,
        };
        Ok(reply.map(Full::from))
    }

    /// Returns what was verified.
    fn verify(
        &self,
        api: Api,
        head: Head,
        body: Bytes,
        body_size: usize,
    ) -> Result<Value, ErrorCode> {
        let size = body_size.max(head.uri.query().map_or(0, str::len));
        let call = api.read_call(Arc::new(head), body.clone(), usize::MAX);
        let call = call.map_err(|_| ErrorCode::Unreadable)?;
        let host = headers::text(&call.head.headers, HOST).and_then(Host::parse);
        let limit =
            host.and_then(|host| call.size_limit(&ServiceHost::parse_as(api, &host).service));
        if limit.is_some_and(|limit| size > limit) {
            // Tencent reports an oversized form as a bad signature.
            let is_form = call.handling.is_all_parameters && !body.is_empty();
            return Err(if is_form {
                ErrorCode::BadSignature
            } else {
                ErrorCode::TooLarge
            });
        }
        if !call.handling.is_keyless {
            self.check_signature(&call)?;
        }
        Ok(describe(&call, &body, body_size).into())
    }

    fn check_signature(&self, call: &Call) -> Result<(), ErrorCode> {
        let signature = call
            .caller_signature()
            .filter(|signature| signature.secret_id == self.key.id.as_bytes());
        let signature = signature.ok_or(ErrorCode::UnknownKey)?;
        match signature.verify(&self.key.secret, local_now()) {
            Err(SignatureError::Mismatch | SignatureError::Unsigned(_)) => {
                return Err(ErrorCode::BadSignature);
            }
            Err(SignatureError::OutOfTime) => return Err(ErrorCode::Stale),
            Ok(()) => {}
        }
        if call.handling.is_all_parameters
            && !signature.nonce.is_some_and(|nonce| self.is_fresh(nonce))
        {
            return Err(ErrorCode::Replayed);
        }
        Ok(())
    }

    fn is_fresh(&self, nonce: &[u8]) -> bool {
        let Some(nonce) = str::from_utf8(nonce)
            .ok()
            .and_then(|nonce| nonce.parse().ok())
        else {
            return false;
        };
        let [newer, older] = &mut *self.nonces.lock();
        if newer.len() == MAX_NONCES {
            *older = std::mem::take(newer);
        }
        nonce > 0 && !older.contains(&nonce) && newer.insert(nonce)
    }
}

/// The body and its size. One that streams is only counted.
async fn receive(streams: bool, mut body: Incoming) -> Option<(Bytes, usize)> {
    if !streams {
        let body = Limited::new(body, Limits::default().buffered)
            .collect()
            .await
            .ok()?
            .to_bytes();
        return Some((body.clone(), body.len()));
    }
    let mut size = 0;
    while let Some(frame) = body.frame().await {
        size += frame.ok()?.data_ref().map_or(0, Bytes::len);
    }
    Some((Bytes::new(), size))
}

fn describe(call: &Call, body: &[u8], body_size: usize) -> Map<String, Value> {
    let head = &call.head;
    let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
    let mut parameters: Map<String, Value> = call
        .parameters()
        .into_iter()
        .map(|(name, value)| (text(name), text(value).into()))
        .collect();
    for name in ["Action", "Version", "Region", "Timestamp"] {
        parameters.extend(
            headers::text(&head.headers, format!("x-tc-{name}"))
                .map(|value| (name.into(), value.into())),
        );
    }
    let mut verified = Map::new();
    verified.insert("signature".into(), call.handling.scheme.into());
    verified.insert("method".into(), head.method.as_str().into());
    verified.insert("host".into(), headers::text(&head.headers, HOST).into());
    verified.insert("path".into(), head.uri.path().into());
    verified.insert("parameters".into(), parameters.into());
    if body_size > 0 && !call.handling.is_all_parameters {
        verified.insert(
            "body".into(),
            serde_json::from_slice(body).unwrap_or_else(|_| format!("{body_size} bytes").into()),
        );
    }
    verified
}

fn reply(api: Api, dialect: Dialect, verified: Result<Value, ErrorCode>) -> Response<String> {
    let request_id = &new_request_id("sandbox");
    let (mut reply, verdict) = match verified {
        Ok(call) => (
            (api.write_verified)(Verified {
                note: NOTE,
                request_id,
                call,
            }),
            "verified",
        ),
        Err(code) => {
            let message = &format!("tcsign sandbox: {}", in_words(code));
            let error = ErrorReply {
                code,
                status: StatusCode::FORBIDDEN,
                message,
                request_id,
            };
            (dialect.write(&error), "rejected")
        }
    };
    reply
        .headers_mut()
        .insert("x-tcsign-sandbox", HeaderValue::from_static(verdict));
    reply
}

fn in_words(code: ErrorCode) -> &'static str {
    match code {
        ErrorCode::Proxy(_) | ErrorCode::Unreadable => "the call cannot be read",
        ErrorCode::TooLarge => "the call is too large",
        ErrorCode::UnknownKey => "the SecretId is unknown",
        ErrorCode::BadSignature => "the signature is wrong",
        ErrorCode::Stale => "the timestamp is stale",
        ErrorCode::Replayed => "the Nonce is missing or was used before",
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::api::{Defaults, RoutedCall, Stamp, Target};
    use crate::policy::Policy;

    fn host() -> ServiceHost {
        ServiceHost::parse(&Host::parse("a.test").unwrap())
    }

    fn signed(key: &Key, timestamp: i64) -> Head {
        let (head, ()) = Request::get("/?Action=Run").body(()).unwrap().into_parts();
        let call = host()
            .api
            .read_call(Arc::new(head), Bytes::new(), 9)
            .unwrap();
        let target = Target::new(host(), "/v2", Defaults::default());
        let call = RoutedCall::new(Arc::new(call), target)
            .authorise(&Policy::default())
            .unwrap();
        let signed = call
            .sign(
                key,
                Stamp {
                    timestamp,
                    nonce: 7,
                },
            )
            .unwrap();
        signed.request.into_parts().0
    }

    #[test]
    fn key_signature_clock_and_replay_are_each_checked() {
        let key = Arc::new(Key::throwaway("id"));
        let sandbox = Sandbox {
            key: key.clone(),
            nonces: Mutex::default(),
        };
        let verdict = |head| sandbox.verify(host().api, head, Bytes::new(), 0).err();

        assert_eq!(
            verdict(signed(&Key::throwaway("other"), local_now())),
            Some(ErrorCode::UnknownKey)
        );
        assert_eq!(
            verdict(signed(&Key::throwaway("id"), local_now())),
            Some(ErrorCode::BadSignature)
        );
        assert_eq!(
            verdict(signed(&key, local_now() - 400)),
            Some(ErrorCode::Stale)
        );
        assert_eq!(verdict(signed(&key, local_now())), None);
        assert_eq!(
            verdict(signed(&key, local_now())),
            Some(ErrorCode::Replayed)
        );
    }
}
