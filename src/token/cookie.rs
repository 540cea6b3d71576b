//! A token in a cookie. Browsers bound a cookie at 4 KiB, so login proxies cut a longer one into numbered pieces.

use std::borrow::Cow;

use http::header::COOKIE;
use http::{HeaderMap, HeaderValue};

use super::SourceError;

enum Part {
    Whole,
    Piece(usize),
}

/// The value of the cookie `name`, or else its pieces joined.
pub(super) fn find<'a>(
    headers: &'a HeaderMap,
    name: &str,
) -> Result<Option<Cow<'a, [u8]>>, SourceError> {
    let (mut whole, mut pieces) = (None, Vec::new());
    for (part, value) in cookies(headers).filter_map(|cookie| read(cookie, name)) {
        match part {
            Part::Whole if whole.is_some() => return Err(SourceError::Ambiguous),
            Part::Whole => whole = Some(value),
            Part::Piece(_) if value.is_empty() => {}
            Part::Piece(number) => pieces.push((number, value)),
        }
    }
    // Without a first piece, `NAME_2` is just another cookie.
    if !pieces.iter().any(|(number, _)| *number == 0) {
        return Ok(whole.map(Cow::from));
    }
    if whole.is_some_and(|value| !value.is_empty()) {
        return Err(SourceError::WholeAndPieces);
    }
    pieces.sort_unstable_by_key(|(number, _)| *number);
    if !pieces.iter().map(|(number, _)| *number).eq(0..pieces.len()) {
        return Err(SourceError::Pieces);
    }
    Ok(Some(pieces.into_iter().flat_map(|(_, value)| value).copied().collect()))
}

/// Removes the cookie `name` and its pieces.
pub(super) fn strip(headers: &mut HeaderMap, name: &str) {
    let is_first = |cookie| matches!(read(cookie, name), Some((Part::Piece(0), _)));
    let in_pieces = cookies(headers).any(is_first);
    let (ours, kept): (Vec<_>, Vec<_>) = cookies(headers).partition(|cookie| {
        read(cookie, name).is_some_and(|(part, _)| in_pieces || matches!(part, Part::Whole))
    });
    if ours.is_empty() {
        return;
    }
    match HeaderValue::from_bytes(&kept.join(&b"; "[..])) {
        Ok(line) if !line.is_empty() => headers.insert(COOKIE, line),
        _ => headers.remove(COOKIE),
    };
}

/// Whether `cookie`, a name with its value, is the cookie `name` or a piece of it.
pub fn holds_token(cookie: &[u8], name: &str) -> bool {
    read(cookie.trim_ascii(), name).is_some()
}

/// Cookies are read as bytes, since other cookies in the header need not be UTF-8.
#[inline]
pub fn cookies(headers: &HeaderMap) -> impl Iterator<Item = &[u8]> {
    let lines = headers.get_all(COOKIE).into_iter();
    lines
        .flat_map(|line| split_at_semicolons(line.as_bytes()))
        .map(<[u8]>::trim_ascii)
        .filter(|it| !it.is_empty())
}

#[inline]
fn split_at_semicolons(line: &[u8]) -> impl Iterator<Item = &[u8]> {
    let mut rest = Some(line);
    std::iter::from_fn(move || {
        let line = rest?;
        let end = memchr::memchr(b';', line).unwrap_or(line.len());
        rest = line.get(end + 1..);
        line.get(..end)
    })
}

/// A piece is named `NAME_0` or `NAME.0`.
fn read<'a>(cookie: &'a [u8], name: &str) -> Option<(Part, &'a [u8])> {
    let mut halves = cookie.strip_prefix(name.as_bytes())?.splitn(2, |byte| *byte == b'=');
    let part = match halves.next()?.trim_ascii_end() {
        [] => Part::Whole,
        [b'_' | b'.', digits @ ..] if digits.iter().all(u8::is_ascii_digit) => {
            Part::Piece(str::from_utf8(digits).ok()?.parse().ok()?)
        }
        _ => return None,
    };
    let value = halves.next()?.trim_ascii_start();
    let unquoted = value.strip_prefix(b"\"").and_then(|value| value.strip_suffix(b"\""));
    Some((part, unquoted.unwrap_or(value)))
}
