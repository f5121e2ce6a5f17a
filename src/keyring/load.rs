//! Finding the keyring, and turning its text into a [`Keyring`]. Everything here blocks.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use toml::de::DeTable;
use zeroize::Zeroizing;

use super::credentials::Credentials;
use super::reader::Reader;
use super::table::{Result, Table, Value, syntax_error};
use super::{Keyring, Server, Watched, builtin, clients, lint, routes, server};
use crate::api::Key;
use crate::base::diagnostic::Diagnostic;
use crate::base::env::Env;
use crate::base::text;
use crate::route::Routes;

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Origin {
    File(PathBuf),
    BuiltIn,
}

impl Origin {
    /// Never looks in the working directory, where a stranger's repository could have put a keyring.
    pub fn find(named: Option<PathBuf>, env: &Env) -> Self {
        // A file that exists but cannot be examined is reported, not passed over.
        let is_there = |path: &PathBuf| match path.symlink_metadata() {
            Ok(_) => true,
            Err(error) => !matches!(
                error.kind(),
                std::io::ErrorKind::NotFound | std::io::ErrorKind::NotADirectory
            ),
        };
        let usual = || {
            Self::users_file(env)
                .into_iter()
                .chain(["/etc/tcsign/keyring.toml".into()])
                .find(is_there)
        };
        Self::named_file(named, env)
            .or_else(usual)
            .map_or(Self::BuiltIn, Self::File)
    }

    /// The file that `--config` names, or else the variable.
    pub fn named_file(by_flag: Option<PathBuf>, env: &Env) -> Option<PathBuf> {
        by_flag.or_else(|| env.get("TCSIGN_CONFIG").map(PathBuf::from))
    }

    pub fn users_file(env: &Env) -> Option<PathBuf> {
        Some(env.xdg("XDG_CONFIG_HOME", ".config")?.join("keyring.toml"))
    }
}

pub(crate) struct Loader {
    pub origin: Origin,
    pub env: Env,
    /// Set for the sandbox, which signs everything with this and reads no real key.
    pub stand_in: Option<Arc<Key>>,
}

impl Loader {
    /// Also returns the files that were read, on failure too, since a change to one may mend it.
    /// What is unchanged since `previous` keeps its state.
    pub fn load(&self, previous: Option<&Keyring>) -> (Result<Keyring>, Watched) {
        let mut tries = 0;
        loop {
            let mut reader = self.reader();
            let keyring = self.with_document(&mut reader, |root, reader| {
                self.build(root, previous, reader)
            });
            let (keyring, watched) = (
                keyring.and_then(|keyring| self.require_a_key(keyring)),
                reader.watched,
            );
            // If a symlink was swapped between two reads, an id may not belong to its secret.
            if watched.again() == watched {
                return (keyring, watched);
            }
            tries += 1;
            if tries == 5 {
                return (
                    Err(Diagnostic::new(
                        "the keyring's files keep changing",
                        "try again when they rest",
                    )),
                    watched,
                );
            }
        }
    }

    /// Reads `[server]` alone, for commands that need no key.
    pub fn server(&self) -> Result<Server> {
        self.with_document(&mut self.reader(), |root, reader| {
            server::server(root.read("server", Value::table)?, reader)
        })
    }

    /// The routed domains that the local CA must cover, read without any secret.
    pub fn certified_domains(&self) -> Result<Vec<String>> {
        self.with_document(&mut self.reader(), |root, _| {
            let hosts = root
                .get("routes")
                .into_iter()
                .flat_map(Value::items)
                .filter_map(|route| route.table().ok()?.get("host"));
            hosts
                .filter_map(|host| {
                    routes::host(host)
                        .map(|host| host.certified_domain().map(str::to_owned))
                        .transpose()
                })
                .collect()
        })
    }

    fn reader(&self) -> Reader<'_> {
        let folder = if let Origin::File(path) = &self.origin {
            path.parent()
        } else {
            None
        };
        Reader::new(&self.env, folder.map(Path::to_owned).unwrap_or_default())
    }

    fn with_document<T>(
        &self,
        reader: &mut Reader<'_>,
        read: impl FnOnce(Table<'_>, &mut Reader<'_>) -> Result<T>,
    ) -> Result<T> {
        let Origin::File(path) = &self.origin else {
            return parse(&builtin::text(&self.env), reader, read);
        };
        let file = path.display().to_string();
        let bytes = reader.bytes(path).map_err(|error| {
            Diagnostic::new(
                format!("cannot read the keyring {file}: {error}"),
                "check the path, or write one with `tcsign init`",
            )
        })?;
        // TOML refuses the lone CR of classic Mac OS.
        let text = Zeroizing::new(
            Zeroizing::new(text::decode(&bytes).replace("\r\n", "\n")).replace('\r', "\n"),
        );
        reader.document = Some((file.clone(), text.clone()));
        parse(&text, reader, read).map_err(|problem| problem.locate(&file, &text))
    }

    fn build(
        &self,
        root: Table<'_>,
        previous: Option<&Keyring>,
        reader: &mut Reader<'_>,
    ) -> Result<Keyring> {
        let root = root.with_keys(&[
            "server",
            "upstream",
            "limits",
            "credentials",
            "clients",
            "routes",
        ])?;
        let table = |key: &str| root.read(key, Value::table);
        let server = server::server(table("server")?, reader)?;
        let limits = server::limits(table("limits")?)?;
        let upstream = server::upstream(table("upstream")?, self.stand_in.is_some(), reader)?;
        let old_credentials = previous.map_or(&[][..], |old| &old.credentials);
        let old_routes = previous.map_or(&[][..], |old| &old.routes);
        let mut credentials = Credentials::read(
            table("credentials")?,
            old_credentials,
            self.stand_in.as_ref(),
            reader,
        )?;
        let clients = table("clients")?
            .map(|table| clients::read_all(&table, reader))
            .transpose()?
            .unwrap_or_default();

        let mut routes = Vec::new();
        for entry in root.get("routes").into_iter().flat_map(Value::items) {
            let mut route = routes::read(entry, &mut credentials, &clients, reader)?;
            route.keep_queue(old_routes);
            for warning in lint::never_matches(&route, &routes)
                .into_iter()
                .chain(lint::dead_rules(&route))
            {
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
        if let (Origin::File(path), true) = (&self.origin, reader.has_inline_secret) {
            reader.warn_if_public(path);
        }
        Ok(Keyring {
            server,
            limits,
            upstream,
            credentials: credentials.built,
            clients,
            routes: Routes::new(routes),
            secret_variables: std::mem::take(&mut reader.secret_variables),
            warnings: std::mem::take(&mut reader.warnings),
        })
    }

    fn require_a_key(&self, keyring: Keyring) -> Result<Keyring> {
        let causes: Option<Vec<&str>> = keyring
            .credentials_in_use()
            .map(|credential| credential.lacks_key())
            .collect();
        let Some(&[cause, ..]) = causes.as_deref() else {
            return Ok(keyring);
        };
        Err(match self.origin {
            Origin::File(_) => Diagnostic::new(
                format!("no route has a key: {cause}"),
                "run `tcsign check` once it is mended",
            ),
            Origin::BuiltIn => Diagnostic::new(
                format!(
                    "there is no keyring and no key: {}",
                    cause.split(';').next().unwrap_or_default()
                ),
                "set TENCENTCLOUD_SECRET_ID and TENCENTCLOUD_SECRET_KEY, run `tcsign init`, or try `tcsign serve --sandbox`",
            ),
        })
    }
}

fn parse<T>(
    text: &str,
    reader: &mut Reader<'_>,
    read: impl FnOnce(Table<'_>, &mut Reader<'_>) -> Result<T>,
) -> Result<T> {
    let document = DeTable::parse(text).map_err(|error| syntax_error(&error, text))?;
    read(Table::root(&document), reader)
}
