//! Reading a call's parameters for policy, strictly.
//!
//! Nothing here refuses a call. What two servers might read differently becomes a doubt, and only a
//! rule with a condition acts on that.

mod json;

use crate::base::text::quote;
use crate::policy::{Arguments, Standing};
pub(in crate::api) use json::read as from_json;

/// No path in Tencent's API models is a quarter as long.
const MAX_PATH: usize = 512;

/// A parameter of a query, a form or a multipart body. A file has no value.
pub(in crate::api) type Field<'a> = (&'a [u8], Option<&'a [u8]>);

pub(in crate::api) fn from_fields<'a>(fields: impl Iterator<Item = Field<'a>>) -> Arguments {
    let mut arguments = Arguments::default();
    let mut seen = Vec::new();
    for (name, value) in fields {
        let path = match plain_path(name) {
            Ok(path) => path,
            Err(why) => {
                arguments.doubt_all(why);
                return arguments;
            }
        };
        seen.push(fingerprint(path));
        push_structures(&mut arguments, path, 0);
        match value {
            Some(value) => arguments.push(path, value, Standing::Read),
            None => arguments.push(path, b"", Standing::Opaque),
        }
    }
    if has_repeat(&mut seen) {
        arguments.doubt_all(REPEATED);
    }
    arguments
}

const REPEATED: &str = "it gives a parameter twice";

/// Servers trim, fold or split any other name, each in its own way.
fn plain_path(name: &[u8]) -> Result<&str, String> {
    if name.len() > MAX_PATH {
        return Err(too_long());
    }
    let is_plain = |byte: &u8| byte.is_ascii_alphanumeric() || matches!(byte, b'.' | b'_' | b'-');
    let Some(end) = name.iter().position(|byte| !is_plain(byte)) else {
        return Ok(str::from_utf8(name).unwrap_or_default());
    };
    // The rest is not shown, since a wrongly escaped value may have ended up in the name.
    let start = quote(&name[..end]);
    Err(format!(
        "the name that starts with {start} could be taken for another"
    ))
}

fn too_long() -> String {
    format!("a parameter's name is over {MAX_PATH} bytes")
}

/// Notes the structure that holds the last name in `path`, if that stands at `start` or later.
fn push_structures(arguments: &mut Arguments, path: &str, start: usize) {
    let own = path.trim_end_matches(|c: char| c.is_ascii_digit() || matches!(c, '.' | '_'));
    if let Some(end) = own.rfind(['.', '_']).filter(|&end| end >= start) {
        arguments.push_structure(&path[..end]);
    }
}

/// Equal for names that a server might take for the same. A collision would only cause a doubt.
fn fingerprint(name: &str) -> u64 {
    // FNV-1a, since a caller gains nothing by a collision, and every name of a call comes here.
    let step = |hash: u64, byte: u8| {
        let byte = if byte == b'_' { b'.' } else { byte };
        (hash ^ u64::from(byte.to_ascii_lowercase())).wrapping_mul(0x0100_0000_01B3)
    };
    name.bytes().fold(0xCBF2_9CE4_8422_2325, step)
}

fn has_repeat(fingerprints: &mut [u64]) -> bool {
    fingerprints.sort_unstable();
    fingerprints.windows(2).any(|pair| pair[0] == pair[1])
}
