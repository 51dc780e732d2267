//! Finding libraries, and building C sources.

use crate::support::{Outcome, command, fails, prints, shell, tree, write};

const CALLS_TOP: &str = "interface\ninteger function top() bind(c); end\nend interface\nprint '(i0)', top()\nend";
const BASE: (&str, &str) = ("base.c", "int one = 1;\nint base(void) { return one; }");
const TOP: (&str, &str) = ("top.c", "int base(void);\nint top(void) { return base(); }");

#[test]
fn the_linkers_rules_find_a_library() {
    let root = tree(&[("p.f90", CALLS_TOP), BASE, TOP, ("one/libscript.so", "/* a script */ INPUT(libone.so.2 -lm)")]);
    let build = "mkdir lib old && cc -shared -fPIC base.c -o lib/libbase.so && cc -shared -fPIC top.c -o lib/libtop.so \
                 -Llib -lbase && cc -shared -fPIC base.c top.c -o one/libone.so.2 && cc -c base.c top.c \
                 && ar rc old/libtop.a base.o top.o";
    shell(&root, build);
    for options in
        ["-L lib -l top -l base", "-L lib -l top", "-L one -l script", "-L one -l :libone.so.2", "-L one -l one"]
    {
        prints(&root, &format!("run p.f90 {options}"), "1\n");
    }
    for options in ["-L old -L lib -l top", "old/libtop.a", "base.o top.o"] {
        prints(&root, &format!("run p.f90 {options}"), "1\n");
    }
    let outcome = Outcome::from(command(&root, "run p.f90 -l top").env("LIBRARY_PATH", "lib").output().unwrap());
    assert_eq!(outcome.stdout, "1\n", "{}", outcome.stderr);
}

#[test]
fn c_descriptors_work_and_a_source_is_built_again_only_when_it_or_a_header_changes() {
    let root = tree(&[
        ("p/descriptors.f90", include_str!("descriptors.f90")),
        ("p/descriptors.c", include_str!("descriptors.c")),
        ("p/unused.c", "this does not compile"),
        ("include/factor.h", "#define FACTOR 1"),
        ("counting-cc", "echo >> count\nexec cc \"$@\""),
    ]);
    let run = |words: &str| {
        let mut command = command(&root, words);
        let output = command.env("CC", "sh counting-cc").env("XDG_CACHE_HOME", root.path().join("cache")).output();
        let outcome = Outcome::from(output.unwrap());
        (outcome.stdout + &outcome.stderr, std::fs::read(root.path().join("count")).unwrap().len())
    };
    assert_eq!(run("run p -I include"), ("9 7\n".into(), 3));
    assert_eq!(run("run p/descriptors.f90 p/descriptors.c -I include --jit=eager"), ("9 7\n".into(), 3));
    write(&root.path().join("include/factor.h"), "#define FACTOR 2");
    assert_eq!(run("run p/descriptors.f90 p/descriptors.c -I include --check=all"), ("18 7\n".into(), 5));
}

#[test]
fn a_package_may_have_c_sources() {
    let root = tree(&[
        ("fpm.toml", "name = 'mixed'\npreprocess.cpp.macros = ['MORE=2']"),
        ("app/main.f90", CALLS_TOP),
        ("include/base.h", "#define BASE 40"),
        ("src/top.c", "#include \"base.h\"\nint top(void) { return BASE + MORE; }"),
    ]);
    prints(&root, "run", "42\n");
}

#[test]
fn a_source_that_cannot_be_built_is_explained() {
    let root = tree(&[("p.f90", CALLS_TOP), ("top.c", "int top(void) { return nothing; }")]);
    fails(&root, "run p.f90 top.c", 1, "cannot build `top.c`");
    fails(&root, "run p.f90 absent.c", 2, "cannot read `absent.c`");
    let outcome = Outcome::from(command(&root, "run p.f90 top.c").env_remove("CC").env("PATH", "").output().unwrap());
    assert!(outcome.stderr.contains("`top.c` needs a C compiler, but `cc` cannot be run"), "{}", outcome.stderr);
}
