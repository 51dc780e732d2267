use std::io::{BufRead, BufReader, Read, Write};
use std::process::{Child, ChildStdout};

use serde_json::{Value, json};

use crate::{PROGRAM, line, support};

struct Client {
    child: Child,
    replies: BufReader<ChildStdout>,
    unread: Vec<Value>,
    sent: u64,
    folder: tempfile::TempDir,
}

impl Client {
    fn new(program: &str) -> Self {
        let folder = support::tree(&[("p.f90", program)]);
        let mut child = support::command(&folder, "dap").spawn().unwrap();
        let mut client =
            Self { replies: BufReader::new(child.stdout.take().unwrap()), child, unread: Vec::new(), sent: 0, folder };
        assert_eq!(client.ask("initialize", json!({ "adapterID": "fvm" }))["supportsConditionalBreakpoints"], true);
        client.event("initialized");
        client
    }

    fn write(&mut self, body: &str) {
        write!(self.child.stdin.as_ref().unwrap(), "Content-Length: {}\r\n\r\n{body}", body.len()).unwrap();
    }

    fn wait_for(&mut self, wanted: impl Fn(&Value) -> bool) -> Value {
        while !self.unread.iter().any(&wanted) {
            let mut header = String::new();
            (0..2).for_each(|_| _ = self.replies.read_line(&mut header).unwrap());
            let mut body = vec![0; header.trim().trim_start_matches("Content-Length: ").parse().unwrap()];
            self.replies.read_exact(&mut body).unwrap();
            self.unread.push(serde_json::from_slice(&body).unwrap());
        }
        self.unread.remove(self.unread.iter().position(wanted).unwrap())
    }

    fn event(&mut self, name: &str) -> Value {
        self.wait_for(|message| message["event"] == name)["body"].take()
    }

    fn attempt(&mut self, command: &str, arguments: Value) -> Value {
        self.sent += 1;
        let number = self.sent;
        self.write(
            &json!({ "seq": number, "type": "request", "command": command, "arguments": arguments }).to_string(),
        );
        self.wait_for(|message| message["request_seq"] == number)
    }

    #[track_caller]
    fn ask(&mut self, command: &str, arguments: Value) -> Value {
        let mut response = self.attempt(command, arguments);
        assert_eq!(response["success"], true, "{response}");
        response["body"].take()
    }

    fn break_at(&mut self, breakpoint: Value) -> Value {
        let source = json!({ "path": self.folder.path().join("p.f90") });
        self.ask("setBreakpoints", json!({ "source": source, "breakpoints": [breakpoint] }))["breakpoints"][0].take()
    }

    fn start(&mut self, arguments: Value) {
        self.ask("launch", arguments);
        self.ask("configurationDone", json!({}));
    }

    fn variable(&mut self, container: &Value, name: &str) -> Value {
        let all = self.ask("variables", json!({ "variablesReference": container["variablesReference"] }));
        all["variables"].as_array().unwrap().iter().find(|it| it["name"] == name).unwrap().clone()
    }

    fn finish(mut self, status: i32) {
        self.ask("continue", json!({ "threadId": 1 }));
        assert_eq!(self.event("exited")["exitCode"], status);
        self.event("terminated");
        self.ask("disconnect", json!({}));
        assert!(self.child.wait().unwrap().success());
    }
}

#[test]
fn an_editor_stops_inspects_and_changes_a_program() {
    let mut client = Client::new(PROGRAM);
    client.break_at(json!({ "line": line("in scale"), "condition": "i == 5" }));
    client.start(json!({ "program": "p.f90" }));
    assert_eq!(client.event("stopped")["reason"], "breakpoint");
    let frames = client.ask("stackTrace", json!({ "threadId": 1 }))["stackFrames"].take();
    assert_eq!((&frames[0]["name"], &frames[1]["line"]), (&json!("scale"), &json!(line("second call"))));
    assert_eq!(
        client.ask("evaluate", json!({ "expression": "values(i - 1:i)", "frameId": frames[0]["id"] }))["result"],
        "[8.0, 5.0]"
    );
    let locals = client.ask("scopes", json!({ "frameId": frames[1]["id"] }))["scopes"][0].take();
    let figure = client.variable(&locals, "figure");
    assert_eq!(client.variable(&figure, "side")["value"], "3.0");
    let change = json!({ "variablesReference": locals["variablesReference"], "name": "total", "value": "6*7" });
    assert_eq!(client.ask("setVariable", change)["value"], "42");
    assert_eq!(client.break_at(json!({ "line": line("in area") }))["verified"], true);
    client.ask("stepOut", json!({ "threadId": 1 }));
    assert_eq!(client.event("stopped")["reason"], "step");
    client.ask("continue", json!({ "threadId": 1 }));
    client.event("stopped");
    client.ask("continue", json!({ "threadId": 1 }));
    client.wait_for(|message| message["body"]["output"] == "area  9.0 46\n");
    assert_eq!(client.event("exited")["exitCode"], 0);
    client.ask("disconnect", json!({}));
    assert!(client.child.wait().unwrap().success());
}

#[test]
fn a_run_time_error_is_an_exception() {
    let mut client = Client::new(PROGRAM);
    client.start(json!({ "program": "p.f90", "args": ["one"] }));
    assert_eq!(client.event("stopped")["reason"], "exception");
    assert_eq!(client.ask("evaluate", json!({ "expression": "i" }))["result"], "1001");
    client.finish(2);
}

#[test]
fn a_running_program_answers_and_pauses() {
    let mut client = Client::new("integer(8) :: n = 0\ndo while (n >= 0)\nn = n + 1\nend do\nend\n");
    client.start(json!({ "program": "p.f90" }));
    assert_eq!(client.ask("threads", json!({}))["threads"][0]["id"], 1);
    client.ask("pause", json!({ "threadId": 1 }));
    assert_eq!(client.event("stopped")["reason"], "pause");
    client.ask("evaluate", json!({ "expression": "n = -9" }));
    client.finish(0);
}

#[test]
fn malformed_messages_get_errors() {
    let mut client = Client::new(PROGRAM);
    for body in ["{", "[1]", "{\"seq\": \"x\"}"] {
        client.write(body);
        assert_eq!(client.wait_for(|message| message["type"] == "response")["success"], false);
    }
    assert_eq!(client.attempt("launch", json!({ "program": "missing.f90" }))["success"], false);
    client.start(json!({ "program": "p.f90", "stopOnEntry": true }));
    assert_eq!(client.event("stopped")["reason"], "entry");
    for command in ["launch", "evaluate", "variables", "setVariable", "scopes", "reverseContinue"] {
        assert_eq!(client.attempt(command, json!({ "frameId": 50 }))["success"], false, "{command}");
    }
    assert_eq!(client.break_at(json!({ "line": -1 }))["verified"], false);
    client.finish(0);
}
