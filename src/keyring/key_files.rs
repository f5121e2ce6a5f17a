//! The credentials whose keys are in the files of Tencent's own tools.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::origin::is_there;
use super::reader::Reader;
use super::roles;
use super::table::{Result, Table, Value};
use crate::base::diagnostic::Diagnostic;
use crate::base::text::{self, quote};
use crate::credential::files::{self, NamedRole, Profile};
use crate::credential::{Chain, Credential, Place, Source};
use crate::key::Key;

const USERS_FILE: &str = "~/.tencentcloud/credentials";
const SYSTEM_FILE: &str = "/etc/tencentcloud/credentials";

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
        Ok((key, _)) => Source::Fixed { key, place },
        Err(problem) => Source::Broken { problem, place },
    })
}

fn profile_name<'a>(table: &Table<'a>) -> Result<&'a str> {
    Ok(table.read("profile", Value::text)?.unwrap_or("default"))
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
    // Like them, take the variable's path from the working directory.
    if let Some(named) = reader.env.get("TENCENTCLOUD_CREDENTIALS_FILE")
        && let Ok(path) = std::path::absolute(named)
    {
        return path.to_string_lossy().into_owned();
    }
    // On Windows, any user can make a folder named \etc.
    if cfg!(windows) {
        return USERS_FILE.into();
    }
    let in_use = previous
        .and_then(|old| old.source.place())
        .map(|place| &*place.file);
    let users = reader.resolve(USERS_FILE);
    let is_system = prefers_system(users.as_deref(), Path::new(SYSTEM_FILE), in_use);
    if is_system { SYSTEM_FILE } else { USERS_FILE }.into()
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
pub(super) fn tccli(name: &str, table: &Table<'_>, reader: &mut Reader<'_>) -> Result<Source> {
    let file = &tccli_file(table)?;
    let place = place(file, profile_name(table)?, reader);
    let (key, named) = match read(name, file, reader, files::tccli_profile) {
        Ok((key, Some(named))) => (key, named),
        Ok((key, None)) => return Ok(Source::Fixed { key, place }),
        Err(problem) => return Ok(Source::Broken { problem, place }),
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
    let base = Credential::new(name, Source::Fixed { key, place }, None);
    Ok(Source::AssumeRole {
        role,
        base: Chain::new(Arc::new(base), Vec::new()),
        external_id: None,
    })
}

/// The host of STS that tccli would use with this file.
fn configured_sts(credential_file: &Path, reader: &mut Reader<'_>) -> Option<String> {
    let bytes = reader
        .bytes(&credential_file.with_extension("configure"))
        .ok()?;
    files::tccli_sts_endpoint(&text::decode(&bytes)).filter(|host| !host.is_empty())
}

fn place(file: &str, profile: &str, reader: &Reader<'_>) -> Option<Place> {
    let file: PathBuf = reader.resolve(file)?;
    Some(Place {
        file,
        profile: profile.to_owned(),
    })
}

/// Reads the key of the credential `name`, and the role that the file names with it.
fn read(
    name: &str,
    file: &str,
    reader: &mut Reader<'_>,
    parse: impl Fn(&str) -> Result<Profile>,
) -> Result<(Arc<Key>, Option<NamedRole>)> {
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
    let key = reader.key(name, profile.key).map_err(failed)?;
    Ok((key, profile.role))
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
