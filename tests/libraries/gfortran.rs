//! Libraries that gfortran built, used through their module files.

use std::io::{Read, Write};

use fvm::{Compiler, ErrorKind, Source};
use tempfile::TempDir;

use crate::support::{fails, has, prints, shell, tree, write};

fn built_library() -> TempDir {
    let root = tree(&[("lib/library.f90", include_str!("library.f90")), ("user.f90", include_str!("user.f90"))]);
    shell(root.path().join("lib"), "gfortran -shared -fPIC library.f90 -o liblibrary.so");
    root
}

#[test]
fn all_that_a_module_offers_works_in_every_tier() {
    if has("gfortran") {
        let root = built_library();
        for mode in ["--jit=off -L lib -l library", "--jit=eager", "--check=all lib/liblibrary.so"] {
            prints(&root, &format!("run user.f90 -I lib {mode}"), "library 4\nfrom the library\nrecord 2\n");
        }
    }
}

#[test]
fn what_cannot_cross_is_an_error_where_it_is_used() {
    if has("gfortran") {
        let root = built_library();
        let cases = [
            ("print *, g%sum()", "argument `self` of `total` is polymorphic"),
            ("call fill(g)", "argument `g` of `fill` is of a type whose component `items` is allocatable"),
            ("print *, extended", "`extended` of the library's module `library` cannot be used: it has the x87"),
        ];
        for (statement, message) in cases {
            write(&root.path().join("p.f90"), &format!("use library\ntype(growing) :: g\n{statement}\nend"));
            fails(&root, "run p.f90 -I lib --message-format=short", 1, &format!("p.f90:3:1: error: {message}"));
        }
        std::fs::remove_file(root.path().join("lib/liblibrary.so")).unwrap();
        fails(&root, "run user.f90 -I lib", 1, "name one with `-l`");
    }
}

#[test]
fn an_interface_block_describes_a_procedure_of_a_library() {
    let library = "real function total(a)\nreal :: a(:)\ntotal = sum(a)\nend\n\
                   logical function agree(f, g)\ncomplex(8), external :: f\ncharacter(3), external :: g\n\
                   agree = f(2d0) == (2, 1) .and. g() == 'abc'\nend";
    let text = "interface\nreal function total(a); real :: a(:); end\nend interface\n\
                logical agree\ncomplex(8), external :: f\ncharacter(3), external :: g\n\
                print '(f3.1,l2)', total([1., 2., 3.]), agree(f, g)\nend\n\
                complex(8) function f(x)\nreal(8) x\nf = cmplx(x, 1, 8)\nend\ncharacter(3) function g()\ng = 'abc'\nend";
    if has("gfortran") {
        let root = tree(&[("lib.f90", library), ("p.f90", text)]);
        shell(&root, "gfortran -c lib.f90");
        prints(&root, "run p.f90 lib.o", "6.0 T\n");
    }
}

#[test]
fn netcdf_and_hdf5_need_no_option() {
    let hdf5 = "use hdf5\nuse h5lt\ninteger(hid_t) :: file\ninteger :: status, back(3)\ncall h5open_f(status)\n\
                call h5fcreate_f('a.h5', h5f_acc_trunc_f, file, status)\n\
                call h5ltmake_dataset_f(file, 'a', 1, [3_hsize_t], h5t_native_integer, [4, 5, 6], status)\n\
                call h5ltread_dataset_f(file, 'a', h5t_native_integer, back, [3_hsize_t], status)\n\
                call h5fclose_f(file, status)\nprint '(4i2)', back, status\nend";
    let root = tree(&[("n.f90", include_str!("netcdf.f90")), ("h.f90", hdf5)]);
    if has("nf-config") {
        prints(&root, "run n.f90", "  3.0  4.5  9.0 10.5 15.0 16.5 metre 1987\nNetCDF: Variable not found\n");
    }
    if has("h5fc") {
        prints(&root, "run h.f90", " 4 5 6 0\n");
    }
}

fn compressed(text: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::none());
    encoder.write_all(text).unwrap();
    encoder.finish().unwrap()
}

#[test]
fn a_module_file_that_cannot_be_read_is_explained() {
    let root = tree(&[("p.f90", "use other\nend")]);
    let cases = [
        (b"!mod$ v1 sum:0\nmodule other\nend\n".to_vec(), "is not one that gfortran wrote"),
        (compressed(b"GFORTRAN module version '14' created from x\n()"), "has version 14, and fvm reads 15 and 16"),
        (compressed(b"GFORTRAN module version '15' created from x\n(()"), "is damaged"),
        (compressed(b"GFORTRAN module version '15' created from x\n()")[..20].to_vec(), "is damaged"),
    ];
    for (bytes, message) in cases {
        std::fs::write(root.path().join("other.mod"), bytes).unwrap();
        let expected = format!("p.f90:1:5: error: the module file `./other.mod` {message}");
        fails(&root, "run p.f90 --message-format=short", 1, &expected);
    }
}

#[test]
fn a_confined_program_reads_no_module_file() {
    let root = tree(&[("other.mod", "nonsense"), ("p.f90", "use other\nend")]);
    let error = Compiler::new().compile([Source::file(root.path().join("p.f90")).unwrap()]).unwrap_err();
    assert_eq!(error.message(), "module `other` is not defined in any source file");
}

#[test]
fn no_damage_to_a_module_file_makes_the_compiler_fail() {
    if !has("gfortran") {
        return;
    }
    let (root, mut text, mut random) = (built_library(), String::new(), fastrand::Rng::with_seed(1));
    let path = root.path().join("lib/library.mod");
    flate2::read::GzDecoder::new(&std::fs::read(&path).unwrap()[..]).read_to_string(&mut text).unwrap();
    let (header, body) = text.split_once('\n').unwrap();
    let spaced = body.replace('(', " ( ").replace(')', " ) ");
    let words: Vec<&str> = spaced.split_whitespace().collect();
    let source = Source::file(root.path().join("user.f90")).unwrap().include_path(root.path().join("lib"));
    for _ in 0..60 {
        let mut damaged = words.clone();
        for _ in 0..random.usize(1..40) {
            let [to, from] = [(); 2].map(|()| random.usize(..words.len()));
            if !["(", ")"].contains(&words[to]) {
                damaged[to] = if ["(", ")"].contains(&words[from]) { "()" } else { words[from] };
            }
        }
        std::fs::write(&path, compressed(format!("{header}\n{}", damaged.join(" ")).as_bytes())).unwrap();
        if let Err(error) = Compiler::new().allow_c_calls(true).check([], [vec![source.clone()]]) {
            assert_eq!(error.kind(), ErrorKind::Compile, "{error}");
        }
    }
}
