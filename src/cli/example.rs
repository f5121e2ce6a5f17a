//! A call for the user of `serve --sandbox` to try.

use crate::api::Api;
use crate::base::address::Address;
use crate::base::host::Host;
use crate::keyring::Keyring;
use crate::policy::{Actions, Pattern};
use crate::route::Route;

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
        Address::Unix(path) => format!(
            "curl {token}--unix-socket '{}' 'http://localhost{call}'",
            path.display()
        ),
        // cmd.exe knows no single quotes, and in Windows PowerShell `curl` is another command.
        tcp if cfg!(windows) => format!("curl.exe {token}\"{tcp}{call}\""),
        tcp => format!("curl {token}'{tcp}{call}'"),
    })
}

fn example_call(route: &Route) -> Option<(Api, String)> {
    let host = route.sample_host()?;
    let api = route.api_for(&host);
    let target = match &route.upstream {
        Some(upstream) => upstream.endpoint.host.clone(),
        None => Host::parse(&host)?,
    };
    let service = api.service(&target);
    let allowed = [&route.policy.route.allow, &route.policy.flags.allow];
    let allowed = allowed
        .into_iter()
        .flatten()
        .flatten()
        .map(Pattern::example);
    let example = std::iter::once("DescribeInstances".to_owned())
        .chain(allowed)
        .filter_map(|action| api.example(&action, route.base()))
        .find(|example| {
            let actions = Actions::named(service, example.action.as_str().into());
            route.policy.check(service, &actions, false).is_ok()
        })?;
    let slash = if host.is_empty() { "" } else { "/" };
    Some((
        api,
        format!("{slash}{host}{}{}", route.path, example.path_and_query),
    ))
}
