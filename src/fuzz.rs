//! What the fuzz targets in `tests/fuzz` check. It lives here because the parsers are private.

mod conditions;

use std::io::Write;
use std::sync::Arc;

use bytes::Bytes;
use hyper::http::request::Parts as Head;
use hyper::{Request, Response};

use crate::api::reply::{self, Reading};
use crate::api::{Api, BodyScan, Call, Defaults, Dialect, RoutedCall, ServiceHost, Stamp, Target};
use crate::base::env::Env;
use crate::base::host::Host;
use crate::base::text;
use crate::key::Key;
use crate::keyring::{Keyring, Loader, Origin};
use crate::policy::Policy;
use crate::proxy;
use crate::request::Ingress;
use crate::wire::dns::{Code, Query};
use crate::wire::headers;
use crate::wire::websocket::Frames;
pub use conditions::{arguments, batch, rules};

/// Reads an HTTP request as hyper would, though with a bare body.
fn request(data: &[u8]) -> Option<(Head, Bytes)> {
    let mut headers = [httparse::EMPTY_HEADER; 32];
    let mut parsed = httparse::Request::new(&mut headers);
    let httparse::Status::Complete(length) = parsed.parse(data).ok()? else {
        return None;
    };
    let request = Request::builder().method(parsed.method?).uri(parsed.path?);
    let request = parsed.headers.iter().fold(request, |request, header| {
        request.header(header.name, header.value)
    });
    Some((
        request.body(()).ok()?.into_parts().0,
        Bytes::copy_from_slice(&data[length..]),
    ))
}

/// Whatever is accepted and signed reads back as the same action, under a signature that holds.
pub fn parameters(data: &[u8]) {
    let Some((head, body)) = request(data) else {
        return;
    };
    let head = Arc::new(head);
    let key = Key::throwaway("id");
    let stamp = Stamp {
        timestamp: 1000,
        nonce: 1,
    };
    let routed = |call: Call| {
        let defaults = Defaults {
            version: Some("1".into()),
            ..Defaults::default()
        };
        let host = Host::parse("cvm.test").expect("this is a host");
        let host = ServiceHost::parse_as(call.api, &host);
        RoutedCall::new(Arc::new(call), Target::new(host, "/a", defaults))
    };
    for api in Api::ALL {
        let call = api.read_call(head.clone(), body.clone(), 1000);
        let Ok(call) = call.and_then(|call| routed(call).authorise(&Policy::default())) else {
            continue;
        };
        let Ok(signed) = call.sign(&key, stamp) else {
            continue;
        };
        let (sent_head, sent_body) = signed.request.into_parts();
        let sent = api.read_call(Arc::new(sent_head), sent_body, 2000);
        let sent = routed(sent.expect("what we write, we can read"));
        assert_eq!(sent.operation().action, call.operation().action);
        if !call.operation().is_keyless {
            let signature = sent.call().caller_signature().expect("it is signed");
            assert_eq!(signature.verify(&key.secret, 1000), Ok(()));
        }
    }
}

/// An `aws-chunked` body ends alike however it is split, and goes on whole only if it is accepted.
pub fn chunked(data: &[u8]) {
    let Some((head, body)) = request(data) else {
        return;
    };
    let Ok(call) = Api::Cos.read_call(Arc::new(head), body.clone(), 1000) else {
        return;
    };
    let decode = |step: usize| {
        let mut filter = call.body_filter()?;
        let mut sent = Vec::new();
        let all = || {
            for mut input in body.chunks(step).map(|piece| body.slice_ref(piece)) {
                while let Some(piece) = filter.next_piece(&mut input)? {
                    sent.extend(piece);
                }
            }
            filter.finish().map(|last| sent.extend(last))
        };
        let is_accepted = all().is_ok();
        Some((sent, is_accepted))
    };
    let Some((whole, is_accepted)) = decode(usize::MAX) else {
        return;
    };
    let declared = headers::text(&call.head.headers, "x-amz-decoded-content-length");
    let declared = declared.and_then(|length| length.parse().ok());
    let declared: usize = declared.expect("a body that is decoded has a length");
    for (sent, is_accepted_too) in [usize::MAX, 7, 1].into_iter().filter_map(decode) {
        assert_eq!(is_accepted_too, is_accepted);
        if is_accepted {
            assert!(sent == whole && sent.len() == declared);
        } else {
            assert!(sent.len() < declared);
        }
    }
}

fn load(keyring: &[u8]) -> Option<Keyring> {
    let mut file = tempfile::NamedTempFile::new().ok()?;
    file.write_all(keyring).ok()?;
    // Such a keyring may name no command, so no input can make the fuzzer run a program.
    #[cfg(unix)]
    file.as_file()
        .set_permissions(std::os::unix::fs::PermissionsExt::from_mode(0o620))
        .ok()?;
    let loader = Loader::new(Origin::File(file.path().into()), Env::default());
    loader.load(None).0.ok()
}

thread_local! {
    static KEYRING: Keyring = load(
        br#"credentials.k = { secret_id = "id", secret_key = "key" }
            clients.app.token = "a-token-that-nobody-can-guess"
            routes = [
                { host = "*.tencentcloudapi.com", credential = "k" },
                { host = "*.myqcloud.com", credential = "k" },
                { host = "*.api.qcloud.com", credential = "k", clients = ["app"] },
            ]"#,
    )
    .expect("this keyring is valid");
}

/// No header or signature gets a caller in without the token.
pub fn authorization(data: &[u8]) {
    let Some((head, body)) = request(data) else {
        return;
    };
    let mut scan = BodyScan::default();
    body.chunks(40).for_each(|piece| scan.search(piece));
    Dialect::of(&head, &scan, None);
    if let Ok(plan) =
        KEYRING.with(|keyring| proxy::rehearse(keyring, &Ingress::default(), head, body))
    {
        assert!(plan.route.clients.is_none());
    }
}

/// A host reads back as itself, and under a wildcard only Tencent's is ever the target.
pub fn hosts(data: &[u8]) {
    let Ok(text) = str::from_utf8(data) else {
        return;
    };
    if let Some(host) = Host::parse(text) {
        assert_eq!(Host::parse(&host.to_string()), Some(host));
    }
    for (url, host) in [
        (text.into(), "localhost"),
        (format!("/{text}"), "localhost"),
        ("/?Action=A&Version=1".into(), text),
    ] {
        let Ok(request) = Request::get(url).header("host", host).body(()) else {
            continue;
        };
        let planned = KEYRING.with(|keyring| {
            proxy::rehearse(
                keyring,
                &Ingress::default(),
                request.into_parts().0,
                Bytes::new(),
            )
        });
        assert!(
            planned
                .ok()
                .is_none_or(|plan| ServiceHost::parse(&plan.endpoint.host).is_standard)
        );
    }
}

/// Where a reply is valid JSON, we find an error in it only if a real parser does.
pub fn replies(data: &[u8]) {
    let zipped = Response::builder()
        .header("content-encoding", "gzip")
        .body(())
        .expect("a valid head");
    let (zipped, ()) = zipped.into_parts();
    assert!(reply::plain(&zipped, data).len() <= reply::MAX_ERROR + 1);
    assert_eq!(messages(data, 1), messages(data, 64));
    let json = serde_json::from_slice::<serde_json::Value>(data);
    for api in Api::ALL {
        (api.replies.request_id)(&zipped.headers, data);
        (api.replies.request_id_at_end)(data);
        assert!(Reading::of(api.replies, data, false).error().is_none());
        let whole = Reading::of(api.replies, data, true);
        assert_ne!(whole, Reading::Unfinished);
        // XML may stand inside a JSON string.
        if let (Some(_), Ok(json), false) = (whole.error(), &json, data.contains(&b'<')) {
            assert!(
                ["code", "Code", "errorcode", "Response"]
                    .iter()
                    .any(|name| json.get(name).is_some())
            );
        }
    }
}

/// The text messages in a WebSocket's bytes, when they come in pieces of `size`.
fn messages(data: &[u8], size: usize) -> Vec<Vec<u8>> {
    let mut frames = Frames::default();
    let mut messages = Vec::new();
    for piece in data.chunks(size) {
        frames.follow(piece, |text| messages.push(text.to_vec()));
    }
    messages
}

/// A DNS query is relayed under the name that was judged, and with nothing else that it held.
pub fn dns(data: &[u8]) {
    let Some(query) = Query::parse(data) else {
        return;
    };
    let relayed = query.for_relay(1, true);
    let sent = Query::parse(&relayed).expect("what we write, we can read");
    assert_eq!((&sent.name, sent.kind), (&query.name, query.kind));
    let refusal = query.reply(Code::Refused);
    assert_eq!(refusal[..2], data[..2]);
    // EDNS's record has 11 bytes if it has no options.
    assert!([0, 11].contains(&(relayed.len() - refusal.len())));

    let adopted = query.adopt(1, sent.reply(Code::Refused));
    let adopted = adopted.expect("this is the reply to it");
    assert!(adopted[..2] == refusal[..2] && adopted[4..] == refusal[4..]);
    for length in 0..refusal.len() {
        let cut = sent.reply(Code::Refused)[..length].to_vec();
        assert_eq!(query.adopt(1, cut), None);
    }
}

/// Any file loads or is refused.
pub fn keyring(data: &[u8]) {
    // Input that names a file, even by an escape, would have us open whatever it spells.
    let text = text::decode(data).replace("\"profile\"", "");
    if !["file", "\\u", "\\U", "\\x"]
        .iter()
        .any(|word| text.contains(word))
    {
        assert!(load(data).is_none_or(|keyring| !keyring.routes.is_empty()));
    }
}

#[cfg(test)]
mod tests {
    /// Each finding is kept as a seed.
    #[test]
    fn every_seed_passes() {
        let checks = [
            ("parameters", super::parameters as fn(&[u8])),
            ("authorization", super::authorization),
            ("chunked", super::chunked),
            ("hosts", super::hosts),
            ("replies", super::replies),
            ("dns", super::dns),
            ("keyring", super::keyring),
            ("rules", super::rules),
            ("arguments", super::arguments),
            ("batch", super::batch),
        ];
        for (name, check) in checks {
            let seeds = std::fs::read_dir(format!(
                "{}/tests/fuzz/seeds/{name}",
                env!("CARGO_MANIFEST_DIR")
            ))
            .unwrap();
            assert!(
                seeds
                    .map(|seed| check(&std::fs::read(seed.unwrap().path()).unwrap()))
                    .count()
                    > 0
            );
        }
    }
}
