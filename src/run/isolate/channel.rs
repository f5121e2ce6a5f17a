//! The socket between us and the helper inside. When it closes, the helper ends everything.

use std::io::{self, IoSlice, IoSliceMut};
use std::mem::MaybeUninit;
use std::net::SocketAddr;
use std::os::fd::{BorrowedFd, OwnedFd};

use rustix::io::{Errno, retry_on_intr};
use rustix::net::{
    AddressFamily, RecvAncillaryBuffer, RecvAncillaryMessage, RecvFlags, SendAncillaryBuffer,
    SendAncillaryMessage, SendFlags, SocketFlags, SocketType, recvmsg, sendmsg, socketpair,
};
use serde::{Deserialize, Serialize};

const MAX_MESSAGE: usize = 128;
const DESCRIPTOR_SPACE: usize = rustix::cmsg_space!(ScmRights(3));

/// What the two say to each other, in this order.
#[derive(Serialize, Deserialize)]
pub(super) enum Message {
    /// From the helper, once the namespaces are made.
    Ready,
    /// To it, at any time, with a channel for its answer.
    MakeSocket(SocketKind),
    /// To it, with the command's three standard streams.
    Start,
    /// Its answers to those two. A socket comes attached.
    Done,
    Failed {
        errno: i32,
    },
    /// To it, any number of times.
    Signal {
        signal: i32,
        reached_group: bool,
    },
    /// From it, with what `waitpid` said of the command.
    Changed {
        status: i32,
    },
}

/// The sockets that we ask the helper for.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(super) enum SocketKind {
    Tcp4,
    Tcp6,
    Udp4,
}

impl SocketKind {
    pub fn tcp_for(address: SocketAddr) -> Self {
        if address.is_ipv4() {
            Self::Tcp4
        } else {
            Self::Tcp6
        }
    }
}

/// One end.
pub(super) struct Channel(pub OwnedFd);

impl Channel {
    pub fn pair() -> io::Result<(Self, Self)> {
        let kind = SocketType::SEQPACKET;
        let (near, far) = socketpair(AddressFamily::UNIX, kind, SocketFlags::CLOEXEC, None)?;
        Ok((Self(near), Self(far)))
    }

    pub fn send(&self, message: &Message, descriptors: &[BorrowedFd<'_>]) -> io::Result<()> {
        let bytes = serde_json::to_vec(message)?;
        let mut space = [MaybeUninit::uninit(); DESCRIPTOR_SPACE];
        let mut attached = SendAncillaryBuffer::new(&mut space);
        if !descriptors.is_empty() {
            attached.push(SendAncillaryMessage::ScmRights(descriptors));
        }
        let data = [IoSlice::new(&bytes)];
        retry_on_intr(|| sendmsg(&self.0, &data, &mut attached, SendFlags::NOSIGNAL))?;
        Ok(())
    }

    /// Blocks. It is an error if the other end has closed.
    pub fn receive(&self) -> io::Result<(Message, Vec<OwnedFd>)> {
        let mut bytes = [0; MAX_MESSAGE];
        let mut space = [MaybeUninit::uninit(); DESCRIPTOR_SPACE];
        let mut attached = RecvAncillaryBuffer::new(&mut space);
        let mut data = [IoSliceMut::new(&mut bytes)];
        let flags = RecvFlags::CMSG_CLOEXEC;
        let length = loop {
            match recvmsg(&self.0, &mut data, &mut attached, flags) {
                // The kernel reports a reset once, if the other end closed with a message unread.
                // What that end had sent is still queued.
                Err(Errno::INTR | Errno::CONNRESET) => {}
                received => break received?.bytes,
            }
        };
        if length == 0 {
            return Err(io::Error::other("the isolated processes have gone"));
        }
        let mut descriptors = Vec::new();
        for attachment in attached.drain() {
            if let RecvAncillaryMessage::ScmRights(received) = attachment {
                descriptors.extend(received);
            }
        }
        Ok((serde_json::from_slice(&bytes[..length])?, descriptors))
    }
}

pub(super) fn out_of_turn() -> io::Error {
    io::Error::other("a message came out of turn")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_commands_status_arrives_though_the_helper_left_a_signal_unread() {
        let (ours, helpers) = Channel::pair().unwrap();
        let signal = Message::Signal {
            signal: 15,
            reached_group: false,
        };
        ours.send(&signal, &[]).unwrap();
        helpers.send(&Message::Changed { status: 7 }, &[]).unwrap();
        drop(helpers);

        let (message, _) = ours.receive().unwrap();
        assert!(matches!(message, Message::Changed { status: 7 }));
        assert!(ours.receive().is_err());
    }
}
