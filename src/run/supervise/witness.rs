//! A second process in our group, which sees what we cannot.
//!
//! A signal does not say whether it was sent to us or to our group. If it was the group, the
//! witness has had it too.

use std::io::{self, Read};
use std::os::unix::process::ExitStatusExt;
use std::process::{Child, Stdio};

use rustix::process::{Pid, Signal, kill_process};

use super::shell;

/// Notes the signals that its arguments name, and prints them when its input ends.
const SCRIPT: &str = r#"for signal; do trap "seen=\"\$seen $signal\" woken=1" $signal; done
while woken=; read _; [ "$woken" ]; do :; done
echo $seen"#;

/// A shell that notes signals.
pub(super) struct Witness(Child);

impl Witness {
    pub fn start(signals: &[i32]) -> io::Result<Self> {
        let mut shell = shell::script(SCRIPT);
        shell.args(signals.iter().map(i32::to_string));
        shell.stdout(Stdio::piped()).spawn().map(Self)
    }

    /// Ends it, and returns the signals that it has had.
    pub fn dismiss(mut self) -> Vec<i32> {
        drop(self.0.stdin.take());
        // It may have stopped with the group, and we were continued alone.
        let _ = kill_process(Pid::from_child(&self.0), Signal::CONT);
        let mut said = String::new();
        if let Some(output) = &mut self.0.stdout {
            let _ = output.read_to_string(&mut said);
        }
        // One that came before its trap was set has killed it.
        let fatal = self.0.wait().ok().and_then(|status| status.signal());
        let noted = said.split_whitespace().flat_map(str::parse);
        noted.chain(fatal).collect()
    }
}

impl Drop for Witness {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}
