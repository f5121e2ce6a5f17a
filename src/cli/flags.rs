//! The flags that several commands share, and that are laid over the keyring.

use std::path::PathBuf;

use clap::error::ErrorKind;

use crate::api::Api;
use crate::keyring::{AllowedHost, Loader, Origin};
use crate::policy::{Pattern, Rules};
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
    /// Refuse all but these actions, as in 'cvm:Describe*'; may be repeated
    #[arg(long, value_name = "PATTERN", value_parser = pattern, value_delimiter = ',')]
    allow: Vec<Pattern>,
    /// Refuse these actions; may be repeated
    #[arg(long, value_name = "PATTERN", value_parser = pattern, value_delimiter = ',')]
    deny: Vec<Pattern>,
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
            allow: Some(self.allow).filter(|patterns| !patterns.is_empty()),
            deny: self.deny,
            read_only: self.read_only,
        };
        loader
    }
}

impl ProxyFlags {
    pub fn apply(self, mut loader: Loader) -> Loader {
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

/// A rule that can match nothing is refused, since a `--deny` of it would deny nothing.
fn pattern(text: &str) -> Result<Pattern, &'static str> {
    let pattern = Pattern::parse(text.trim());
    let pattern = pattern.ok_or("write Action or service:Action, with * for any letters")?;
    let correction = Api::ALL
        .into_iter()
        .find_map(|api| (api.correct_rule)(&pattern, false));
    correction.map_or(Ok(pattern), Err)
}
