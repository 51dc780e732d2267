//! The list of what a program exports.

use std::ffi::{CString, c_char, c_int};

use super::compiler::CProgram;
use crate::{Entity, EntityKind};

#[repr(C)]
pub struct CEntity {
    name: *const c_char,
    declaration: *const c_char,
    documentation: *const c_char,
    type_name: *const c_char,
    kind: c_int,
    rank: c_int,
    is_optional: bool,
    is_writable: bool,
    members: *const CEntity,
    member_count: usize,
}

/// Entities together with all that they point at.
#[derive(Default)]
pub struct Entities {
    list: Vec<CEntity>,
    strings: Vec<CString>,
    members: Vec<Entities>,
}

impl Entities {
    fn new(entities: &[Entity]) -> Self {
        let mut own = Self::default();
        for entity in entities {
            let texts = [&entity.name, &entity.declaration, &entity.documentation, &entity.type_name];
            let texts = texts.map(|text| CString::new(text.replace('\0', " ")).unwrap_or_default());
            let ([name, declaration, documentation, type_name], members) =
                (texts.each_ref().map(|it| it.as_ptr()), Self::new(&entity.members));
            let kind = match entity.kind {
                EntityKind::Module => 1,
                EntityKind::Subroutine => 2,
                EntityKind::Function => 3,
                EntityKind::Generic => 4,
                EntityKind::Type => 5,
                EntityKind::Variable => 6,
                EntityKind::Constant => 7,
            };
            let (rank, &Entity { is_optional, is_writable, .. }) = (entity.rank.map_or(-1, Into::into), entity);
            let (first, member_count) = (members.list.as_ptr(), members.list.len());
            own.list.push(CEntity {
                name,
                declaration,
                documentation,
                type_name,
                kind,
                rank,
                is_optional,
                is_writable,
                members: first,
                member_count,
            });
            own.strings.extend(texts);
            own.members.push(members);
        }
        own
    }
}

#[unsafe(no_mangle)]
extern "C" fn fvm_program_entity(own: Option<&CProgram>, index: usize) -> Option<&CEntity> {
    let own = own?;
    own.entities.get_or_init(|| Entities::new(&own.program.entities())).list.get(index)
}
