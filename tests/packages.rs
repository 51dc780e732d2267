//! Folders of sources and fpm packages, through the command line.

mod support;

use std::path::Path;
use std::process::Command;

use support::{fails, fvm, prints, tree, write};
use tempfile::TempDir;

fn git(folder: &Path, words: &str) {
    let identity = ["-c", "user.name=test", "-c", "user.email=test@example.invalid"];
    let output = Command::new("git").args(identity).args(words.split(' ')).current_dir(folder).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
}

fn constant_module(name: &str, value: i32) -> String {
    format!("module {name}\ninteger, parameter :: answer = {value}\nend\n")
}

const SHOW_ANSWER: &str = "use base\nprint '(i0)', answer\nend\n";

fn sample() -> TempDir {
    tree(&[
        (
            "fpm.toml",
            "name = 'demo'\n[preprocess.cpp]\nmacros = ['START=40']\n[[test]]\nname = 'renamed'\nmain = 'third.f90'\n",
        ),
        ("include/step.inc", "integer, parameter :: step = 1\n"),
        ("src/deep/counter.f", "module counter\ninclude 'step.inc'\ninteger :: count = START\nend\n"),
        (
            "app/main.f90",
            "use counter\ncharacter(9) :: a\ncall get_command_argument(1, a)\nprint '(i0,a)', count, trim(a)\nend\n",
        ),
        ("example/tour.f90", "print '(a)', 'tour'\nend\n"),
        (
            "test/helper.f90",
            "module helper\nuse counter\ncontains\nsubroutine bump\ncount = count + step\nprint '(i0)', count\nend\nend\n",
        ),
        ("test/first.f90", "module own\nend\nuse helper\ncall bump\nerror stop 3\nend\n"),
        ("test/main.f90", "module own\nend\nuse helper\ncall bump\ncall bump\nend\n"),
        ("test/third.f90", "logical :: there\ninquire (file='fpm.toml', exist=there)\nprint '(l1)', there\nend\n"),
    ])
}

#[test]
fn a_folder_is_compiled_in_dependency_order() {
    let root = tree(&[("a.f90", SHOW_ANSWER), ("lib/z.f90", &constant_module("base", 5)), ("notes.txt", "no Fortran")]);
    prints(&root, "run .", "5\n");
}

#[test]
fn mistakes_between_files_are_named() {
    let base = constant_module("base", 5);
    fails(tree(&[("a.f90", SHOW_ANSWER)]), "run .", 1, "`base`");
    fails(tree(&[("a.f90", SHOW_ANSWER), ("b.f90", &base), ("c.f90", &base)]), "run .", 1, "defined twice");
    fails(tree(&[("a.f90", "end"), ("b.f90", "end")]), "run .", 1, "more than one main program");
    fails(tree(&[("a.f90", "module egg\nuse hen\nend\nmodule hen\nuse egg\nend\nend")]), "run .", 1, "`egg`");
    fails(tree(&[("b.f90", &base)]), "run .", 1, "no main program");
}

#[test]
fn an_undefined_procedure_matters_only_if_it_is_reachable() {
    let unused = "subroutine unused\ncall nowhere\nend\n";
    prints(tree(&[("a.f90", &format!("{unused}print '(a)', 'ran'\nend\n"))]), "run a.f90", "ran\n");
    fails(tree(&[("a.f90", &format!("{unused}call unused\nend\n"))]), "run a.f90", 1, "`nowhere`");
}

#[test]
fn targets_follow_the_layout_and_the_manifest() {
    let root = sample();
    prints(&root, "run --list", "demo\n");
    prints(&root, "run --example --list", "tour\n");
    prints(&root, "test --list", "renamed\nfirst\ndemo-test\n");
    prints(&root, "run -- !", "40!\n");
    prints(&root, "run --example tour", "tour\n");
    prints(&root, "check", "");
    fails(&root, "run missing", 2, "the package has `demo`");
}

#[test]
fn tests_run_in_the_root_each_in_a_fresh_instance() {
    let root = sample();
    let outcome = fvm(root.path().join("src/deep"), "test");
    assert_eq!((outcome.status, &*outcome.stdout), (3, "T\n41\n41\n42\n"));
    assert!(outcome.stderr.ends_with("FAILED first (exit status 3)\n2 of 3 tests passed\n"), "{}", outcome.stderr);
    prints(&root, "test ren*", "T\n");
}

#[test]
fn path_dependencies_bring_their_own() {
    let root = tree(&[
        ("top/fpm.toml", "name = 'top'\ndependencies.middle.path = '../middle'\n"),
        ("top/app/main.f90", SHOW_ANSWER),
        (
            "middle/fpm.toml",
            "name = 'middle'\ndependencies.base.path = 'vendor'\ndev-dependencies.gone.path = 'gone'\n",
        ),
        ("middle/vendor/fpm.toml", "name = 'base'\n"),
        ("middle/vendor/src/base.f90", &constant_module("base", 8)),
    ]);
    prints(&root, "run top", "8\n");
    write(&root.path().join("middle/vendor/fpm.toml"), "name = 'base'\ndependencies.middle.path = '..'\n");
    fails(&root, "run top", 1, "top -> middle -> base -> middle");
}

#[test]
fn a_git_dependency_is_cloned_once_at_its_tag() {
    let root = tree(&[
        ("top/fpm.toml", "name = 'top'\ndependencies.base = { git = '../base', tag = 'v1' }\n"),
        ("top/app/main.f90", SHOW_ANSWER),
        ("base/fpm.toml", "name = 'base'\n"),
        ("base/src/base.f90", &constant_module("base", 1)),
    ]);
    let base = root.path().join("base");
    ["init", "add .", "commit -m one", "tag v1"].iter().for_each(|words| git(&base, words));
    write(&base.join("src/base.f90"), &constant_module("base", 2));
    git(&base, "commit -am two");
    prints(&root, "run top", "1\n");
    std::fs::remove_dir_all(base).unwrap();
    prints(&root, "run top", "1\n");
}

#[test]
fn a_bad_manifest_is_explained() {
    let package =
        |manifest: &str| tree(&[("fpm.toml", &format!("name = 'top'\n{manifest}\n")), ("app/main.f90", "end")]);
    fails(package("dependencies.base.git = '--version'"), "run", 1, "starts with `-`");
    fails(package("dependencies.base = { git = 'x', rev = '--help' }"), "run", 1, "starts with `-`");
    fails(package("dependencies.'../up'.git = 'x'"), "run", 1, "not a plain folder name");
    fails(package("dependencies.base.git = './absent'"), "run", 1, "cannot get dependency `base`");
    fails(package("dependencies.base.path = 'absent'"), "run", 1, "dependency `base` is not at");
    fails(package("dependencies.stdlib = '*'"), "run", 1, "`stdlib` has neither");
    fails(package("library.source-dir = 3"), "run", 1, "`library.source-dir` must be a string");
    fails(package("[build"), "run", 1, "line 2");
}

#[test]
fn c_sources_get_advice() {
    let root = tree(&[("fpm.toml", "name = 'top'"), ("src/fast.c", ""), ("app/main.f90", "call fast\nend")]);
    fails(root, "run", 1, "cc -shared -fPIC -o libextra.so src/fast.c");
}
