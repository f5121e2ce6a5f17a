//! A CA file or a proxy in a curlrc wins over the variables, so curl gets a copy without them.
//! Windows' own curl ignores the CA variables, so there the copy always names a CA file.

use std::fs;
use std::io;
use std::path::{Path, PathBuf};

use crate::run::environment::Environment;
use crate::run::setup::Setup;

/// Where curl looks, in order: a variable that names a folder, and the file in that.
const PLACES: [(&str, &str); 6] = [
    ("CURL_HOME", ".curlrc"),
    ("XDG_CONFIG_HOME", ".curlrc"),
    ("XDG_CONFIG_HOME", "curlrc"),
    ("HOME", ".curlrc"),
    ("CURL_HOME", ".config/curlrc"),
    ("HOME", ".config/curlrc"),
];
/// The same on Windows.
const WINDOWS_PLACES: [(&str, &str); 11] = [
    ("CURL_HOME", ".curlrc"),
    ("CURL_HOME", "_curlrc"),
    ("XDG_CONFIG_HOME", ".curlrc"),
    ("XDG_CONFIG_HOME", "curlrc"),
    ("HOME", ".curlrc"),
    ("HOME", "_curlrc"),
    ("USERPROFILE", ".curlrc"),
    ("USERPROFILE", "_curlrc"),
    ("APPDATA", ".curlrc"),
    ("APPDATA", "_curlrc"),
    ("HOME", ".config/curlrc"),
];

pub(super) fn prepare(setup: &mut Setup) -> io::Result<()> {
    let own = users_file(&setup.environment).unwrap_or_default();
    let mut curlrc = Vec::new();
    if cfg!(windows)
        && let Some(bundle) = setup.environment.path("CURL_CA_BUNDLE")
    {
        curlrc.extend(cacert_line(&bundle));
        // Our CA publishes no revocation list. A certificate that is known to be revoked still fails.
        curlrc.extend(b"ssl-revoke-best-effort\n");
    }
    for line in own.split_inclusive(|&byte| byte == b'\n') {
        match option(&String::from_utf8_lossy(line)) {
            ("cacert", file) => {
                let bundle = setup.bundle([PathBuf::from(file.replace(r"\\", r"\"))])?;
                curlrc.extend(cacert_line(&bundle));
            }
            (name, _) if chooses_a_proxy(name) => {}
            _ => curlrc.extend(line),
        }
    }
    if curlrc != own {
        setup.write(".curlrc", curlrc)?;
        let folder = setup.folder().to_owned();
        setup.environment.set("CURL_HOME", folder);
    }
    Ok(())
}

fn cacert_line(bundle: &Path) -> Vec<u8> {
    format!("cacert = {:?}\n", bundle.to_string_lossy()).into()
}

fn users_file(environment: &Environment) -> Option<Vec<u8>> {
    let read = |(variable, name)| fs::read(environment.path(variable)?.join(name)).ok();
    if cfg!(windows) {
        WINDOWS_PLACES.into_iter().find_map(read)
    } else {
        PLACES.into_iter().find_map(read)
    }
}

/// The name and the value on a line. A long name loses its dashes.
fn option(line: &str) -> (&str, &str) {
    let is_separator = |c: char| c.is_whitespace() || c == '=' || c == ':';
    let line = line.trim();
    let (name, rest) = line.split_once(is_separator).unwrap_or((line, ""));
    let rest = rest.trim_start_matches(is_separator);
    let value = match rest.strip_prefix('"') {
        Some(quoted) => quoted.split('"').next(),
        None => rest.split_whitespace().next(),
    };
    let name = name.strip_prefix("--").unwrap_or(name);
    (name, value.unwrap_or_default())
}

fn chooses_a_proxy(name: &str) -> bool {
    let names = ["proxy", "proxy1.0", "preproxy", "noproxy", "proxy-user"];
    let prefixes = ["socks", "-x", "-U"];
    names.contains(&name) || prefixes.iter().any(|prefix| name.starts_with(prefix))
}
