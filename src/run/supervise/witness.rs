//! A second process in our group, which sees what we cannot.
//!
//! A signal does not say whether it was sent to us or to our group. If it was the group, the
//! witness has died of it. And SIGKILL gives us no time to act, but the witness sees us go.

use std::io::{self, Write};
use std::os::unix::process::ExitStatusExt;
use std::path::Path;
use std::process::{Child, Command, Stdio};

use rustix::process::{Pid, Signal, kill_process};

/// Reads the process to guard, and then a line that dismisses it. The end of its input in place of
/// that line means that we were killed. bash would ignore SIGQUIT, and other shells dump core.
const SCRIPT: &str = r#"trap 'exit 131' QUIT
read guarded && read _ && exit 0
kill -s KILL $guarded
rm -rf -- "$1""#;

/// A shell, since that starts faster than we do and `killall tcsign` does not take it for us.
pub(super) struct Witness(Child);

impl Witness {
    /// It removes `folder` if we are killed.
    pub fn start(folder: &Path) -> io::Result<Self> {
        let mut shell = Command::new("/bin/sh");
        shell.args(["-c", SCRIPT, "sh"]).arg(folder).env_clear();
        shell.stdin(Stdio::piped());
        shell.stdout(Stdio::null()).stderr(Stdio::null());
        shell.spawn().map(Self)
    }

    /// Has it kill `process` if we are killed.
    pub fn guard(&mut self, process: Pid) {
        self.say(&format!("{}\n", process.as_raw_nonzero()));
    }

    /// Ends it, and returns the signal that had ended it already, if one had.
    pub fn dismiss(mut self) -> Option<i32> {
        self.say("\n");
        // It may have stopped with the group, and we were continued alone.
        let _ = kill_process(Pid::from_child(&self.0), Signal::CONT);
        let status = self.0.wait().ok()?;
        let trapped = status.code().filter(|&code| code > 128);
        status.signal().or(trapped.map(|code| code - 128))
    }

    fn say(&mut self, line: &str) {
        if let Some(input) = &mut self.0.stdin {
            // This fails if it has died, which `dismiss` finds out.
            let _ = input.write_all(line.as_bytes());
        }
    }
}

impl Drop for Witness {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}
