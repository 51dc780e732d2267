//! Intrinsic procedures.

mod elemental;
mod inquiry;
mod matmul;
mod reduction;
mod system;
mod transform;

use fvm_vm::bytecode::layout;

use elemental::elemental_function;

use inquiry::inquiry;
pub use inquiry::{is_present, length_parameter, ranked_is_contiguous, ranked_size};
use system::impure_function;
pub use system::{intrinsic_subroutine, stop};
use transform::transformational;

use crate::intrinsics::Class;
use crate::lower::builder::{Builder, ZERO};
use crate::lower::context::Context;
use crate::lower::data::{self, Item, tag_of_lengths};
use crate::typed::{Expr, Intrinsic};

pub fn function(cx: &Context, intrinsic: Intrinsic, args: &[Option<Expr>], expr: &Expr) -> Item {
    match intrinsic.class() {
        Class::Elemental => elemental_function(cx, intrinsic, args, expr.ty),
        Class::Inquiry => inquiry(cx, intrinsic, args, expr),
        Class::Transformational => transformational(cx, intrinsic, args, expr),
        _ => impure_function(cx, intrinsic, args, expr.ty),
    }
}

/// An argument that the table of intrinsics requires.
fn required(args: &[Option<Expr>], position: usize) -> &Expr {
    optional(args, position).expect("the checker supplies every required argument")
}

fn optional(args: &[Option<Expr>], position: usize) -> Option<&Expr> {
    args.get(position)?.as_ref()
}

fn unsupported_intrinsic(bx: &Builder, intrinsic: Intrinsic, expr: &Expr) -> Item {
    bx.unsupported(&format!("this use of `{}`", intrinsic.name()));
    let tag = tag_of_lengths(expr.ty, []);
    Item::Place(data::temporary_object(bx, expr.ty, tag, &vec![ZERO; usize::from(expr.rank).min(layout::MAX_RANK)]))
}
