//! The proxy through which this machine reaches the outside.
//!
//! Its URL may hold a password, so that is never shown.

mod exemptions;
mod hop;
mod tunnel;

use super::{Endpoint, Reach};
use crate::base::host::Host;
use crate::base::text::unquoted;
use exemptions::Exemptions;
pub(crate) use hop::Hop;
use hop::Protocol;

/// The header of a CONNECT from another tcsign, whose calls have their own key's signature.
pub(crate) const ALREADY_SIGNED: &str = "x-tcsign-signed";
const OUTER_RUN: &str = "the outer `tcsign run`";

/// Which proxy, if any, each connection goes through.
#[derive(Clone, Default, PartialEq, Eq)]
pub(crate) struct Egress {
    https: Option<Hop>,
    http: Option<Hop>,
    exemptions: Exemptions,
    /// Whether the proxy is an outer `tcsign run` that signs for us, and so must hear real names.
    signs_for_us: bool,
}

impl Egress {
    /// `configured` is `upstream.proxy`, where an empty text means none.
    pub fn new<'a>(
        configured: Option<&str>,
        env: impl Fn(&str) -> Option<&'a str>,
    ) -> Result<Self, String> {
        let variable = |name: &str| {
            let value = env(&name.to_ascii_lowercase()).or_else(|| env(name))?;
            Some(unquoted(value)).filter(|value| !value.is_empty())
        };
        let hop = |name: &'static str| {
            let (url, origin) = match (configured, variable(name), variable("ALL_PROXY")) {
                (Some(""), ..) | (None, None, None) => return Ok(None),
                (Some(url), ..) => (url, "upstream.proxy"),
                (None, Some(url), _) => (url, name),
                (None, None, Some(url)) => (url, "ALL_PROXY"),
            };
            Hop::parse(url, origin).map(Some)
        };
        Ok(Self {
            https: hop("HTTPS_PROXY")?,
            http: hop("HTTP_PROXY")?,
            exemptions: Exemptions::parse(variable("NO_PROXY").unwrap_or_default()),
            signs_for_us: false,
        })
    }

    /// Where the proxy is the outer `tcsign run` at `url`, keeps it from signing our calls again.
    pub fn pass_through(&mut self, url: &str) {
        let outer = Hop::parse(url, OUTER_RUN).ok().map(|outer| outer.endpoint);
        for hop in [&mut self.https, &mut self.http].into_iter().flatten() {
            if Some(&hop.endpoint) == outer.as_ref() {
                hop.protocol = Protocol::OuterRun;
                hop.origin = OUTER_RUN;
            }
        }
    }

    /// Sends every call to the outer `tcsign run` at `url`, which has the key that we lack.
    pub fn leave_signing_to(&mut self, url: &str) {
        if let Ok(outer) = Hop::parse(url, OUTER_RUN) {
            *self = Self {
                https: Some(outer.clone()),
                http: Some(outer),
                exemptions: Exemptions::default(),
                signs_for_us: true,
            };
        }
    }

    /// The host and port to connect to for `endpoint`.
    pub fn address_of(&self, endpoint: &Endpoint) -> Host {
        if self.signs_for_us {
            return Endpoint::new(endpoint.tls, endpoint.host.clone(), None).address();
        }
        endpoint.address()
    }

    /// The proxy to use for `endpoint`, if any.
    pub fn hop(&self, endpoint: &Endpoint) -> Option<&Hop> {
        let hop = if endpoint.tls {
            self.https.as_ref()?
        } else {
            self.http.as_ref()?
        };
        let address = self.address_of(endpoint);
        let by_name = endpoint.host.clone().with_port(address.port);
        // Another machine's loopback is not ours.
        let is_local = endpoint.reach == Reach::Direct || address.is_loopback();
        let is_exempt = self.exemptions.cover(&address) || self.exemptions.cover(&by_name);
        (!is_local && !is_exempt).then_some(hop)
    }

    /// Where the proxies listen.
    pub fn addresses(&self) -> impl Iterator<Item = Host> {
        let hops = self.https.iter().chain(&self.http);
        hops.map(|hop| hop.endpoint.address())
    }

    pub fn https(&self) -> Option<&Hop> {
        self.https.as_ref()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn egress(configured: Option<&str>, variables: &[(&str, &str)]) -> Egress {
        let env = |wanted: &str| Some(variables.iter().find(|(name, _)| *name == wanted)?.1);
        Egress::new(configured, env).unwrap()
    }

    fn via<'a>(egress: &'a Egress, url: &str) -> Option<&'a str> {
        let (endpoint, _) = Endpoint::from_url(url).unwrap();
        Some(&egress.hop(&endpoint)?.endpoint.authority)
    }

    #[test]
    fn no_proxy_exempts_whole_domains_from_either_setting() {
        let variables = [
            ("HTTPS_PROXY", "egress:3128"),
            ("no_proxy", "other.test, .corp.test"),
        ];
        for configured in [None, Some("http://egress:3128")] {
            let egress = egress(configured, &variables);
            assert_eq!(via(&egress, "https://a.corp.test"), None);
            assert_eq!(via(&egress, "https://acorp.test"), Some("egress:3128"));
        }
        assert!(egress(Some(""), &variables).https().is_none());
    }

    #[test]
    fn all_proxy_serves_the_schemes_that_have_no_proxy_of_their_own() {
        let variables = [("all_proxy", "socks5://all"), ("HTTP_PROXY", "\"own:1\"")];
        let egress = egress(None, &variables);
        assert_eq!(via(&egress, "https://a.test"), Some("all:1080"));
        assert_eq!(via(&egress, "http://a.test"), Some("own:1"));
    }
}
