//! A unix socket with mode 0600, on which each side also checks who the other is.

use std::fs::{self, DirEntry, Permissions};
use std::io;
use std::os::unix::fs::{FileTypeExt, MetadataExt, PermissionsExt};
use std::path::{Path, PathBuf};

use tokio::net::{UnixListener, UnixSocket, UnixStream};

use super::{Place, remove_stale};
use crate::base::env::Env;
use crate::base::socket;

/// No variable chooses this folder. On Linux an isolated command has a `/dev/shm` of its own, so it
/// sees no proxy's socket, whenever and however that proxy was started. A container has one that can
/// be written even where its root cannot.
const FOLDER: &str = if cfg!(target_os = "linux") {
    "/dev/shm"
} else {
    "/tmp"
};
const BACKLOG: u32 = 128;

/// Another home has another keyring, so its proxies are kept apart too.
pub(super) fn place(env: &Env) -> io::Result<Place> {
    let home = PathBuf::from_iter(env.home().unwrap_or_default().components());
    let home = home.as_os_str().as_encoded_bytes();
    let checksum = crc_fast::checksum(crc_fast::CrcAlgorithm::Crc32IsoHdlc, home);
    Ok(Place {
        folder: FOLDER.into(),
        prefix: format!("tcsign-approve-{checksum:08x}-"),
    })
}

pub(super) fn is_own(entry: &DirEntry) -> bool {
    let file = entry.metadata();
    file.is_ok_and(|file| file.file_type().is_socket() && file.uid() == user())
}

pub(in crate::approval) struct Listener(UnixListener);

impl Listener {
    pub(super) fn bind(path: &Path) -> io::Result<Self> {
        // Under its real name, a socket that did not listen yet would be removed as a dead proxy's.
        let draft = path.with_file_name(format!("tcsign-draft-{:016x}", fastrand::u64(..)));
        let socket = UnixSocket::new_stream()?;
        socket.bind(&draft)?;
        // Nobody can connect before `listen`, so the mode is never too wide.
        fs::set_permissions(&draft, Permissions::from_mode(0o600))?;
        let listener = socket.listen(BACKLOG)?;
        fs::rename(draft, path)?;
        Ok(Self(listener))
    }

    pub async fn accept(&self) -> UnixStream {
        loop {
            let (stream, _) = socket::accept(|| self.0.accept()).await;
            if is_same_user(&stream) && !is_from_another_container(&stream) {
                return stream;
            }
        }
    }
}

/// `None` if the proxy has ended.
pub(in crate::approval) async fn connect(path: &Path) -> io::Result<Option<UnixStream>> {
    use io::ErrorKind::{ConnectionRefused, NotFound};
    match UnixStream::connect(path).await {
        Err(error) if matches!(error.kind(), ConnectionRefused | NotFound) => remove_stale(path),
        connected => Ok(Some(connected?).filter(is_same_user)),
    }
}

fn user() -> u32 {
    rustix::process::geteuid().as_raw()
}

fn is_same_user(stream: &UnixStream) -> bool {
    stream.peer_cred().is_ok_and(|peer| peer.uid() == user())
}

/// A pod's containers share `/dev/shm`, and may share a user id. Linux gives 0 as the id of a process
/// that is outside our PID namespace.
fn is_from_another_container(stream: &UnixStream) -> bool {
    stream.peer_cred().is_ok_and(|peer| peer.pid() == Some(0))
}
