//! Files as editors save them.

/// The bytes of a file without its byte-order mark and DOS end-of-file mark, and with UTF-16 made UTF-8.
/// Other encodings pass through, so that strings keep the bytes they were written with.
pub fn decode(mut bytes: Vec<u8>) -> Vec<u8> {
    match bytes[..] {
        [0xef, 0xbb, 0xbf, ..] => drop(bytes.drain(..3)),
        [0xff, 0xfe, ..] => bytes = from_utf16(&bytes[2..], u16::from_le_bytes),
        [0xfe, 0xff, ..] => bytes = from_utf16(&bytes[2..], u16::from_be_bytes),
        [1..=0x7f, 0, 1..=0x7f, 0, ..] => bytes = from_utf16(&bytes, u16::from_le_bytes),
        [0, 1..=0x7f, 0, 1..=0x7f, ..] => bytes = from_utf16(&bytes, u16::from_be_bytes),
        _ => {}
    }
    let content = bytes.trim_ascii_end();
    if content.ends_with(b"\x1a") {
        bytes.truncate(content.iter().rposition(|&byte| byte != 0x1a).map_or(0, |last| last + 1));
    }
    // Old Macintosh files end their lines with a carriage return alone.
    if memchr::memchr(b'\n', &bytes).is_none() {
        bytes.iter_mut().filter(|byte| **byte == b'\r').for_each(|byte| *byte = b'\n');
    }
    bytes
}

fn from_utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Vec<u8> {
    let units = bytes.as_chunks().0.iter().map(|&pair| unit(pair));
    char::decode_utf16(units).map(|unit| unit.unwrap_or(char::REPLACEMENT_CHARACTER)).collect::<String>().into_bytes()
}
