//! The program is asked for its keys, flags and metrics, and the reference must have each.

use super::{page, pages, source};
use crate::support::*;

/// So unlike any name that the program answers with all that it knows.
const UNKNOWN: &str = "zzzzzzzzzzzzzzzz";

#[track_caller]
fn assert_documented(names: &[String], path: &str, written: impl Fn(&str) -> String) {
    let text = page(path).text;
    let missing: Vec<_> = names
        .iter()
        .filter(|name| !text.contains(&written(name)))
        .collect();
    assert!(
        !names.is_empty() && missing.is_empty(),
        "{path} lacks {missing:?}"
    );
}

fn in_backticks(name: &str) -> String {
    format!("`{name}`")
}

/// The names that the program offers in place of the unknown one in `keyring`.
fn known_names(keyring: &str) -> Vec<String> {
    let error = Home::new(keyring).failure("tcsign check");
    let (_, rest) = error.split_once("use one of: ").expect(&error);
    let names = rest.lines().next().unwrap().split(", ");
    names.map(String::from).collect()
}

/// The values of `key = "value"` in a keyring.
fn values<'a>(keyring: &'a str, key: &str) -> Vec<&'a str> {
    let start = format!("{key} = \"");
    let rests = keyring.split(&start).skip(1);
    rests.filter_map(|rest| rest.split('"').next()).collect()
}

#[test]
fn every_keyring_key_is_in_the_reference() {
    let main = credential("main", ID, KEY);
    let tables = known_names(&format!("{UNKNOWN} = 1"));
    assert_documented(&tables, "docs/keyring.md", |table| format!("[{table}"));
    for (table, path) in [
        ("[server]", "docs/keyring.md"),
        ("[upstream]", "docs/keyring.md"),
        ("[[routes]]", "docs/keyring.md"),
        ("[clients.a]", "docs/keyring.md"),
        ("[limits]", "docs/limits.md"),
        ("[approval]", "docs/policy.md"),
        ("[credentials.a]", "docs/keyring.md"),
    ] {
        let keys = known_names(&format!("{main}{table}\n{UNKNOWN} = 1"));
        assert_documented(&keys, path, in_backticks);
    }
    for source in known_names(&format!("[credentials.a]\nsource = {UNKNOWN:?}")) {
        let keys = known_names(&format!(
            "[credentials.a]\nsource = {source:?}\n{UNKNOWN} = 1"
        ));
        assert_documented(&keys, "docs/keyring.md", in_backticks);
        assert_documented(&[source], "docs/keyring.md", |name| format!("`{name:?}`"));
    }
}

#[test]
fn every_command_and_flag_is_in_the_reference() {
    let home = Home::empty();
    let help = home.stdout("tcsign --help");
    let listing = help.split("Commands:\n").nth(1).unwrap().lines();
    let commands: Vec<String> = listing
        .map_while(|line| line.split_whitespace().next().map(String::from))
        .filter(|command| command != "help")
        .collect();
    assert_documented(&commands, "docs/commands.md", |name| {
        format!("`tcsign {name}")
    });
    for command in commands {
        let help = home.stdout(&format!("tcsign {command} --help"));
        let flags: Vec<String> = help
            .lines()
            .filter(|line| line.trim_start().starts_with('-'))
            .filter_map(|line| line.split_whitespace().find(|word| word.starts_with("--")))
            .map(String::from)
            .collect();
        assert_documented(&flags, "docs/commands.md", |flag| format!("`{flag}"));
    }
}

#[test]
fn every_metric_is_in_the_reference() {
    let (_upstream, proxy) = pair("", "");
    let metrics = proxy.admin("/metrics").text();
    let names: Vec<String> = metrics
        .lines()
        .filter_map(|line| line.strip_prefix("# TYPE tcsign_")?.split(' ').next())
        .map(String::from)
        .collect();
    assert_documented(&names, "docs/monitoring.md", in_backticks);
}

#[test]
fn every_toml_block_loads() {
    for page in pages() {
        for block in page.code("toml") {
            // An excerpt gets the tables that it leaves out.
            let mut keyring = format!("{block}\n[[routes]]\npath = \"/any\"\n");
            keyring += "upstream = \"https://cvm.api.qcloud.com\"\ncredential = \"any\"\n";
            for name in values(&keyring.clone(), "credential") {
                if !keyring.contains(&format!("[credentials.{name}]")) {
                    keyring += &credential(name, ID, KEY);
                }
            }
            let variables = values(block, "env").into_iter();
            let variables: String = variables.map(|name| format!("{name}={TOKEN} ")).collect();
            let script = format!("{variables}tcsign run --sandbox -- true");
            let (status, _, error) = Home::new(keyring).run(&script);
            assert_eq!(status, 0, "{}: {error}", page.path.display());
        }
    }
}

#[test]
fn the_messages_that_the_guide_lists_are_the_programs() {
    let source = source("src");
    let guide = page("docs/guides/troubleshooting.md").prose();
    let first_cells = guide
        .lines()
        .filter_map(|line| line.strip_prefix("| `")?.split("` |").next());
    let messages: Vec<&str> = first_cells.flat_map(|cell| cell.split("`, `")).collect();
    let missing: Vec<_> = messages
        .iter()
        .filter(|message| !source.contains(**message))
        .collect();
    assert!(!messages.is_empty() && missing.is_empty(), "{missing:?}");
}
