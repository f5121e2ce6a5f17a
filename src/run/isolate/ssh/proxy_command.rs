//! ssh's ProxyCommand: joins the standard streams to a host, through the proxy.

use std::ffi::OsString;
use std::fs::File;
use std::io::{self, BufRead, BufReader, Read, Write};
use std::net::{IpAddr, Ipv4Addr, Shutdown, SocketAddr, TcpStream, ToSocketAddrs};
use std::os::fd::AsFd;

use crate::base::host::Host;
use crate::base::limits::KIB;
use crate::listen::CapturedNames;
use crate::run::isolate::network::PROXY_PORT;

pub(crate) const FLAG: &str = "--as-ssh-proxy";
const MAX_REPLY: u64 = 8 * KIB as u64;

/// Takes a host and a port, and returns when the server has closed.
pub(crate) fn connect(arguments: &[OsString]) -> io::Result<()> {
    let [name, port] = arguments else {
        return Err(io::ErrorKind::InvalidInput.into());
    };
    let (name, port) = (name.to_string_lossy(), port.to_string_lossy());
    let host = Host::parse(&format!("{name}:{port}"));
    let host = host.or_else(|| Host::parse(&format!("[{name}]:{port}")));
    let host = host.ok_or_else(|| io::Error::other(format!("tcsign: {name:?} is no host name")))?;
    let from_server = match &own_addresses(&host)[..] {
        [] => tunnel_to(&host)?,
        own => BufReader::new(TcpStream::connect(own)?),
    };
    super::agent::tell_if_hidden();
    join_streams_to(from_server)
}

/// Where `host` is in the command's own network, as `localhost` is.
fn own_addresses(host: &Host) -> Vec<SocketAddr> {
    let addresses = (host.name(), host.port.unwrap_or_default()).to_socket_addrs();
    let is_own = |ip: IpAddr| ip.is_loopback() && !CapturedNames::may_hold(ip);
    let addresses = addresses.into_iter().flatten();
    addresses.filter(|address| is_own(address.ip())).collect()
}

fn tunnel_to(host: &Host) -> io::Result<BufReader<TcpStream>> {
    let mut proxy = TcpStream::connect((Ipv4Addr::LOCALHOST, PROXY_PORT))?;
    proxy.write_all(format!("CONNECT {host} HTTP/1.0\r\n\r\n").as_bytes())?;
    let mut from_proxy = BufReader::new(proxy);
    let lines = from_proxy.by_ref().take(MAX_REPLY).lines();
    let head = Vec::from_iter(lines.map_while(|line| line.ok().filter(|line| !line.is_empty())));
    if head.first().and_then(|line| line.split(' ').nth(1)) == Some("200") {
        return Ok(from_proxy);
    }
    // An agent sees what ssh prints, and may not see tcsign's log.
    let mut refusal = String::new();
    from_proxy.take(MAX_REPLY).read_to_string(&mut refusal)?;
    Err(io::Error::other(refusal.trim()))
}

fn join_streams_to(mut from_server: BufReader<TcpStream>) -> io::Result<()> {
    let mut to_server = from_server.get_ref().try_clone()?;
    to_server.set_nodelay(true)?;
    // As files, since `Stdout` would hold bytes back until a newline.
    let mut input = File::from(io::stdin().as_fd().try_clone_to_owned()?);
    let mut output = File::from(io::stdout().as_fd().try_clone_to_owned()?);
    std::thread::Builder::new().spawn(move || {
        let _ = copy(&mut input, &mut to_server);
        let _ = to_server.shutdown(Shutdown::Write);
    })?;
    // ssh itself reports a connection that broke.
    let _ = copy(&mut from_server, &mut output);
    Ok(())
}

/// `io::copy` would splice, which can keep the pipe locked against ssh while the socket is quiet.
fn copy(from: &mut impl Read, to: &mut impl Write) -> io::Result<()> {
    let mut buffer = [0; 32 * KIB];
    loop {
        match from.read(&mut buffer)? {
            0 => return Ok(()),
            length => to.write_all(&buffer[..length])?,
        }
    }
}
