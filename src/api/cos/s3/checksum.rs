//! The checksums that S3 tools send in a trailer.

use aws_lc_rs::digest::{self, Context};
use base64::prelude::{BASE64_STANDARD, Engine};
use crc_fast::CrcAlgorithm;
use md5::{Digest, Md5};

/// The checksum of the bytes seen so far.
#[derive(Clone)]
pub(super) struct Checksum {
    /// The trailer that carries it, in lower case.
    pub name: String,
    state: State,
}

#[derive(Clone)]
enum State {
    /// With its width in bytes.
    Crc(Box<crc_fast::Digest>, usize),
    Sha(Context),
    Md5(Md5),
}

impl Checksum {
    /// `None` if `trailer` is not the name of a checksum that we know.
    pub fn named(trailer: &str) -> Option<Self> {
        let crc = |algorithm, width| State::Crc(Box::new(crc_fast::Digest::new(algorithm)), width);
        let name = trailer.to_ascii_lowercase();
        let state = match name.strip_prefix("x-amz-checksum-")? {
            "crc32" => crc(CrcAlgorithm::Crc32IsoHdlc, 4),
            "crc32c" => crc(CrcAlgorithm::Crc32Iscsi, 4),
            "crc64nvme" => crc(CrcAlgorithm::Crc64Nvme, 8),
            "sha1" => State::Sha(Context::new(&digest::SHA1_FOR_LEGACY_USE_ONLY)),
            "sha256" => State::Sha(Context::new(&digest::SHA256)),
            "sha512" => State::Sha(Context::new(&digest::SHA512)),
            "md5" => State::Md5(Md5::new()),
            _ => return None,
        };
        Some(Self { name, state })
    }

    pub fn update(&mut self, data: &[u8]) {
        match &mut self.state {
            State::Crc(crc, _) => crc.update(data),
            State::Sha(sha) => sha.update(data),
            State::Md5(md5) => md5.update(data),
        }
    }

    /// Its value as a trailer spells it.
    pub fn finish(self) -> String {
        match self.state {
            State::Crc(crc, width) => {
                BASE64_STANDARD.encode(&crc.finalize().to_be_bytes()[8 - width..])
            }
            State::Sha(sha) => BASE64_STANDARD.encode(sha.finish()),
            State::Md5(md5) => BASE64_STANDARD.encode(md5.finalize()),
        }
    }
}

/// The value of `Content-MD5`.
pub(super) fn content_md5(body: &[u8]) -> String {
    BASE64_STANDARD.encode(Md5::digest(body))
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Each algorithm's published check value, which is that of `123456789`.
    #[test]
    fn each_checksum_has_its_check_value() {
        for (name, hex) in [
            ("crc32", "cbf43926"),
            ("CRC32C", "e3069283"),
            ("crc64nvme", "ae8b14860a799888"),
            ("sha1", "f7c3bc1d808e04732adf679965ccc34ca7ae3441"),
            ("md5", "25f9e794323b453885f5181f1b624d0b"),
            ("sha256", "15e2b0d3c33891ebb0f1ef609ec41942"),
            ("sha512", "d9e6762dd1c8eaf6d61b3c6192fc408d"),
        ] {
            let mut checksum = Checksum::named(&format!("x-amz-checksum-{name}")).unwrap();
            checksum.update(b"1234");
            checksum.update(b"56789");
            let value = BASE64_STANDARD.decode(checksum.finish()).unwrap();
            let value: String = value.iter().map(|byte| format!("{byte:02x}")).collect();
            assert!(value.starts_with(hex), "{name}: {value}");
        }
    }
}
