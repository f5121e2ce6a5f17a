//! Listening sockets.

use std::io;
use std::net::SocketAddr;

use tokio::net::{TcpListener, TcpSocket, TcpStream};

use crate::base::address::Address;
use crate::base::diagnostic::Diagnostic;
use crate::base::socket::{self, Socket};

/// Room for a burst of callers. The kernel lowers it to its own maximum.
const BACKLOG: u32 = 4096;

/// A bound socket that callers connect to.
pub(crate) struct Listener {
    /// With the port that was picked, if 0 was asked for.
    pub address: Address,
    /// Whether it is in the network of a command under `run --isolate`.
    pub is_isolated: bool,
    kind: Kind,
}

enum Kind {
    Tcp(TcpListener),
    #[cfg(unix)]
    Unix(unix::Listener),
}

/// A caller's new connection.
pub(crate) enum Accepted {
    Tcp(TcpStream),
    #[cfg(unix)]
    Unix(tokio::net::UnixStream),
}

impl Listener {
    pub fn bind(address: &Address) -> Result<Self, Diagnostic> {
        let bound = match address {
            Address::Tcp(address) => bind_tcp(*address),
            #[cfg(unix)]
            Address::Unix(path) => unix::Listener::bind(path).map(|unix| Self {
                address: address.clone(),
                is_isolated: false,
                kind: Kind::Unix(unix),
            }),
            #[cfg(not(unix))]
            Address::Unix(_) => {
                let cause =
                    format!("cannot listen on {address}: tcsign has no unix sockets on Windows");
                return Err(Diagnostic::new(cause, "write IP:PORT"));
            }
        };
        bound.map_err(|error| {
            Diagnostic::new(
                format!("cannot listen on {address}: {error}"),
                "stop what is using it, or choose another address",
            )
        })
    }

    /// Takes over a socket that was opened in an isolated command's network.
    #[cfg(target_os = "linux")]
    pub fn isolated(listener: std::net::TcpListener) -> io::Result<Self> {
        listener.set_nonblocking(true)?;
        rustix::net::sockopt::set_tcp_nodelay(&listener, true)?;
        rustix::net::listen(&listener, BACKLOG.cast_signed())?;
        Ok(Self {
            address: Address::Tcp(listener.local_addr()?),
            is_isolated: true,
            kind: Kind::Tcp(TcpListener::from_std(listener)?),
        })
    }

    pub async fn accept(&self) -> Accepted {
        match &self.kind {
            Kind::Tcp(listener) => {
                let (stream, _) = socket::accept(|| listener.accept()).await;
                // On Linux it is inherited from the listener.
                if cfg!(not(target_os = "linux")) {
                    let _ = stream.set_nodelay(true);
                }
                Accepted::Tcp(stream)
            }
            #[cfg(unix)]
            Kind::Unix(listener) => {
                Accepted::Unix(socket::accept(|| listener.socket.accept()).await.0)
            }
        }
    }
}

impl Accepted {
    /// Has the current thread watch it, in place of the one that accepted it.
    pub fn into_this_runtime(self) -> io::Result<Socket> {
        match self {
            Self::Tcp(stream) => TcpStream::from_std(stream.into_std()?).map(Socket::new),
            #[cfg(unix)]
            Self::Unix(stream) => {
                tokio::net::UnixStream::from_std(stream.into_std()?).map(Socket::new)
            }
        }
    }
}

impl From<Accepted> for Socket {
    fn from(accepted: Accepted) -> Self {
        match accepted {
            Accepted::Tcp(stream) => Self::new(stream),
            #[cfg(unix)]
            Accepted::Unix(stream) => Self::new(stream),
        }
    }
}

fn bind_tcp(address: SocketAddr) -> io::Result<Listener> {
    let socket = if address.is_ipv4() {
        TcpSocket::new_v4()
    } else {
        TcpSocket::new_v6()
    }?;
    // On Windows this option would let another program take the port.
    socket.set_reuseaddr(cfg!(unix))?;
    socket.set_nodelay(true)?;
    socket.bind(address)?;
    let listener = socket.listen(BACKLOG)?;
    Ok(Listener {
        address: Address::Tcp(listener.local_addr()?),
        is_isolated: false,
        kind: Kind::Tcp(listener),
    })
}

#[cfg(unix)]
mod unix {
    use std::fs::{self, Permissions};
    use std::io;
    use std::os::unix::fs::{FileTypeExt, PermissionsExt};
    use std::os::unix::net::UnixStream;
    use std::path::{Path, PathBuf};

    use tokio::net::{UnixListener, UnixSocket};

    pub struct Listener {
        pub socket: UnixListener,
        path: PathBuf,
    }

    impl Listener {
        pub fn bind(path: &Path) -> io::Result<Self> {
            let is_socket = path
                .symlink_metadata()
                .is_ok_and(|file| file.file_type().is_socket());
            if is_socket
                && UnixStream::connect(path)
                    .is_err_and(|error| error.kind() == io::ErrorKind::ConnectionRefused)
            {
                fs::remove_file(path)?;
            }
            let socket = UnixSocket::new_stream()?;
            socket.bind(path)?;
            // Nobody can connect before `listen`, so the mode is never too wide.
            fs::set_permissions(path, Permissions::from_mode(0o600))?;
            Ok(Self {
                socket: socket.listen(super::BACKLOG)?,
                path: path.to_owned(),
            })
        }
    }

    impl Drop for Listener {
        fn drop(&mut self) {
            let _ = fs::remove_file(&self.path);
        }
    }
}
