//! The flags that several commands share, and that are laid over the keyring.

use std::path::PathBuf;

use clap::error::ErrorKind;

use crate::api::Api;
use crate::keyring::{AllowedHost, Loader, Origin};
use crate::policy::{Pattern, Rule, Rules};
use crate::telemetry::AuditLog;

/// The flag of each command that reads a key.
#[derive(clap::Args)]
pub(super) struct KeyFlags {
    /// With no keyring, take the key from this profile of the SDKs, or else of tccli
    #[arg(long, value_name = "NAME", help_heading = None::<&str>)]
    pub profile: Option<String>,
}

/// A second policy over every route. It can only narrow what the keyring allows.
#[derive(clap::Args)]
#[command(next_help_heading = "Policy, over that of the keyring")]
pub(super) struct PolicyFlags {
    /// Refuse what may change something or return a secret
    #[arg(long)]
    read_only: bool,
    /// Refuse all but these calls, as in 'reads' or 'cvm:Stop* InstanceId=ins-a'; may be repeated
    #[arg(long, value_name = "RULE", value_parser = rule_list)]
    allow: Vec<RuleList>,
    /// Refuse these calls; may be repeated
    #[arg(long, value_name = "RULE", value_parser = rule_list)]
    deny: Vec<RuleList>,
    /// Hold these calls, as in 'writes', until `tcsign approve` says yes; may be repeated
    #[arg(long, value_name = "RULE", value_parser = rule_list)]
    ask: Vec<RuleList>,
}

/// The flags of a command that runs the proxy.
#[derive(clap::Args)]
pub(super) struct ProxyFlags {
    /// Append a JSON line for each call to this file, or to `stdout` [default: server.audit_log]
    #[arg(long, value_name = "FILE")]
    audit_log: Option<PathBuf>,
    /// Of the hosts that have no route, tunnel only these, as in '*.example.org:443'; may be repeated
    #[arg(long, value_name = "HOST[:PORT]", value_delimiter = ',')]
    allow_host: Vec<AllowedHost>,
    /// Add to each line the ids, domains, bucket and keys that its call names
    #[arg(long)]
    audit_resources: bool,
    #[command(flatten)]
    key: KeyFlags,
    #[command(flatten)]
    policy: PolicyFlags,
}

impl KeyFlags {
    /// Exits, as for any wrong usage, if there is a keyring too.
    pub fn apply(self, mut loader: Loader) -> Loader {
        if let (Some(_), Origin::File(keyring)) = (&self.profile, &loader.origin) {
            let message = format!(
                "--profile cannot be used with the keyring {}, whose routes name their keys\n\
                 help: give a credential there `source = \"profile\"` or `\"tccli\"`, and `profile`\n",
                keyring.display()
            );
            clap::Error::raw(ErrorKind::ArgumentConflict, message).exit();
        }
        loader.overrides.profile = self.profile;
        loader
    }
}

impl PolicyFlags {
    pub fn apply(self, mut loader: Loader) -> Loader {
        loader.overrides.rules = Rules {
            allow: Some(joined(self.allow)).filter(|rules| !rules.is_empty()),
            deny: joined(self.deny),
            ask: joined(self.ask),
            read_only: self.read_only,
        };
        loader
    }
}

impl ProxyFlags {
    pub fn apply(self, mut loader: Loader) -> Loader {
        loader.overrides.audit_resources = self.audit_resources;
        loader.overrides.audit_log = self.audit_log.map(|path| {
            if path.as_os_str() == "stdout" {
                return AuditLog::Stdout;
            }
            AuditLog::File(std::path::absolute(&path).unwrap_or(path))
        });
        loader.overrides.allowed_hosts = self.allow_host;
        self.policy.apply(self.key.apply(loader))
    }
}

/// What one flag gives: patterns with commas between them, or one rule with conditions.
#[derive(Clone)]
struct RuleList(Vec<Rule>);

fn rule_list(text: &str) -> Result<RuleList, String> {
    let Some((start, _)) = text.split_once('=') else {
        return text
            .split(',')
            .map(rule)
            .collect::<Result<_, _>>()
            .map(RuleList);
    };
    // A rule after a comma would be taken for one more value, and a `--deny` of it would deny nothing.
    let is_rule = |piece: &str| {
        let word = piece
            .split_whitespace()
            .next()
            .and_then(|word| word.split_once(':'));
        word.is_some_and(|(service, action)| {
            let is_action = action.starts_with(|c: char| c.is_ascii_uppercase() || c == '*');
            let is_class = matches!(action, "reads" | "writes");
            Pattern::parse(&format!("{service}:{action}")).is_some() && (is_action || is_class)
        })
    };
    let has_later_rule = !text.contains('"') && text.split(',').skip(1).any(is_rule);
    if start.contains(',') || has_later_rule {
        return Err("a rule with a condition needs a flag of its own".into());
    }
    rule(text).map(|rule| RuleList(vec![rule]))
}

/// A rule that can match nothing is refused, since a `--deny` of it would deny nothing.
fn rule(text: &str) -> Result<Rule, String> {
    let rule = Rule::parse(text.trim())?;
    if let slip @ ("read" | "write") = rule.pattern.action() {
        return Err(format!("no action has this name; did you mean {slip}s?"));
    }
    let mut apis = Api::ALL.into_iter();
    match apis.find_map(|api| (api.correct_rule)(&rule.pattern, false)) {
        Some(correction) => Err(correction.into()),
        None => Ok(rule),
    }
}

fn joined(lists: Vec<RuleList>) -> Vec<Rule> {
    lists.into_iter().flat_map(|list| list.0).collect()
}
