//! A call for the user of `serve --sandbox` to try.

use crate::api::Api;
use crate::base::address::Address;
use crate::keyring::Keyring;
use crate::route::Route;

/// A curl line that the keyring allows, by preference one that needs no token.
pub(super) fn curl_line(keyring: &Keyring, address: &Address) -> Option<String> {
    let calls = keyring
        .routes
        .iter()
        .filter_map(|route| Some((route, example_call(route)?)));
    let (route, (_, call)) =
        calls.min_by_key(|(route, (api, _))| (route.clients.is_some(), *api != Api::V2))?;
    let token = if route.clients.is_some() {
        "-H \"Authorization: Bearer $TOKEN\" "
    } else {
        ""
    };
    Some(match address.reachable() {
        Address::Unix(path) => format!(
            "curl {token}--unix-socket '{}' 'http://localhost{call}'",
            path.display()
        ),
        tcp => format!("curl {token}'{tcp}{call}'"),
    })
}

fn example_call(route: &Route) -> Option<(Api, String)> {
    const STAND_INS: [&str; 4] = [
        "cvm",
        "cmq-gz",
        "example-1250000000",
        "example-1250000000.cos.ap-guangzhou",
    ];
    let host = match &route.host {
        Some(pattern) => STAND_INS
            .iter()
            .map(|first| {
                pattern
                    .to_string()
                    .replacen('*', first, 1)
                    .replace('*', "ap-guangzhou")
            })
            .find(|host| route.takes_name(host.split(':').next().unwrap_or_default()))?,
        None => String::new(),
    };
    let api = route.api_for(&host);
    let start = format!(
        "{}{host}{}",
        if host.is_empty() { "" } else { "/" },
        route.path
    );
    if api == Api::Cos {
        return route
            .policy
            .check("cos", "GET", false)
            .ok()
            .map(|()| (api, format!("{start}/hello.txt")));
    }
    let target = route
        .upstream
        .as_ref()
        .map_or(host.as_str(), |upstream| upstream.endpoint.host.name());
    let service = target.split('.').next()?;
    let named = route
        .policy
        .allow
        .iter()
        .flatten()
        .map(|pattern| pattern.example());
    let action = ["DescribeInstances".to_owned()]
        .into_iter()
        .chain(named)
        .find(|action| route.policy.check(service, action, false).is_ok())?;
    Some((
        api,
        match api {
            Api::V2 if route.base().is_empty() => {
                format!("{start}/v2/index.php?Action={action}&Region=gz")
            }
            Api::V2 => format!("{start}/?Action={action}&Region=gz"),
            _ => format!("{start}/?Action={action}&Version=2017-03-12&Region=ap-guangzhou"),
        },
    ))
}
