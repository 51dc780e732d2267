//! Call instructions, and the procedure's own signature.

use fvm_vm::Native;
use fvm_vm::bytecode::{self as bc, ArgumentRoot, CSignature, Class, Instr, Reg};

use super::Builder;
use super::value::Val;

impl Builder<'_> {
    pub fn call_procedure(&self, procedure: bc::ProcId, args: &[Val], results: &[Class]) -> Vec<Val> {
        let (args, results) = (self.list(args), self.temporaries(results));
        self.push(Instr::Call { procedure, args, results: self.list(&results) });
        results
    }

    pub fn call_native(&self, native: impl Into<Native>, args: &[Val], results: &[Class]) -> Vec<Val> {
        let (native, list, results) = (native.into(), self.list(args), self.temporaries(results));
        let call = Instr::CallNative { native: self.native_id(native), args: list, results: self.list(&results) };
        if self.traps && native.effects().is_pure() {
            self.emitter().push(call);
            self.note_native(native, args, &results);
        } else {
            self.push(call);
        }
        results
    }

    /// Calls a native that the types at hand may not have.
    pub fn call_if_defined(&self, native: Option<Native>, args: &[Val], results: &[Class]) -> Vec<Val> {
        match native {
            Some(native) => self.call_native(native, args, results),
            None => {
                self.unsupported("this operation on these types");
                self.temporaries(results)
            }
        }
    }

    pub fn run_native(&self, native: impl Into<Native>, args: &[Val]) {
        self.call_native(native, args, &[]);
    }

    pub fn native_int(&self, native: impl Into<Native>, args: &[Val]) -> Val {
        self.call_native(native, args, &[Class::Int])[0]
    }

    pub fn return_values(&self, values: &[Val]) {
        self.push(Instr::Return { values: self.list(values) });
    }

    pub fn declare_results(&self, classes: Vec<Class>) {
        self.emitter().procedure.results = classes;
    }

    pub fn declare_c_signature(&self, signature: Option<CSignature>) {
        self.emitter().procedure.c_signature = signature;
    }

    /// Tells the JIT that a parameter is the descriptor of an assumed-shape array with elements of this size.
    pub fn note_descriptor(&self, parameter: Reg, element_bytes: u32) {
        self.emitter().procedure.descriptors.push((parameter, element_bytes));
    }

    pub fn note_argument_root(&self, root: ArgumentRoot) {
        self.emitter().procedure.argument_roots.push(root);
    }
}
