//! What the command's HTML reports share.

const STYLE: &str = include_str!("report.css");

pub fn escape(text: &str) -> String {
    let text = text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;");
    text.replace(|letter: char| letter.is_control() && letter != '\t', "\u{fffd}")
}

/// A page about a program, which needs no other file.
pub fn page(program: &str, subject: &str, body: &str) -> String {
    let name = escape(program);
    format!(
        "<!DOCTYPE html>\n<html lang=en>\n<meta charset=utf-8>\n<meta name=viewport content=\"width=device-width\">\n\
         <title>{name}: {subject}</title>\n<style>\n{STYLE}</style>\n<h1>{name}</h1>\n{body}</html>\n"
    )
}
