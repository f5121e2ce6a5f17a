//! `tcsign check`

use std::fmt::Display;

use super::{Outcome, print};
use crate::base::address::Address;
use crate::keyring::{Loader, Origin};
use crate::route::Route;
use crate::service::checks;
use crate::telemetry::log;

pub(super) fn run(loader: &Loader) -> Outcome {
    let keyring = loader.load(None).0?;
    for warning in &keyring.warnings {
        log::warning(&warning.to_string());
    }
    checks::keys(&keyring, None)?;
    let addresses = keyring.server.addresses();
    checks::exposure(&keyring, &addresses, false)?;
    checks::loops(
        &keyring,
        &addresses
            .iter()
            .filter_map(Address::tcp)
            .collect::<Vec<_>>(),
    )?;

    let heading = [
        "ROUTE",
        "HOST",
        "PATH",
        "TARGET",
        "API",
        "CREDENTIAL",
        "CLIENTS",
        "POLICY",
    ]
    .map(String::from);
    let rows: Vec<[String; 8]> = [heading]
        .into_iter()
        .chain(keyring.routes.iter().map(|route| row(route)))
        .collect();
    let verdict = match &loader.origin {
        Origin::File(path) => format!("{} is valid.", path.display()),
        Origin::BuiltIn => "There is no keyring, so these built-in routes apply.".into(),
    };
    print(format!("{verdict}\n\n{}", table(&rows)))
}

fn row(route: &Route) -> [String; 8] {
    let target = route.upstream.as_ref().map(|up| {
        format!(
            "{}://{}{}",
            up.endpoint.scheme(),
            up.endpoint.authority,
            up.path
        )
    });
    let via = route
        .connect_to
        .as_ref()
        .map(|address| format!(" via {address}"))
        .unwrap_or_default();
    let host = route.host.as_ref().map(ToString::to_string);
    let is_known = route.api.is_some()
        || target.is_some()
        || !route.host.as_ref().is_some_and(|host| host.is_wildcard());

    let allow = route
        .policy
        .allow
        .as_ref()
        .map(|allow| format!("allow [{}]", joined(allow, ", ")));
    let deny = Some(&route.policy.deny)
        .filter(|deny| !deny.is_empty())
        .map(|deny| format!("deny [{}]", joined(deny, ", ")));
    let rate = route
        .rate
        .as_ref()
        .map(|rate| format!("{}/s", rate.per_second));
    let policy = joined([allow, deny, rate].into_iter().flatten(), " ");
    [
        route.name.to_string(),
        host.unwrap_or_else(|| "(this proxy)".into()),
        format!("{}/", route.path),
        target.unwrap_or_else(|| "(the host)".into()) + &via,
        if is_known {
            route
                .api_for(route.host.as_ref().map_or("", |host| host.domain()))
                .name()
        } else {
            "by host"
        }
        .into(),
        joined(
            route
                .credentials
                .all()
                .iter()
                .map(|credential| &credential.name),
            ", else ",
        ),
        route
            .clients
            .as_ref()
            .map_or_else(|| "anyone".into(), |names| joined(names, ", ")),
        if policy.is_empty() {
            "default".into()
        } else {
            policy
        },
    ]
}

fn joined(items: impl IntoIterator<Item = impl Display>, separator: &str) -> String {
    items
        .into_iter()
        .map(|item| item.to_string())
        .collect::<Vec<_>>()
        .join(separator)
}

fn table<const N: usize>(rows: &[[String; N]]) -> String {
    let widths: [usize; N] = std::array::from_fn(|column| {
        rows.iter()
            .map(|row| row[column].chars().count())
            .max()
            .unwrap_or(0)
            .min(80)
    });
    let line = |row: &[String; N]| {
        joined(
            row.iter()
                .zip(widths)
                .map(|(cell, width)| format!("{cell:width$}")),
            "  ",
        )
    };
    rows.iter()
        .map(|row| format!("{}\n", line(row).trim_end()))
        .collect()
}
