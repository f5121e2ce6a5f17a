//! Matching text against a pattern in which `*` stands for any bytes.

/// `pieces` is the pattern's text between its stars, and `same` compares two runs of bytes.
pub(super) fn matches<'a>(
    mut pieces: impl DoubleEndedIterator<Item = &'a [u8]>,
    text: &[u8],
    same: impl Fn(&[u8], &[u8]) -> bool,
) -> bool {
    let first = pieces.next().unwrap_or_default();
    let Some(last) = pieces.next_back() else {
        return same(text, first);
    };
    let mut rest = match text.split_at_checked(first.len()) {
        Some((start, rest)) if same(start, first) => rest,
        _ => return false,
    };
    for piece in pieces.filter(|piece| !piece.is_empty()) {
        let mut windows = rest.windows(piece.len());
        let Some(at) = windows.position(|window| same(window, piece)) else {
            return false;
        };
        rest = &rest[at + piece.len()..];
    }
    let last_start = rest.len().checked_sub(last.len());
    last_start.is_some_and(|at| same(&rest[at..], last))
}
