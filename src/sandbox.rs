//! The offline stand-in for Tencent. It checks signature, clock and replay, and answers with what it verified.
//!
//! It shares its signing code with the proxy, so it shows that a setup works, not that the signer is right.

use std::collections::HashSet;
use std::convert::Infallible;
use std::io;
use std::net::{Ipv4Addr, SocketAddr};
use std::sync::Arc;

use bytes::Bytes;
use http_body_util::{BodyExt, Full, Limited};
use hyper::body::Incoming;
use hyper::header::{CONTENT_TYPE, ETAG, HOST, HeaderValue};
use hyper::http::request::Parts as Head;
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper::{Request, Response, StatusCode};
use hyper_util::rt::TokioIo;
use parking_lot::Mutex;
use serde_json::{Map, Value, json};
use tokio::net::TcpListener;

use crate::api::claim::SignatureError;
use crate::api::refusal::{BodyScan, Dialect, Refusal, request_id};
use crate::api::{Api, Call, Key, Scheme, headers};
use crate::base::clock::local_now;
use crate::base::limits::Limits;
use crate::base::socket;
use crate::base::text::xml;

/// Two generations of this many are remembered.
const MAX_NONCES: usize = 100_000;

struct Sandbox {
    key: Arc<Key>,
    nonces: Mutex<[HashSet<u64>; 2]>,
}

/// One of Tencent's errors: API 2.0 code, API 3.0 code, COS code, message.
type Rejection = (u32, &'static str, &'static str, &'static str);

const UNREADABLE: Rejection = (
    4000,
    "InvalidParameter",
    "InvalidRequest",
    "the call cannot be read",
);
const TOO_LARGE: Rejection = (
    4000,
    "RequestSizeLimitExceeded",
    "EntityTooLarge",
    "the call is too large",
);
const UNKNOWN_KEY: Rejection = (
    4104,
    "AuthFailure.SecretIdNotFound",
    "InvalidAccessKeyId",
    "the SecretId is unknown",
);
const BAD_SIGNATURE: Rejection = (
    4100,
    "AuthFailure.SignatureFailure",
    "SignatureDoesNotMatch",
    "the signature is wrong",
);
const STALE: Rejection = (
    4500,
    "AuthFailure.SignatureExpire",
    "RequestTimeTooSkewed",
    "the timestamp is stale",
);
const REPLAYED: Rejection = (
    4500,
    "AuthFailure.SignatureFailure",
    "AccessDenied",
    "the Nonce is missing or was used before",
);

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
                    .serve_connection(TokioIo::new(stream), service),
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
        let api = match Dialect::of(&head, &BodyScan::default(), None).api {
            Api::V2 if head.uri.path() == "/" => Api::V3,
            api => api,
        };
        let verified = match receive(api, body).await {
            Some((body, size)) => {
                let checking =
                    tokio::task::spawn_blocking(move || self.verify(api, head, body, size));
                checking.await.unwrap_or(Err(UNREADABLE))
            }
            None => Err(TOO_LARGE),
        };
        Ok(reply(api, verified))
    }

    /// Returns what was verified.
    fn verify(
        &self,
        api: Api,
        head: Head,
        body: Bytes,
        body_size: usize,
    ) -> Result<Map<String, Value>, Rejection> {
        let size = body_size.max(head.uri.query().map_or(0, str::len));
        let call =
            Call::read(api, Arc::new(head), body.clone(), usize::MAX).map_err(|_| UNREADABLE)?;
        if call.size_limit().is_some_and(|limit| size > limit) {
            // Tencent reports an oversized form as a bad signature.
            return Err(if call.scheme() == Scheme::V1 && !body.is_empty() {
                BAD_SIGNATURE
            } else {
                TOO_LARGE
            });
        }
        if !call.is_keyless() {
            let claim = call
                .claim()
                .filter(|claim| claim.secret_id == self.key.id.as_bytes())
                .ok_or(UNKNOWN_KEY)?;
            let verified = claim.verify(&self.key.secret, local_now());
            verified.map_err(|error| {
                if error == SignatureError::Time {
                    STALE
                } else {
                    BAD_SIGNATURE
                }
            })?;
            if call.scheme() == Scheme::V1 && !claim.nonce.is_some_and(|nonce| self.is_fresh(nonce))
            {
                return Err(REPLAYED);
            }
        }
        Ok(describe(&call, &body, body_size))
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

/// The body and its size. A COS body is only counted.
async fn receive(api: Api, mut body: Incoming) -> Option<(Bytes, usize)> {
    if api != Api::Cos {
        let body = Limited::new(body, Limits::default().body)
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
    let (head, text) = (call.head(), |bytes: &[u8]| {
        String::from_utf8_lossy(bytes).into_owned()
    });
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
    verified.insert("signature".into(), call.scheme().name().into());
    verified.insert("method".into(), head.method.as_str().into());
    verified.insert("host".into(), headers::text(&head.headers, HOST).into());
    verified.insert("path".into(), head.uri.path().into());
    verified.insert("parameters".into(), parameters.into());
    if body_size > 0 && call.scheme() != Scheme::V1 {
        verified.insert(
            "body".into(),
            serde_json::from_slice(body).unwrap_or_else(|_| format!("{body_size} bytes").into()),
        );
    }
    verified
}

fn reply(api: Api, verified: Result<Map<String, Value>, Rejection>) -> Response<Full<Bytes>> {
    const NOTE: &str = "verified by the tcsign sandbox; nothing was sent to Tencent";
    let id = request_id("sandbox");
    let (content_type, body) = match (&verified, api) {
        (Ok(call), Api::V2) => {
            let reply = json!({ "code": 0, "codeDesc": "Success", "message": NOTE, "requestId": id, "sandbox": call });
            (headers::JSON, format!("{reply:#}\n"))
        }
        (Ok(call), Api::V3) => (
            headers::JSON,
            format!(
                "{:#}\n",
                json!({ "Response": { "Message": NOTE, "Sandbox": call, "RequestId": id } })
            ),
        ),
        (Ok(call), Api::Cos) => {
            let call = xml(&json!(call).to_string());
            (
                "application/xml",
                format!(
                    "<Sandbox><Message>{NOTE}</Message><Verified>{call}</Verified></Sandbox>\n"
                ),
            )
        }
        (Err((v2_code, v3_code, cos_code, message)), _) => {
            let code = if api == Api::Cos { cos_code } else { v3_code };
            Refusal {
                v2_code: *v2_code,
                code,
                message: &format!("tcsign sandbox: {message}"),
                request_id: &id,
            }
            .write(api)
        }
    };
    let mut response = Response::new(Full::from(body));
    let headers = response.headers_mut();
    headers.insert(CONTENT_TYPE, HeaderValue::from_static(content_type));
    headers.insert(
        "x-tcsign-sandbox",
        HeaderValue::from_static(if verified.is_ok() {
            "verified"
        } else {
            "rejected"
        }),
    );
    match (api, verified) {
        (Api::Cos, Ok(_)) => _ = headers.insert(ETAG, HeaderValue::from_static("\"sandbox\"")),
        (Api::Cos, Err(_)) => *response.status_mut() = StatusCode::FORBIDDEN,
        _ => {}
    }
    response
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::api::{Defaults, Stamp, Target};

    fn signed(key: &Key, timestamp: i64) -> Head {
        let (head, ()) = Request::get("/?Action=Run").body(()).unwrap().into_parts();
        let target = Target {
            service: "a",
            authority: "a.test",
            path: "/v2",
            base: "",
            defaults: &Defaults::default(),
        };
        let call = Call::read(Api::V2, Arc::new(head), Bytes::new(), 9).unwrap();
        call.sign(
            &target,
            key,
            Stamp {
                timestamp,
                nonce: 7,
            },
        )
        .unwrap()
        .request
        .into_parts()
        .0
    }

    #[test]
    fn key_signature_clock_and_replay_are_each_checked() {
        let key = Arc::new(Key::throwaway("id"));
        let sandbox = Sandbox {
            key: key.clone(),
            nonces: Mutex::default(),
        };
        let verdict = |head| sandbox.verify(Api::V2, head, Bytes::new(), 0).err();

        assert_eq!(
            verdict(signed(&Key::throwaway("other"), local_now())),
            Some(UNKNOWN_KEY)
        );
        assert_eq!(
            verdict(signed(&Key::throwaway("id"), local_now())),
            Some(BAD_SIGNATURE)
        );
        assert_eq!(verdict(signed(&key, local_now() - 400)), Some(STALE));
        assert_eq!(verdict(signed(&key, local_now())), None);
        assert_eq!(verdict(signed(&key, local_now())), Some(REPLAYED));
    }
}
