//! The credentials whose keys are in the files of Tencent's own tools.

use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};

use super::reader::Reader;
use super::roles;
use super::table::{Result, Table, Value};
use crate::base::diagnostic::Diagnostic;
use crate::base::file::{self, is_there};
use crate::base::text::{self, quote};
use crate::credential::files::{self, DEFAULT_PROFILE, NamedRole, Profile, SYSTEM_SDK_FILE};
use crate::credential::{Chain, Credential, ProfileLocation, Session, SignIn, Source};
use crate::key::Key;

const USERS_FILE: &str = "~/.tencentcloud/credentials";

/// What a profile gives.
struct Saved {
    key: Arc<Key>,
    role: Option<NamedRole>,
    session: Option<Session>,
}

/// `source = "profile"`
pub(super) fn profile(
    name: &str,
    table: &Table<'_>,
    previous: Option<&Credential>,
    reader: &mut Reader<'_>,
) -> Result<Source> {
    let profile = profile_name(table)?;
    let file = profile_file(table, previous, reader)?;
    let read = read(name, &file, reader, |text| {
        files::ini_profile(text, profile)
    });
    let place = place(&file, profile, reader);
    Ok(match read {
        Ok(Saved { key, .. }) => Source::Fixed { key, place },
        Err(problem) => Source::Broken { problem, place },
    })
}

fn profile_name<'a>(table: &Table<'a>) -> Result<&'a str> {
    Ok(table
        .read("profile", Value::text)?
        .unwrap_or(DEFAULT_PROFILE))
}

pub(super) fn profile_file(
    table: &Table<'_>,
    previous: Option<&Credential>,
    reader: &Reader<'_>,
) -> Result<String> {
    Ok(match table.read("file", Value::path_text)? {
        Some(file) => file.to_owned(),
        None => usual_file(previous, reader),
    })
}

pub(super) fn tccli_file(table: &Table<'_>) -> Result<String> {
    Ok(match table.read("file", Value::path_text)? {
        Some(file) => file.to_owned(),
        None => format!("~/.tccli/{}.credential", profile_name(table)?),
    })
}

/// Where the SDKs look.
fn usual_file(previous: Option<&Credential>, reader: &Reader<'_>) -> String {
    if let Some(named) = files::named_sdk_file(reader.env) {
        return named.to_string_lossy().into_owned();
    }
    let Some(system) = files::system_sdk_file() else {
        return USERS_FILE.into();
    };
    let in_use = previous
        .and_then(|old| old.source.place())
        .map(|place| &*place.file);
    let users = reader.resolve(USERS_FILE);
    let is_system = prefers_system(users.as_deref(), &system, in_use);
    if is_system {
        SYSTEM_SDK_FILE
    } else {
        USERS_FILE
    }
    .into()
}

/// A running proxy stays with the file that it has, so that it does not become another account
/// while an editor has moved that aside.
fn prefers_system(users: Option<&Path>, system: &Path, in_use: Option<&Path>) -> bool {
    match in_use {
        Some(file) if file == system => true,
        Some(file) if Some(file) == users => false,
        _ => !users.is_some_and(is_there) && system.exists(),
    }
}

/// `source = "tccli"`
pub(super) fn tccli(
    name: &str,
    table: &Table<'_>,
    previous: Option<&Credential>,
    reader: &mut Reader<'_>,
) -> Result<Source> {
    let file = &tccli_file(table)?;
    let place = place(file, profile_name(table)?, reader);
    let previous = previous.map(Credential::without_profiles_role);
    let previous = previous.filter(|old| old.source.place() == place.as_ref());
    let Saved { key, role, session } = match read(name, file, reader, files::tccli_profile) {
        Ok(saved) => saved,
        Err(problem) => return Ok(without_key(problem, place, previous, reader)),
    };
    let source = match (session, place.clone()) {
        (Some(session), Some(place)) => signed_in(
            SignIn {
                place,
                saved_key: key,
                session,
                ended: OnceLock::new(),
            },
            previous,
        ),
        (_, place) => Source::Fixed { key, place },
    };
    let Some(named) = role else {
        return Ok(source);
    };
    if let Err(problem) = roles::check_session_name(&named.session_name) {
        let problem = Diagnostic::new(
            problem.cause,
            "mend role-session-name: 2 to 128 letters, digits and `_+=,.@-`",
        );
        return Ok(Source::Broken {
            problem: problem.context(quote(file)),
            place: None,
        });
    }
    let sts = place
        .as_ref()
        .and_then(|place| configured_sts(&place.file, reader));
    let mut role = roles::role(table, named.arn, sts.as_deref().unwrap_or(roles::STS))?;
    role.session_name = named.session_name;
    let base = Credential::new(name, source, previous);
    Ok(Source::AssumeRole {
        role,
        base: Chain::new(Arc::new(base), Vec::new()),
        external_id: None,
    })
}

/// While the file stays as it was, so does the key that was renewed from it. A newer file wins.
fn signed_in(sign_in: SignIn, previous: Option<&Credential>) -> Source {
    match previous.map(|old| &old.source) {
        Some(Source::SignIn(old)) if **old == sign_in => Source::SignIn(old.clone()),
        _ => Source::SignIn(Arc::new(sign_in)),
    }
}

/// What a credential becomes when tccli's file gives no key. tccli logs out by deleting the file.
fn without_key(
    problem: Diagnostic,
    place: Option<ProfileLocation>,
    previous: Option<&Credential>,
    reader: &mut Reader<'_>,
) -> Source {
    match previous.map(|old| &old.source) {
        Some(Source::SignIn(old)) if is_half_written(&old.place.file) => {
            reader.warn(problem.context("tccli's last sign-in stays in use"));
            Source::SignIn(old.clone())
        }
        Some(Source::SignIn(old)) => {
            reader.warn(old.after_logout());
            Source::SignedOut {
                problem: old.after_logout(),
                place: old.place.clone(),
            }
        }
        Some(Source::SignedOut { problem, place }) => Source::SignedOut {
            problem: problem.clone(),
            place: place.clone(),
        },
        _ => Source::Broken { problem, place },
    }
}

fn is_half_written(path: &Path) -> bool {
    let has_text = |bytes: &[u8]| !files::tccli_has_no_key(&text::decode(bytes));
    path.is_file() && file::read(path).is_ok_and(|bytes| has_text(&bytes))
}

/// The host of STS that tccli would use with this file.
fn configured_sts(credential_file: &Path, reader: &mut Reader<'_>) -> Option<String> {
    let bytes = reader
        .bytes(&credential_file.with_extension("configure"))
        .ok()?;
    files::tccli_sts_endpoint(&text::decode(&bytes)).filter(|host| !host.is_empty())
}

fn place(file: &str, profile: &str, reader: &Reader<'_>) -> Option<ProfileLocation> {
    let file: PathBuf = reader.resolve(file)?;
    Some(ProfileLocation {
        file,
        profile: profile.to_owned(),
    })
}

/// Reads the profile of the credential `name`.
fn read(
    name: &str,
    file: &str,
    reader: &mut Reader<'_>,
    parse: impl Fn(&str) -> Result<Profile>,
) -> Result<Saved> {
    let failed =
        |problem: Diagnostic| problem.context(format!("cannot take a key from {}", quote(file)));
    let unreadable = |cause: String| {
        failed(Diagnostic::new(
            cause,
            "mend the file, or set `file` and `profile`",
        ))
    };
    let path = reader
        .resolve(file)
        .ok_or_else(|| unreadable("HOME is not set".into()))?;
    let text = reader
        .key_file(&path)
        .map_err(|error| unreadable(error.to_string()))?;
    let profile = parse(&text).map_err(failed)?;
    for warning in profile.warnings {
        reader.warn(warning.context(quote(file)));
    }
    for token in profile.session.iter().flat_map(Session::tokens) {
        reader.note_secret(token);
    }
    Ok(Saved {
        key: reader.key(name, profile.key).map_err(failed)?,
        role: profile.role,
        session: profile.session,
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_systems_file_is_second_and_a_reload_never_switches() {
        let folder = tempfile::tempdir().unwrap();
        let users = &*folder.path().join("users");
        let system = &*folder.path().join("system");
        assert!(!prefers_system(Some(users), system, None));

        std::fs::write(system, "").unwrap();
        assert!(prefers_system(Some(users), system, None));
        assert!(prefers_system(None, system, None));
        assert!(!prefers_system(Some(users), system, Some(users)));

        std::fs::write(users, "").unwrap();
        assert!(!prefers_system(Some(users), system, None));
        assert!(prefers_system(Some(users), system, Some(system)));
    }
}
