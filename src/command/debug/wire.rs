//! The messages of the Debug Adapter Protocol, on the process's standard streams.

use std::fs::File;
use std::io::{BufRead, BufReader, Read, Write};
use std::os::fd::{AsFd, AsRawFd};
use std::sync::mpsc::{Receiver, channel};
use std::sync::{Arc, Mutex};

use serde_json::{Value, json};

use super::attention;
use super::engine::lock;

const LONGEST_MESSAGE: usize = 16 << 20;
const LONGEST_HEADER: u64 = 4096;

/// A request, or what was wrong with a message.
pub type Incoming = Result<Value, String>;

/// `None` at the end of the input.
fn read(input: &mut impl BufRead) -> Option<Incoming> {
    let (mut length, mut has_header) = (None, false);
    loop {
        let mut line = Vec::new();
        input.by_ref().take(LONGEST_HEADER).read_until(b'\n', &mut line).ok().filter(|&count| count > 0)?;
        let line = String::from_utf8_lossy(&line).to_ascii_lowercase();
        match line.rsplit_once("content-length:") {
            // It may follow the body of a message whose length was unknown.
            Some((_, number)) => length = number.trim().parse::<usize>().ok(),
            None if line.trim().is_empty() && has_header => break,
            None => {}
        }
        has_header |= !line.trim().is_empty();
    }
    let Some(length) = length.filter(|&length| length <= LONGEST_MESSAGE) else {
        return Some(Err("a message has no usable Content-Length".into()));
    };
    let mut body = vec![0; length];
    input.read_exact(&mut body).ok()?;
    Some(match serde_json::from_slice::<Value>(&body) {
        Ok(message) if message["command"].is_string() => Ok(message),
        Ok(_) => Err("a message is not a request".into()),
        Err(error) => Err(format!("a message is not JSON: {error}")),
    })
}

/// The stream, and the number of the last message.
#[derive(Clone)]
pub struct Sender(Arc<Mutex<(File, u64)>>);

impl Sender {
    /// If the editor has gone, the end of the input says so.
    fn send(&self, mut message: Value) {
        let (stream, number) = &mut *lock(&self.0);
        *number += 1;
        message["seq"] = json!(*number);
        let body = message.to_string();
        _ = stream.write_all(format!("Content-Length: {}\r\n\r\n{body}", body.len()).as_bytes());
    }

    pub fn event(&self, name: &str, body: Value) {
        self.send(json!({ "type": "event", "event": name, "body": body }));
    }

    pub fn output(&self, category: &str, text: &str) {
        self.event("output", json!({ "category": category, "output": text }));
    }

    pub fn respond(&self, request: &Value, outcome: Result<Value, String>) {
        let (number, command) = (request["seq"].as_i64().unwrap_or(0), request["command"].as_str().unwrap_or_default());
        let mut response =
            json!({ "type": "response", "request_seq": number, "command": command, "success": outcome.is_ok() });
        response["body"] = outcome.unwrap_or_else(|message| {
            response["message"] = json!(message);
            json!({ "error": { "id": 1, "format": message } })
        });
        self.send(response);
    }

    /// A stream of the program's, as events.
    pub fn stream(&self, category: &'static str) -> impl Write + Send + use<> {
        Output { sender: self.clone(), category, partial: Vec::new() }
    }
}

struct Output {
    sender: Sender,
    category: &'static str,
    /// The start of a character whose end is yet to be written.
    partial: Vec<u8>,
}

impl Write for Output {
    fn write(&mut self, bytes: &[u8]) -> std::io::Result<usize> {
        self.partial.extend(bytes);
        let cut = str::from_utf8(&self.partial).err().filter(|error| error.error_len().is_none());
        let rest = self.partial.split_off(cut.map_or(self.partial.len(), |error| error.valid_up_to()));
        self.sender.output(self.category, &String::from_utf8_lossy(&std::mem::replace(&mut self.partial, rest)));
        Ok(bytes.len())
    }

    fn flush(&mut self) -> std::io::Result<()> {
        Ok(())
    }
}

/// Takes the standard streams for the protocol. What C code or a child process writes there becomes events too.
pub fn connect() -> std::io::Result<(Sender, Receiver<Incoming>)> {
    let input = File::from(std::io::stdin().as_fd().try_clone_to_owned()?);
    let sender = Sender(Arc::new(Mutex::new((std::io::stdout().as_fd().try_clone_to_owned()?.into(), 0))));
    let (nothing, (mut stray, writer)) = (File::open("/dev/null")?, std::io::pipe()?);
    // SAFETY: both are open, and the standard streams stay open.
    unsafe { (libc::dup2(nothing.as_raw_fd(), 0), libc::dup2(writer.as_raw_fd(), 1)) };
    let (mut output, (requests, receiver)) = (sender.stream("stdout"), channel());
    std::thread::Builder::new().spawn(move || std::io::copy(&mut stray, &mut output))?;
    std::thread::Builder::new().spawn(move || {
        let mut input = BufReader::new(input);
        while let Some(message) = read(&mut input) {
            let is_last =
                message.as_ref().is_ok_and(|it| it["command"] == "disconnect" || it["command"] == "terminate");
            _ = requests.send(message);
            attention::request();
            if is_last {
                attention::abandon();
            }
        }
        drop(requests);
        attention::abandon();
    })?;
    Ok((sender, receiver))
}
