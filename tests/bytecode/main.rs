//! What the compiler makes of a program. Each Fortran file here has its `fvm disasm` beside it, so that a change to
//! lowering shows in review. Set `FVM_BLESS=1` to rewrite those.

use std::fmt::Write;
use std::path::Path;

#[path = "../support/mod.rs"]
mod support;

use support::{fvm, prints, tree};

#[test]
fn each_program_has_the_bytecode_beside_it() {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/bytecode");
    let paths = std::fs::read_dir(&folder).unwrap().map(|entry| entry.unwrap().path());
    let mut changed = Vec::new();
    for source in paths.filter(|path| path.extension().is_some_and(|extension| extension == "f90")) {
        let text = std::fs::read_to_string(&source).unwrap();
        let flags: String = text.lines().filter_map(|line| line.strip_prefix("! flags:")).collect();
        let outcome = fvm(&folder, &format!("disasm{flags} {}", source.file_name().unwrap().display()));
        assert_eq!(outcome.status, 0, "{}", outcome.stderr);
        let snapshot = source.with_extension("txt");
        if std::env::var_os("FVM_BLESS").is_some() {
            std::fs::write(snapshot, outcome.stdout).unwrap();
        } else if std::fs::read_to_string(&snapshot).ok().as_ref() != Some(&outcome.stdout) {
            println!("{}:\n{}", source.display(), outcome.stdout);
            changed.push(snapshot);
        }
    }
    assert!(changed.is_empty(), "the bytecode differs from {changed:?}");
}

#[test]
fn only_what_can_be_reached_is_lowered() {
    let source = "
        module shapes
          type shape
          contains
            procedure, nopass :: area => plain_area, unasked
          end type
          type, extends(shape) :: unmade
          contains
            procedure, nopass :: area => unmade_area
          end type
          real :: vast(2_8**40)
        contains
          real function plain_area(); plain_area = 1; end
          real function unmade_area(); unmade_area = 2; end
          subroutine unasked(); vast(1) = 0; end
        end
        use shapes
        class(shape), allocatable :: it
        allocate (it)
        print '(f3.1)', it%area()
        end";
    let root = tree(&[("p.f90", source)]);
    let bytecode = fvm(&root, "disasm p.f90").stdout;
    let has = |name: &str| bytecode.lines().any(|line| line.starts_with(name));
    assert_eq!(["plain_area", "unmade_area", "unasked"].map(has), [true, false, false]);
    prints(&root, "run p.f90", "1.0\n");
}

/// Large enough to be lowered on several threads, with every kind of thing that the procedures share.
#[test]
fn a_large_program_is_lowered_the_same_way_each_time() {
    const MODULES: usize = 400;
    let (mut source, mut calls) = (String::new(), String::new());
    for n in 1..=MODULES {
        _ = write!(
            source,
            "module m{n}
               type t; integer :: k = {n}; end type
               integer :: saved = {n}
             contains
               subroutine outer{n}(total)
                 integer :: total, local
                 class(*), allocatable :: box
                 procedure(), pointer :: step
                 local = len_trim('text {n}' // repeat(' ', total - total))
                 box = t()
                 step => inner
                 call step()
               contains
                 subroutine inner()
                   select type (box)
                   type is (t)
                     if (local > 0) total = total + box%k + saved
                   end select
                 end subroutine
               end subroutine
             end module\n"
        );
        _ = writeln!(calls, "block; use m{n}; call outer{n}(total); end block");
    }
    _ = write!(source, "integer :: total = 0\n{calls}print '(i0)', total\nend");
    let root = tree(&[("p.f90", &source)]);
    let first = fvm(&root, "disasm p.f90").stdout;
    assert!((0..4).all(|_| fvm(&root, "disasm p.f90").stdout == first));
    prints(&root, "run p.f90", &format!("{}\n", MODULES * (MODULES + 1)));
}
