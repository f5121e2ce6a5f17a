//! What the command line says about one isolated command.

use std::path::PathBuf;

/// The flags that go with `--isolate`.
#[cfg_attr(not(target_os = "linux"), allow(dead_code))]
pub(crate) struct Options {
    /// Files and folders to hide, beside the keys.
    pub hidden: Vec<PathBuf>,
    /// The machine's loopback ports that the command may use.
    pub reached: Vec<u16>,
    /// The command's loopback ports that the machine may use.
    pub published: Vec<u16>,
    /// Whether the command may use the user's ssh agent.
    pub lends_ssh_agent: bool,
}
