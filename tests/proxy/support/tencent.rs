//! Tencent's side of a call, written from its documentation with none of the crate's code.
//! The oracles are the vectors and the real SDKs; this only lets a test tell which key signed what.

use std::time::{SystemTime, UNIX_EPOCH};

use base64::prelude::{BASE64_STANDARD, Engine};
use hmac::{Hmac, KeyInit, Mac};
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_decode, percent_encode};
use sha1::{Digest, Sha1};
use sha2::Sha256;

use super::{Message, reply, text};

pub type Pairs = Vec<(Vec<u8>, Vec<u8>)>;

pub fn now() -> i64 {
    SystemTime::now()
        .duration_since(UNIX_EPOCH)
        .unwrap()
        .as_secs() as i64
}

pub fn encode(bytes: impl AsRef<[u8]>) -> String {
    const RESERVED: &AsciiSet = &NON_ALPHANUMERIC
        .remove(b'-')
        .remove(b'_')
        .remove(b'.')
        .remove(b'~');
    percent_encode(bytes.as_ref(), RESERVED).collect()
}

pub fn decode(encoded: &str) -> Vec<u8> {
    percent_decode(encoded.replace('+', " ").as_bytes()).collect()
}

fn form(form: &str) -> Pairs {
    let pairs = form
        .split('&')
        .filter(|pair| !pair.is_empty())
        .map(|pair| pair.split_once('=').unwrap_or((pair, "")));
    pairs
        .map(|(name, value)| (decode(name), decode(value)))
        .collect()
}

/// The query, and the fields of a form or multipart body.
pub fn parameters(request: &Message) -> Pairs {
    let (mut pairs, content_type) = (
        form(request.query()),
        request.header("content-type").unwrap_or_default(),
    );
    if let Some((_, boundary)) = content_type.split_once("boundary=") {
        for part in request.text().split(&format!("--{boundary}")) {
            if let Some((head, value)) = part
                .split_once("\r\n\r\n")
                .filter(|(head, _)| !head.contains("filename="))
            {
                pairs.push((
                    head.split('"').nth(1).unwrap().into(),
                    value.strip_suffix("\r\n").unwrap().into(),
                ));
            }
        }
    } else if content_type.starts_with("application/x-www-form-urlencoded") {
        pairs.extend(form(&request.text()));
    }
    pairs
}

pub fn parameter(request: &Message, name: &str) -> Option<String> {
    parameters(request)
        .iter()
        .find(|pair| pair.0 == name.as_bytes())
        .map(|pair| text(&pair.1))
}

fn hmac<M: Mac + KeyInit>(key: impl AsRef<[u8]>, message: impl AsRef<[u8]>) -> Vec<u8> {
    M::new_from_slice(key.as_ref())
        .unwrap()
        .chain_update(message)
        .finalize()
        .into_bytes()
        .to_vec()
}

fn hex(bytes: impl AsRef<[u8]>) -> String {
    bytes
        .as_ref()
        .iter()
        .map(|byte| format!("{byte:02x}"))
        .collect()
}

pub fn v1_mac(key: &str, string: &[u8]) -> String {
    let is_sha256 = text(string).contains("SignatureMethod=HmacSHA256");
    BASE64_STANDARD.encode(if is_sha256 {
        hmac::<Hmac<Sha256>>(key, string)
    } else {
        hmac::<Hmac<Sha1>>(key, string)
    })
}

pub fn v1(key: &str, start: &str, mut pairs: Pairs) -> String {
    pairs.retain(|pair| pair.0 != b"Signature");
    pairs
        .iter_mut()
        .flat_map(|pair| &mut pair.0)
        .filter(|byte| **byte == b'_')
        .for_each(|byte| *byte = b'.');
    pairs.sort();
    let joined = pairs
        .into_iter()
        .map(|(name, value)| [name, value].join(&b'='))
        .collect::<Vec<_>>()
        .join(&b'&');
    v1_mac(key, &[start.as_bytes(), b"?", &joined].concat())
}

pub fn tc3(key: &str, request: &Message) -> String {
    let header = |name| request.header(name).unwrap_or_default();
    let body = if header("x-tc-content-sha256") == "UNSIGNED-PAYLOAD" {
        &b"UNSIGNED-PAYLOAD"[..]
    } else {
        &request.body
    };
    let (method, path, query, hash) = (
        request.method(),
        request.path(),
        request.query(),
        hex(Sha256::digest(body)),
    );
    let headers = format!(
        "content-type:{}\nhost:{}\n",
        header("content-type"),
        header("host")
    );
    let canonical = format!("{method}\n{path}\n{query}\n{headers}\ncontent-type;host\n{hash}");
    let timestamp = header("x-tc-timestamp");
    let date = &jiff::Timestamp::from_second(timestamp.parse().unwrap())
        .unwrap()
        .to_string()[..10];
    let host = header("host");
    let service = host
        .strip_prefix("file.")
        .unwrap_or(host)
        .split('.')
        .next()
        .unwrap();
    let string = format!(
        "TC3-HMAC-SHA256\n{timestamp}\n{date}/{service}/tc3_request\n{}",
        hex(Sha256::digest(canonical))
    );
    hex([date, service, "tc3_request", &string]
        .into_iter()
        .fold(format!("TC3{key}").into_bytes(), hmac::<Hmac<Sha256>>))
}

pub fn cos(key: &str, request: &Message, period: &str, signed_headers: &str) -> String {
    let is_cls = request
        .header("host")
        .is_some_and(|host| host.contains(".cls."));
    let space = if is_cls { "+" } else { "%20" };
    let join = |pairs: Pairs| {
        let mut pairs: Vec<_> = pairs
            .iter()
            .map(|pair| {
                (
                    encode(&pair.0).to_lowercase(),
                    encode(&pair.1).replace("%20", space),
                )
            })
            .collect();
        pairs.sort();
        pairs
            .iter()
            .map(|(name, value)| format!("{name}={value}"))
            .collect::<Vec<_>>()
            .join("&")
    };
    let headers = join(
        signed_headers
            .split(';')
            .map(|name| (name.into(), request.header(name).unwrap().into()))
            .collect(),
    );
    let (method, parameters) = (request.method().to_lowercase(), join(form(request.query())));
    let http = [
        method.as_bytes(),
        &decode(request.path()),
        parameters.as_bytes(),
        headers.as_bytes(),
        b"",
    ]
    .join(&b'\n');
    let string = format!("sha1\n{period}\n{}\n", hex(Sha1::digest(http)));
    hex(hmac::<Hmac<Sha1>>(
        hex(hmac::<Hmac<Sha1>>(key, period)),
        string,
    ))
}

pub struct Signed {
    pub id: String,
    pub signature: String,
    pub timestamp: i64,
}

fn field(request: &Message, name: &str) -> Option<String> {
    Some(
        request
            .header("authorization")?
            .split(name)
            .nth(1)?
            .split(['&', ',', '/'])
            .next()?
            .into(),
    )
}

pub fn signed(request: &Message) -> Option<Signed> {
    let start = || {
        field(request, "q-key-time=")?
            .split(';')
            .next()?
            .parse::<i64>()
            .ok()
    };
    let stamp = || {
        request
            .header("x-tc-timestamp")
            .map(String::from)
            .or_else(|| parameter(request, "Timestamp"))
    };
    let aws_date = || {
        let date: jiff::Timestamp = request.header("x-amz-date")?.parse().ok()?;
        Some(date.as_second())
    };
    Some(Signed {
        id: field(request, "q-ak=")
            .or_else(|| field(request, "Credential="))
            .or_else(|| parameter(request, "SecretId"))?,
        signature: field(request, "ignature=").or_else(|| parameter(request, "Signature"))?,
        timestamp: start()
            .or_else(|| stamp()?.parse().ok())
            .or_else(aws_date)?,
    })
}

fn right_signature(key: &str, request: &Message) -> String {
    match (
        field(request, "q-key-time="),
        request.header("authorization"),
    ) {
        (Some(period), _) => cos(
            key,
            request,
            &period,
            &field(request, "q-header-list=").unwrap(),
        ),
        (None, Some(header)) if header.starts_with("AWS4-") => {
            super::aws::v4(key, request).unwrap_or_default()
        }
        (None, Some(_)) => tc3(key, request),
        (None, None) => v1(
            key,
            &[
                request.method(),
                request.header("host").unwrap(),
                request.path(),
            ]
            .concat(),
            parameters(request),
        ),
    }
}

/// The error with one of these codes: for API 2.0, API 3.0 and COS.
pub fn error(request: &Message, headers: &str, [v2, v3, cos]: [&str; 3]) -> Vec<u8> {
    match request.header("host").unwrap() {
        host if host.ends_with(".myqcloud.com") => reply(
            403,
            headers,
            format!("<Error><Code>{cos}</Code><RequestId>r-1</RequestId></Error>"),
        ),
        host if host.ends_with(".api.qcloud.com") => {
            reply(200, headers, format!(r#"{{"code":{v2},"message":"no"}}"#))
        }
        _ => reply(
            200,
            headers,
            format!(r#"{{"Response":{{"Error":{{"Code":"{v3}"}},"RequestId":"r-1"}}}}"#),
        ),
    }
}

/// The reply to a call that was run. Only this has the header `X-Ran`.
pub fn success() -> Vec<u8> {
    reply(200, "X-Ran: yes\r\n", r#"{"code":0,"requestId":"r-0"}"#)
}

pub fn answer(request: &Message, keys: &[(&str, &str)]) -> Vec<u8> {
    let key = signed(request).and_then(|signed| {
        Some((
            keys.iter().find(|key| key.0 == signed.id)?.1,
            signed.signature,
        ))
    });
    match key {
        None => error(
            request,
            "",
            ["4104", "AuthFailure.SecretIdNotFound", "InvalidAccessKeyId"],
        ),
        Some((key, signature)) if signature == right_signature(key, request) => success(),
        Some(_) => error(
            request,
            "",
            [
                "4100",
                "AuthFailure.SignatureFailure",
                "SignatureDoesNotMatch",
            ],
        ),
    }
}
