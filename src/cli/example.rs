//! A call for the user of `serve --sandbox` to try.

use crate::api::{Api, ServiceHost};
use crate::base::address::Address;
use crate::base::host::Host;
use crate::base::text::shell_word;
use crate::keyring::Keyring;
use crate::policy::Operation;
use crate::route::{HostPattern, Route};

/// In Windows PowerShell, `curl` is another command.
const CURL: &str = if cfg!(windows) { "curl.exe" } else { "curl" };

/// A curl line that the keyring allows, by preference one with no token and of the simplest API.
pub(super) fn curl_line(keyring: &Keyring, address: &Address) -> Option<String> {
    let calls = keyring
        .routes
        .iter()
        .filter_map(|route| Some((route, example_call(route)?)));
    let (route, (_, call)) =
        calls.min_by_key(|(route, (api, _))| (route.clients.is_some(), *api))?;
    let token = if route.clients.is_some() {
        "-H \"Authorization: Bearer $TOKEN\" "
    } else {
        ""
    };
    Some(match address.reachable() {
        Address::Unix(path) => {
            let socket = shell_word(&path.to_string_lossy());
            let url = shell_word(&format!("http://localhost{call}"));
            format!("{CURL} {token}--unix-socket {socket} {url}")
        }
        tcp => format!("{CURL} {token}{}", shell_word(&format!("{tcp}{call}"))),
    })
}

fn example_call(route: &Route) -> Option<(Api, String)> {
    let api = route.usual_api()?;
    let example = api.example.as_ref()?;
    let host = match &route.host {
        Some(pattern) => Some(host_to_show(route, pattern, example.host)?),
        None => None,
    };
    let upstream = route.upstream.as_ref().map(|upstream| &*upstream.host);
    let service = ServiceHost::parse_as(api, &upstream.or(host.as_ref())?.host).service;

    let rules = [&route.policy.route.allow, &route.policy.flags.allow];
    let rules = rules.into_iter().flatten().flatten();
    let allowed = rules.filter(|_| example.rest.contains("ACTION"));
    let mut actions = std::iter::once(example.action.to_owned())
        .chain(allowed.map(|rule| rule.pattern.example()));
    let action = actions.find(|action| {
        let operation = Operation::named(service.clone(), action.as_str().into());
        route.policy.judge(&operation).is_ok()
    })?;

    let host = host.map_or_else(String::new, |host| format!("/{}", host.host));
    let path = if route.base().is_empty() {
        api.default_path
    } else {
        "/"
    };
    let rest = example.rest.replace("ACTION", &action);
    Some((api, format!("{host}{}{path}{rest}", route.path)))
}

/// The route's `host`, with each `*` filled in from its API's `example`.
fn host_to_show(route: &Route, pattern: &HostPattern, example: &str) -> Option<ServiceHost> {
    let (first_label, _) = example.split_once('.')?;
    let filled = match pattern.to_string().strip_prefix('*') {
        Some(rest) => format!("{first_label}{rest}"),
        None => pattern.to_string(),
    };
    let names = [&filled.replace('*', "ap-guangzhou"), example].map(Host::parse);
    let mut hosts = names.iter().flatten().map(ServiceHost::parse);
    hosts.find(|host| route.takes(host))
}
