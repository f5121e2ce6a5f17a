//! A JSON body's parameters, by the paths that a form would give them.

use std::fmt;

use serde::de::{self, DeserializeSeed, MapAccess, SeqAccess, Visitor};

use super::{MAX_PATH, REPEATED, fingerprint, has_repeat, plain_path, push_structures, too_long};
use crate::policy::{Arguments, Standing};

/// How many objects and lists may stand inside each other.
const MAX_DEPTH: usize = 32;
/// From here on, a float cannot hold every whole number.
const MAX_EXACT_FLOAT: f64 = (1_u64 << f64::MANTISSA_DIGITS) as f64;

/// `limit` is the most values that the body may have.
pub(in crate::api) fn read(body: &[u8], limit: usize) -> Arguments {
    let Ok(text) = str::from_utf8(body) else {
        return Arguments::untold("its JSON is not UTF-8");
    };
    if !text.trim_ascii_start().starts_with('{') {
        return Arguments::untold("its body is not a JSON object");
    }
    let mut walk = Walk {
        arguments: Arguments::with_room(body.len()),
        path: String::with_capacity(64),
        names: Vec::with_capacity(32),
        depth: 0,
        count: 0,
        limit,
    };
    let mut parser = serde_json::Deserializer::from_str(text);
    if let Err(error) = walk.deserialize(&mut parser).and_then(|()| parser.end()) {
        // This is dropped if the walk stopped for a reason of its own, which it has noted.
        let (line, column) = (error.line(), error.column());
        let why = format!("its JSON is broken at line {line}, column {column}");
        walk.arguments.doubt_all(why);
    }
    walk.arguments
}

/// A walk through one document.
struct Walk {
    arguments: Arguments,
    /// Where it stands, as in `Filters.0.Name`.
    path: String,
    /// The fingerprints of the names in the objects that it stands in, the innermost last.
    names: Vec<u64>,
    depth: usize,
    count: usize,
    limit: usize,
}

impl Walk {
    fn stop<E: de::Error>(&mut self, why: impl Into<String>) -> E {
        self.arguments.doubt_all(why.into());
        E::custom("stopped")
    }

    fn push<E>(&mut self, value: &str) -> Result<(), E> {
        let value = value.as_bytes();
        self.arguments.push(&self.path, value, Standing::Read);
        Ok(())
    }

    fn descend<E: de::Error>(&mut self) -> Result<(), E> {
        self.depth += 1;
        if self.depth > MAX_DEPTH {
            return Err(self.stop(format!("its JSON is nested over {MAX_DEPTH} deep")));
        }
        Ok(())
    }

    /// Moves to `step` in the object or list whose path is `outer` bytes long.
    fn move_to(&mut self, outer: usize, step: &str) {
        self.path.truncate(outer);
        if outer > 0 {
            self.path.push('.');
        }
        self.path.push_str(step);
    }
}

impl<'de> DeserializeSeed<'de> for &mut Walk {
    type Value = ();

    fn deserialize<D: de::Deserializer<'de>>(self, parser: D) -> Result<(), D::Error> {
        // The body itself is no parameter.
        if self.count > self.limit {
            let limit = self.limit;
            let why = format!("it has over {limit} parameters, which is limits.parameters");
            return Err(self.stop(why));
        }
        if self.path.len() > MAX_PATH {
            return Err(self.stop(too_long()));
        }
        self.count += 1;
        parser.deserialize_any(self)
    }
}

impl<'de> Visitor<'de> for &mut Walk {
    type Value = ();

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("any value")
    }

    fn visit_unit<E>(self) -> Result<(), E> {
        Ok(())
    }

    fn visit_bool<E>(self, value: bool) -> Result<(), E> {
        self.push(if value { "true" } else { "false" })
    }

    fn visit_u64<E>(self, value: u64) -> Result<(), E> {
        self.push(itoa::Buffer::new().format(value))
    }

    fn visit_i64<E>(self, value: i64) -> Result<(), E> {
        self.push(itoa::Buffer::new().format(value))
    }

    fn visit_f64<E>(self, value: f64) -> Result<(), E> {
        // A tiny one would take hundreds of digits to write.
        if value == 0.0 || (f64::EPSILON..MAX_EXACT_FLOAT).contains(&value.abs()) {
            return self.push(&value.to_string());
        }
        self.arguments.push(&self.path, b"", Standing::Opaque);
        Ok(())
    }

    fn visit_str<E>(self, value: &str) -> Result<(), E> {
        self.push(value)
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut list: A) -> Result<(), A::Error> {
        self.descend()?;
        let outer = self.path.len();
        for place in 0_usize.. {
            self.move_to(outer, itoa::Buffer::new().format(place));
            if list.next_element_seed(&mut *self)?.is_none() {
                break;
            }
        }
        self.depth -= 1;
        Ok(())
    }

    fn visit_map<A: MapAccess<'de>>(self, mut object: A) -> Result<(), A::Error> {
        self.descend()?;
        self.arguments.push_structure(&self.path);
        let (outer, first) = (self.path.len(), self.names.len());
        while let Some(name) = object.next_key_seed(Name)? {
            let name = name.ok_or_else(|| self.stop("a name in its JSON is escaped"))?;
            self.move_to(outer, name);
            if !name.bytes().all(|byte| byte.is_ascii_alphanumeric()) {
                plain_path(name.as_bytes()).map_err(|why| self.stop(why))?;
                push_structures(&mut self.arguments, &self.path, outer + 1);
            }
            self.names.push(fingerprint(name));
            object.next_value_seed(&mut *self)?;
        }
        if has_repeat(&mut self.names[first..]) {
            return Err(self.stop(REPEATED));
        }
        self.names.truncate(first);
        self.depth -= 1;
        Ok(())
    }
}

/// Reads a member's name. It gives `None` for one with an escape, which the parser cannot lend.
struct Name;

impl<'de> DeserializeSeed<'de> for Name {
    type Value = Option<&'de str>;

    fn deserialize<D: de::Deserializer<'de>>(self, parser: D) -> Result<Self::Value, D::Error> {
        parser.deserialize_str(self)
    }
}

impl<'de> Visitor<'de> for Name {
    type Value = Option<&'de str>;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a name")
    }

    fn visit_borrowed_str<E>(self, name: &'de str) -> Result<Self::Value, E> {
        Ok(Some(name))
    }

    fn visit_str<E>(self, _: &str) -> Result<Self::Value, E> {
        Ok(None)
    }
}
