//! Speech's side of a call, and WebSocket frames, with none of the crate's code.

use super::tencent::{parameters, v1_mac};
use super::{Connection, KEY, Message, Proxy, Upstream, reply, text};

pub const ASR: &str = "asr.cloud.tencent.com";
pub const RECOGNISE: &str = "/asr/v2/125?engine_model_type=16k_zh&voice_id=v-1";
/// The key and its answer are the example in RFC 6455.
pub const UPGRADE: &str = "Connection: keep-alive, Upgrade\nUpgrade: websocket\n\
    Sec-WebSocket-Version: 13\nSec-WebSocket-Key: dGhlIHNhbXBsZSBub25jZQ==";
pub const ACCEPT: &str = "s3pPLMBiTxaQ9kYGzzhZRbK+xOo=";

pub const TEXT: u8 = 0x81;
pub const BINARY: u8 = 0x82;
pub const CLOSE: u8 = 0x88;

/// The signature that `key` gives to a request, whatever signature it shows.
pub fn signature(key: &str, request: &Message) -> String {
    let mut pairs = parameters(request);
    pairs.retain(|pair| !pair.0.eq_ignore_ascii_case(b"signature"));
    pairs.sort();
    let spell = |pair: &(Vec<u8>, Vec<u8>)| format!("{}={}", text(&pair.0), text(&pair.1));
    let query = pairs.iter().map(spell).collect::<Vec<_>>().join("&");
    let (host, path) = (request.header("host").unwrap(), request.path());
    let signs_method = request.method() == "POST" || path.starts_with("/stream_ws");
    let prefix = if signs_method { request.method() } else { "" };
    v1_mac(key, format!("{prefix}{host}{path}?{query}").as_bytes())
}

pub fn shown_signature(request: &Message) -> Option<String> {
    let mut pairs = parameters(request).into_iter();
    let in_query = pairs.find(|pair| pair.0.eq_ignore_ascii_case(b"signature"));
    let in_header = request.header("authorization").map(String::from);
    in_query.map(|pair| text(pair.1)).or(in_header)
}

pub fn switching() -> String {
    format!(
        "HTTP/1.1 101 Switching Protocols\r\nUpgrade: websocket\r\nConnection: Upgrade\r\n\
         Sec-WebSocket-Accept: {ACCEPT}\r\n\r\n"
    )
}

/// Opens a WebSocket for a call that is signed with [`KEY`], and then lets `talk` have it.
pub fn upstream(talk: impl Fn(&mut Connection) + Send + Sync + 'static) -> Upstream {
    Upstream::raw(move |head, connection| {
        let is_signed = shown_signature(&head) == Some(signature(KEY, &head));
        match (is_signed, head.header("upgrade")) {
            (true, Some("websocket")) => talk(connection.send(switching())),
            (true, _) => {
                let size = connection.body(head).body.len();
                let body = format!(r#"{{"code":0,"request_id":"r-0","size":{size}}}"#);
                connection.send(reply(200, "X-Ran: yes\r\n", body));
            }
            (false, _) => _ = connection.send(reply(200, "", r#"{"code":4002}"#)),
        }
        false
    })
}

/// Sends back every frame, up to and with a Close.
pub fn echo(connection: &mut Connection) {
    while let Some((kind, payload)) = read_frame(connection) {
        connection.send(frame(kind, &payload, false));
        if kind == CLOSE {
            break;
        }
    }
}

#[track_caller]
pub fn open(proxy: &Proxy) -> Connection {
    let mut connection = proxy.connect();
    let head = connection
        .request(&format!("GET /{ASR}{RECOGNISE}\n{UPGRADE}"), "")
        .head();
    assert_eq!(head.unwrap().status(), 101);
    connection
}

pub fn frame(kind: u8, payload: impl AsRef<[u8]>, is_masked: bool) -> Vec<u8> {
    let (payload, flag) = (payload.as_ref(), u8::from(is_masked) << 7);
    let mut frame = match payload.len() {
        length @ ..126 => vec![kind, flag | length as u8],
        length @ ..65536 => [&[kind, flag | 126][..], &(length as u16).to_be_bytes()].concat(),
        length => [&[kind, flag | 127][..], &(length as u64).to_be_bytes()].concat(),
    };
    let mask = if is_masked { vec![1, 2, 3, 4] } else { vec![] };
    frame.extend(&mask);
    frame.extend(masked(payload, &mask));
    frame
}

/// The first byte and the unmasked payload.
pub fn read_frame(connection: &mut Connection) -> Option<(u8, Vec<u8>)> {
    let start = connection.bytes(2)?;
    let number = |digits: Vec<u8>| {
        digits
            .iter()
            .fold(0, |sum, &digit| sum << 8 | usize::from(digit))
    };
    let length = match start[1] & 127 {
        126 => number(connection.bytes(2)?),
        127 => number(connection.bytes(8)?),
        length => length.into(),
    };
    let mask = connection.bytes(usize::from(start[1] >> 7) * 4)?;
    Some((start[0], masked(&connection.bytes(length)?, &mask)))
}

fn masked(payload: &[u8], mask: &[u8]) -> Vec<u8> {
    let mask = mask.iter().cycle().chain(std::iter::repeat(&0));
    payload
        .iter()
        .zip(mask)
        .map(|(byte, mask)| byte ^ mask)
        .collect()
}
