//! Turning the keyring's text into a [`Keyring`]. Everything here blocks.

use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};

use parking_lot::Mutex;
use toml::de::DeTable;

use super::credentials::Credentials;
use super::programs::Programs;
use super::reader::Reader;
use super::syntax::syntax_error;
use super::table::{Result, Table, Value};
use super::{
    AllowedHost, FoundKey, Keyring, Origin, Server, Watched, approval, builtin, clients, found,
    limits, lint, nested, routes, server, sources, upstream,
};
use crate::base::diagnostic::Diagnostic;
use crate::base::env::Env;
use crate::base::text;
use crate::client::Clients;
use crate::key::Key;
use crate::policy::Rules;
use crate::route::{Route, Routes};
use crate::telemetry::AuditLog;

const TABLES: &[&str] = &[
    "server",
    "upstream",
    "limits",
    "approval",
    "credentials",
    "clients",
    "routes",
];
/// How many times the files are read again while they keep changing, before the load fails.
const MAX_READS: usize = 5;

/// Loads the keyring, at start and again at each reload.
pub(crate) struct Loader {
    pub origin: Origin,
    pub env: Env,
    /// Set for the sandbox, which signs everything with this and reads no real key.
    pub stand_in: Option<Arc<Key>>,
    pub overrides: Overrides,
    /// The program that `run` starts.
    pub command: Option<PathBuf>,
    /// With no keyring, where the key is. It is sought once, so that no reload changes the account.
    found: OnceLock<Result<Option<FoundKey>>>,
    programs: Mutex<Programs>,
}

/// What the command line lays over the keyring, at each load.
#[derive(Default)]
pub(crate) struct Overrides {
    pub profile: Option<String>,
    pub rules: Rules,
    pub audit_log: Option<AuditLog>,
    pub allowed_hosts: Vec<AllowedHost>,
    pub audit_resources: bool,
}

impl Loader {
    pub fn new(origin: Origin, env: Env) -> Self {
        Self {
            origin,
            env,
            stand_in: None,
            overrides: Overrides::default(),
            command: None,
            found: OnceLock::new(),
            programs: Mutex::default(),
        }
    }

    /// Where a load has found the key, if there is no keyring.
    pub fn found_key(&self) -> Option<&FoundKey> {
        self.found.get()?.as_ref().ok()?.as_ref()
    }

    fn search_for_key(&self) -> Result<Option<FoundKey>> {
        let profile = self.overrides.profile.as_deref();
        match self.origin {
            Origin::File(_) => Ok(None),
            // The sandbox opens no key file unasked.
            _ if self.stand_in.is_some() && profile.is_none() => {
                Ok(FoundKey::in_variables(&self.env))
            }
            Origin::BuiltIn => FoundKey::search(&self.env, profile),
        }
    }

    /// Makes the next load run the keyring's commands again.
    pub fn rerun_commands(&self) {
        self.programs.lock().mark_stale();
    }

    /// Also returns the files that were read, on failure too, since a change to one may mend it.
    /// What is unchanged since `previous` keeps its state.
    pub fn load(&self, previous: Option<&Keyring>) -> (Result<Keyring>, Watched) {
        if let Err(problem) = self.found.get_or_init(|| self.search_for_key()) {
            return (Err(problem.clone()), Watched::default());
        }
        let mut programs = self.programs.lock();
        let (keyring, watched) = self.load_at_rest(previous, &mut programs);
        match keyring {
            Ok(_) => programs.load_succeeded(),
            Err(_) => programs.load_failed(),
        }
        (keyring, watched)
    }

    fn load_at_rest(
        &self,
        previous: Option<&Keyring>,
        programs: &mut Programs,
    ) -> (Result<Keyring>, Watched) {
        let mut watched = Watched::default();
        for _ in 0..MAX_READS {
            let mut reader = self.reader();
            reader.programs = std::mem::take(programs);
            let keyring = self.with_document(&mut reader, |root, reader| {
                self.build(root, previous, reader)
            });
            *programs = reader.programs;
            watched = reader.watched;
            // If a symlink was swapped between two reads, an id may not belong to its secret.
            if watched.again() == watched {
                return (
                    keyring.and_then(|keyring| self.require_a_key(keyring)),
                    watched,
                );
            }
        }
        let problem = Diagnostic::new(
            "the keyring's files keep changing",
            "try again when they rest",
        );
        (Err(problem), watched)
    }

    /// Reads `[server]` alone, for commands that need no key.
    pub fn server(&self) -> Result<Server> {
        self.with_document(&mut self.reader(), |root, reader| {
            server::read(root.read("server", Value::table)?, reader)
        })
    }

    /// The routed domains that the local CA must cover, read without any secret.
    pub fn certified_domains(&self) -> Result<Vec<String>> {
        self.with_document(&mut self.reader(), |root, _| {
            let mut domains = Vec::new();
            for entry in root.items("routes") {
                let Some(host) = entry.table().ok().and_then(|route| route.get("host")) else {
                    continue;
                };
                domains.extend(routes::host(host)?.certified_domain().map(str::to_owned));
            }
            Ok(domains)
        })
    }

    /// The keyring's file and those that it takes secrets from, as far as it can be understood.
    /// No secret is fetched and no command is run.
    #[cfg_attr(not(target_os = "linux"), allow(dead_code))]
    pub fn secret_files(&self) -> Vec<PathBuf> {
        let mut reader = self.reader();
        let _ = self.with_document(&mut reader, |root, reader| {
            let table = |key: &str| root.get(key)?.table().ok();
            let tables_in = |key: &str| {
                let entries = table(key).into_iter().flat_map(|table| table.entries());
                entries.flat_map(Value::table)
            };
            for credential in tables_in("credentials") {
                let _ = sources::note_files(&credential, reader);
            }
            let tokens = tables_in("clients").filter_map(|client| client.get("token"));
            for secret in tokens.chain(table("upstream").and_then(|it| it.get("proxy"))) {
                let _ = reader.skip_secret(secret);
            }
            Ok(())
        });
        reader.secret_files
    }

    fn reader(&self) -> Reader<'_> {
        let folder = self.origin.file().and_then(Path::parent);
        Reader::new(&self.env, folder.map(Path::to_owned).unwrap_or_default())
    }

    fn with_document<T>(
        &self,
        reader: &mut Reader<'_>,
        read: impl FnOnce(Table<'_>, &mut Reader<'_>) -> Result<T>,
    ) -> Result<T> {
        let Origin::File(path) = &self.origin else {
            return parse(&builtin::text(self.found_key(), &self.env), reader, read);
        };
        let file = path.display().to_string();
        let bytes = reader.keyring_bytes(path).map_err(|error| {
            Diagnostic::new(
                format!("cannot read the keyring {file}: {error}"),
                "check the path, or write one with `tcsign init`",
            )
        })?;
        // TOML refuses the lone CR of classic Mac OS.
        let text = text::with_plain_line_ends(&text::decode(&bytes));
        reader.document = Some((file, text.clone()));
        parse(&text, reader, read).map_err(|problem| reader.located(problem))
    }

    fn build(
        &self,
        root: Table<'_>,
        previous: Option<&Keyring>,
        reader: &mut Reader<'_>,
    ) -> Result<Keyring> {
        let root = root.with_keys(TABLES)?;
        reader.warnings.extend(self.origin.doubt());
        reader.warnings.extend(self.doubt_about_tccli());
        let table = |key: &str| root.read(key, Value::table);
        let mut server = server::read(table("server")?, reader)?;
        server.audit_log = self.overrides.audit_log.clone().or(server.audit_log);
        server.allowed_by_flag = self.overrides.allowed_hosts.clone();
        if self.overrides.audit_resources && server.audit_log.is_none() {
            reader.warn(Diagnostic::new(
                "--audit-resources records nothing without an audit log",
                "add --audit-log FILE",
            ));
        }
        server.audit_resources |= self.overrides.audit_resources;
        server.audit_resources &= server.audit_log.is_some();
        let limits = limits::read(table("limits")?)?;
        let approval = approval::read(table("approval")?, reader)?;
        let upstream = upstream::read(table("upstream")?, self.stand_in.is_some(), reader)?;
        let old_credentials = previous.map_or(&[][..], |old| &old.credentials);
        let mut credentials = Credentials::read(
            table("credentials")?,
            old_credentials,
            self.stand_in.as_ref(),
            reader,
        )?;
        reader.check_ids()?;
        let clients = clients::read_all(table("clients")?, reader)?;
        let old_routes = previous.map_or(&[][..], |old| &old.routes);
        let routes = read_routes(
            &root,
            old_routes,
            &self.overrides.rules,
            &mut credentials,
            &clients,
            reader,
        )?;
        if reader.has_inline_secret
            && let Some(path) = self.origin.file()
        {
            reader.warn_if_public(path);
        }
        let mut keyring = Keyring {
            server,
            limits,
            approval,
            upstream,
            credentials: credentials.built,
            user_profiles: self.user_profiles(previous),
            clients,
            routes,
            secret_variables: std::mem::take(&mut reader.secret_variables),
            runs_commands: reader.programs.is_any_named(),
            ca_file: reader.ca_file.take(),
            secret_files: std::mem::take(&mut reader.secret_files),
            secret_values: std::mem::take(&mut reader.secret_values),
            warnings: std::mem::take(&mut reader.warnings),
        };
        let doubt = self.doubt_about_terraform(&keyring);
        keyring.warnings.extend(doubt);
        if self.stand_in.is_none() {
            nested::fit_to_outer_run(&mut keyring, &self.env);
        }
        Ok(keyring)
    }

    /// Refuses a keyring with which no call at all could be signed.
    fn require_a_key(&self, keyring: Keyring) -> Result<Keyring> {
        let problems: Option<Vec<&Diagnostic>> = keyring
            .credentials_in_use()
            .map(|credential| credential.lacks_key())
            .collect();
        let Some(&[problem, ..]) = problems.as_deref() else {
            return Ok(keyring);
        };
        Err(match self.origin {
            Origin::File(_) => problem.clone().context("no route has a key"),
            Origin::BuiltIn => found::no_key(problem, self.found_key(), &self.env),
        })
    }
}

fn read_routes<'a>(
    root: &Table<'a>,
    previous: &[Arc<Route>],
    flags: &Rules,
    credentials: &mut Credentials<'a>,
    clients: &Clients,
    reader: &mut Reader<'_>,
) -> Result<Routes> {
    let mut routes = Vec::new();
    for entry in root.items("routes") {
        let mut route = routes::read(entry, credentials, clients, reader)?;
        route.policy.flags = flags.clone();
        route.keep_queue(previous);
        for warning in lint::warnings(&route, &routes) {
            reader.warn(entry.error(warning.cause, warning.remedy));
        }
        routes.push(Arc::new(route));
    }
    if routes.is_empty() {
        return Err(root.error(
            "the keyring has no routes",
            "add a [[routes]] table with `host` and `credential`",
        ));
    }
    Ok(Routes::new(routes))
}

fn parse<T>(
    text: &str,
    reader: &mut Reader<'_>,
    read: impl FnOnce(Table<'_>, &mut Reader<'_>) -> Result<T>,
) -> Result<T> {
    let document = DeTable::parse(text).map_err(|error| syntax_error(&error, text))?;
    read(Table::root(&document), reader)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::key::Secret;

    #[test]
    fn it_lists_its_secrets_and_their_files_and_the_sandbox_reads_no_file() {
        let folder = tempfile::tempdir().unwrap();
        let files = [
            (
                "keyring.toml",
                r#"credentials.a = { secret_id = "AKIDa", secret_key.file = "key", token = "t" }
                credentials.b = { source = "profile", file = "profile" }
                routes = [{ host = "a.test", credential = "a" }]"#,
            ),
            ("key", "first"),
            ("profile", "[default]\nsecret_id=AKIDb\nsecret_key=second"),
        ];
        let paths = files.map(|(name, text)| {
            let path = folder.path().join(name);
            std::fs::write(&path, text).unwrap();
            path
        });
        let mut loader = Loader::new(Origin::File(paths[0].clone()), Env::default());
        let keyring = loader.load(None).0.unwrap();
        let values: Vec<_> = keyring.secret_values.iter().map(Secret::expose).collect();
        assert_eq!(values, ["first", "t", "second"]);
        assert_eq!(keyring.secret_files, paths);

        loader.stand_in = Some(Arc::new(Key::unused()));
        let keyring = loader.load(None).0.unwrap();
        let values: Vec<_> = keyring.secret_values.iter().map(Secret::expose).collect();
        assert_eq!(values, ["t"]);
        assert_eq!(keyring.secret_files, paths);
    }
}
