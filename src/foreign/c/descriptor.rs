//! Arrays, strings, pointers and allocatables that cross by gfortran's descriptors or by `CFI_cdesc_t`.
//!
//! Data stays where it is, and only its description is translated. An allocatable is the exception: each side frees
//! and grows it with its own allocator, so one that may change is copied to the other side's heap for the call.
//!
//! | Words | gfortran's | `CFI_cdesc_t` |
//! |---|---|---|
//! | Head | address, offset, element size, codes, span | address, element size, codes |
//! | Each dimension | stride in spans, lower and upper bound | lower bound, extent, stride in bytes |

use fvm_vm::bytecode::layout::{self, MAX_RANK};
use fvm_vm::bytecode::{CElement, Described, Flow, Form, Nature};
use fvm_vm::{Fault, Instance, Result};
use smallvec::SmallVec;

/// Enough for a descriptor of any sort and rank.
const WORDS: usize = 5 + 3 * MAX_RANK;

#[derive(Clone, Copy, PartialEq, Eq)]
struct Dimension {
    lower: i64,
    extent: i64,
    stride: i64,
}

/// What any descriptor says. The address is 0 if there is no data.
#[derive(Clone, Default)]
pub struct Object {
    pub address: u64,
    element_bytes: u64,
    dimensions: SmallVec<[Dimension; 4]>,
}

fn character_kind(described: &Described) -> Option<u64> {
    if let CElement::Character(kind) = described.element { Some(kind.into()) } else { None }
}

fn fixed_bytes(element: CElement) -> Option<u64> {
    match element {
        CElement::Integer(kind) | CElement::Logical(kind) | CElement::Real(kind) => Some(kind.into()),
        CElement::Complex(kind) => Some(2 * u64::from(kind)),
        CElement::Struct(bytes) => Some(bytes),
        CElement::Pointer | CElement::FunctionPointer => Some(8),
        CElement::Character(_) | CElement::Any => None,
    }
}

/// The type in a tag, which is known by its header's name.
fn element_of_tag(instance: &Instance, tag: u64) -> CElement {
    let name = instance.program().types.get(layout::type_of_tag(tag).index()).map_or("", |header| &header.name);
    let (sort, kind) = name.trim_end_matches(')').split_once('(').unwrap_or((name, ""));
    match (sort, kind.trim_start_matches("kind=").parse()) {
        ("integer", Ok(kind)) => CElement::Integer(kind),
        ("logical", Ok(kind)) => CElement::Logical(kind),
        ("real", Ok(kind)) => CElement::Real(kind),
        ("complex", Ok(kind)) => CElement::Complex(kind),
        ("character", Ok(kind)) => CElement::Character(kind),
        ("c_ptr", _) => CElement::Pointer,
        _ => CElement::Struct(instance.type_field(tag, 0)),
    }
}

/// The word of a descriptor that holds its version, rank, type and attribute.
fn codes(described: &Described, rank: usize) -> u64 {
    let (own, standard, kind) = match described.element {
        CElement::Integer(kind) => (1, 1, kind),
        CElement::Logical(kind) => (2, 2, kind),
        CElement::Real(kind) => (3, 3, kind),
        CElement::Complex(kind) => (4, 4, kind),
        CElement::Character(kind) => (6, 5, kind),
        CElement::Struct(_) | CElement::Any => (5, 6, 0),
        CElement::Pointer => (5, 7, 0),
        CElement::FunctionPointer => (5, 8, 0),
    };
    let attribute = match described.nature {
        Nature::Pointer => 0,
        Nature::Allocatable => 1,
        _ => 2,
    };
    let rest =
        if described.is_standard { 1 | attribute << 40 | standard << 48 | u64::from(kind) << 56 } else { own << 40 };
    (rank as u64) << 32 | rest
}

impl Object {
    fn count(&self) -> u64 {
        self.dimensions.iter().map(|dimension| dimension.extent.max(0) as u64).product()
    }

    fn bytes(&self) -> u64 {
        self.count() * self.element_bytes
    }

    fn length(&self, described: &Described) -> u64 {
        character_kind(described).map_or(0, |kind| self.element_bytes / kind)
    }

    /// The same bounds with no gaps, at another address.
    fn dense_at(&self, address: u64) -> Self {
        let (mut dense, mut stride) = (Self { address, ..self.clone() }, self.element_bytes as i64);
        for dimension in &mut dense.dimensions {
            dimension.stride = stride;
            stride *= dimension.extent;
        }
        dense
    }

    fn addresses(&self) -> impl Iterator<Item = u64> {
        (0..self.count() as i64).map(|mut rest| {
            self.dimensions.iter().fold(self.address, |address, dimension| {
                let index = rest % dimension.extent;
                rest /= dimension.extent;
                address.wrapping_add_signed(index * dimension.stride)
            })
        })
    }

    fn copy_from(&self, source: &Self) {
        let is_dense = |it: &Self| it.dimensions == it.dense_at(0).dimensions;
        // SAFETY: the folder's contract: both describe memory of at least this size.
        let copy = |to: u64, from: u64, bytes: u64| unsafe {
            std::ptr::copy(from as *const u8, to as *mut u8, bytes as usize)
        };
        if is_dense(self) && is_dense(source) {
            return copy(self.address, source.address, self.bytes().min(source.bytes()));
        }
        let bytes = self.element_bytes.min(source.element_bytes);
        self.addresses().zip(source.addresses()).for_each(|(to, from)| copy(to, from, bytes));
    }

    /// A copy on C's heap.
    pub fn copied_for_c(&self) -> Result<Self> {
        // SAFETY: it only allocates.
        let copy = self.dense_at(unsafe { libc::malloc(self.bytes().max(1) as usize) } as u64);
        if copy.address == 0 {
            return Err(Fault::out_of_memory(self.bytes()));
        }
        copy.copy_from(self);
        Ok(copy)
    }

    fn copied_for(&self, instance: &mut Instance) -> Result<Self> {
        let copy = self.dense_at(instance.memory.allocate(self.bytes())?);
        copy.copy_from(self);
        Ok(copy)
    }

    pub fn free_in_c(&self) {
        // SAFETY: the address is null, or that of an allocatable which native code has handed over.
        unsafe { libc::free(self.address as *mut _) };
    }

    /// Reads the words of one of the program's descriptors, pointers or allocatables.
    pub fn of_program(instance: &Instance, described: &Described, at: u64, rank: usize) -> Self {
        let word = |offset: u32| instance.memory.read::<u64>(at + u64::from(offset));
        let element_bytes = fixed_bytes(described.element).unwrap_or_else(|| match character_kind(described) {
            Some(kind) => word(layout::TAG) * kind,
            None => instance.type_field(word(layout::TAG), 0),
        });
        let dimension = |index| Dimension {
            lower: word(layout::lower(index)) as i64,
            extent: word(layout::extent(index)) as i64,
            stride: word(layout::stride(index)) as i64,
        };
        Self {
            address: word(layout::ADDRESS),
            element_bytes,
            dimensions: (0..rank.min(MAX_RANK)).map(dimension).collect(),
        }
    }

    pub fn write_for_program(&self, instance: &mut Instance, described: &Described, at: u64) {
        let mut set = |offset: u32, word: u64| instance.memory.write(at + u64::from(offset), word);
        set(layout::ADDRESS, self.address);
        if character_kind(described).is_some() {
            set(layout::TAG, self.length(described));
        }
        for (index, dimension) in self.dimensions.iter().enumerate() {
            set(layout::lower(index), dimension.lower as u64);
            set(layout::extent(index), if self.address == 0 { 0 } else { dimension.extent as u64 });
            set(layout::stride(index), dimension.stride as u64);
        }
    }

    /// For a scalar that is not of assumed rank, gfortran has only the first word, and a string's `length` apart.
    ///
    /// # Safety
    /// `words` is such a descriptor.
    pub unsafe fn of_native(described: &Described, words: *const u64, length: Option<u64>) -> Self {
        // SAFETY: as the caller promised.
        let word = |index: usize| unsafe { *words.add(index) };
        let (is_standard, address) = (described.is_standard, word(0));
        let rank = match described.form {
            Form::Rank(rank) => rank.into(),
            Form::AssumedRank(_) => usize::from((word(if is_standard { 2 } else { 3 }) >> 32) as u8).min(MAX_RANK),
            Form::String(_) => 0,
        };
        let of_length = length.zip(character_kind(described)).map(|(length, kind)| length * kind);
        let stated = || if is_bare(described) { 0 } else { word(if is_standard { 1 } else { 2 }) };
        let element_bytes = fixed_bytes(described.element).or(of_length).unwrap_or_else(stated);
        let dimension = |index: usize| {
            let [a, b, c] = [0, 1, 2].map(|field| word(if is_standard { 3 } else { 5 } + 3 * index + field) as i64);
            match described.nature {
                _ if address == 0 => Dimension { lower: 1, extent: 0, stride: 0 },
                Nature::Pointer | Nature::Allocatable if is_standard => Dimension { lower: a, extent: b, stride: c },
                _ if is_standard => Dimension { lower: 1, extent: b, stride: c },
                nature => {
                    let span = if nature == Nature::Pointer && word(4) != 0 { word(4) } else { element_bytes };
                    Dimension { lower: b, extent: (c - b + 1).max(0), stride: if a == 0 { 1 } else { a } * span as i64 }
                }
            }
        };
        Self { address, element_bytes, dimensions: (0..rank).map(dimension).collect() }
    }

    /// Whether gfortran's strides, which count elements, can describe it.
    fn has_whole_strides(&self) -> bool {
        self.dimensions.iter().all(|it| it.extent <= 1 || it.stride % self.element_bytes.max(1) as i64 == 0)
    }

    /// # Safety
    /// `words` has room for the descriptor.
    pub unsafe fn write_native(&self, described: &Described, words: *mut u64) {
        let codes = codes(described, self.dimensions.len());
        let mut all = SmallVec::<[u64; WORDS]>::from_elem(self.address, 1);
        let lower = |dimension: &Dimension| match described.nature {
            Nature::Data => i64::from(!described.is_standard),
            _ => dimension.lower,
        };
        if described.is_standard {
            all.extend([self.element_bytes, codes]);
            all.extend(self.dimensions.iter().flat_map(|it| [lower(it), it.extent, it.stride]).map(|word| word as u64));
        } else if !is_bare(described) {
            let gaps = self.dimensions.iter().filter(|it| it.extent > 1).map(|it| it.stride.unsigned_abs());
            let span = gaps.filter(|_| !self.has_whole_strides()).reduce(common_divisor).unwrap_or(self.element_bytes);
            let stride = |it: &Dimension| it.stride.checked_div(span as i64).unwrap_or(1);
            let offset =
                self.dimensions.iter().fold(0i64, |sum, it| sum.wrapping_sub(lower(it).wrapping_mul(stride(it))));
            all.extend([offset as u64, self.element_bytes, codes, span]);
            let fields = |it: &Dimension| [stride(it), lower(it), lower(it).wrapping_add(it.extent).wrapping_sub(1)];
            all.extend(self.dimensions.iter().flat_map(fields).map(|word| word as u64));
        }
        // SAFETY: as the caller promised.
        unsafe { std::ptr::copy(all.as_ptr(), words, all.len()) };
    }
}

fn common_divisor(a: u64, b: u64) -> u64 {
    if b == 0 { a } else { common_divisor(b, a % b) }
}

/// Whether gfortran has only an address for it.
fn is_bare(described: &Described) -> bool {
    !described.is_standard && described.form == Form::Rank(0)
}

/// A native descriptor, and the length that gfortran passes beside it.
pub struct Native {
    pub words: [u64; WORDS],
    pub length: u64,
}

impl Native {
    pub fn of_address(address: u64) -> Self {
        let mut words = [0; WORDS];
        words[0] = address;
        Self { words, length: 0 }
    }
}

/// An argument of the program's, while C has it.
pub struct Lent {
    pub native: Native,
    described: Described,
    /// The address of the program's words, and what they said.
    holder: u64,
    own: Object,
    /// A copy on C's heap, if gfortran cannot describe the original.
    packed: Option<Object>,
}

impl Lent {
    pub fn new(instance: &mut Instance, mut described: Described, args: &[u64], register: u16) -> Result<Self> {
        let holder = args[usize::from(register)];
        let mut own = match described.form {
            Form::Rank(rank) => Object::of_program(instance, &described, holder, rank.into()),
            Form::AssumedRank(at) => Object::of_program(instance, &described, holder, args[usize::from(at)] as usize),
            Form::String(at) => {
                let element_bytes = args[usize::from(at)] * character_kind(&described).unwrap_or(1);
                Object { address: holder, element_bytes, ..Object::default() }
            }
        };
        if described.element == CElement::Any {
            described.element = element_of_tag(instance, instance.memory.read(holder + u64::from(layout::TAG)));
        }
        if described.flow == Flow::Result {
            (own.address, own.element_bytes) = (0, fixed_bytes(described.element).unwrap_or(0));
        }
        let mut packed = None;
        let sent = match (described.nature, described.flow) {
            _ if own.address == 0 => own.clone(),
            (Nature::Data, _) if !described.is_standard && !own.has_whole_strides() => {
                packed.insert(own.copied_for_c()?).clone()
            }
            (Nature::Allocatable, Flow::Out) => Object { address: 0, ..own.clone() },
            (Nature::Allocatable, Flow::InOut) => own.copied_for_c()?,
            _ => own.clone(),
        };
        let mut native = Native { words: [0; WORDS], length: sent.length(&described) };
        // SAFETY: there is room for any descriptor.
        unsafe { sent.write_native(&described, native.words.as_mut_ptr()) };
        Ok(Self { native, described, holder, own, packed })
    }

    /// Makes the program see what C has done.
    pub fn take_back(&mut self, instance: &mut Instance) -> Result<()> {
        let (described, own) = (&self.described, &self.own);
        if let Some(packed) = self.packed.take() {
            if described.flow != Flow::In {
                own.copy_from(&packed);
            }
            packed.free_in_c();
        }
        if described.flow == Flow::In || described.nature == Nature::Data {
            return Ok(());
        }
        let length = (!described.is_standard).then_some(self.native.length);
        // SAFETY: the words are a descriptor of this sort.
        let mut new = unsafe { Object::of_native(described, self.native.words.as_ptr(), length) };
        if described.nature == Nature::Allocatable {
            let theirs = new.clone();
            if own.address != 0 && new.address != 0 && own.bytes() == new.bytes() {
                // Pointers to it stay valid, as they would if it had not been copied.
                new = new.dense_at(own.address);
                new.copy_from(&theirs);
            } else {
                _ = own.address != 0 && instance.free(own.address);
                new = if new.address == 0 { new } else { new.copied_for(instance)? };
            }
            theirs.free_in_c();
        }
        new.write_for_program(instance, described, self.holder);
        Ok(())
    }
}

/// An argument of C's, while one of the program's procedures has it.
pub struct Borrowed {
    described: Described,
    native: *mut u64,
    length: Option<*mut u64>,
    theirs: Object,
    /// The address of the program's words for it.
    holder: u64,
    /// Where the procedure is to put a result.
    room: Option<Object>,
}

impl Borrowed {
    /// # Safety
    /// `native` is a descriptor of this sort, and both pointers stay valid until it is given back.
    pub unsafe fn new(
        instance: &mut Instance,
        described: Described,
        native: *mut u64,
        length: Option<*mut u64>,
    ) -> Result<Self> {
        // SAFETY: as the caller promised.
        let mut theirs = unsafe {
            // gfortran passes room for a string as its address.
            let address = native as u64;
            let is_address = matches!(described.nature, Nature::Room { .. }) && is_bare(&described);
            Object::of_native(&described, if is_address { &address } else { native }, length.map(|length| *length))
        };
        if described.flow == Flow::Result {
            theirs.address = 0;
        }
        let mut own = theirs.clone();
        match described.nature {
            Nature::Allocatable if described.flow != Flow::In && own.address != 0 => own = own.copied_for(instance)?,
            Nature::Room { is_returned_in_holder: false } => own = own.dense_at(instance.memory.allocate(own.bytes())?),
            _ => {}
        }
        let size = layout::descriptor_size(MAX_RANK).into();
        let holder = instance.memory.allocate(size)?;
        instance.memory.fill(holder, 0, size)?;
        own.write_for_program(instance, &described, holder);
        if described.element == CElement::Any {
            let tag = instance.type_instance(0, &[own.element_bytes])?;
            instance.memory.write(holder + u64::from(layout::TAG), tag);
        }
        let room = (described.nature == Nature::Room { is_returned_in_holder: false }).then_some(own);
        Ok(Self { described, native, length, theirs, holder, room })
    }

    pub fn register(&self) -> u64 {
        match (&self.room, self.described.form) {
            (Some(room), _) => room.address,
            (_, Form::String(_)) => self.theirs.address,
            _ => self.holder,
        }
    }

    pub fn rank(&self) -> u64 {
        self.theirs.dimensions.len() as u64
    }

    pub fn length(&self) -> u64 {
        self.theirs.length(&self.described)
    }

    /// Makes C see what the procedure has done.
    pub fn give_back(self, instance: &mut Instance) -> Result<()> {
        let own = Object::of_program(instance, &self.described, self.holder, self.theirs.dimensions.len());
        _ = instance.free(self.holder);
        let new = match self.described.nature {
            _ if self.described.flow == Flow::In => return Ok(()),
            Nature::Data => return Ok(()),
            Nature::Pointer => own,
            Nature::Room { .. } => {
                self.theirs.copy_from(&own);
                _ = instance.free(own.address);
                return Ok(());
            }
            Nature::Allocatable => {
                let new = if own.address == 0 { own.clone() } else { own.copied_for_c()? };
                _ = own.address != 0 && instance.free(own.address);
                self.theirs.free_in_c();
                new
            }
        };
        // SAFETY: as was promised when it was borrowed.
        unsafe {
            new.write_native(&self.described, self.native);
            self.length.into_iter().for_each(|length| *length = new.length(&self.described));
        }
        Ok(())
    }
}
