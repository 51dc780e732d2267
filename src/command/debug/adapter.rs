//! `fvm dap`: the requests of the Debug Adapter Protocol.

use std::collections::HashMap;
use std::ffi::OsString;
use std::sync::mpsc::{Receiver, TryRecvError};
use std::sync::{Arc, Mutex};

use fvm::{Environment, Error, Result};
use serde_json::{Value as Json, json};

use super::attention;
use super::breakpoints::{Breakpoint, Location};
use super::engine::{self, Engine, FrontEnd, Machine, Reason, Resume};
use super::target::{Question, Target, assigned_part, is_statement};
use super::values::Value;
use super::wire::{self, Incoming, Sender};
use crate::command::arguments::{Arguments, Command};
use crate::command::commands;
use crate::command::inputs::{self, usage};
use crate::command::report::Reporter;

/// A frame's number is that of its thread, in units of this, and then its place, counted from 1.
const FRAMES_PER_THREAD: usize = 1 << 23;

/// What an editor can expand while the program is stopped.
enum Handle {
    Frame(usize),
    /// With the frame, and the expression that it is the value of.
    Value(usize, String, Value),
}

struct Adapter {
    sender: Sender,
    requests: Receiver<Incoming>,
    engine: Option<Engine>,
    /// What `launch` asked for, and whether to stop at the start.
    launch: Option<(Environment, bool)>,
    is_configured: bool,
    is_at_entry: bool,
    is_done: bool,
    /// The requests for breakpoints that came before the program.
    early: Vec<Json>,
    /// The breakpoints that each such request has set, by its file or its command.
    groups: HashMap<String, Vec<u32>>,
    /// Each with its thread.
    handles: Vec<(usize, Handle)>,
    failure: Option<Error>,
    /// What the editor's first line and column are, less one.
    shifts: [i64; 2],
}

fn text<'j>(arguments: &'j Json, name: &str) -> Result<&'j str> {
    arguments[name].as_str().ok_or_else(|| usage(format!("`{name}` must be a string")))
}

fn list<'j>(arguments: &'j Json, name: &str) -> impl Iterator<Item = &'j Json> {
    arguments[name].as_array().into_iter().flatten()
}

fn path_of(parent: &str, part: &Value) -> String {
    if parent.is_empty() || part.name.starts_with('(') {
        format!("{parent}{}", part.name)
    } else {
        format!("{parent}%{}", part.name)
    }
}

impl Adapter {
    fn launched(&mut self) -> Result<&mut Engine> {
        self.engine.as_mut().ok_or_else(|| usage("no program has been launched"))
    }

    fn launch(&mut self, arguments: &Json) -> Result<()> {
        if self.engine.is_some() {
            return Err(usage("a program has been launched already"));
        }
        let words = |name| list(arguments, name).filter_map(Json::as_str);
        let program = words("program").chain(text(arguments, "program").ok());
        let line: Vec<OsString> = ["fvm", "debug"]
            .into_iter()
            .chain(words("options"))
            .chain(program.collect::<Vec<_>>())
            .map(OsString::from)
            .collect();
        if !arguments["program"].is_array() {
            text(arguments, "program")?;
        }
        if let Some(folder) = arguments["cwd"].as_str() {
            std::env::set_current_dir(folder)
                .map_err(|error| usage(format!("cannot enter `{folder}`: {}", error.kind())))?;
        }
        let Command::Debug(mut run) = Arguments::read(&line, &[]).map_err(|error| usage(error.to_string()))?.command
        else {
            unreachable!("that is its first word")
        };
        inputs::set_native_files_apart(&mut run.inputs)?;
        let (options, sources, name) = commands::one_program(&run, Reporter::new(fvm::MessageFormat::Short))?;
        let target = Target::compile(options.compiler(), sources)
            .inspect_err(|error| self.sender.output("stderr", &format!("{error}\n")))?;
        let environment = options
            .environment()
            .arguments([&*name].into_iter().chain(words("args")).collect::<Vec<_>>())
            .stdout(self.sender.stream("stdout"))
            .stderr(self.sender.stream("stderr"));
        let environment = match arguments["stdin"].as_str() {
            Some(path) => environment.stdin(
                std::fs::File::open(path).map_err(|error| usage(format!("cannot read `{path}`: {}", error.kind())))?,
            ),
            None => environment,
        };
        (self.engine, self.launch) = (Some(Engine::new(target)), Some((environment, arguments["stopOnEntry"] == true)));
        for request in std::mem::take(&mut self.early) {
            for (place, mut breakpoint) in self.set_breakpoints(&request, None).into_iter().enumerate() {
                breakpoint["id"] = json!(early_id(&request, place));
                self.sender.event("breakpoint", json!({ "reason": "changed", "breakpoint": breakpoint }));
            }
        }
        Ok(())
    }

    fn add_breakpoint(&mut self, request: &Json, wanted: &Json, machine: Option<&mut Machine>) -> Result<u32> {
        let (shift, engine) = (self.shifts[0], self.launched()?);
        let mut add = |location: Location| {
            location
                .places(&engine.target)
                .map(|places| engine.breakpoints.add(Breakpoint { places, ..Breakpoint::default() }))
        };
        let hits = wanted["hitCondition"]
            .as_str()
            .filter(|it| !it.is_empty())
            .map(|count| count.trim_start_matches(['>', '=', ' ']).parse::<u64>());
        let hits = hits.transpose().map_err(|_| usage("a hit count must be a number"))?;
        let number = match request["command"].as_str() {
            Some("setBreakpoints") => {
                let line = wanted["line"]
                    .as_i64()
                    .and_then(|line| u32::try_from(line.saturating_sub(shift)).ok())
                    .ok_or_else(|| usage("`line` must be a line's number"))?;
                add(Location::Line(text(&request["arguments"]["source"], "path")?.into(), line))?
            }
            Some("setFunctionBreakpoints") => add(Location::Procedure(text(wanted, "name")?.into()))?,
            _ => {
                let (frame, expression) =
                    text(wanted, "dataId")?.split_once(' ').ok_or_else(|| usage("that is no `dataId` of fvm's"))?;
                engine.watch(
                    machine.ok_or_else(|| usage("the program is not stopped"))?,
                    frame.parse().unwrap_or(0),
                    expression,
                )?
            }
        };
        let breakpoint = engine.breakpoints.get(number)?;
        breakpoint.condition = wanted["condition"].as_str().filter(|it| !it.trim().is_empty()).map(Into::into);
        breakpoint.ignored = hits.unwrap_or(0).saturating_sub(1);
        Ok(number)
    }

    /// Replaces those of a file, or of a sort.
    fn set_breakpoints(&mut self, request: &Json, mut machine: Option<&mut Machine>) -> Vec<Json> {
        let (group, wanted) = (
            request["arguments"]["source"]["path"].as_str().or(request["command"].as_str()).unwrap_or_default(),
            list(&request["arguments"], "breakpoints"),
        );
        let Some(engine) = &mut self.engine else {
            self.early.push(request.clone());
            return wanted.enumerate().map(|(place, it)| json!({ "id": early_id(request, place), "verified": true, "line": it["line"].as_i64().unwrap_or(1) })).collect();
        };
        self.groups.remove(group).iter().flatten().for_each(|number| _ = engine.breakpoints.all.remove(number));
        let add = |wanted: &Json| match self.add_breakpoint(request, wanted, machine.as_deref_mut()) {
            Ok(number) => {
                self.groups.entry(group.into()).or_default().push(number);
                let line = self
                    .engine
                    .iter()
                    .find_map(|it| Some(it.target.position(*it.breakpoints.all[&number].places.first()?).line));
                line.map_or(
                    json!({ "id": number, "verified": true }),
                    |line| json!({ "id": number, "verified": true, "line": i64::from(line) + self.shifts[0] }),
                )
            }
            Err(error) => json!({ "verified": false, "message": error.message() }),
        };
        wanted.map(add).collect()
    }

    fn stack_trace(&mut self, arguments: &Json) -> Result<Json> {
        let ([lines, columns], Engine { frames, target, thread, .. }) = (self.shifts, self.launched()?);
        let count = |name: &str| arguments[name].as_u64().filter(|&count| count > 0).map(|count| count as usize);
        let frame = |(number, frame): (usize, &engine::Frame)| {
            let path: std::path::PathBuf = target.folder.join(&target.file(frame.position).name).components().collect();
            let source = json!({ "name": path.file_name().unwrap_or_default().to_string_lossy(), "path": path.to_string_lossy() });
            json!({ "id": *thread * FRAMES_PER_THREAD + number + 1, "name": target.name(frame.place.procedure), "source": source, "line": i64::from(frame.position.line) + lines, "column": i64::from(frame.position.column) + columns })
        };
        let shown: Vec<Json> = frames
            .iter()
            .enumerate()
            .skip(count("startFrame").unwrap_or(0))
            .take(count("levels").unwrap_or(1000))
            .map(frame)
            .collect();
        Ok(json!({ "stackFrames": shown, "totalFrames": frames.len() }))
    }

    /// The one that a request names, or else implies.
    fn select_thread(&mut self, arguments: &Json, implied: Option<usize>) -> Result<()> {
        let named = arguments["threadId"].as_u64().map(|id| (id as usize).wrapping_sub(1));
        named.or(implied).map_or(Ok(()), |thread| self.launched()?.select_thread(thread))
    }

    fn threads(&self, is_stopped: bool) -> Json {
        let stopped = self
            .engine
            .as_ref()
            .filter(|_| is_stopped)
            .map_or(vec![0], |engine| engine.threads().into_keys().collect());
        json!({ "threads": stopped.iter().map(|thread| json!({ "id": thread + 1, "name": format!("thread {}", thread + 1) })).collect::<Vec<_>>() })
    }

    fn keep(&mut self, handle: Handle) -> usize {
        self.handles.push((self.engine.as_ref().map_or(0, |engine| engine.thread), handle));
        self.handles.len()
    }

    /// The fields that a variable and a result share, with the text under both of their names.
    fn describe(&mut self, frame: usize, path: String, value: Value) -> Json {
        let mut fields = json!({ "name": value.name, "value": value.text, "result": value.text, "type": value.ty, "evaluateName": path, "variablesReference": 0 });
        if !value.parts.is_empty() {
            fields["variablesReference"] = json!(self.keep(Handle::Value(frame, path, value)));
        }
        fields
    }

    /// The frame and expression of what a request's `variablesReference` stands for.
    fn container(&self, arguments: &Json) -> Result<(usize, String, Option<Vec<Value>>)> {
        match arguments["variablesReference"]
            .as_u64()
            .and_then(|number| self.handles.get((number as usize).checked_sub(1)?))
        {
            Some(&(_, Handle::Frame(frame))) => Ok((frame, String::new(), None)),
            Some((_, Handle::Value(frame, path, value))) => Ok((*frame, path.clone(), Some(value.parts.clone()))),
            None => Err(usage("there is no such `variablesReference`")),
        }
    }

    /// The same for the part of that which the request names.
    fn named(&self, arguments: &Json) -> Result<(usize, String)> {
        let (frame, parent, _) = self.container(arguments)?;
        Ok((frame, path_of(&parent, &Value { name: text(arguments, "name")?.into(), ..Value::default() })))
    }

    fn evaluate(&mut self, machine: &mut Machine, frame: usize, mut expression: &str) -> Result<Json> {
        let engine = self.launched()?;
        if is_statement(expression) {
            engine.ask(machine, frame, Question::Statement(expression))?;
            let Some(target) = assigned_part(expression) else {
                return Ok(json!({ "result": "", "variablesReference": 0 }));
            };
            expression = target;
        }
        let mut values = engine.ask(machine, frame, Question::Values(expression))?;
        let all = values.iter().map(|value| &*value.text).collect::<Vec<_>>().join(", ");
        let value = values.pop().filter(|_| values.is_empty()).unwrap_or_default();
        Ok(self.describe(frame, expression.trim().into(), Value { text: all, ..value }))
    }

    fn inspect(&mut self, command: &str, arguments: &Json, machine: Result<&mut Machine>) -> Result<Json> {
        let frame = arguments["frameId"].as_u64().map(|id| (id as usize).saturating_sub(1));
        let handle = arguments["variablesReference"]
            .as_u64()
            .and_then(|number| self.handles.get((number as usize).checked_sub(1)?));
        if machine.is_ok() {
            self.select_thread(arguments, frame.map(|id| id / FRAMES_PER_THREAD).or(handle.map(|it| it.0)))?;
        }
        let frame = frame.unwrap_or(0) % FRAMES_PER_THREAD;
        Ok(match command {
            "stackTrace" => machine.and_then(|_| self.stack_trace(arguments))?,
            "scopes" => {
                machine?;
                self.launched()?.frames.get(frame).ok_or_else(|| usage("there is no such frame"))?;
                json!({ "scopes": [{ "name": "Locals", "presentationHint": "locals", "expensive": false, "variablesReference": self.keep(Handle::Frame(frame)) }] })
            }
            "variables" => {
                let (machine, (frame, parent, parts)) = (machine?, self.container(arguments)?);
                let parts = parts.map_or_else(|| self.launched()?.ask(machine, frame, Question::Variables), Ok)?;
                json!({ "variables": parts.into_iter().map(|part| self.describe(frame, path_of(&parent, &part), part)).collect::<Vec<_>>() })
            }
            "evaluate" => self.evaluate(machine?, frame, text(arguments, "expression")?)?,
            "setExpression" => self.evaluate(
                machine?,
                frame,
                &format!("{} = {}", text(arguments, "expression")?, text(arguments, "value")?),
            )?,
            "setVariable" => {
                let (frame, path) = self.named(arguments)?;
                self.evaluate(machine?, frame, &format!("{path} = {}", text(arguments, "value")?))?
            }
            "dataBreakpointInfo" => {
                let (frame, path) =
                    self.named(arguments).or_else(|_| text(arguments, "name").map(|name| (frame, name.into())))?;
                json!({ "dataId": format!("{frame} {path}"), "description": path, "accessTypes": ["write"] })
            }
            "exceptionInfo" => {
                let failure = self.failure.as_ref().ok_or_else(|| usage("the program has not failed"))?;
                json!({ "exceptionId": "run-time error", "description": failure.message(), "breakMode": "always" })
            }
            _ => return Err(usage(format!("fvm does not support the request `{command}`"))),
        })
    }

    /// Answers a message, and says how to go on if it asks for that.
    fn serve(&mut self, message: Incoming, machine: Option<&mut Machine>) -> Option<Resume> {
        let request = message.map_err(|complaint| self.sender.respond(&Json::Null, Err(complaint))).ok()?;
        let (command, arguments, mut resume) =
            (request["command"].as_str().unwrap_or_default(), &request["arguments"], None);
        let not_stopped = || usage("the program is not stopped");
        let outcome = match command {
            "initialize" => {
                self.shifts = ["linesStartAt1", "columnsStartAt1"].map(|name| -i64::from(arguments[name] == false));
                let supported = [
                    "ConfigurationDoneRequest",
                    "FunctionBreakpoints",
                    "ConditionalBreakpoints",
                    "HitConditionalBreakpoints",
                    "DataBreakpoints",
                    "SetVariable",
                    "SetExpression",
                    "ExceptionInfoRequest",
                    "TerminateRequest",
                    "EvaluateForHovers",
                ];
                Ok(supported.iter().map(|name| (format!("supports{name}"), true)).collect())
            }
            "launch" => self.launch(arguments).map(|()| json!({})),
            "configurationDone" => {
                self.is_configured = true;
                Ok(json!({}))
            }
            "setBreakpoints" | "setFunctionBreakpoints" | "setDataBreakpoints" => {
                Ok(json!({ "breakpoints": self.set_breakpoints(&request, machine) }))
            }
            "threads" => Ok(self.threads(machine.is_some())),
            "setExceptionBreakpoints" | "pause" => Ok(json!({})),
            "continue" | "next" | "stepIn" | "stepOut" => machine.ok_or_else(not_stopped).map(|_| {
                _ = self.select_thread(arguments, None);
                resume = Some(match command {
                    "next" => Resume::Next(0),
                    "stepIn" => Resume::Step,
                    "stepOut" => Resume::Finish(0),
                    _ => Resume::Continue,
                });
                json!({ "allThreadsContinued": true })
            }),
            "disconnect" | "terminate" => {
                (self.is_done, resume) = (command == "disconnect", Some(Resume::Kill));
                Ok(json!({}))
            }
            _ => self.inspect(command, arguments, machine.ok_or_else(not_stopped)),
        };
        self.sender.respond(&request, outcome.map_err(|error| error.message().into()));
        if command == "initialize" {
            self.sender.event("initialized", json!({}));
        }
        resume
    }

    fn announce(&mut self, reason: Reason) {
        let (name, number, description) = match reason {
            Reason::Breakpoint(number) => ("breakpoint", Some(number), None),
            Reason::BadCondition(_, error) => {
                ("breakpoint", None, Some(format!("error in the condition: {}", error.message())))
            }
            Reason::Changed { number, expression, old, new } => {
                ("data breakpoint", Some(number), Some(format!("{expression} changed from {old} to {new}")))
            }
            Reason::WatchEnded(_) => {
                ("data breakpoint", None, Some("the procedure whose variable was watched has returned".into()))
            }
            Reason::Stepped if self.is_at_entry => ("entry", None, None),
            Reason::Stepped => ("step", None, None),
            Reason::Returned(result) => ("step", None, result.map(|value| format!("value returned is {}", value.text))),
            Reason::Paused => ("pause", None, None),
            Reason::Failed(error) => ("exception", None, Some(self.failure.insert(error).message().into())),
        };
        let mut body = json!({ "reason": name, "threadId": self.engine().thread + 1, "allThreadsStopped": true, "hitBreakpointIds": Vec::from_iter(number) });
        if let Some(description) = description {
            self.sender.output("console", &format!("{description}\n"));
            (body["description"], body["text"]) = (json!(description), json!(description));
        }
        self.is_at_entry = false;
        self.sender.event("stopped", body);
    }
}

/// The number of a breakpoint that was set before there was a program, unlike any that an engine gives.
fn early_id(request: &Json, place: usize) -> u64 {
    (request["seq"].as_u64().unwrap_or(0) % 10_000 + 1) * 100_000 + place as u64
}

impl FrontEnd for Adapter {
    fn engine(&mut self) -> &mut Engine {
        self.engine.as_mut().expect("only a launched program runs")
    }

    fn stopped(&mut self, machine: &mut Machine, reason: Reason) -> Resume {
        // The requests that came while it ran are answered as if it still did, unless one asks for a pause.
        let is_abandoned = matches!(&reason, Reason::Failed(error) if error.kind() == fvm::ErrorKind::Interrupted);
        let mut is_running = is_abandoned || matches!(reason, Reason::Paused);
        while is_running {
            let message = match self.requests.try_recv() {
                Err(TryRecvError::Empty) if !is_abandoned => return Resume::AsBefore,
                Err(_) => return Resume::Kill,
                Ok(message) => message,
            };
            is_running = !message.as_ref().is_ok_and(|request| request["command"] == "pause");
            if let Some(resume) = self.serve(message, None) {
                return resume;
            }
        }
        self.announce(reason);
        let resume = loop {
            attention::take();
            let Ok(message) = self.requests.recv() else { break Resume::Kill };
            if let Some(resume) = self.serve(message, Some(machine)) {
                break resume;
            }
        };
        self.handles.clear();
        // More may have been sent without waiting for an answer.
        attention::request();
        resume
    }
}

pub fn run() -> Result<u8> {
    let (sender, requests) =
        wire::connect().map_err(|error| usage(format!("cannot use the standard streams: {error}")))?;
    let (engine, launch, early, groups, handles, failure) = Default::default();
    let adapter = Adapter {
        sender: sender.clone(),
        requests,
        engine,
        launch,
        early,
        groups,
        handles,
        failure,
        is_configured: false,
        is_at_entry: false,
        is_done: false,
        shifts: [0; 2],
    };
    let adapter = Arc::new(Mutex::new(adapter));
    loop {
        let mut locked = engine::lock(&adapter);
        let is_configured = locked.is_configured;
        if let Some((environment, stops_at_start)) = locked.launch.take_if(|_| is_configured) {
            locked.is_at_entry = stops_at_start;
            drop(locked);
            let failure = engine::run(&adapter, environment, stops_at_start).err();
            if let Some(error) = failure
                .as_ref()
                .filter(|error| !matches!(error.kind(), fvm::ErrorKind::Stop { .. } | fvm::ErrorKind::Interrupted))
            {
                sender.output("stderr", &format!("{error}\n"));
            }
            sender.event("exited", json!({ "exitCode": failure.as_ref().map_or(0, Reporter::status_of) }));
            sender.event("terminated", json!({}));
            continue;
        }
        let Some(message) = (!locked.is_done).then(|| locked.requests.recv().ok()).flatten() else { return Ok(0) };
        locked.serve(message, None);
    }
}
