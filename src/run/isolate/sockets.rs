//! The sockets on disk that plainly lead to a key, or out of the namespaces.

use std::fs;
use std::os::unix::fs::FileTypeExt;
use std::path::{Path, PathBuf};

use crate::base::address::Address;
use crate::base::env::Env;
use crate::base::file;
use crate::keyring::Keyring;

/// Buses and service managers, name services, container engines, and ways to type into terminals.
const ON_THE_SYSTEM: [&str; 15] = [
    "/run/dbus",
    "/run/systemd",
    "/run/nscd",
    "/run/docker",
    "/run/docker.sock",
    "/var/run/docker.sock",
    "/run/containerd",
    "/run/podman",
    "/run/crio",
    "/run/libvirt",
    "/run/snapd.socket",
    "/var/lib/incus/unix.socket",
    "/var/snap/lxd/common/lxd/unix.socket",
    "/run/screen",
    "/tmp/.X11-unix",
];
const IN_HOME: [&str; 3] = [".gnupg", ".docker/run", ".docker/desktop"];
/// The whole folder, and its parts in case it is one that the command needs.
const IN_RUNTIME_FOLDER: [&str; 6] = ["", "bus", "gnupg", "systemd", "docker.sock", "podman"];
/// Each holds a path, perhaps after a prefix and before a comma.
const VARIABLES: [(&str, &str); 6] = [
    ("DBUS_SESSION_BUS_ADDRESS", "unix:path="),
    ("DOCKER_HOST", "unix://"),
    ("CONTAINER_HOST", "unix://"),
    ("GNUPGHOME", ""),
    ("SSH_AUTH_SOCK", ""),
    ("TMUX", ""),
];

/// Sockets, and folders of them. Most do not exist on any one machine.
pub(super) fn places(env: &Env, keyring: &Keyring) -> Vec<PathBuf> {
    let user = rustix::process::getuid().as_raw();
    let mut places = Vec::from(ON_THE_SYSTEM.map(PathBuf::from));
    places.push(format!("/run/user/{user}").into());
    places.extend(tmux_folders(env, user));
    if let Some(home) = env.home() {
        places.extend(IN_HOME.map(|place| home.join(place)));
        places.extend(ssh_sockets(&home.join(".ssh")));
    }
    if let Some(folder) = env.get("XDG_RUNTIME_DIR").map(PathBuf::from) {
        places.extend(IN_RUNTIME_FOLDER.map(|place| folder.join(place)));
    }
    for (name, prefix) in VARIABLES {
        let value = env.get(name).and_then(|value| value.strip_prefix(prefix));
        places.extend(
            value
                .and_then(|rest| rest.split(',').next())
                .map(PathBuf::from),
        );
    }
    // A `tcsign serve` there would sign without this run's limits.
    for address in &keyring.server.listen {
        if let Address::Unix(path) = address {
            places.push(path.clone());
        }
    }
    places.extend(other_process_tables());
    places
}

/// GnuPG keeps its keys beside its sockets. The other places are not meant to last.
pub(super) fn holds_files_too(place: &Path, env: &Env) -> bool {
    place.ends_with(".gnupg") || env.get("GNUPGHOME").is_some_and(|home| place == home)
}

/// An agent's, or a ControlMaster's, which is a way to its host whatever `--allow-host` says.
fn ssh_sockets(folder: &Path) -> Vec<PathBuf> {
    const MAX_ENTRIES: usize = 256;
    let entries = |folder: &Path| {
        let entries = fs::read_dir(folder).into_iter().flatten();
        entries.take(MAX_ENTRIES).flatten()
    };
    let below = entries(folder).flat_map(|entry| entries(&entry.path()));
    let all = entries(folder).chain(below);
    let sockets = all.filter(|entry| entry.file_type().is_ok_and(|kind| kind.is_socket()));
    sockets.map(|entry| entry.path()).collect()
}

/// Each is made if it is missing, or the command would share it with a server that starts later.
fn tmux_folders(env: &Env, user: u32) -> Vec<PathBuf> {
    let parents = ["/tmp"].into_iter().chain(env.get("TMUX_TMPDIR"));
    let parents = parents.map(Path::new).filter(|parent| parent.is_dir());
    let folders = Vec::from_iter(parents.map(|parent| parent.join(format!("tmux-{user}"))));
    for folder in &folders {
        if !folder.exists() && which::which("tmux").is_ok() {
            // Where this fails, tmux cannot make it either.
            let _ = file::create_private_folder(folder);
        }
    }
    folders
}

/// A chroot or a container may have the machine's /proc mounted a second time.
fn other_process_tables() -> Vec<PathBuf> {
    let mounts = fs::read("/proc/self/mounts").unwrap_or_default();
    let mounts = String::from_utf8_lossy(&mounts);
    let tables = mounts.lines().filter_map(|line| {
        let mut fields = line.split(' ').skip(1);
        let path = PathBuf::from(fields.next()?.replace("\\040", " "));
        (fields.next()? == "proc" && !path.starts_with("/proc")).then_some(path)
    });
    tables.collect()
}
