//! git has CA and proxy settings of its own, for each repository and URL, and its CA variable would
//! override them all. So it gets settings for the routed hosts alone.

use std::io;

use crate::route::HostPattern;
use crate::run::setup::Setup;

const CA_VARIABLE: &str = "GIT_SSL_CAINFO";
const COUNT_VARIABLE: &str = "GIT_CONFIG_COUNT";
/// git's `*` stands for one label, and ours for any number.
const MAX_LABELS: usize = 4;

pub(super) fn prepare(setup: &mut Setup) -> io::Result<()> {
    if let Some(own) = setup.environment.path(CA_VARIABLE) {
        let bundle = setup.bundle([own])?;
        setup.environment.set(CA_VARIABLE, bundle);
    }
    let bundle = format!("{:?}", setup.bundle([])?.to_string_lossy());
    let proxy = setup.proxy_url();
    let section = |host: String| {
        format!(
            "[http \"https://{host}\"]\nsslCAInfo = {bundle}\nproxy = {proxy}\n\
             [http \"http://{host}\"]\nproxy = {proxy}\n"
        )
    };
    let hosts = setup.routed_hosts.iter().flat_map(as_git_writes);
    let file = setup.write("gitconfig", String::from_iter(hosts.map(section)))?;

    let environment = &mut setup.environment;
    let count = environment.get(COUNT_VARIABLE);
    let index: u16 = count.and_then(|it| it.to_str()?.parse().ok()).unwrap_or(0);
    environment.set(format!("GIT_CONFIG_KEY_{index}"), "include.path");
    environment.set(format!("GIT_CONFIG_VALUE_{index}"), file);
    environment.set(COUNT_VARIABLE, index.saturating_add(1).to_string());
    Ok(())
}

fn as_git_writes(pattern: &HostPattern) -> Vec<String> {
    let pattern = pattern.to_string();
    let Some((_, rest)) = pattern.rsplit_once("*.") else {
        return vec![pattern];
    };
    let with_stars = |count| "*.".repeat(count) + rest;
    (1..=MAX_LABELS).map(with_stars).collect()
}
