//! Starting bubblewrap, and following the command inside through the helper.
//!
//! bubblewrap's own process is never given the command's pipes, and nothing depends on it once the
//! helper runs.

use std::ffi::OsString;
use std::fs::File;
use std::io::{self, IsTerminal, Read, Write};
use std::os::fd::{AsFd, AsRawFd, RawFd};
use std::os::unix::process::ExitStatusExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, ExitStatus, Stdio};
use std::sync::Arc;

use rustix::io::{FdFlags, fcntl_setfd};
use rustix::process::{self, Pid, Signal};
use rustix::stdio::{stderr, stdin, stdout};
use rustix::thread::{CapabilitySet, capabilities};

use super::channel::{Channel, Message, out_of_turn};
use super::mounts::Mounts;
use super::network::Network;
use super::{remedy, seccomp, signal_mask};
use crate::base::diagnostic::Diagnostic;
use crate::run::setup::Setup;
use crate::run::supervise::Job;

/// What root needs for ordinary work. None of these sees through a mount or into a process.
const ROOTS_CAPABILITIES: CapabilitySet = CapabilitySet::CHOWN
    .union(CapabilitySet::DAC_OVERRIDE)
    .union(CapabilitySet::FOWNER)
    .union(CapabilitySet::FSETID)
    .union(CapabilitySet::KILL)
    .union(CapabilitySet::SETGID)
    .union(CapabilitySet::SETUID)
    .union(CapabilitySet::SETFCAP)
    .union(CapabilitySet::NET_BIND_SERVICE);
/// Devices for computing. Disks, memory and other terminals stay out.
const DEVICE_PREFIXES: [&str; 4] = ["dri", "kfd", "kvm", "nvidia"];

pub(super) fn find() -> Result<PathBuf, Diagnostic> {
    which::which("bwrap").map_err(|_| {
        Diagnostic::new(
            "--isolate needs the program bwrap, which is not on PATH",
            "install bubblewrap, as with `apt install bubblewrap` or `dnf install bubblewrap`",
        )
    })
}

/// The namespaces, and the command in them once it is started.
pub(super) struct Isolated {
    bwrap: Pid,
    channel: Arc<Channel>,
}

impl Isolated {
    /// Returns when the helper, whose command line is `inside`, is ready.
    pub fn start(
        bwrap: &Path,
        setup: &Setup,
        mounts: Mounts,
        inside: &[OsString],
    ) -> Result<Self, Diagnostic> {
        let spawned = spawn(bwrap, setup, mounts, inside);
        let (mut child, channel) = spawned.map_err(|error| {
            Diagnostic::new(
                format!("cannot start {}: {error}", bwrap.display()),
                "check that it runs, and that the working folder exists",
            )
        })?;
        let Ok((Message::Ready, _)) = channel.receive() else {
            drop(channel);
            let said = complaint(&mut child);
            let cause = format!("cannot isolate the command: {said}");
            return Err(Diagnostic::new(cause, remedy::for_complaint(&said)));
        };
        let bwrap = Pid::from_child(&child);
        let channel = Arc::new(channel);
        Ok(Self { bwrap, channel })
    }

    pub fn network(&self) -> Network {
        Network(self.channel.clone())
    }

    /// The inner error is the command's own failure to start.
    pub fn start_command(&self, withheld: &[RawFd]) -> io::Result<io::Result<()>> {
        let nothing = File::options().read(true).write(true).open("/dev/null")?;
        let streams = [stdin(), stdout(), stderr()].map(|stream| {
            if withheld.contains(&stream.as_raw_fd()) {
                nothing.as_fd()
            } else {
                stream
            }
        });
        self.channel.send(&Message::Start, &streams)?;
        match self.channel.receive()?.0 {
            Message::Done => Ok(Ok(())),
            Message::Failed { errno } => {
                self.reap();
                Ok(Err(io::Error::from_raw_os_error(errno)))
            }
            _ => Err(out_of_turn()),
        }
    }

    /// bubblewrap ends when the last process inside has.
    fn reap(&self) {
        let _ = process::kill_process(self.bwrap, Signal::CONT);
        let _ = process::waitpid(Some(self.bwrap), process::WaitOptions::empty());
    }
}

impl Job for Isolated {
    fn child(&self) -> Pid {
        self.bwrap
    }

    /// It is the first child of the helper, which is bubblewrap's.
    fn command(&self) -> Option<Pid> {
        first_child(first_child(self.bwrap)?)
    }

    fn wait(&self) -> io::Result<ExitStatus> {
        let (Message::Changed { status }, _) = self.channel.receive()? else {
            return Err(out_of_turn());
        };
        let status = ExitStatus::from_raw(status);
        if status.code().or(status.signal()).is_some() {
            self.reap();
        }
        Ok(status)
    }

    fn deliver(&self, signal: i32, reached_group: bool) {
        let message = Message::Signal {
            signal,
            reached_group,
        };
        // A failure means that there is no one left to tell.
        let _ = self.channel.send(&message, &[]);
    }
}

fn first_child(parent: Pid) -> Option<Pid> {
    let parent = parent.as_raw_nonzero();
    let children =
        std::fs::read_to_string(format!("/proc/{parent}/task/{parent}/children")).ok()?;
    Pid::from_raw(children.split(' ').next()?.parse().ok()?)
}

fn spawn(
    bwrap: &Path,
    setup: &Setup,
    mounts: Mounts,
    inside: &[OsString],
) -> io::Result<(Child, Channel)> {
    let (filter, mut writer) = io::pipe()?;
    writer.write_all(&seccomp::filter()?)?;
    drop(writer);

    let mut command = Command::new(bwrap);
    setup.environment.apply_to(&mut command);
    command.args([
        "--unshare-net",
        "--unshare-pid",
        "--unshare-ipc",
        "--as-pid-1",
    ]);
    add_identity(&mut command)?;
    add_system_folders(&mut command);
    command.arg("--chdir").arg(working_folder(&mounts)?);
    command.args(mounts.into_arguments());
    command.arg("--seccomp").arg(filter.as_raw_fd().to_string());
    command.arg("--").args(inside);

    let (near, far) = Channel::pair()?;
    command
        .stdin(far.0)
        .stdout(terminal()?)
        .stderr(Stdio::piped());
    fcntl_setfd(&filter, FdFlags::empty())?;
    Ok((signal_mask::blocked(|| command.spawn())?, near))
}

/// bubblewrap puts it in `PWD`, so it keeps the links by which the user came there, if they show.
fn working_folder(mounts: &Mounts) -> io::Result<PathBuf> {
    let real = std::env::current_dir()?;
    let leads_there = |path: &PathBuf| path.canonicalize().is_ok_and(|end| end == real);
    let as_typed = std::env::var_os("PWD").map(PathBuf::from);
    let as_typed = as_typed.filter(|path| path.is_absolute() && !mounts.is_covered(path));
    Ok(as_typed.filter(leads_there).unwrap_or(real))
}

/// In a user namespace root would lose its rights over other users' files, so it has one only if
/// it must. An ordinary user keeps its ids, and asks for no capability.
fn add_identity(command: &mut Command) -> io::Result<()> {
    if !process::getuid().is_root() {
        command.args(["--unshare-user", "--cap-drop", "ALL"]);
        return Ok(());
    }
    let held = capabilities(None)?.effective;
    let to_make_namespaces = CapabilitySet::SYS_ADMIN | CapabilitySet::NET_ADMIN;
    if !held.contains(to_make_namespaces | ROOTS_CAPABILITIES) {
        command.arg("--unshare-user");
    }
    command.args(["--cap-drop", "ALL"]);
    for (name, _) in ROOTS_CAPABILITIES.iter_names() {
        command.arg("--cap-add").arg(format!("CAP_{name}"));
    }
    Ok(())
}

fn add_system_folders(command: &mut Command) {
    command.args(["--bind", "/", "/", "--proc", "/proc", "--dev", "/dev"]);
    // Root could name a program there for the kernel to run outside.
    if process::getuid().is_root() {
        for folder in ["/proc/sys", "/sys"] {
            command.args(["--ro-bind-try", folder, folder]);
        }
    }
    for device in std::fs::read_dir("/dev").into_iter().flatten().flatten() {
        let name = device.file_name();
        let is_kept = |prefix: &&str| name.as_encoded_bytes().starts_with(prefix.as_bytes());
        if DEVICE_PREFIXES.iter().any(is_kept) {
            command.arg("--dev-bind-try");
            command.args([device.path(), device.path()]);
        }
    }
}

/// bubblewrap gives the terminal on its stdout a name inside, which `ttyname` needs.
fn terminal() -> io::Result<Stdio> {
    let mut streams = [stdin(), stdout(), stderr()].into_iter();
    Ok(match streams.find(IsTerminal::is_terminal) {
        Some(terminal) => terminal.as_fd().try_clone_to_owned()?.into(),
        None => Stdio::null(),
    })
}

/// What bubblewrap or the helper said as it failed.
fn complaint(child: &mut Child) -> String {
    let mut said = Vec::new();
    if let Some(errors) = child.stderr.take() {
        let _ = errors.take(2000).read_to_end(&mut said);
    }
    let _ = child.wait();
    match String::from_utf8_lossy(&said).trim() {
        "" => "bwrap ended without a word".into(),
        text => text.replace('\n', " "),
    }
}
