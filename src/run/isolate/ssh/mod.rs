//! OpenSSH, which heeds no proxy variable, and refuses settings that seem to be a stranger's.

pub(super) mod agent;
mod proxy_command;

use std::collections::BTreeSet;
use std::fs;
use std::io;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use super::mounts::{Mount, Mounts};
use crate::base::file;
use crate::run::setup::Setup;
pub(super) use proxy_command::{FLAG, connect};

/// openSUSE ships the second, which the first replaces.
const SYSTEM_SETTINGS: [&str; 2] = ["/etc/ssh/ssh_config", "/usr/etc/ssh/ssh_config"];
const MAX_FILES: usize = 64;

/// Makes `helper`, which is this program, the default ProxyCommand.
pub(super) fn prepare(setup: &Setup, helper: &Path, mounts: &mut Mounts) -> io::Result<()> {
    let mut copies = Copies {
        setup,
        mounts,
        home: setup.environment.home().unwrap_or_default(),
        seen: BTreeSet::new(),
    };
    for system in SYSTEM_SETTINGS {
        copies.replace(system.as_ref(), "/etc/ssh".as_ref(), &defaults(helper))?;
    }
    let own = copies.home.join(".ssh");
    copies.replace(&own.join("config"), &own, b"")
}

/// ssh takes the first value that it finds, so these yield to the user's and the system's.
/// The keep-alives stop `limits.idle_timeout` from ending a quiet session.
fn defaults(helper: &Path) -> Vec<u8> {
    let mut text = b"\nMatch all\nServerAliveInterval 60\nProxyCommand '".to_vec();
    for byte in helper.as_os_str().as_bytes() {
        match byte {
            b'%' => text.extend(b"%%"),
            b'\'' => text.extend(br"'\''"),
            _ => text.push(*byte),
        }
    }
    text.extend(format!("' {FLAG} '%h' %p\n").bytes());
    text
}

struct Copies<'a> {
    setup: &'a Setup,
    mounts: &'a mut Mounts,
    home: PathBuf,
    seen: BTreeSet<PathBuf>,
}

impl Copies<'_> {
    /// Adds `more` to a file of settings, whose relative includes start at `base`.
    ///
    /// In a user namespace root's files seem to be nobody's, so each that ssh reads is replaced by a
    /// copy that the user owns. It keeps its mode, which ssh checks too.
    fn replace(&mut self, path: &Path, base: &Path, more: &[u8]) -> io::Result<()> {
        let real = path.canonicalize().ok().filter(|real| real.is_file());
        let Some(real) = real.filter(|real| !self.mounts.has_mask_on(real)) else {
            return Ok(());
        };
        let (Ok(status), Ok(text)) = (real.metadata(), file::read(&real)) else {
            return Ok(());
        };
        if self.seen.len() == MAX_FILES || !self.seen.insert(real.clone()) {
            return Ok(());
        }
        let seems_nobodys = status.uid() == 0 && !rustix::process::getuid().is_root();
        if seems_nobodys || !more.is_empty() {
            let name = format!("ssh-{}", self.seen.len());
            let copy = self.setup.write(name, [&text, more].concat())?;
            fs::set_permissions(&copy, status.permissions())?;
            self.mounts.add(&real, Mount::ReadOnly(copy));
        }
        for pattern in includes(&String::from_utf8_lossy(&text)) {
            let pattern = match pattern.strip_prefix("~/") {
                Some(rest) => self.home.join(rest),
                None => base.join(pattern),
            };
            let matches = glob::glob(&pattern.to_string_lossy()).into_iter().flatten();
            for included in matches.flatten().take(MAX_FILES) {
                self.replace(&included, base, b"")?;
            }
        }
        Ok(())
    }
}

/// The patterns on the `Include` lines.
fn includes(settings: &str) -> Vec<String> {
    let is_separator = |c: char| c.is_whitespace() || c == '=';
    let lines = settings.lines().filter_map(|line| {
        let (keyword, rest) = line.trim_start().split_once(is_separator)?;
        let rest = rest.trim_start_matches(is_separator);
        keyword.eq_ignore_ascii_case("include").then_some(rest)
    });
    lines.flat_map(shell_words::split).flatten().collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn includes_are_read_in_each_spelling() {
        let settings = "# Include a\r\nInclude /b/*.conf c # d\r\n\tINCLUDE = \"e f\"\nHost g";
        assert_eq!(includes(settings), ["/b/*.conf", "c", "e f"]);
    }
}
