//! A named pipe that only its owner can open. An empty file in the user's profile gives its name.

use std::fs::DirEntry;
use std::io;
use std::path::Path;
use std::time::Duration;

use interprocess::os::windows::named_pipe::tokio::{DuplexPipeStream, PipeListener};
use interprocess::os::windows::named_pipe::{PipeListenerOptions, pipe_mode::Bytes};
use interprocess::os::windows::security_descriptor::SecurityDescriptor;
use tokio::net::windows::named_pipe::{ClientOptions, NamedPipeClient};
use widestring::U16CString;

use super::{Place, remove_stale};
use crate::base::env::{Env, Folder};
use crate::base::{access_list, file, socket};

const ERROR_PIPE_BUSY: i32 = 231;

pub(super) fn place(env: &Env) -> io::Result<Place> {
    let state = env.folder(&Folder::STATE);
    let state = state.ok_or_else(|| io::Error::other("LOCALAPPDATA is not set"))?;
    Ok(Place {
        folder: state.join("approve"),
        prefix: "tcsign-approve-".into(),
    })
}

/// No other user can write in a profile.
pub(super) fn is_own(_: &DirEntry) -> bool {
    true
}

fn pipe_name(path: &Path) -> String {
    format!(
        r"\\.\pipe\{}",
        path.file_name().unwrap_or_default().display()
    )
}

pub(in crate::approval) struct Listener(PipeListener<Bytes, Bytes>);

impl Listener {
    pub(super) fn bind(path: &Path) -> io::Result<Self> {
        // By default everyone could open it for reading.
        let access = U16CString::from_str_truncate(access_list::owner_only()?);
        let listener = PipeListenerOptions::new()
            .path(pipe_name(path))
            .accept_remote(false)
            .security_descriptor(Some(SecurityDescriptor::deserialize(&access)?))
            .create_tokio_duplex()?;
        path.parent().map(file::create_private_folder).transpose()?;
        file::create_private(path)?;
        Ok(Self(listener))
    }

    pub async fn accept(&self) -> DuplexPipeStream<Bytes> {
        socket::accept(|| self.0.accept()).await
    }
}

/// `None` if the proxy has ended.
pub(in crate::approval) async fn connect(path: &Path) -> io::Result<Option<NamedPipeClient>> {
    loop {
        match ClientOptions::new().open(pipe_name(path)) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => return remove_stale(path),
            Err(error) if error.raw_os_error() == Some(ERROR_PIPE_BUSY) => {
                tokio::time::sleep(Duration::from_millis(20)).await;
            }
            opened => return opened.map(Some),
        }
    }
}
