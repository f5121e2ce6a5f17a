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
