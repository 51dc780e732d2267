//! The executable part of a procedure: syntax to typed statements and expressions.
//!
//! Three types share the work. [`Statements`] owns what belongs to one body, its labels and open constructs.
//! [`Expressions`] and [`Intrinsics`] have no state, and also serve the expressions in declarations. None of them can
//! change a declaration: they read the model, and ask the resolver when a name has yet to be resolved.
//!
//! A body is made whatever errors it has. A condition that failed is an `ExprKind::Error`, and any other statement
//! that failed is a `StmtKind::Error`, which keeps the statements of a loop or an ASSOCIATE.

pub mod expression;
pub mod intrinsic;
pub mod statement;

use bumpalo::Bump;

use crate::check::body::statement::Statements;
use crate::check::declarations::Resolver;
use crate::check::names::ScopeId;
use crate::check::stage::Resolving;

/// Checks the procedure or main program of `scope`, and those inside it. Postponed statements are parsed into `arena`.
pub fn check_body<'a>(resolver: &mut Resolver<'a>, scope: ScopeId, arena: &'a Bump) {
    let Some(unit) = resolver.within(scope, |resolver| resolver.whole_unit(arena)) else { return };
    let outer = std::mem::take(resolver.site_mut());
    resolver.within(scope, |resolver| {
        resolver.finish_specification();
        let mut executable = Statements::new(resolver).executable_part(unit);
        executable.statements.splice(..0, resolver.initialize_locals(scope));
        resolver.declare_subprograms().into_iter().for_each(|inner| check_body(resolver, inner, arena));
        resolver.define_body(unit, executable.statements, &executable.entries);
        if let Some(probe) = resolver.probe
            && let Some(id) = resolver[scope].procedure.filter(|_| !resolver[scope].tentative)
            && (resolver.program[id].span.start == probe.procedure || resolver.site.probed_scope.is_some())
        {
            Statements::new(resolver).probe(probe, id);
        }
    });
    *resolver.site_mut() = outer;
}
