//! Reading the TOML keyring into routes, clients and credentials that cannot be invalid.
//!
//! Everything here runs at start or at a reload, and may block. No call passes through this code.

mod approval;
mod builtin;
mod clients;
mod command;
mod credentials;
mod found;
mod key_files;
mod limits;
mod lint;
mod load;
mod nested;
mod numbers;
mod origin;
mod other_hosts;
mod programs;
mod reader;
mod roles;
mod routes;
mod secret;
mod server;
mod sources;
mod syntax;
mod table;
mod upstream;
mod user_profiles;
mod watched;

use std::path::PathBuf;
use std::sync::Arc;

use crate::base::diagnostic::Diagnostic;
use crate::base::limits::Limits;
use crate::client::Clients;
use crate::credential::{Credential, Network, UserProfiles};
use crate::key::Secret;
use crate::route::Routes;
use crate::upstream::Settings;
pub(crate) use found::FoundKey;
pub(crate) use load::Loader;
pub(crate) use origin::Origin;
pub(crate) use other_hosts::{AllowedHost, Barrier, Tunnelling};
pub(crate) use roles::STS;
pub(crate) use server::Server;
pub(crate) use watched::Watched;

/// All that one keyring file says.
pub(crate) struct Keyring {
    pub server: Server,
    pub limits: Limits,
    pub approval: crate::approval::Settings,
    pub upstream: Settings,
    pub credentials: Vec<Arc<Credential>>,
    /// Under `run`, the profiles as which the command may mean to act.
    pub user_profiles: Option<Arc<UserProfiles>>,
    pub clients: Clients,
    pub routes: Routes,
    /// The variables that it takes secrets from, which `run` keeps from its command.
    pub secret_variables: Vec<String>,
    /// Its own file, and those that it takes secrets from, whether or not they were read.
    #[cfg_attr(not(target_os = "linux"), allow(dead_code))]
    pub secret_files: Vec<PathBuf>,
    /// Whether it names a `command`, which may read secrets from any file.
    #[cfg_attr(not(target_os = "linux"), allow(dead_code))]
    pub runs_commands: bool,
    /// The file that `upstream.ca_file` names, as an absolute path.
    #[cfg_attr(not(target_os = "linux"), allow(dead_code))]
    pub ca_file: Option<PathBuf>,
    /// Each secret that was read, SecretIds aside. Only `run` needs them, so `serve` drops them.
    pub secret_values: Vec<Secret>,
    pub warnings: Vec<Diagnostic>,
}

/// All that a reload replaces. A call keeps the one that it began with, and looks to a newer one
/// only for a key in place of one that Tencent rejected.
pub(crate) struct Snapshot {
    pub keyring: Keyring,
    pub network: Network,
}

impl Keyring {
    /// The credentials that some route may sign with.
    pub fn credentials_in_use(&self) -> impl Iterator<Item = &Arc<Credential>> {
        self.credentials.iter().filter(|credential| {
            let mut used = self.routes.iter().flat_map(|route| route.credentials.all());
            used.any(|used| Arc::ptr_eq(used, credential))
        })
    }
}
