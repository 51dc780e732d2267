//! Line markers, with which generated source says where it came from: `# 40 "model.fypp"` or `#line 40 "model.fypp"`.

use super::skip_blanks;

pub struct Marker {
    /// The number of the next line.
    pub line: u32,
    pub file: Option<String>,
}

impl Marker {
    /// `text` is what follows `#` or `#line`.
    pub fn parse(text: &[u8]) -> Option<Self> {
        let text = text.trim_ascii();
        let (digits, rest) = text.split_at(text.iter().take_while(|byte| byte.is_ascii_digit()).count());
        let name = rest.trim_ascii_start().strip_prefix(b"\"").and_then(|name| name.split(|&byte| byte == b'"').next());
        Some(Self {
            line: std::str::from_utf8(digits).ok()?.parse().ok()?,
            file: name.map(|name| String::from_utf8_lossy(name).into_owned()),
        })
    }
}

/// The file and line that a message is to name for a line of the file `name`. `before` is the text above that line.
pub fn presumed_place(name: &str, line: u32, before: &[u8]) -> (String, u32) {
    let starts =
        memchr::memmem::rfind_iter(before, b"\n#").map(|at| at + 1).chain(before.starts_with(b"#").then_some(0));
    let mut markers = starts.filter_map(|start| {
        let end = start + memchr::memchr(b'\n', &before[start..])?;
        let text = &before[skip_blanks(before, start + 1)..end];
        Some((Marker::parse(text.strip_prefix(b"line").unwrap_or(text))?, end))
    });
    let Some((last, end)) = markers.next() else { return (name.to_owned(), line) };
    let file = last.file.or_else(|| markers.find_map(|(marker, _)| marker.file)).unwrap_or_else(|| name.to_owned());
    (file, last.line.saturating_add(memchr::memchr_iter(b'\n', &before[end + 1..]).count() as u32))
}
