//! Just enough XML to find one element in a short message.

use memchr::memmem;

pub(crate) const MEDIA_TYPE: &str = "application/xml";

/// The content of the first element called `name`, as it is written.
pub(crate) fn element<'a>(xml: &'a [u8], name: &str) -> Option<&'a [u8]> {
    let opening = format!("<{name}>");
    let start = memmem::find(xml, opening.as_bytes())? + opening.len();
    let length = memmem::find(&xml[start..], format!("</{name}>").as_bytes())?;
    Some(xml[start..start + length].trim_ascii())
}

/// A document from its root element on, or `None` if it ends inside its declaration.
pub(crate) fn from_root(xml: &[u8]) -> Option<&[u8]> {
    let xml = xml
        .strip_prefix(b"\xEF\xBB\xBF")
        .unwrap_or(xml)
        .trim_ascii_start();
    if !xml.starts_with(b"<?") {
        return Some(xml);
    }
    let end = memmem::find(xml, b"?>")?;
    Some(xml[end + 2..].trim_ascii_start())
}
