//! A CA file or a proxy in a curlrc wins over the variables, so curl gets a copy without them.

use std::fs;
use std::io;
use std::path::PathBuf;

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

pub(super) fn prepare(setup: &mut Setup) -> io::Result<()> {
    let Some(own) = users_file(&setup.environment) else {
        return Ok(());
    };
    let mut curlrc = Vec::new();
    for line in own.split_inclusive(|&byte| byte == b'\n') {
        match option(&String::from_utf8_lossy(line)) {
            ("cacert", file) => {
                let bundle = setup.bundle([PathBuf::from(file.replace(r"\\", r"\"))])?;
                curlrc.extend(format!("cacert = {:?}\n", bundle.to_string_lossy()).bytes());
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

fn users_file(environment: &Environment) -> Option<Vec<u8>> {
    let read = |(variable, name)| fs::read(environment.path(variable)?.join(name)).ok();
    PLACES.into_iter().find_map(read)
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
