//! What a debugger asks for, checked after the procedure that it is about, so that it changes nothing there.

use super::Statements;
use crate::check::Probe;
use crate::check::stage::Resolving;
use crate::typed::{self, ProcId};

impl<'a> Statements<'_, 'a> {
    pub fn probe(mut self, probe: Probe<'a>, procedure: ProcId) {
        let scope = self.site.probed_scope.unwrap_or(self.scope);
        self.within(scope, |this| {
            let scopes: Vec<_> = this.enclosing().collect();
            let own = scopes.iter().filter(|&&scope| this[scope].procedure == Some(procedure));
            let visible =
                own.flat_map(|&scope| &this[scope].variables).copied().filter(|&id| !this[id].discarded).collect();
            let site = this.resolver.site_mut();
            (site.executing, site.is_in_probe) = (scopes, true);
            let statements = this.block(probe.statements);
            let values =
                probe.values.iter().filter_map(|value| this.expressions().any_expression(value).ok()).collect();
            this.resolver.note_probe(typed::Probe { procedure, statements, values, visible });
        });
    }
}
