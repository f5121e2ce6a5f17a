//! PHP's curl ignores CA variables, so it gets an ini file that is read after the user's.

use std::ffi::OsString;
use std::fs;
use std::io;
use std::path::{Path, PathBuf};

use crate::run::environment::Environment;
use crate::run::settings;
use crate::run::setup::Setup;

/// curl takes the second where that is set. PHP's own streams take only the second.
const SETTINGS: [&str; 2] = ["curl.cainfo", "openssl.cafile"];
const SCAN_VARIABLE: &str = "PHP_INI_SCAN_DIR";

pub(super) fn prepare(setup: &mut Setup) -> io::Result<()> {
    let bundle = setup.bundle(own_cas(&setup.environment))?;
    let lines = SETTINGS.map(|name| format!("{name} = '{}'\n", bundle.display()));
    setup.write("php.ini", lines.concat())?;

    let mut folders = setup.environment.paths(SCAN_VARIABLE);
    if setup.environment.raw(SCAN_VARIABLE).is_none() {
        // An empty entry stands for the folder that PHP scans by default.
        folders.push(PathBuf::new());
    }
    folders.push(setup.folder().to_owned());
    let list: OsString = std::env::join_paths(folders).map_err(io::Error::other)?;
    setup.environment.set(SCAN_VARIABLE, list);
    Ok(())
}

/// The CA files that the user's ini files name. Asking PHP itself would delay every command.
fn own_cas(environment: &Environment) -> Vec<PathBuf> {
    let mut places = environment.paths("PHPRC");
    places.extend(environment.paths(SCAN_VARIABLE));
    if let Some(php) = environment.program("php") {
        places.extend(usual_places(&php));
    }
    let mut cas = Vec::new();
    for file in places.iter().flat_map(|place| ini_files(place)) {
        let text = fs::read(file).unwrap_or_default();
        let named = |name: &&str| settings::path_in(&text, name, environment);
        cas.extend(SETTINGS.iter().filter_map(named));
    }
    cas.sort();
    cas.dedup();
    cas
}

/// Where the installation that has the program `php` keeps its ini files.
fn usual_places(php: &Path) -> Vec<PathBuf> {
    let bin = php.parent().unwrap_or(php);
    let prefix = bin.parent().unwrap_or(bin);
    // Windows; a build from source; Docker's image.
    let mut roots = vec![bin.join("php.ini"), prefix.join("lib/php.ini")];
    roots.extend(["etc/php.ini", "etc/php", "etc/php/conf.d"].map(|path| prefix.join(path)));
    // Fedora and Arch.
    roots.extend(["/etc/php.ini", "/etc/php.d", "/etc/php/conf.d"].map(PathBuf::from));
    // Debian and Homebrew have a folder for each version.
    for versions in ["/etc/php", "/opt/homebrew/etc/php", "/usr/local/etc/php"] {
        for version in entries(Path::new(versions)) {
            let within = ["php.ini", "conf.d", "cli", "cli/conf.d"];
            roots.extend(within.map(|path| version.join(path)));
        }
    }
    roots.push("/etc/php/php.ini".into());
    roots
}

fn ini_files(place: &Path) -> Vec<PathBuf> {
    if place.is_file() {
        return vec![place.to_owned()];
    }
    let mut files = entries(place);
    files.retain(|file| file.extension().is_some_and(|end| end == "ini"));
    files
}

fn entries(folder: &Path) -> Vec<PathBuf> {
    let entries = fs::read_dir(folder).into_iter().flatten().flatten();
    entries.map(|entry| entry.path()).collect()
}
