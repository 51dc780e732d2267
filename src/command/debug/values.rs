//! Runs a compiled expression on a stopped program, and makes a tree of what it shows.
//!
//! The tree is made while the expression runs, as its values may be temporaries. So it has limits of size and depth.

use std::hash::{DefaultHasher, Hasher};
use std::os::unix::fs::FileExt;
use std::sync::{Arc, Mutex, PoisonError};

use fvm::{Error, Program, Result};
use fvm_compiler::lower::{Debugging, Shown};
use fvm_compiler::typed::Type;
use fvm_stdlib::protocol::observed::*;
use fvm_vm::bytecode::{TypeId, layout};
use fvm_vm::{Instance as Machine, Observation};

/// An array with more elements is shown by its first and its last: on one line, and as a list.
const LONGEST_INLINE: usize = 32;
const LONGEST_LISTED: usize = 100;
const FIRST_SHOWN: usize = 10;
const LAST_SHOWN: usize = 3;
const LONGEST_STRING: u64 = 1000;
const DEEPEST: usize = 6;
/// The most objects that one value lists the components of.
const MOST_OBJECTS: usize = 500;

#[derive(Clone, Debug, Default)]
pub struct Value {
    /// Of the variable or component, or the subscripts of the element.
    pub name: String,
    pub ty: String,
    pub text: String,
    pub parts: Vec<Value>,
    /// It changes with any element, also one that is not shown. It is 0 unless the value is being watched.
    pub digest: u64,
}

/// What the program says of a variable, a component or a result.
struct Item {
    name: String,
    declared: String,
    state: i64,
    address: u64,
    tag: u64,
    dimensions: Vec<Dimension>,
}

#[derive(Clone, Copy)]
struct Dimension {
    lower: i64,
    extent: i64,
    stride: i64,
}

impl Item {
    fn read(machine: &Machine, [label, descriptor, rank, state]: [u64; 4]) -> Self {
        let memory = &machine.memory;
        let label: Vec<u8> = (label..).map(|at| memory.read(at)).take_while(|&byte| byte != 0).take(1000).collect();
        let label = String::from_utf8_lossy(&label);
        let (name, declared) =
            label.split_once('\n').map(|(name, declared)| (name.into(), declared.into())).unwrap_or_default();
        let (state, word) = (state as i64, |offset: u32| memory.read::<u64>(descriptor + u64::from(offset)));
        if !matches!(state, PRESENT | TARGET) {
            return Self { name, declared, state, address: descriptor, tag: 0, dimensions: Vec::new() };
        }
        let dimension = |at| {
            let [lower, extent, stride] =
                [layout::lower(at), layout::extent(at), layout::stride(at)].map(|offset| word(offset) as i64);
            Dimension { lower, extent: extent.max(0), stride }
        };
        Self {
            name,
            declared,
            state,
            address: word(layout::ADDRESS),
            tag: word(layout::TAG),
            dimensions: (0..(rank as usize).min(layout::MAX_RANK)).map(dimension).collect(),
        }
    }

    /// The address and subscripts of the element that has so many before it.
    fn element(&self, mut number: u64) -> (u64, Vec<i64>) {
        let mut address = self.address;
        let subscript = |dimension: &Dimension| {
            let steps = (number % dimension.extent as u64) as i64;
            (number, address) =
                (number / dimension.extent as u64, address.wrapping_add(steps.wrapping_mul(dimension.stride) as u64));
            dimension.lower.wrapping_add(steps)
        };
        let subscripts = self.dimensions.iter().map(subscript).collect();
        (address, subscripts)
    }
}

fn joined(items: impl IntoIterator<Item = impl ToString>) -> String {
    items.into_iter().map(|item| item.to_string()).collect::<Vec<_>>().join(", ")
}

/// A program that calls C can have any address in a pointer, so the system reads for it.
fn bytes_at(machine: &Machine, address: u64, length: u64) -> Option<Vec<u8>> {
    match (!machine.memory.is_confined()).then(|| std::fs::File::open("/proc/self/mem").ok()).flatten() {
        Some(file) => {
            let mut bytes = vec![0; length as usize];
            file.read_exact_at(&mut bytes, address).ok().map(|()| bytes)
        }
        None => machine.memory.bytes(address, length).ok().map(<[u8]>::to_vec),
    }
}

fn intrinsic_text(machine: &Machine, ty: Type, address: u64, tag: u64) -> Option<String> {
    let read = |length: u8| bytes_at(machine, address, length.into());
    let unsigned = |bytes: &[u8]| bytes.iter().rev().fold(0, |value, &byte| value << 8 | u128::from(byte));
    Some(match ty {
        Type::Integer(kind) => ((unsigned(&read(kind)?) << (128 - 8 * kind)) as i128 >> (128 - 8 * kind)).to_string(),
        Type::Logical(kind) => if unsigned(&read(kind)?) != 0 { ".true." } else { ".false." }.into(),
        Type::Real(kind) => fvm_stdlib::real_text(&read(kind)?),
        Type::Complex(kind) => format!("({})", joined(read(2 * kind)?.chunks(kind.into()).map(fvm_stdlib::real_text))),
        Type::Character(kind) => {
            let length = machine.type_field(tag, 1);
            let bytes = bytes_at(machine, address, length.min(LONGEST_STRING) * u64::from(kind))?;
            let letter = |code| char::from_u32(unsigned(code) as u32).unwrap_or(char::REPLACEMENT_CHARACTER);
            let text = if kind == 1 {
                String::from_utf8_lossy(&bytes).into_owned()
            } else {
                bytes.chunks(4).map(letter).collect()
            };
            let escaped: String = text
                .chars()
                .map(|it| if it.is_control() { it.escape_default().to_string() } else { it.into() })
                .collect();
            format!(
                "'{}'{}",
                escaped.replace('\'', "''"),
                if length > LONGEST_STRING { format!("... ({length} characters)") } else { String::new() }
            )
        }
        _ => return None,
    })
}

#[derive(Default)]
struct Collected {
    values: Vec<Value>,
    /// While the components of an object are being listed.
    components: Option<Vec<Item>>,
    wants_digests: bool,
}

struct Shared {
    debugging: Debugging,
    collected: Mutex<Collected>,
}

impl Shared {
    fn collected(&self) -> std::sync::MutexGuard<'_, Collected> {
        self.collected.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn observe(&self, machine: &mut Machine, observation: Observation) {
        let Observation::Call(&[_, label, descriptor, rank, state]) = observation else { return };
        let item = Item::read(machine, [label, descriptor, rank, state]);
        if let Some(components) = &mut self.collected().components {
            return components.push(item);
        }
        let digest = self.collected().wants_digests.then(DefaultHasher::new);
        let mut reader = Reader { shared: self, machine, open: Vec::new(), objects: 0, digest };
        let value = reader.value(item);
        let digest = reader.digest.map_or(0, |digest| digest.finish());
        self.collected().values.push(Value { digest, ..value });
    }
}

struct Reader<'r> {
    shared: &'r Shared,
    machine: &'r mut Machine,
    /// The address and type of each object that is being shown.
    open: Vec<(u64, TypeId)>,
    objects: usize,
    digest: Option<DefaultHasher>,
}

impl Reader<'_> {
    /// With its lengths.
    fn type_name(&self, tag: u64) -> String {
        let id = layout::type_of_tag(tag);
        let name = self.machine.program().types.get(id.index()).map_or("no type", |ty| &ty.name);
        let lengths = match self.shared.debugging.types.get(&id) {
            Some(Shown::Intrinsic(Type::Character(_))) => &["len".to_owned()][..],
            Some(Shown::Derived(_, lengths)) if !lengths.is_empty() => lengths,
            _ => return name.into(),
        };
        let lengths = joined(
            lengths
                .iter()
                .zip(1..)
                .map(|(name, field)| format!("{name}={}", self.machine.type_field(tag, field) as i64)),
        );
        match name.replace("(kind=1)", "").strip_suffix(')') {
            Some(start) => format!("{start}, {lengths})"),
            None => format!("{}({lengths})", name.replace("(kind=1)", "")),
        }
    }

    fn scalar(&mut self, address: u64, tag: u64) -> Value {
        let (id, ty) = (layout::type_of_tag(tag), self.type_name(tag));
        let mut parts = Vec::new();
        let text = match self.shared.debugging.types.get(&id) {
            Some(&Shown::Intrinsic(ty)) => intrinsic_text(self.machine, ty, address, tag),
            Some(Shown::Derived(..)) if self.open.contains(&(address, id)) => Some(format!("{ty}(<a cycle>)")),
            Some(Shown::Derived(..)) if self.open.len() == DEEPEST || self.objects == MOST_OBJECTS => {
                Some(format!("{ty}(...)"))
            }
            Some(&Shown::Derived(lister, _))
                if bytes_at(self.machine, address, self.machine.type_field(tag, 0).min(1)).is_some() =>
            {
                self.shared.collected().components = Some(Vec::new());
                let listed = self.machine.call(lister, &[address, tag], &mut []);
                let components = self.shared.collected().components.take().unwrap_or_default();
                self.open.push((address, id));
                self.objects += 1;
                parts = components.into_iter().map(|component| self.value(component)).collect();
                self.open.pop();
                listed.ok().map(|()| {
                    format!(
                        "{ty}({})",
                        joined(parts.iter().map(|part: &Value| format!("{} = {}", part.name, part.text)))
                    )
                })
            }
            _ => None,
        };
        Value { ty, text: text.unwrap_or_else(|| "<undefined>".into()), parts, ..Value::default() }
    }

    fn array(&mut self, item: &Item) -> Value {
        let bounds = |it: &Dimension| {
            if it.extent == i64::MAX {
                format!("{}:*", it.lower)
            } else {
                format!("{}:{}", it.lower, it.lower.wrapping_add(it.extent - 1))
            }
        };
        let shape = format!("dimension({})", joined(item.dimensions.iter().map(bounds)));
        let ty = format!("{}, {shape}", self.type_name(item.tag));
        let Some(count) = item
            .dimensions
            .iter()
            .try_fold(1, |count: i64, it| count.checked_mul(it.extent))
            .filter(|&count| count != i64::MAX)
        else {
            return Value { ty, text: "<assumed size: give subscripts>".into(), ..Value::default() };
        };
        let count = count as usize;
        if let (Some(digest), size) = (&mut self.digest, self.machine.type_field(item.tag, 0)) {
            let bytes = |number| self.machine.memory.bytes(item.element(number as u64).0, size).ok();
            (0..count).map_while(bytes).for_each(|bytes| digest.write(bytes));
        }
        let listed = if self.open.is_empty() { LONGEST_LISTED } else { LONGEST_INLINE };
        let first = if count <= listed { count } else { listed - LAST_SHOWN };
        let element = |number: usize| {
            let (address, subscripts) = item.element(number as u64);
            Value { name: format!("({})", joined(subscripts)), ..self.scalar(address, item.tag) }
        };
        let parts: Vec<Value> =
            (0..first).chain(first.max(count.saturating_sub(LAST_SHOWN))..count).map(element).collect();
        let texts = |parts: &[Value]| joined(parts.iter().map(|part| &part.text));
        let text = match item.dimensions[..] {
            _ if count > LONGEST_INLINE => format!(
                "[{}, ..., {}], {count} elements, {shape}",
                texts(&parts[..FIRST_SHOWN]),
                texts(&parts[parts.len() - LAST_SHOWN..])
            ),
            [Dimension { lower: 1, .. }] => format!("[{}]", texts(&parts)),
            _ => format!("[{}], {shape}", texts(&parts)),
        };
        Value { ty, text, parts, ..Value::default() }
    }

    fn value(&mut self, item: Item) -> Value {
        let missing = |text: &str| Value { ty: item.declared.clone(), text: text.into(), ..Value::default() };
        let mut value = match item.state {
            ABSENT => missing("<not present>"),
            UNALLOCATED => missing("<not allocated>"),
            DISASSOCIATED => missing("<not associated>"),
            PROCEDURE => {
                let procedure = layout::procedure_of_value(item.address)
                    .map(|id| self.machine.program().procedures.get(id.index()));
                missing(&procedure.map_or("<not associated>".into(), |it| {
                    format!("<procedure {}>", it.map_or("", |it| &it.name)).replace(" >", ">")
                }))
            }
            _ if item.dimensions.is_empty() => self.scalar(item.address, item.tag),
            _ => self.array(&item),
        };
        if item.declared.starts_with("class") && value.ty != item.declared {
            value.ty = format!("{}, now {}", item.declared, value.ty);
        }
        Value { name: item.name, ..value }
    }
}

pub struct Probe {
    program: Program,
    shared: Arc<Shared>,
    is_new: bool,
}

impl Probe {
    pub fn new(program: Program, debugging: Debugging) -> Self {
        let shared = Arc::new(Shared { debugging, collected: Mutex::default() });
        let observer = Arc::clone(&shared);
        _ = program.linked.observer.set(Box::new(move |machine, observation| {
            observer.observe(machine, observation);
            Ok(())
        }));
        Self { program, shared, is_new: true }
    }

    /// Whether it uses a variable that lives only as long as its call.
    pub fn is_local(&self) -> bool {
        self.shared.debugging.probe_is_local
    }

    /// `records` are those of the call and of its host's.
    pub fn run(&mut self, machine: &mut Machine, records: [u64; 2], wants_digests: bool) -> Result<Vec<Value>> {
        *self.shared.collected() = Collected { wants_digests, ..Collected::default() };
        let (entry, depth) = (
            self.shared.debugging.probe.expect("it was compiled as a probe"),
            machine.state::<fvm_stdlib::State>().0.depth(),
        );
        let outcome = machine.visit(&self.program.linked, std::mem::take(&mut self.is_new), |machine| {
            machine.call(entry, &records, &mut [])
        });

        let state = machine.state::<fvm_stdlib::State>().0;
        state.unwind(depth);
        _ = state.flush();
        outcome.map_err(|fault| Error::new(fvm::ErrorKind::Runtime, fault.message()))?;
        Ok(std::mem::take(&mut self.shared.collected().values))
    }
}
