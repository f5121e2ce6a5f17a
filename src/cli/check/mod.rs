//! `tcsign check`

mod online;
mod rules;
mod slips;

use std::fmt::Display;

use super::{Outcome, print};
use crate::base::address::Address;
use crate::keyring::{Loader, Origin};
use crate::route::{Route, Upstream};
use crate::service::checks;
use crate::telemetry::log;

const HEADING: [&str; 8] = [
    "ROUTE",
    "HOST",
    "PATH",
    "TARGET",
    "API",
    "CREDENTIAL",
    "CLIENTS",
    "POLICY",
];
/// A longer cell pushes its own row aside, and does not widen the column.
const MAX_WIDTH: usize = 80;

/// The flags of `tcsign check`.
#[derive(clap::Args)]
pub(super) struct Args {
    /// Also ask Tencent whose key each credential has, and fail if one does not work
    #[arg(long)]
    online: bool,
}

pub(super) fn run(args: &Args, loader: &Loader) -> Outcome {
    let keyring = loader.load(None).0?;
    for warning in keyring.warnings.iter().chain(&rules::warnings(&keyring)) {
        log::warning(&warning.to_string());
    }
    // Online, each credential's failure is reported beside the others' results.
    if !args.online {
        checks::keys(&keyring, None)?;
    }
    let addresses = keyring.server.addresses();
    checks::exposure(&keyring, &addresses, false)?;
    let listening: Vec<_> = addresses.iter().filter_map(Address::tcp).collect();
    checks::loops(&keyring, &listening)?;

    let mut rows = vec![HEADING.map(String::from)];
    rows.extend(keyring.routes.iter().map(|route| row(route)));
    let mut verdict = match &loader.origin {
        Origin::File(path) => format!("{} is valid.", path.display()),
        Origin::BuiltIn => "There is no keyring, so these built-in routes apply.".into(),
    };
    if let Some(found) = loader.found_key() {
        verdict += &format!(" The key is from {found}.");
    }
    let printed = print(format!("{verdict}\n\n{}", table(&rows)))?;
    if args.online {
        return online::report(&keyring);
    }
    Ok(printed)
}

fn row(route: &Route) -> [String; 8] {
    let host = route.host.as_ref().map(ToString::to_string);
    let credentials = route.credentials.all().iter().map(|one| &one.name);
    let clients = route.clients.as_ref().map(|names| joined(names, ", "));
    [
        route.name.to_string(),
        host.unwrap_or_else(|| "(this proxy)".into()),
        format!("{}/", route.path),
        target(route),
        api(route).into(),
        joined(credentials, ", else "),
        clients.unwrap_or_else(|| "anyone".into()),
        policy(route),
    ]
}

fn target(route: &Route) -> String {
    let target = match &route.upstream {
        Some(Upstream { endpoint, path, .. }) => {
            format!("{}://{}{path}", endpoint.scheme(), endpoint.authority)
        }
        None => "(the host)".into(),
    };
    match &route.connect_to {
        Some(address) => format!("{target} via {address}"),
        None => target,
    }
}

fn api(route: &Route) -> &'static str {
    let is_wildcard = route.host.as_ref().is_some_and(|host| host.is_wildcard());
    if is_wildcard && route.api.is_none() && route.upstream.is_none() {
        return "by host";
    }
    route.usual_api().map_or("by host", |api| api.name)
}

fn policy(route: &Route) -> String {
    let policy = route.policy.to_string();
    match &route.rate {
        Some(rate) if policy == "default" => format!("{}/s", rate.per_second),
        Some(rate) => format!("{policy} {}/s", rate.per_second),
        None => policy,
    }
}

fn joined(items: impl IntoIterator<Item = impl Display>, separator: &str) -> String {
    let items: Vec<String> = items.into_iter().map(|item| item.to_string()).collect();
    items.join(separator)
}

fn table<const N: usize>(rows: &[[String; N]]) -> String {
    let widths: [usize; N] = std::array::from_fn(|column| {
        let widest = rows.iter().map(|row| row[column].chars().count()).max();
        widest.unwrap_or(0).min(MAX_WIDTH)
    });
    let mut text = String::new();
    for row in rows {
        let cells = row
            .iter()
            .zip(widths)
            .map(|(cell, width)| format!("{cell:width$}"));
        text += joined(cells, "  ").trim_end();
        text += "\n";
    }
    text
}
