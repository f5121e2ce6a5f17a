//! Small processes that act when we cannot, because we are killed or stopped.
//!
//! Each is a shell, since that starts faster than we do and `killall tcsign` does not take it for us.

use std::io::{self, Write};
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::{Child, Command, Stdio};

use rustix::process::{Pid, Signal, kill_process_group};

/// The end of its input means that we were killed.
const GUARD: &str = r#"read guarded && { read _; kill -s KILL $guarded; }
rm -rf -- "$1""#;

/// It may find the command running before we have stopped, so it wakes us until it is ended.
const WAKER: &str = r#"while read -r status <"$1"; do
    case ${status##*") "} in [Tt]*) sleep 0.25 || exit ;; *) break ;; esac
done
while kill -s CONT $PPID; do sleep 0.25 || exit; done"#;

pub(super) fn script(text: &str) -> Command {
    let mut shell = Command::new("/bin/sh");
    shell.args(["-c", text, "sh"]).env_clear();
    shell.stdin(Stdio::piped());
    shell.stdout(Stdio::null()).stderr(Stdio::null());
    shell
}

/// A shell in a group of its own, where no signal to ours reaches it. Dropping it ends it.
pub(super) struct Bystander(Child);

impl Bystander {
    /// One that removes `folder` if we are killed.
    pub fn guard(folder: &Path) -> io::Result<Self> {
        Self::start(GUARD, folder)
    }

    /// Has a guard kill `process` too.
    pub fn entrust(&mut self, process: Pid) {
        if let Some(input) = &mut self.0.stdin {
            // This fails only if someone has killed it.
            let _ = input.write_all(format!("{}\n", process.as_raw_nonzero()).as_bytes());
        }
    }

    /// One that continues us when `process` is no longer stopped. It needs Linux's /proc.
    pub fn waker(process: Pid) -> io::Result<Self> {
        let status = format!("/proc/{}/stat", process.as_raw_nonzero());
        std::fs::metadata(&status)?;
        Self::start(WAKER, status.as_ref())
    }

    fn start(text: &str, path: &Path) -> io::Result<Self> {
        script(text).arg(path).process_group(0).spawn().map(Self)
    }
}

impl Drop for Bystander {
    fn drop(&mut self) {
        let _ = kill_process_group(Pid::from_child(&self.0), Signal::KILL);
        let _ = self.0.wait();
    }
}
