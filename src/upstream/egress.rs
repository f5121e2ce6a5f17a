//! The proxy through which this machine reaches the outside. Its URL may hold a password, so it is never shown.

use hyper::header::HeaderValue;
use hyper_util::client::proxy::matcher::Matcher;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use zeroize::Zeroizing;

use super::{Endpoint, Reach};
use crate::base::host::Host;
use crate::base::socket::Socket;

#[derive(Clone, Default, PartialEq, Eq)]
pub(crate) struct Egress {
    https: Option<Hop>,
    http: Option<Hop>,
    no_proxy: String,
}

#[derive(Clone, PartialEq, Eq)]
pub(crate) struct Hop {
    pub endpoint: Endpoint,
    pub authorization: Option<HeaderValue>,
    /// The setting that named it.
    pub origin: &'static str,
}

impl Egress {
    /// `configured` is `upstream.proxy`, where an empty text means none.
    pub fn new<'a>(
        configured: Option<&str>,
        env: impl Fn(&str) -> Option<&'a str>,
    ) -> Result<Self, String> {
        let either_case = |name: &str| env(&name.to_ascii_lowercase()).or_else(|| env(name));
        let hop = |variable: &'static str| match configured {
            Some(url) => Hop::parse(url, "upstream.proxy"),
            None => either_case(variable).map_or(Ok(None), |url| Hop::parse(url, variable)),
        };
        let no_proxy = either_case("NO_PROXY").unwrap_or_default().to_owned();
        Ok(Self {
            https: hop("HTTPS_PROXY")?,
            http: hop("HTTP_PROXY")?,
            no_proxy,
        })
    }

    /// The proxy to use for `endpoint`, if any.
    pub fn hop(&self, endpoint: &Endpoint) -> Option<&Hop> {
        let hop = if endpoint.tls {
            self.https.as_ref()
        } else {
            self.http.as_ref()
        }?;
        let is_exempt = |host: &Host| {
            let matcher = Matcher::builder()
                .all("http://proxy")
                .no(&*self.no_proxy)
                .build();
            format!("http://{host}")
                .parse()
                .is_ok_and(|uri| matcher.intercept(&uri).is_none())
        };
        let address = endpoint.address();
        // Another machine's loopback is not ours.
        let is_direct = endpoint.reach == Reach::Direct || address.is_loopback();
        (!is_direct && !is_exempt(&address) && !is_exempt(&endpoint.host)).then_some(hop)
    }

    pub fn https(&self) -> Option<&Hop> {
        self.https.as_ref()
    }
}

impl Hop {
    fn parse(url: &str, origin: &'static str) -> Result<Option<Self>, String> {
        if url.trim().is_empty() {
            return Ok(None);
        }
        let found = Matcher::builder()
            .all(url.trim())
            .build()
            .intercept(&hyper::Uri::from_static("http://any"));
        let hop = found.and_then(|found| {
            let (endpoint, _) = Endpoint::from_url(&found.uri().to_string())?;
            Some(Self {
                endpoint,
                authorization: found.basic_auth().cloned(),
                origin,
            })
        });
        hop.map(Some).ok_or_else(|| {
            format!("{origin} must be http://[USER:PASSWORD@]HOST:PORT, or the same with https")
        })
    }

    /// Asks the proxy, to which `socket` is connected, for a tunnel to `address`.
    pub(super) async fn tunnel(&self, socket: &mut Socket, address: &Host) -> Result<(), String> {
        let Self {
            endpoint, origin, ..
        } = self;
        let failed = |why: &dyn std::fmt::Display| {
            format!(
                "the egress proxy {} gave no tunnel to {address}: {why}; check {origin}",
                endpoint.authority
            )
        };
        let mut request = Zeroizing::new(
            format!("CONNECT {address} HTTP/1.1\r\nHost: {address}\r\n").into_bytes(),
        );
        if let Some(authorization) = &self.authorization {
            request.extend(
                b"Proxy-Authorization: "
                    .iter()
                    .chain(authorization.as_bytes())
                    .chain(b"\r\n"),
            );
        }
        request.extend(b"\r\n");
        socket
            .write_all(&request)
            .await
            .and(socket.flush().await)
            .map_err(|error| failed(&error))?;

        let mut reply = Vec::with_capacity(8192);
        while reply.len() < 8192
            && socket
                .read_buf(&mut reply)
                .await
                .map_err(|error| failed(&error))?
                > 0
        {
            let mut headers = [httparse::EMPTY_HEADER; 64];
            let mut head = httparse::Response::new(&mut headers);
            if let httparse::Status::Complete(length) =
                head.parse(&reply).map_err(|error| failed(&error))?
            {
                let status = head.code.unwrap_or_default();
                socket.unread(reply.split_off(length).into());
                return if status / 100 == 2 {
                    Ok(())
                } else {
                    Err(failed(&format!("it answered {status}")))
                };
            }
        }
        Err(failed(&"its answer was incomplete"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_proxy_exempts_whole_domains_from_either_setting() {
        let env = |name: &str| match name {
            "HTTPS_PROXY" => Some("egress:3128"),
            "no_proxy" => Some("other.test, .corp.test"),
            _ => None,
        };
        for configured in [None, Some("http://egress:3128")] {
            let egress = Egress::new(configured, env).unwrap();
            let via = |url: &str| {
                egress
                    .hop(&Endpoint::from_url(url).unwrap().0)
                    .map(|hop| &*hop.endpoint.authority)
            };
            assert_eq!(
                [via("https://a.corp.test"), via("https://acorp.test")],
                [None, Some("egress:3128")]
            );
        }
        assert!(Egress::new(Some(""), env).unwrap().https().is_none());
        assert!(Egress::new(Some("socks5://egress:1080"), env).is_err());
    }
}
