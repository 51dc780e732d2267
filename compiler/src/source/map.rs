//! Positions in source files.

use std::sync::Arc;

/// A range of bytes. All files of a [`SourceMap`] share one range of offsets.
///
/// The default span lies in no file, and stands for "no position".
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Span {
    pub start: u32,
    pub end: u32,
}

impl Span {
    pub fn new(start: u32, end: u32) -> Self {
        Self { start, end }
    }

    /// From the start of this span to the end of `last`.
    pub fn to(self, last: Span) -> Span {
        Span { start: self.start, end: last.end.max(self.end) }
    }
}

/// The text of one file.
#[derive(Clone, Debug)]
pub struct SourceFile {
    name: String,
    text: Arc<[u8]>,
    /// The same memory, if it is UTF-8.
    unicode: Option<Arc<str>>,
    base: u32,
    line_starts: Vec<u32>,
}

impl SourceFile {
    /// The path as the user gave it.
    pub fn name(&self) -> &str {
        &self.name
    }

    pub fn text(&self) -> &Arc<[u8]> {
        &self.text
    }

    /// The text, with a replacement for whatever is not UTF-8.
    pub fn lossy_text(&self) -> Arc<str> {
        self.unicode.clone().unwrap_or_else(|| String::from_utf8_lossy(&self.text).into())
    }

    /// The offset of the first byte.
    pub fn base(&self) -> u32 {
        self.base
    }

    /// The text of a line, counted from 1, without its terminator.
    pub fn line(&self, line: u32) -> &[u8] {
        let Some(&start) = self.line_starts.get((line as usize).wrapping_sub(1)) else {
            return &[];
        };
        let end = self.line_starts.get(line as usize).map_or(self.text.len(), |&next| next as usize - 1);
        let text = &self.text[start as usize..end];
        text.strip_suffix(b"\r").unwrap_or(text)
    }
}

/// Where a span starts.
#[derive(Clone, Copy, Debug)]
pub struct Location<'a> {
    pub file: &'a SourceFile,
    /// The position of `file` in [`SourceMap::files`].
    pub file_index: usize,
    /// Counted from 1.
    pub line: u32,
    /// Counted from 1, in bytes.
    pub column: u32,
}

impl<'a> Location<'a> {
    pub fn line_text(&self) -> &'a [u8] {
        self.file.line(self.line)
    }

    /// The file and line as line markers give them.
    pub fn presumed(&self) -> (String, u32) {
        let start = self.file.line_starts[self.line as usize - 1] as usize;
        super::presumed_place(&self.file.name, self.line, &self.file.text[..start])
    }
}

/// Every file of a compilation.
#[derive(Clone, Debug, Default)]
pub struct SourceMap {
    files: Vec<SourceFile>,
    /// The offsets that it may use, if it is a part of a larger map.
    window: Option<std::ops::Range<u32>>,
    is_full: bool,
}

impl SourceMap {
    /// Adds a file, unless the offsets would run out.
    pub fn add(&mut self, name: String, text: Vec<u8>) -> Option<&SourceFile> {
        // The gap keeps a span at the end of one file out of the next, and offset 0 out of all.
        let window = self.window.clone().unwrap_or(1..u32::MAX);
        let base = self.files.last().map_or(window.start, |file| file.base + file.text.len() as u32 + 1);
        if u64::from(base) + text.len() as u64 + 2 > window.end.into() {
            self.is_full = true;
            return None;
        }
        let mut line_starts = vec![0];
        line_starts.extend(memchr::memchr_iter(b'\n', &text).map(|at| at as u32 + 1));
        let unicode = str::from_utf8(&text).ok().map(Arc::<str>::from);
        let text = unicode.clone().map_or_else(|| text.into(), Arc::from);
        self.files.push(SourceFile { name, text, unicode, base, line_starts });
        self.files.last()
    }

    /// An empty part of a map, which another thread can fill.
    pub fn within(window: std::ops::Range<u32>) -> Self {
        Self { window: Some(window), ..Self::default() }
    }

    /// Whether a file has been refused.
    pub fn is_full(&self) -> bool {
        self.is_full
    }

    /// Adds a part whose offsets follow all of these.
    pub fn append(&mut self, part: Self) {
        self.files.extend(part.files);
    }

    pub fn files(&self) -> &[SourceFile] {
        &self.files
    }

    /// Where `span` starts; `None` for the default span.
    pub fn locate(&self, span: Span) -> Option<Location<'_>> {
        let file_index = self.files.partition_point(|file| file.base <= span.start).checked_sub(1)?;
        let file = &self.files[file_index];
        let offset = (span.start - file.base).min(file.text.len() as u32);
        let line = file.line_starts.partition_point(|&start| start <= offset);
        Some(Location { file, file_index, line: line as u32, column: offset - file.line_starts[line - 1] + 1 })
    }

    /// The same, but quicker if the span is on that line or just after it.
    pub fn locate_near(&self, span: Span, file_index: usize, line: u32) -> Option<Location<'_>> {
        let near = || {
            let file = self.files.get(file_index)?;
            let (offset, starts) =
                (span.start.checked_sub(file.base)?, file.line_starts.get(line.checked_sub(1)? as usize..)?);
            let ahead = starts.windows(2).take(4).position(|pair| (pair[0]..pair[1]).contains(&offset))?;
            Some(Location { file, file_index, line: line + ahead as u32, column: offset - starts[ahead] + 1 })
        };
        near().or_else(|| self.locate(span))
    }

    /// The source text of `span`, as written. It includes any continuation marks and comments.
    pub fn text(&self, span: Span) -> std::borrow::Cow<'_, str> {
        let bytes = self.locate(span).map_or(&[][..], |Location { file, .. }| {
            let clamp = |offset: u32| (offset.saturating_sub(file.base) as usize).min(file.text.len());
            &file.text[clamp(span.start)..clamp(span.end.max(span.start))]
        });
        String::from_utf8_lossy(bytes)
    }
}
