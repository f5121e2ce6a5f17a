//! Just enough of RFC 6455 to see where frames end, and to write short ones.

use crate::base::limits::KIB;

/// The first bytes of frames that are whole messages, and not compressed.
const TEXT: u8 = 0x81;
const CLOSE: u8 = 0x88;
const MASKED: u8 = 0x80;
/// A longer message is a result, and is not looked at.
const MAX_TEXT: u64 = 4 * KIB as u64;

pub(crate) const NORMAL_CLOSURE: u16 = 1000;
pub(crate) const GOING_AWAY: u16 = 1001;

/// Follows one direction of a WebSocket as its bytes pass. It takes any bytes, and changes none.
#[derive(Default)]
pub(crate) struct Frames {
    /// The header of the frame that is passing, as far as it has come.
    header: Vec<u8>,
    /// What is still to come of its payload.
    left: u64,
    /// Its payload so far, if it is a short text.
    text: Option<Vec<u8>>,
    /// Whether a Close frame has passed.
    pub has_closed: bool,
}

impl Frames {
    /// How many more bytes surely belong to the frame that is passing. It is 0 between frames.
    pub fn rest_of_frame(&self) -> u64 {
        self.left.max(u64::from(!self.header.is_empty()))
    }

    /// Calls `on_text` with each short text message that ends in `bytes`. A client's stays masked.
    pub fn follow(&mut self, mut bytes: &[u8], mut on_text: impl FnMut(&[u8])) {
        while let Some((&first, rest)) = bytes.split_first() {
            if self.left > 0 {
                let count =
                    usize::try_from(self.left).map_or(bytes.len(), |left| left.min(bytes.len()));
                if let Some(text) = &mut self.text {
                    text.extend_from_slice(&bytes[..count]);
                }
                self.left -= count as u64;
                bytes = &bytes[count..];
            } else {
                self.header.push(first);
                bytes = rest;
                let Some(length) = payload_length(&self.header) else {
                    continue;
                };
                self.left = length;
                self.text = (self.header[0] == TEXT && length <= MAX_TEXT).then(Vec::new);
            }
            if self.left == 0 {
                self.has_closed |= self.header[0] == CLOSE;
                self.header.clear();
                if let Some(text) = self.text.take() {
                    on_text(&text);
                }
            }
        }
    }
}

/// `None` until the header is whole.
fn payload_length(header: &[u8]) -> Option<u64> {
    let second = *header.get(1)?;
    let digits = match second & !MASKED {
        126 => header.get(2..4)?,
        127 => header.get(2..10)?,
        _ => &[],
    };
    let mask_size = if second & MASKED == 0 { 0 } else { 4 };
    (header.len() == 2 + digits.len() + mask_size).then(|| match digits {
        [] => (second & !MASKED).into(),
        _ => digits
            .iter()
            .fold(0, |length, &digit| length << 8 | u64::from(digit)),
    })
}

/// A text message, as a server sends it.
pub(crate) fn text_frame(text: &str) -> Vec<u8> {
    let mut frame = vec![TEXT];
    match u16::try_from(text.len()) {
        Ok(length @ ..126) => frame.push(length as u8),
        Ok(length) => frame.extend([126].into_iter().chain(length.to_be_bytes())),
        Err(_) => frame.extend([127].into_iter().chain((text.len() as u64).to_be_bytes())),
    }
    frame.extend_from_slice(text.as_bytes());
    frame
}

pub(crate) fn close_by_server(status: u16) -> Vec<u8> {
    [[CLOSE, 2], status.to_be_bytes()].concat()
}

pub(crate) fn close_by_client(status: u16) -> Vec<u8> {
    let mask = fastrand::u32(..);
    let masked = status ^ (mask >> 16) as u16;
    [
        &[CLOSE, MASKED | 2][..],
        &mask.to_be_bytes(),
        &masked.to_be_bytes(),
    ]
    .concat()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn frames_are_followed_however_their_bytes_are_split() {
        let texts = [
            String::new(),
            "a".repeat(125),
            "b".repeat(126),
            "c".repeat(70_000),
        ];
        let mut stream = texts
            .iter()
            .flat_map(|text| text_frame(text))
            .collect::<Vec<u8>>();
        stream.extend(close_by_client(GOING_AWAY));
        for size in [1, 2, 7, 4096, stream.len()] {
            let (mut frames, mut seen) = (Frames::default(), Vec::new());
            let (start, last_byte) = stream.split_at(stream.len() - 1);
            for piece in start.chunks(size) {
                frames.follow(piece, |text| seen.push(text.len()));
            }
            assert_eq!((frames.rest_of_frame(), frames.has_closed), (1, false));
            frames.follow(last_byte, |text| seen.push(text.len()));
            assert_eq!((frames.rest_of_frame(), frames.has_closed), (0, true));
            assert_eq!(seen, [0, 125, 126]);
        }
    }
}
