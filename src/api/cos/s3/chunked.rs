//! Decoding an `aws-chunked` body as it streams.
//!
//! ```text
//! 5;chunk-signature=...\r\nhello\r\n0\r\nx-amz-checksum-crc32:NhCmhg==\r\n\r\n
//! ```
//!
//! COS stores an object once it has as many bytes as `Content-Length` says. So the piece with the
//! last byte is held back until the whole body, with its checksum, has proved right. Data is never
//! copied. The chunks' signatures are made with the caller's placeholder, and are not read.

use bytes::{Buf, Bytes};

use super::checksum::Checksum;
use crate::api::common::body_filter::BodyFilter;
use crate::base::error::{Error, bad_request};
use crate::base::limits::KIB;
use crate::base::text::quote;

/// A chunk's first line, with its CRLF. The longest signature takes under 200 bytes.
const MAX_LINE: usize = KIB;
/// All that follows the last chunk's line.
const MAX_TRAILERS: usize = 4 * KIB;

/// The state of one body's decoding.
#[derive(Clone)]
pub(super) struct Decoder {
    state: State,
    /// The line, or the trailers, read so far.
    text: Vec<u8>,
    /// The bytes of the declared length that no chunk has announced yet.
    unannounced: u64,
    checksum: Option<Checksum>,
    last_piece: Bytes,
}

/// What the next byte is a part of.
#[derive(Clone, Copy, PartialEq, Eq)]
enum State {
    SizeLine,
    /// With the bytes of the chunk that are still to come.
    Data(u64),
    EndOfData,
    Trailers,
}

impl Decoder {
    /// For a body that decodes to `length` bytes, and has `checksum` in its trailer.
    pub fn new(length: u64, checksum: Option<Checksum>) -> Self {
        Self {
            state: State::SizeLine,
            text: Vec::new(),
            unannounced: length,
            checksum,
            last_piece: Bytes::new(),
        }
    }

    /// Decodes a body that is all at hand.
    pub fn decode_whole(mut self, mut body: Bytes) -> Result<Bytes, Error> {
        let mut decoded = Vec::with_capacity(body.len());
        while let Some(piece) = self.next_piece(&mut body)? {
            decoded.extend_from_slice(&piece);
        }
        decoded.extend_from_slice(&Box::new(self).finish()?);
        Ok(decoded.into())
    }

    /// Adds to the line from `input`, and returns whether it is now whole.
    fn read_line(&mut self, input: &mut Bytes) -> Result<bool, Error> {
        let end = memchr::memchr(b'\n', input);
        let count = end.map_or(input.len(), |end| end + 1);
        if self.text.len() + count > MAX_LINE {
            return Err(malformed(&format!("has a line of over {MAX_LINE} bytes")));
        }
        self.text.extend_from_slice(&input[..count]);
        input.advance(count);
        Ok(end.is_some())
    }

    fn begin_chunk(&mut self, input: &mut Bytes) -> Result<(), Error> {
        if !self.read_line(input)? {
            return Ok(());
        }
        let size = chunk_size(&self.text).ok_or_else(|| malformed("has a chunk with no size"))?;
        self.text.clear();
        let unannounced = self.unannounced.checked_sub(size);
        self.unannounced =
            unannounced.ok_or_else(|| malformed("is longer than x-amz-decoded-content-length"))?;
        self.state = match (size, self.unannounced) {
            (1.., _) => State::Data(size),
            (0, 0) => State::Trailers,
            (0, 1..) => return Err(malformed("is shorter than x-amz-decoded-content-length")),
        };
        Ok(())
    }

    /// The next piece of a chunk that has `left` bytes to come, unless it is the body's last.
    fn read_data(&mut self, input: &mut Bytes, left: u64) -> Option<Bytes> {
        let count = input.len().min(usize::try_from(left).unwrap_or(usize::MAX));
        let piece = input.split_to(count);
        if let Some(checksum) = &mut self.checksum {
            checksum.update(&piece);
        }
        self.state = match left - count as u64 {
            0 => State::EndOfData,
            left => State::Data(left),
        };
        if self.state == State::EndOfData && self.unannounced == 0 {
            self.last_piece = piece;
            return None;
        }
        Some(piece)
    }

    fn end_chunk(&mut self, input: &mut Bytes) -> Result<(), Error> {
        if !self.read_line(input)? {
            return Ok(());
        }
        if self.text != b"\r\n" {
            return Err(malformed("has a chunk that is longer than its size"));
        }
        self.text.clear();
        self.state = State::SizeLine;
        Ok(())
    }

    fn read_trailers(&mut self, input: &mut Bytes) -> Result<(), Error> {
        if self.text.len() + input.len() > MAX_TRAILERS {
            let what = format!("has trailers of over {MAX_TRAILERS} bytes");
            return Err(malformed(&what));
        }
        self.text.extend_from_slice(&std::mem::take(input));
        Ok(())
    }
}

impl BodyFilter for Decoder {
    fn next_piece(&mut self, input: &mut Bytes) -> Result<Option<Bytes>, Error> {
        while !input.is_empty() {
            match self.state {
                State::SizeLine => self.begin_chunk(input)?,
                State::Data(left) => {
                    if let Some(piece) = self.read_data(input, left) {
                        return Ok(Some(piece));
                    }
                }
                State::EndOfData => self.end_chunk(input)?,
                State::Trailers => self.read_trailers(input)?,
            }
        }
        Ok(None)
    }

    fn finish(self: Box<Self>) -> Result<Bytes, Error> {
        let ends_in_blank_line = self.text == b"\r\n" || self.text.ends_with(b"\n\r\n");
        if self.state != State::Trailers || !ends_in_blank_line {
            return Err(malformed("is cut short"));
        }
        check_trailers(&self.text, self.checksum)?;
        Ok(self.last_piece)
    }
}

/// The size in `SIZE[;EXTENSIONS]\r\n`.
fn chunk_size(line: &[u8]) -> Option<u64> {
    let line = line.strip_suffix(b"\r\n")?;
    let digits = line.split(|&byte| byte == b';').next()?;
    // Rust's parser would take a sign.
    let digits = Some(digits).filter(|digits| digits.iter().all(u8::is_ascii_hexdigit))?;
    u64::from_str_radix(str::from_utf8(digits).ok()?, 16).ok()
}

/// No trailer goes on, so one that we cannot check is refused. minio-go ends its lines with a bare
/// LF, and puts blank ones between them.
fn check_trailers(text: &[u8], mut checksum: Option<Checksum>) -> Result<(), Error> {
    let lines = text.split(|&byte| byte == b'\n').map(<[u8]>::trim_ascii);
    for line in lines.filter(|line| !line.is_empty()) {
        let mut parts = line.splitn(2, |&byte| byte == b':');
        let name = parts.next().unwrap_or_default();
        let value = parts.next().unwrap_or_default().trim_ascii();
        let is_named = |ours: &str| name.eq_ignore_ascii_case(ours.as_bytes());
        if let Some(checksum) = checksum.take_if(|checksum| is_named(&checksum.name)) {
            let cause = format!("the body does not match its {}", checksum.name);
            if checksum.finish().as_bytes() != value {
                return Err(bad_request(cause, "nothing was stored, so send it again"));
            }
        } else if !is_named("x-amz-trailer-signature") {
            let what = format!("has the unexpected trailer {}", quote(name));
            return Err(malformed(&what));
        }
    }
    match checksum {
        Some(Checksum { name, .. }) => Err(malformed(&format!("lacks its trailer {name}"))),
        None => Ok(()),
    }
}

fn malformed(what: &str) -> Error {
    bad_request(
        format!("the aws-chunked body {what}"),
        "nothing was stored, so send it again, whole",
    )
}

#[cfg(test)]
mod tests {
    use proptest::collection::vec;
    use proptest::prelude::*;
    use proptest::sample::Index;
    use proptest::test_runner::RngSeed;

    use super::*;

    const CRC32: &str = "x-amz-checksum-crc32";

    /// All that goes on if `body` arrives in pieces of `step` bytes, and how it ends.
    fn stream(body: &[u8], length: usize, step: usize) -> (Vec<u8>, Result<(), String>) {
        let mut decoder = Box::new(Decoder::new(length as u64, Checksum::named(CRC32)));
        let mut sent = Vec::new();
        let decode = || {
            for mut input in body.chunks(step).map(Bytes::copy_from_slice) {
                while let Some(piece) = decoder.next_piece(&mut input)? {
                    sent.extend(piece);
                }
                assert!(decoder.text.len() <= MAX_TRAILERS);
            }
            sent.extend(decoder.finish()?);
            Ok(())
        };
        let end = decode().map_err(|error: Error| error.cause);
        (sent, end)
    }

    /// The checksum is gzip's, from another library than the decoder's.
    fn encode(chunks: &[Vec<u8>], extension: &str) -> Vec<u8> {
        use base64::prelude::{BASE64_STANDARD, Engine};
        let mut body = Vec::new();
        let mut crc = flate2::Crc::new();
        for chunk in chunks {
            body.extend(format!("{:x}{extension}\r\n", chunk.len()).bytes());
            body.extend(chunk.iter().chain(b"\r\n"));
            crc.update(chunk);
        }
        let crc = BASE64_STANDARD.encode(crc.sum().to_be_bytes());
        body.extend(format!("0{extension}\r\n{CRC32}:{crc}\r\n\r\n").bytes());
        body
    }

    fn chunks() -> impl Strategy<Value = Vec<Vec<u8>>> {
        let byte = prop_oneof![any::<u8>(), Just(b'\r'), Just(b'\n'), Just(b'0')];
        vec(vec(byte, 1..40), 1..6)
    }

    proptest! {
        #![proptest_config(ProptestConfig {
            rng_seed: RngSeed::Fixed(1),
            failure_persistence: None,
            ..ProptestConfig::default()
        })]

        #[test]
        fn a_body_decodes_however_it_is_split(
            chunks in chunks(),
            extension in "(;chunk-signature=[0-9a-f]{64})?",
            step in 1..200_usize,
        ) {
            let data = chunks.concat();
            let decoded = stream(&encode(&chunks, &extension), data.len(), step);
            prop_assert_eq!(decoded, (data, Ok(())));
        }

        #[test]
        fn a_body_that_is_cut_never_goes_on_whole(
            chunks in chunks(),
            cut: Index,
            step in 1..200_usize,
        ) {
            let length = chunks.concat().len();
            let body = encode(&chunks, "");
            let (sent, end) = stream(&body[..cut.index(body.len())], length, step);
            prop_assert!(end.is_err() && sent.len() < length);
        }

        #[test]
        fn a_changed_byte_never_gives_another_object(
            chunks in chunks(),
            at: Index,
            flip in 1..=u8::MAX,
            step in 1..200_usize,
        ) {
            let data = chunks.concat();
            let mut body = encode(&chunks, "");
            *at.get_mut(&mut body) ^= flip;
            match stream(&body, data.len(), step) {
                (sent, Ok(())) => prop_assert_eq!(sent, data),
                (sent, Err(_)) => prop_assert!(sent.len() < data.len()),
            }
        }
    }

    #[test]
    fn minio_gos_trailers_are_read() {
        let body = "5\r\nhello\r\n0\r\nx-amz-checksum-crc32:NhCmhg==\n\r\n\
                    x-amz-trailer-signature:00\r\n\r\n";
        assert_eq!(stream(body.as_bytes(), 5, 99), (b"hello".into(), Ok(())));
    }

    #[test]
    fn each_fault_is_named() {
        let hello = "5\r\nhello\r\n0\r\n";
        for (body, says) in [
            ("+5\r\n".into(), "no size"),
            ("5\n".into(), "no size"),
            ("10000000000000005\r\n".into(), "no size"),
            ("6\r\n".into(), "longer than x-amz-decoded"),
            ("4\r\nhell\r\n0\r\n".into(), "shorter than x-amz-decoded"),
            ("4\r\nhello\r\n".into(), "longer than its size"),
            (format!("5;{}", "x".repeat(MAX_LINE)), "over 1024 bytes"),
            (hello.to_owned() + &"\r\n".repeat(2049), "over 4096 bytes"),
            (format!("{hello}\r\n"), "lacks its trailer"),
            (format!("{hello}{CRC32}:AAAAAA==\r\n\r\n"), "does not match"),
            (format!("{hello}x-amz-acl:x\r\n\r\n"), "unexpected trailer"),
        ] {
            let cause = stream(body.as_bytes(), 5, 7).1.unwrap_err();
            assert!(cause.contains(says), "{body:?}: {cause}");
        }
    }
}
