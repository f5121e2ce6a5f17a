//! As much of DNS's wire format (RFC 1035) as a relay needs: the header and the question.
//!
//! Records pass as bytes. A full parser would refuse the types that it does not know.

use std::net::Ipv4Addr;

use crate::base::host::is_label;

pub(crate) const TYPE_A: u16 = 1;
pub(crate) const TYPE_AAAA: u16 = 28;
const CLASS_IN: u16 = 1;

const HEADER: usize = 12;
const MAX_LABEL: usize = 63;
const MAX_NAME: usize = 255;
const TTL_SECONDS: u32 = 3600;

/// The header's flags.
const RESPONSE: u16 = 0x8000;
const OPCODE: u16 = 0x7800;
const RECURSION_DESIRED: u16 = 0x0100;
const RECURSION_AVAILABLE: u16 = 0x0080;
const DNSSEC_FLAGS: u16 = 0x0030;

/// EDNS's record starts with the root's name and the type OPT (RFC 6891).
const OPT: [u8; 3] = [0, 0, 41];
const DNSSEC_OK: u8 = 0x80;
pub(crate) const MAX_DATAGRAM: u16 = 4096;

/// The outcomes that we answer with ourselves.
#[derive(Clone, Copy)]
pub(crate) enum Code {
    NoError = 0,
    ServerFailure = 2,
    NotImplemented = 4,
    Refused = 5,
}

/// A message with one question.
pub(crate) struct Query<'a> {
    id: u16,
    flags: u16,
    /// In lower case, and with `\DDD` for each byte that no host name has, such as a label's own dot.
    pub name: String,
    pub kind: u16,
    class: u16,
    /// The name, type and class as they came.
    question: &'a [u8],
    edns: Option<Edns>,
}

struct Edns {
    size: u16,
    wants_dnssec: bool,
}

impl<'a> Query<'a> {
    pub fn parse(message: &'a [u8]) -> Option<Self> {
        let (flags, questions) = (word_at(message, 2)?, word_at(message, 4)?);
        if flags & RESPONSE != 0 || questions != 1 {
            return None;
        }
        let (name, length) = read_name(message.get(HEADER..)?)?;
        let (question, rest) = message[HEADER..].split_at_checked(length + 4)?;
        let edns = rest.strip_prefix(&OPT).and_then(|record| {
            Some(Edns {
                size: word_at(record, 0)?.min(MAX_DATAGRAM),
                wants_dnssec: record.get(4)? & DNSSEC_OK != 0,
            })
        });
        Some(Self {
            id: word_at(message, 0)?,
            flags,
            name,
            kind: word_at(question, length)?,
            class: word_at(question, length + 2)?,
            question,
            edns,
        })
    }

    /// Whether it is a look-up on the internet, and not, say, an update.
    pub fn is_standard(&self) -> bool {
        self.flags & OPCODE == 0 && self.class == CLASS_IN
    }

    pub fn wants_recursion(&self) -> bool {
        self.flags & RECURSION_DESIRED != 0
    }

    /// A reply with no records.
    pub fn reply(&self, code: Code) -> Vec<u8> {
        self.reply_head(code, 0)
    }

    pub fn reply_with(&self, address: Ipv4Addr) -> Vec<u8> {
        const THE_QUESTIONS_NAME: u16 = 0xC000 | HEADER as u16;
        let mut reply = self.reply_head(Code::NoError, 1);
        reply.extend(words([THE_QUESTIONS_NAME, TYPE_A, CLASS_IN]));
        reply.extend(TTL_SECONDS.to_be_bytes());
        reply.extend(words([4]));
        reply.extend(address.octets());
        reply
    }

    fn reply_head(&self, code: Code, answers: u16) -> Vec<u8> {
        let echoed = self.flags & (OPCODE | RECURSION_DESIRED);
        let flags = RESPONSE | RECURSION_AVAILABLE | echoed | code as u16;
        [&words([self.id, flags, 1, answers, 0, 0]), self.question].concat()
    }

    /// The question alone, written anew, so that nothing else of the command's leaves the machine.
    pub fn for_relay(&self, id: u16, with_recursion: bool) -> Vec<u8> {
        let recursion = if with_recursion { RECURSION_DESIRED } else { 0 };
        let flags = recursion | (self.flags & DNSSEC_FLAGS);
        let mut message = words([id, flags, 1, 0, 0, self.edns.is_some().into()]);
        let name = &self.question[..self.question.len() - 4];
        // No label is so long that its length could be taken for a letter.
        message.extend(name.to_ascii_lowercase());
        message.extend(words([self.kind, self.class]));
        if let Some(edns) = &self.edns {
            let dnssec = if edns.wants_dnssec { DNSSEC_OK } else { 0 };
            message.extend(OPT);
            message.extend(words([edns.size, 0, u16::from(dnssec) << 8, 0]));
        }
        message
    }

    /// Makes a server's `reply` to the relayed query `id` ours, if it is that.
    pub fn adopt(&self, id: u16, mut reply: Vec<u8>) -> Option<Vec<u8>> {
        let flags = word_at(&reply, 2)?;
        let is_the_reply = word_at(&reply, 0)? == id && flags & RESPONSE != 0;
        let question = reply.get_mut(HEADER..HEADER + self.question.len())?;
        if !is_the_reply || !question.eq_ignore_ascii_case(self.question) {
            return None;
        }
        question.copy_from_slice(self.question);
        let flags = (flags & !RECURSION_DESIRED) | (self.flags & RECURSION_DESIRED);
        reply[..4].copy_from_slice(&words([self.id, flags]));
        Some(reply)
    }
}

/// The name at the start of `bytes`, and its length there. A question's name has no pointers.
fn read_name(bytes: &[u8]) -> Option<(String, usize)> {
    let mut labels = Vec::new();
    let mut at = 0;
    loop {
        let length = usize::from(*bytes.get(at)?);
        if length > MAX_LABEL || at >= MAX_NAME {
            return None;
        }
        if length == 0 {
            return Some((labels.join("."), at + 1));
        }
        let label = bytes.get(at + 1..=at + length)?;
        labels.push(String::from_iter(label.iter().map(|&byte| spelled(byte))));
        at += 1 + length;
    }
}

fn spelled(byte: u8) -> String {
    if is_label(&[byte]) {
        char::from(byte.to_ascii_lowercase()).into()
    } else {
        format!("\\{byte:03}")
    }
}

fn word_at(bytes: &[u8], at: usize) -> Option<u16> {
    Some(u16::from_be_bytes(*bytes.get(at..)?.first_chunk()?))
}

fn words<const N: usize>(words: [u16; N]) -> Vec<u8> {
    words.into_iter().flat_map(u16::to_be_bytes).collect()
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    /// For TXT, with an EDNS option of six bytes.
    const QUERY: &[u8] = b"\x12\x34\0\0\0\x01\0\0\0\0\0\x01\x01A\x04test\0\0\x10\0\x01\
        \0\0\x29\x04\xd0\0\0\x80\0\0\x0a\0\x0c\0\x06secret";

    #[test]
    fn only_the_question_is_relayed_and_only_its_reply_comes_back() {
        let query = Query::parse(QUERY).unwrap();
        let relayed = query.for_relay(0x5678, true);
        assert_eq!(
            relayed,
            b"\x56\x78\x01\0\0\x01\0\0\0\0\0\x01\x01a\x04test\0\0\x10\0\x01\
              \0\0\x29\x04\xd0\0\0\x80\0\0\0"
        );
        assert_eq!(query.adopt(0x5678, relayed.clone()), None);
        let mut reply = relayed;
        reply[2] |= 0x80;
        assert_eq!(query.adopt(0x5679, reply.clone()), None);
        let adopted = query.adopt(0x5678, reply).unwrap();
        assert_eq!(adopted[..4], *b"\x12\x34\x80\0");
        assert_eq!(adopted[4..24], QUERY[4..24]);
    }

    #[test]
    fn a_dot_inside_a_label_does_not_make_another_name() {
        let (name, _) = read_name(b"\x09x.allowed\x04test\0").unwrap();
        assert_eq!(name, r"x\046allowed.test");
    }

    proptest! {
        #![proptest_config(ProptestConfig {
            rng_seed: proptest::test_runner::RngSeed::Fixed(1),
            ..ProptestConfig::default()
        })]

        #[test]
        fn a_damaged_query_gets_its_own_id_back_or_nothing(at in 2..QUERY.len(), byte: u8, cut in 0..30_usize) {
            let mut damaged = QUERY.to_vec();
            damaged[at] = byte;
            damaged.truncate(QUERY.len() - cut);
            if let Some(query) = Query::parse(&damaged) {
                prop_assert_eq!(&query.reply(Code::Refused)[..2], &QUERY[..2]);
                let relayed = query.for_relay(1, true);
                prop_assert_eq!(Query::parse(&relayed).unwrap().name, query.name);
            }
        }
    }
}
