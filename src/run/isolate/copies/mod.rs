//! Files into which the user once pasted a key, such as `~/.bashrc` or a project's `.env`.

mod places;
mod unused_keys;

use std::cmp::Reverse;
use std::fs::{File, Metadata};
use std::io::{self, Read};
use std::os::unix::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};

use memchr::memmem::Finder;
use rustix::fs::OFlags;

use super::mounts::{Mount, Mounts};
use crate::base::host::Host;
use crate::credential::{IdForm, PLACEHOLDER};
use crate::keyring::Keyring;
use crate::run::environment::Environment;
use crate::run::secrets::Secrets;
use crate::run::setup::Setup;
pub(super) use places::Places;

/// Shorter text turns up by chance.
const MIN_LENGTH: usize = 8;

/// Lays a version with placeholders over each file that holds a secret of `keyring` or of
/// `key_files`, and returns those files.
///
/// It is read-only, so that a write fails, and is not lost when the run ends.
pub(super) fn hide(
    setup: &Setup,
    keyring: &Keyring,
    key_files: &[PathBuf],
    places: &Places,
    mounts: &mut Mounts,
) -> io::Result<Vec<PathBuf>> {
    let mut secrets = Secrets::held(&Environment::default(), keyring, true).unique;
    secrets.append(&mut unused_keys::in_files(key_files));
    secrets.sort_by(|a, b| (Reverse(a.len()), a).cmp(&(Reverse(b.len()), b)));
    secrets.dedup();
    let search = Search::for_secrets(&secrets);
    let mut hidden = Vec::new();
    if search.0.is_empty() {
        return Ok(hidden);
    }
    let mut content = Vec::new();
    for mut group in places.groups() {
        for file in group.files {
            let room = file.max_size.min(group.max_bytes);
            let Some(status) = read(&file.path, room, &mut content) else {
                continue;
            };
            group.max_bytes -= content.len();
            if search.finds_any(&content)
                && let Ok(real) = file.path.canonicalize()
                && !mounts.has_mask_on(&real)
            {
                let name = format!("copy-{}", hidden.len());
                let copy = setup.write(name, search.with_placeholders(&content))?;
                std::fs::set_permissions(&copy, status.permissions())?;
                mounts.add(&real, Mount::ReadOnly(copy));
                hidden.push(real);
            }
        }
    }
    Ok(hidden)
}

/// Fills `content` from a regular file of at most `room` bytes.
fn read(path: &Path, room: usize, content: &mut Vec<u8>) -> Option<Metadata> {
    let without_waiting = (OFlags::NONBLOCK | OFlags::NOCTTY).bits().cast_signed();
    let mut options = File::options();
    let file = options.read(true).custom_flags(without_waiting).open(path);
    let file = file.ok()?;
    let status = file.metadata().ok().filter(Metadata::is_file)?;
    let size = usize::try_from(status.len())
        .ok()
        .filter(|&it| it <= room)?;
    content.clear();
    content.reserve(size);
    file.take(status.len()).read_to_end(content).ok()?;
    Some(status)
}

/// Each secret as a file may spell it, the longest first.
struct Search(Vec<Spelling>);

struct Spelling {
    secret: Finder<'static>,
    placeholder: Vec<u8>,
    /// As long as the secret, for a binary file, whose offsets must stay.
    padded: Vec<u8>,
}

impl Search {
    fn for_secrets(secrets: &[String]) -> Self {
        let mut spellings = Vec::new();
        for secret in secrets.iter().filter(|secret| is_worth_hiding(secret)) {
            let padded = PLACEHOLDER.bytes().chain(std::iter::repeat(b'-'));
            let padded = Vec::from_iter(padded.take(secret.len()));
            for encode in [<[u8]>::to_vec, as_utf16] {
                spellings.push(Spelling {
                    secret: Finder::new(&encode(secret.as_bytes())).into_owned(),
                    placeholder: encode(PLACEHOLDER.as_bytes()),
                    padded: encode(&padded),
                });
            }
        }
        Self(spellings)
    }

    fn finds_any(&self, content: &[u8]) -> bool {
        self.0.iter().any(|it| it.secret.find(content).is_some())
    }

    fn with_placeholders(&self, content: &[u8]) -> Vec<u8> {
        let is_utf16 = matches!(content, [0xFF, 0xFE, ..] | [0xFE, 0xFF, ..]);
        let is_binary = !is_utf16 && content.contains(&0);
        self.0.iter().fold(content.to_vec(), |content, spelling| {
            spelling.replaced_in(&content, is_binary)
        })
    }
}

impl Spelling {
    fn replaced_in(&self, content: &[u8], keeps_length: bool) -> Vec<u8> {
        let placeholder = if keeps_length {
            &self.padded
        } else {
            &self.placeholder
        };
        let mut replaced = Vec::with_capacity(content.len());
        let mut copied = 0;
        for start in self.secret.find_iter(content) {
            replaced.extend(&content[copied..start]);
            replaced.extend(placeholder);
            copied = start + self.secret.needle().len();
        }
        replaced.extend(&content[copied..]);
        replaced
    }
}

/// A SecretId is no secret, and nor is the address of an egress proxy that has no password.
fn is_worth_hiding(secret: &str) -> bool {
    let has_port = Host::parse(secret).is_some_and(|host| host.port.is_some());
    let is_address = !secret.contains('@') && (has_port || secret.contains("://"));
    secret.len() >= MIN_LENGTH && !is_address && !IdForm::of(secret).may_be_real()
}

/// ASCII text in UTF-16. With no zero at either end, it is found in both byte orders.
fn as_utf16(text: &[u8]) -> Vec<u8> {
    text.iter().flat_map(|&byte| [0, byte]).skip(1).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    const KEY: &str = "the-real-secret-key";

    fn cleaned(content: &[u8]) -> Vec<u8> {
        let held = [KEY, "AKIDofTheKey", "short", "http://egress:3128"].map(String::from);
        Search::for_secrets(&held).with_placeholders(content)
    }

    #[test]
    fn only_the_secret_changes() {
        let text = |key: &str| format!("AKIDofTheKey:{key}\r\nshort http://egress:3128 {key}");
        let not_utf8 = |key| [b"\xC4\xE3", text(key).as_bytes()].concat();
        assert_eq!(cleaned(&not_utf8(KEY)), not_utf8(PLACEHOLDER));

        for bytes_of in [u16::to_le_bytes, u16::to_be_bytes] {
            let wide = |key| {
                let marked = format!("\u{FEFF}{}", text(key));
                Vec::from_iter(marked.encode_utf16().flat_map(bytes_of))
            };
            assert_eq!(cleaned(&wide(KEY)), wide(PLACEHOLDER));
        }
    }

    #[test]
    fn a_binary_file_keeps_its_length() {
        let database = format!("\0\x13{KEY}\0");
        assert_eq!(cleaned(database.as_bytes()), b"\0\x13placeholder--------\0");
    }
}
