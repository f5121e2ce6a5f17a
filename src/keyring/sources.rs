//! `[credentials.NAME]`: where one credential's key comes from.
//!
//! What depends on the machine, and not on the keyring, breaks only its own credential.

use std::path::PathBuf;
use std::sync::Arc;

use super::credentials::Credentials;
use super::reader::Reader;
use super::table::{Result, Table, Value};
use super::{key_files, roles};
use crate::credential::{Credential, KeyText, Printed, Source};

/// The keys of a credential whose values are secrets.
const SECRETS: [&str; 4] = ["secret_id", "secret_key", "token", "external_id"];

/// The values of `source`.
#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Inline,
    Profile,
    Tccli,
    Command,
    CvmRole,
    AssumeRole,
    TkeOidc,
}

impl Kind {
    fn of(table: &Table<'_>) -> Result<Self> {
        let sources = [
            ("profile", Self::Profile),
            ("tccli", Self::Tccli),
            ("command", Self::Command),
            ("cvm-role", Self::CvmRole),
            ("assume-role", Self::AssumeRole),
            ("tke-oidc", Self::TkeOidc),
        ];
        Ok(table
            .read("source", |source| source.one_of(&sources))?
            .unwrap_or(Self::Inline))
    }

    fn keys(self) -> &'static [&'static str] {
        match self {
            Self::Inline => &["secret_id", "secret_key", "token"],
            Self::Profile => &["file", "profile"],
            Self::Tccli => &["file", "profile", "duration", "region", "endpoint"],
            Self::Command => &["command", "timeout"],
            Self::CvmRole => &["role", "endpoint"],
            Self::AssumeRole => &[
                "base",
                "role_arn",
                "session_name",
                "duration",
                "external_id",
                "region",
                "endpoint",
            ],
            Self::TkeOidc => &["session_name", "duration", "endpoint"],
        }
    }
}

impl<'a> Credentials<'a> {
    pub fn source(
        &mut self,
        definition: Value<'a>,
        previous: Option<&Credential>,
        reader: &mut Reader<'_>,
    ) -> Result<Source> {
        let name = definition.key;
        let table = definition.table()?;
        let kind = Kind::of(&table)?;
        let table = &table.with_keys(&[kind.keys(), &["source", "fallback"]].concat())?;
        if let Some(key) = self.stand_in {
            skip(kind, table, reader)?;
            return Ok(Source::Fixed {
                key: key.clone(),
                place: None,
            });
        }
        match kind {
            Kind::Inline => inline(name, table, previous, reader),
            Kind::Profile => key_files::profile(name, table, previous, reader),
            Kind::Tccli => key_files::tccli(name, table, previous, reader),
            Kind::Command => command(name, table, reader),
            Kind::CvmRole => roles::of_instance(table),
            Kind::AssumeRole => {
                let base = self.chain(table.require("base", "\"NAME\"")?, "`base`", reader)?;
                roles::assumed(table, base, reader)
            }
            Kind::TkeOidc => roles::of_pod(table, reader),
        }
    }
}

/// Notes the files that a credential would take its key from.
pub(super) fn note_files(table: &Table<'_>, reader: &mut Reader<'_>) -> Result<()> {
    skip(Kind::of(table)?, table, reader)
}

/// Checks the form of what would give a key, and neither reads nor runs it.
fn skip(kind: Kind, table: &Table<'_>, reader: &mut Reader<'_>) -> Result<()> {
    if kind == Kind::Command {
        reader.program(table)?;
    }
    let file = match kind {
        Kind::Profile => reader.resolve(&key_files::profile_file(table, None, reader)?),
        Kind::Tccli => reader.resolve(&key_files::tccli_file(table)?),
        Kind::TkeOidc => reader.env.get(roles::POD_TOKEN_FILE).map(PathBuf::from),
        _ => None,
    };
    if let Some(file) = file {
        reader.note_file(&file);
    }
    for secret in table.entries().filter(|entry| SECRETS.contains(&entry.key)) {
        reader.skip_secret(secret)?;
    }
    Ok(())
}

fn inline(
    name: &str,
    table: &Table<'_>,
    previous: Option<&Credential>,
    reader: &mut Reader<'_>,
) -> Result<Source> {
    let id_entry = table.require("secret_id", "\"AKID...\"")?;
    let id = reader.key_part(id_entry)?;
    // What a program printed for the old id does not belong to a new one.
    if previous
        .and_then(Credential::current)
        .is_some_and(|old| old.id != id.value.expose())
    {
        for part in ["secret_key", "token"]
            .into_iter()
            .filter_map(|key| table.get(key))
        {
            reader.forget_output(part)?;
        }
    }
    let secret = reader.key_part(table.require("secret_key", "{ env = \"NAME\" }")?)?;
    let token = table
        .get("token")
        .filter(|token| !reader.is_empty_quotes(*token));
    let token = token.map(|token| reader.key_part(token)).transpose()?;
    let text = KeyText {
        id: id.value.clone(),
        secret: secret.value.clone(),
        token: token.as_ref().map(|token| token.value.clone()),
        expires: None,
    };
    let key = reader
        .key(name, text)
        .map_err(|problem| id_entry.blame(problem))?;
    let parts = [Some(&id), Some(&secret), token.as_ref()];
    if parts.iter().flatten().all(|part| part.program.is_none()) {
        return Ok(Source::Fixed { key, place: None });
    }
    let printed = Arc::new(Printed::Parts { id, secret, token });
    Ok(Source::Command { key, printed })
}

fn command(name: &str, table: &Table<'_>, reader: &mut Reader<'_>) -> Result<Source> {
    let program = reader.program(table)?;
    let text = program.read(Printed::parse_whole);
    Ok(match text.and_then(|text| reader.key(name, text)) {
        Ok(key) => Source::Command {
            key,
            printed: Arc::new(Printed::Whole(program)),
        },
        Err(problem) => Source::Broken {
            problem,
            place: None,
        },
    })
}
