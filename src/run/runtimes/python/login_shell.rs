//! A login shell's profile sets `PATH` anew, and so drops our shims or puts a folder before them.
//! Before a script, bash reads the file that `BASH_ENV` names, and ours puts them back.

use std::ffi::OsStr;
use std::io;
use std::os::unix::ffi::OsStrExt;
use std::path::PathBuf;

use crate::run::setup::Setup;

const FUNCTION: &str = include_str!("keep_shims.bash");

/// `shims` has each folder of shims, and the folder that it must stand before.
pub(super) fn keep_shims(setup: &mut Setup, shims: &[(PathBuf, PathBuf)]) -> io::Result<()> {
    let mut text = [FUNCTION, "{ tcsign_keep_shims"].concat().into_bytes();
    for folder in shims.iter().flat_map(|(shims, folder)| [shims, folder]) {
        text.push(b' ');
        text.extend(quoted(folder.as_os_str()));
    }
    // The last argument keeps `$_` as the script would find it, and `bash -x` shows none of this.
    text.extend(b" \"$_\"; } 2>/dev/null\n");
    if let Some(own) = setup.environment.get("BASH_ENV") {
        let own = as_bash_expands(&own);
        text.extend([b"[ ! -r ", &*own, b" ] || . ", &own, b"\n"].concat());
    }
    let file = setup.write("bash-env", text)?;
    setup.environment.set("BASH_ENV", file);
    Ok(())
}

/// Bash expands variables and a first `~` in the value of `BASH_ENV`.
fn as_bash_expands(value: &OsStr) -> Vec<u8> {
    let (home, path): (&[u8], _) = match value.as_bytes() {
        [b'~', b'/', path @ ..] => (b"~/", path),
        path => (b"", path),
    };
    [home, b"\"", path, b"\""].concat()
}

/// One word for the shell, whatever its bytes.
pub(super) fn quoted(word: &OsStr) -> Vec<u8> {
    let pieces = Vec::from_iter(word.as_bytes().split(|&byte| byte == b'\''));
    [b"'", &*pieces.join(&br"'\''"[..]), b"'"].concat()
}
