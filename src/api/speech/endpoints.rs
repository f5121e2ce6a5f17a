//! The hosts and paths of real-time speech, each of which signs in its own way.
//!
//! Nothing else is signed. The other hosts in the domain are web sites, or have other schemes.

use hyper::Method;

use crate::base::error::{Error, Kind};
use crate::base::host::Host;
use crate::base::text::quote;

const ASR: &str = "asr.cloud.tencent.com";
const TTS: &str = "tts.cloud.tencent.com";
const SOE: &str = "soe.cloud.tencent.com";

pub(super) const DOMAIN: &str = "cloud.tencent.com";
pub(super) const HOSTS: [&str; 3] = [ASR, TTS, SOE];
pub(super) const ROUTES: [(&str, &str); 3] = [("asr", ASR), ("tts", TTS), ("soe", SOE)];

/// One path that takes signed calls.
pub(super) struct Endpoint {
    host: &'static str,
    /// After a final slash comes the caller's APPID.
    path: &'static str,
    /// What the string to sign starts with.
    pub prefix: &'static str,
    pub names: &'static Names,
    /// If not, it takes one POST, with the signature in `Authorization`.
    pub is_websocket: bool,
}

/// What an endpoint calls the parameters that are ours to set. `None` is one that it does not take.
pub(super) struct Names {
    pub secret_id: &'static str,
    pub timestamp: &'static str,
    pub expired: Option<&'static str>,
    pub nonce: Option<&'static str>,
    pub signature: &'static str,
}

const LOWER: Names = Names {
    secret_id: "secretid",
    timestamp: "timestamp",
    expired: Some("expired"),
    nonce: Some("nonce"),
    signature: "signature",
};
const UPPER: Names = Names {
    secret_id: "SecretId",
    timestamp: "Timestamp",
    expired: Some("Expired"),
    nonce: None,
    signature: "Signature",
};
const FLASH: Names = Names {
    expired: None,
    nonce: None,
    ..LOWER
};

static ENDPOINTS: [Endpoint; 9] = [
    websocket(ASR, "/asr/v2/", "", &LOWER),
    websocket(ASR, "/asr/speech_translate/", "", &LOWER),
    websocket(ASR, "/asr/virtual_number/v1/", "", &LOWER),
    websocket(SOE, "/soe/api/", "", &LOWER),
    websocket(TTS, "/stream_ws", "GET", &UPPER),
    websocket(TTS, "/stream_wsv2", "GET", &UPPER),
    websocket(TTS, "/stream_ws_podcast", "GET", &UPPER),
    websocket(TTS, "/vc_stream/", "", &UPPER),
    Endpoint {
        is_websocket: false,
        ..websocket(ASR, "/asr/flash/v1/", "POST", &FLASH)
    },
];

const fn websocket(
    host: &'static str,
    path: &'static str,
    prefix: &'static str,
    names: &'static Names,
) -> Endpoint {
    Endpoint {
        host,
        path,
        prefix,
        names,
        is_websocket: true,
    }
}

impl Endpoint {
    /// The one at exactly this path. A host that is not Tencent's stands in for all three.
    pub fn at(host: &Host, path: &str) -> Result<&'static Self, Error> {
        let is_stand_in = !HOSTS.contains(&host.name());
        let here = ENDPOINTS
            .iter()
            .filter(|endpoint| is_stand_in || endpoint.host == host.name());
        let mut found = here.clone();
        found
            .find(|endpoint| endpoint.before(path) == Some(""))
            .ok_or_else(|| unknown(host, path, here))
    }

    /// The one that a caller means, whatever the start of its path says to the proxy.
    pub fn ending(path: &str) -> Option<&'static Self> {
        ENDPOINTS
            .iter()
            .find(|endpoint| endpoint.before(path).is_some())
    }

    pub fn method(&self) -> Method {
        if self.is_websocket {
            Method::GET
        } else {
            Method::POST
        }
    }

    pub fn is_synthesis(&self) -> bool {
        self.host == TTS
    }

    /// What precedes this endpoint, if `path` ends with it.
    fn before<'a>(&self, path: &'a str) -> Option<&'a str> {
        if !self.path.ends_with('/') {
            return path.strip_suffix(self.path);
        }
        let without_app_id = path.trim_end_matches(|c: char| c.is_ascii_digit());
        let has_app_id = without_app_id.len() < path.len();
        without_app_id
            .strip_suffix(self.path)
            .filter(|_| has_app_id)
    }
}

fn unknown<'a>(host: &Host, path: &str, known: impl Iterator<Item = &'a Endpoint>) -> Error {
    if path == "/stream" {
        return Kind::BadRequest.because(
            "POST /stream is not signed, since each SDK prints its JSON differently to sign it",
            "use its WebSocket form, /stream_ws",
        );
    }
    let with_app_id = |endpoint: &Endpoint| match endpoint.path {
        path if path.ends_with('/') => format!("{path}APPID"),
        path => path.to_owned(),
    };
    let paths: Vec<String> = known.map(with_app_id).collect();
    Kind::NoRoute.because(
        format!("{} is no speech endpoint of {host}", quote(path)),
        format!("use one of {}", paths.join(", ")),
    )
}
