//! The keys in a batch delete.
//!
//! Only the plain XML that the SDKs write is read. With CDATA, a comment, a DTD or a prefix, two
//! parsers may find different keys.

use quick_xml::Reader;
use quick_xml::escape::resolve_xml_entity;
use quick_xml::events::{BytesDecl, BytesRef, BytesStart, Event};

const BROKEN: &str = "its XML is broken";
const UNUSUAL: &str = "its XML has an element, attribute or text that no batch delete has";

/// Each element, and the one that it stands in.
const ELEMENTS: [(&str, Option<&str>); 8] = [
    ("Delete", None),
    ("Quiet", Some("Delete")),
    ("Object", Some("Delete")),
    ("Key", Some("Object")),
    ("VersionId", Some("Object")),
    ("ETag", Some("Object")),
    ("LastModifiedTime", Some("Object")),
    ("Size", Some("Object")),
];

/// One object to delete.
#[derive(Debug, PartialEq)]
pub(in crate::api) struct Object {
    pub key: String,
    pub version_id: Option<String>,
}

/// A document, as far as it has been read.
#[derive(Default)]
struct Document {
    open: Vec<&'static str>,
    has_root: bool,
    text: String,
    key: Option<String>,
    version_id: Option<String>,
    objects: Vec<Object>,
}

/// The error follows "since". `limit` is the most objects that the body may have.
pub(in crate::api) fn objects(body: &[u8], limit: usize) -> Result<Vec<Object>, &'static str> {
    let xml = str::from_utf8(body).map_err(|_| "its XML is not UTF-8")?;
    let mut reader = Reader::from_str(xml);
    reader.config_mut().expand_empty_elements = true;
    let mut document = Document::default();
    while document.objects.len() <= limit {
        match reader.read_event().map_err(|_| BROKEN)? {
            // A parser that only searches for tags would find one inside these.
            Event::Decl(declaration) if declaration.contains('<') => return Err(BROKEN),
            Event::Start(element) if element.contains('<') => return Err(BROKEN),
            Event::Decl(declaration) if !document.has_root => check_encoding(&declaration)?,
            Event::Start(element) => document.start(&element)?,
            Event::End(_) => document.end()?,
            Event::Text(text) => document.add_text(&text)?,
            Event::GeneralRef(reference) => document.add_reference(&reference)?,
            Event::Eof if document.has_root && document.open.is_empty() => {
                return Ok(document.objects);
            }
            Event::Eof => return Err(BROKEN),
            _ => return Err("its XML has CDATA, a comment, a DTD or an instruction"),
        }
    }
    Err("it has more keys than limits.parameters")
}

fn check_encoding(declaration: &BytesDecl<'_>) -> Result<(), &'static str> {
    match declaration.encoding() {
        None => Ok(()),
        Some(Ok(name)) if name.eq_ignore_ascii_case("utf-8") => Ok(()),
        Some(_) => Err("its XML is not UTF-8"),
    }
}

impl Document {
    fn start(&mut self, element: &BytesStart<'_>) -> Result<(), &'static str> {
        let outer = self.open.last().copied();
        let mut known = ELEMENTS.into_iter();
        let found = known.find(|known| *known == (element.name().0, outer));
        let (name, _) = found.ok_or(UNUSUAL)?;
        let is_root = outer.is_none();
        let mut attributes = element.attributes();
        let is_plain = attributes.all(|one| is_root && one.is_ok_and(|one| one.key.0 == "xmlns"));
        if !is_plain || (is_root && self.has_root) {
            return Err(UNUSUAL);
        }
        self.has_root = true;
        self.open.push(name);
        Ok(())
    }

    fn end(&mut self) -> Result<(), &'static str> {
        let text = std::mem::take(&mut self.text);
        let earlier = match self.open.pop().ok_or(BROKEN)? {
            "Key" => self.key.replace(text),
            "VersionId" => self.version_id.replace(text),
            "Object" => {
                let key = self.key.take().ok_or("an Object in its XML has no Key")?;
                let version_id = self.version_id.take();
                self.objects.push(Object { key, version_id });
                None
            }
            _ => None,
        };
        earlier.map_or(Ok(()), |_| Err("an Object in its XML repeats an element"))
    }

    fn holds_text(&self) -> bool {
        let open = self.open.last();
        open.is_some_and(|name| !matches!(*name, "Delete" | "Object"))
    }

    fn add_text(&mut self, text: &str) -> Result<(), &'static str> {
        if !self.holds_text() {
            return text.trim_ascii().is_empty().then_some(()).ok_or(UNUSUAL);
        }
        // Parsers rewrite line ends, and those of XML 1.1 too.
        if text.contains(['\r', '\0', '\u{85}', '\u{2028}']) {
            return Err("a key in its XML has a bare control character");
        }
        self.text.push_str(text);
        Ok(())
    }

    fn add_reference(&mut self, reference: &BytesRef<'_>) -> Result<(), &'static str> {
        if !self.holds_text() {
            return Err(UNUSUAL);
        }
        match reference.resolve_char_ref().map_err(|_| BROKEN)? {
            Some(c) => self.text.push(c),
            None => self.text += resolve_xml_entity(reference).ok_or(BROKEN)?,
        }
        Ok(())
    }
}
