//! The terminal's foreground group, which a command that is a shell takes for itself.

use std::fs::File;

use rustix::process::{Pid, getpgrp};
use rustix::termios::{tcgetpgrp, tcsetpgrp};

/// Our controlling terminal.
pub(super) struct Terminal(File);

impl Terminal {
    pub fn open() -> Option<Self> {
        File::open("/dev/tty").ok().map(Self)
    }

    /// The group in the foreground, unless that is ours.
    pub fn other_holder(&self) -> Option<Pid> {
        tcgetpgrp(&self.0).ok().filter(|&group| group != getpgrp())
    }

    /// `fg` gives the terminal to our group, and this passes it on. After `bg` it is not ours to give.
    pub fn hand_to(&self, group: Pid) {
        if self.other_holder().is_none() {
            let _ = tcsetpgrp(&self.0, group);
        }
    }
}
