//! `[[routes]]`: reading one route.

use std::sync::Arc;

use super::credentials::Credentials;
use super::reader::Reader;
use super::table::{Result, Table, Value, suggest};
use crate::api::{Api, Defaults, ServiceHost};
use crate::base::host::Host;
use crate::base::text::quote;
use crate::client::Clients;
use crate::policy::{Policy, Rule, Rules};
use crate::route::{HostPattern, Rate, Route, Upstream};
use crate::sign::v1::Algorithm;
use crate::upstream::Endpoint;
use crate::wire::form;
use crate::wire::path::climbs;

const KEYS: &[&str] = &[
    "name",
    "host",
    "path",
    "upstream",
    "connect_to",
    "api",
    "credential",
    "clients",
    "allow",
    "deny",
    "ask",
    "read_only",
    "rate",
    "region",
    "version",
    "signature_method",
];

pub(super) fn read<'a>(
    entry: Value<'a>,
    credentials: &mut Credentials<'a>,
    clients: &Clients,
    reader: &mut Reader<'_>,
) -> Result<Route> {
    let table = entry
        .table()
        .map_err(|_| entry.expected("a list of tables", "[[routes]]"))?
        .with_keys(KEYS)?;
    let host = table.read("host", host)?;
    let path = table
        .read("path", |path| {
            path.parsed("a path that starts with `/`", "\"/cvm\"", prefix)
        })?
        .unwrap_or_default();
    let name = match (table.read("name", Value::text)?, &host) {
        (Some(name), _) => name.replace(char::is_control, " "),
        (None, Some(host)) => format!("{host}{path}"),
        (None, None) if path.is_empty() => "/".into(),
        (None, None) => path.clone(),
    };
    let who = format!("route {name:?}");
    let connect_to = table.read("connect_to", |to| {
        to.parsed("a host and port", "\"10.0.0.5:443\"", Host::parse)
    })?;
    let algorithms =
        [Algorithm::HmacSha1, Algorithm::HmacSha256].map(|algorithm| (algorithm.name(), algorithm));

    let mut route = Route {
        upstream: table.read("upstream", |url| upstream(url, connect_to.clone()))?,
        api: table.read("api", |api| {
            api.one_of(&Api::ALL.map(|api| (api.name, api)))
        })?,
        credentials: credentials.chain(table.require("credential", "\"NAME\"")?, &who, reader)?,
        clients: table.read("clients", |list| client_names(list, clients, &who))?,
        policy: Policy {
            owner: who.clone(),
            route: Rules {
                allow: table.read("allow", rules)?,
                deny: table.read("deny", rules)?.unwrap_or_default(),
                ask: table.read("ask", rules)?.unwrap_or_default(),
                read_only: table.read("read_only", Value::flag)?.unwrap_or_default(),
            },
            ..Policy::default()
        },
        rate: table
            .read("rate", Value::positive)?
            .map(|per_second| Arc::new(Rate::new(per_second))),
        defaults: Arc::new(Defaults {
            region: table.read("region", Value::word)?,
            version: table.read("version", Value::word)?,
            algorithm: table.read("signature_method", |method| method.one_of(&algorithms))?,
        }),
        name: name.into(),
        host,
        path,
        connect_to,
    };
    let mut job_labels = Api::ALL.iter().map(|api| api.job_labels);
    route.policy.names_job_hosts = job_labels.any(|labels| !route.leaves_to_wildcard(labels));
    check_target(&route, &table, &who)?;
    Ok(route)
}

fn rules(list: Value<'_>) -> Result<Vec<Rule>> {
    list.list(|item| {
        let what = "a list of `Action` or `service:Action`";
        let text = item.parsed(what, "[\"cvm:Describe*\"]", Some)?;
        Rule::parse(text).map_err(|flaw| {
            item.error(
                format!("a rule in `{}` cannot be read: {flaw}", item.key),
                "write service:Action and then any conditions, as in \"cvm:Stop* InstanceId=ins-a,ins-b\"",
            )
        })
    })
}

pub(super) fn host(value: Value<'_>) -> Result<HostPattern> {
    let what = "a host name, where `*` stands for whole labels under a domain that you name";
    value.parsed(what, "\"*.tencentcloudapi.com\"", HostPattern::parse)
}

fn check_target(route: &Route, table: &Table<'_>, who: &str) -> Result<()> {
    match &route.host {
        _ if route.upstream.is_some() => Ok(()),
        None => Err(table.error(
            format!("{who} has no target"),
            "add upstream = \"https://...\", or match by `host`",
        )),
        Some(host) if route.api.is_some() && host.certified_domain().is_none() => Err(table.error(
            format!("{who} would sign for strangers' domains"),
            "name your own domain after the `*`",
        )),
        Some(_) => Ok(()),
    }
}

fn prefix(text: &str) -> Option<String> {
    let is_plain =
        text.starts_with('/') && !text.contains(|c: char| c.is_control() || "?#*".contains(c));
    is_plain.then(|| text.trim_end_matches('/').to_owned())
}

fn upstream(url: Value<'_>, connect_to: Option<Host>) -> Result<Upstream> {
    let what = "an http:// or https:// URL with no user, query or `..`";
    let parse = |url| Endpoint::from_url(url).filter(|(_, path)| !climbs(path));
    let (endpoint, given) = url.parsed(what, "\"https://cvm.api.qcloud.com\"", parse)?;
    let mut path = String::new();
    form::push_respelled(&mut path, given.as_bytes(), "%2B");
    Ok(Upstream {
        host: Arc::new(ServiceHost::parse(&endpoint.host)),
        endpoint: Arc::new(Endpoint {
            connect_to,
            ..endpoint
        }),
        path,
    })
}

fn client_names(list: Value<'_>, clients: &Clients, who: &str) -> Result<Vec<Arc<str>>> {
    if list.items().is_empty() {
        return Err(list.error(
            format!("{who} admits no client"),
            "name one, or remove `clients` to admit everyone",
        ));
    }
    list.list(|item| {
        let name = item.text()?;
        if let Some(client) = clients.named(name.as_bytes()) {
            return Ok(client.name.clone());
        }
        let cause = format!(
            "{who} names the client {}, which is not defined",
            quote(name)
        );
        let remedy = suggest(name, clients.iter().map(|client| &*client.name))
            .unwrap_or_else(|| "define it in a [clients.NAME] table".into());
        Err(item.error(cause, remedy))
    })
}
