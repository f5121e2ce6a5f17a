//! The sandbox's side of a WebSocket. As at Tencent, the verdict is the first message.

use std::time::Duration;

use base64::prelude::{BASE64_STANDARD, Engine};
use hyper::header::{CONTENT_TYPE, HeaderValue, SEC_WEBSOCKET_ACCEPT, SEC_WEBSOCKET_KEY};
use hyper::http::request::Parts as Head;
use hyper::upgrade::OnUpgrade;
use hyper::{Response, StatusCode};
use hyper_util::rt::TokioIo;
use sha1::{Digest, Sha1};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::time::timeout;

use crate::base::limits::KIB;
use crate::wire::upgrade;
use crate::wire::websocket::{Frames, NORMAL_CLOSURE, close_by_server, text_frame};

/// From RFC 6455.
const ACCEPT_SUFFIX: &[u8] = b"258EAFA5-E914-47DA-95CA-C5AB0DC85B11";
/// A caller of synthesis sends nothing, and waits for the server to close.
const PATIENCE: Duration = Duration::from_secs(2);

/// A request for a WebSocket.
pub(super) struct Handshake {
    accept: HeaderValue,
    upgraded: OnUpgrade,
}

impl Handshake {
    pub fn of(head: &Head) -> Option<Self> {
        if !upgrade::asks_for_websocket(head) {
            return None;
        }
        let key = head.headers.get(SEC_WEBSOCKET_KEY)?;
        let digest = Sha1::digest([key.as_bytes(), ACCEPT_SUFFIX].concat());
        Some(Self {
            accept: BASE64_STANDARD.encode(digest).try_into().ok()?,
            upgraded: head.extensions.get::<OnUpgrade>()?.clone(),
        })
    }

    /// Makes `reply` a 101, and sends its body as a message.
    pub fn accept(self, mut reply: Response<String>) -> Response<String> {
        tokio::spawn(talk(self.upgraded, std::mem::take(reply.body_mut())));
        *reply.status_mut() = StatusCode::SWITCHING_PROTOCOLS;
        let headers = reply.headers_mut();
        headers.remove(CONTENT_TYPE);
        headers.insert(SEC_WEBSOCKET_ACCEPT, self.accept);
        upgrade::offer(headers, upgrade::WEBSOCKET);
        reply
    }
}

/// Takes audio until the caller pauses, closes, or sends the text with which it ends a stream.
async fn talk(upgraded: OnUpgrade, verdict: String) -> Option<()> {
    let mut socket = TokioIo::new(upgraded.await.ok()?);
    socket.write_all(&text_frame(&verdict)).await.ok()?;
    let mut frames = Frames::default();
    let mut buffer = vec![0; 16 * KIB];
    let mut has_ended = false;
    while !has_ended && !frames.has_closed {
        let Ok(Ok(count @ 1..)) = timeout(PATIENCE, socket.read(&mut buffer)).await else {
            break;
        };
        frames.follow(&buffer[..count], |_| has_ended = true);
    }
    socket
        .write_all(&close_by_server(NORMAL_CLOSURE))
        .await
        .ok()?;
    socket.shutdown().await.ok()?;
    tokio::io::copy(&mut socket, &mut tokio::io::sink())
        .await
        .ok()
        .map(drop)
}
