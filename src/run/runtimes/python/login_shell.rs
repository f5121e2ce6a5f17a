//! A login shell's profile sets `PATH` anew, and so drops our shims or puts a folder before them.
//! Bash can be told to run a file after its profile, and ours puts them back.

use std::ffi::{OsStr, OsString};
use std::io;
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::path::PathBuf;

use crate::run::setup::Setup;

const FUNCTION: &str = include_str!("put_before.bash");

/// `shims` has each folder of shims, and the folder that it must stand before.
pub(super) fn keep_shims(setup: &mut Setup, shims: &[(PathBuf, PathBuf)]) -> io::Result<()> {
    // With `bash -x`, these lines would show among the script's own.
    let mut text = ["{\n", FUNCTION].concat().into_bytes();
    for (shims, folder) in shims {
        let [shims, folder] = [shims, folder].map(|path| quoted(path.as_os_str()));
        text.extend([b"tcsign_put_before ", &*shims, b" ", &folder, b"\n"].concat());
    }
    text.extend(b"unset -f tcsign_put_before\n} 2>/dev/null\n");
    let ours = sourcing(setup.write("shims.bash", text)?.as_os_str());

    // A script reads the file in BASH_ENV, and an interactive shell runs PROMPT_COMMAND.
    let own_file = setup.environment.get("BASH_ENV");
    let own_file = own_file.map(|file| sourcing(&file)).unwrap_or_default();
    let for_scripts = setup.write("bash-env", [&ours[..], b"\n", &own_file].concat())?;
    setup.environment.set("BASH_ENV", for_scripts);

    let own_command = setup.environment.get("PROMPT_COMMAND");
    let own_command = own_command.map(|command| [command.as_bytes(), b"\n"].concat());
    let command = [own_command.unwrap_or_default(), ours].concat();
    (setup.environment).set("PROMPT_COMMAND", OsString::from_vec(command));
    Ok(())
}

/// The file may be gone, since a shell can outlive the run.
fn sourcing(file: &OsStr) -> Vec<u8> {
    let file = quoted(file);
    [b"[ ! -r ", &*file, b" ] || . ", &file].concat()
}

/// One word for the shell, whatever its bytes.
pub(super) fn quoted(word: &OsStr) -> Vec<u8> {
    let pieces = Vec::from_iter(word.as_bytes().split(|&byte| byte == b'\''));
    [b"'", &*pieces.join(&br"'\''"[..]), b"'"].concat()
}
