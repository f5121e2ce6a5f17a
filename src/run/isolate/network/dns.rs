//! The command's name server. Every name leads to the proxy, which then routes, tunnels or refuses.
//!
//! No query leaves the machine, so DNS is no way out.

use std::io;
use std::net::Ipv4Addr;

use simple_dns::rdata::RData;
use simple_dns::{CLASS, Packet, PacketFlag, ResourceRecord, TYPE};
use tokio::net::UdpSocket;

const TTL_SECONDS: u32 = 3600;
const MAX_QUERY: usize = 1232;

pub(super) fn start(socket: std::net::UdpSocket) -> io::Result<()> {
    socket.set_nonblocking(true)?;
    let socket = UdpSocket::from_std(socket)?;
    tokio::spawn(async move {
        let mut query = [0; MAX_QUERY];
        while let Ok((length, asker)) = socket.recv_from(&mut query).await {
            if let Some(reply) = answer(&query[..length]) {
                // The asker tries again if this is lost.
                let _ = socket.send_to(&reply, asker).await;
            }
        }
    });
    Ok(())
}

fn answer(query: &[u8]) -> Option<Vec<u8>> {
    let query = Packet::parse(query).ok()?;
    if query.has_flags(PacketFlag::RESPONSE) {
        return None;
    }
    let mut reply = Packet::new_reply(query.id());
    reply.set_flags(PacketFlag::RECURSION_DESIRED | PacketFlag::RECURSION_AVAILABLE);
    let question = query.questions.into_iter().next()?;
    if question.qtype == TYPE::A.into() {
        let address = RData::A(Ipv4Addr::LOCALHOST.into());
        let record = ResourceRecord::new(question.qname.clone(), CLASS::IN, TTL_SECONDS, address);
        reply.answers.push(record);
    }
    reply.questions.push(question);
    reply.build_bytes_vec().ok()
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    const QUERY: &[u8] = b"\x12\x34\x01\0\0\x01\0\0\0\0\0\0\x01a\x04test\0\0\x01\0\x01";

    #[test]
    fn a_name_has_the_proxys_address_and_no_other_record() {
        let reply = answer(QUERY).unwrap();
        assert!(reply.starts_with(b"\x12\x34\x81\x80\0\x01\0\x01"));
        assert!(reply.ends_with(&[127, 0, 0, 1]));
        assert_eq!(answer(&reply), None);

        let mut for_ipv6 = QUERY.to_vec();
        for_ipv6[QUERY.len() - 3] = 28;
        assert!(
            answer(&for_ipv6)
                .unwrap()
                .starts_with(b"\x12\x34\x81\x80\0\x01\0\0")
        );
    }

    proptest! {
        #![proptest_config(ProptestConfig {
            rng_seed: proptest::test_runner::RngSeed::Fixed(1),
            ..ProptestConfig::default()
        })]

        #[test]
        fn a_damaged_query_gets_its_own_id_back_or_nothing(at in 2..QUERY.len(), byte: u8, cut in 0..8_usize) {
            let mut query = QUERY.to_vec();
            query[at] = byte;
            query.truncate(QUERY.len() - cut);
            prop_assert!(answer(&query).is_none_or(|reply| reply[..2] == QUERY[..2]));
        }
    }
}
