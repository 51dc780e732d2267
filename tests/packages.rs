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
fn an_unused_module_in_a_folder_matters_only_to_check() {
    let root =
        tree(&[("a.f90", SHOW_ANSWER), ("b.f90", &constant_module("base", 5)), ("c.f90", "module c\nuse petsc\nend")]);
    prints(&root, "run .", "5\n");
    fails(&root, "check .", 1, "`petsc`");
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
    git(&base, "tag v2");
    write(&root.path().join("top/fpm.toml"), "name = 'top'\ndependencies.base = { git = '../base', tag = 'v2' }\n");
    prints(&root, "run top", "2\n");
    std::fs::remove_dir_all(base).unwrap();
    prints(&root, "run top", "2\n");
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
    fails(package("dependencies.other = '*'"), "run", 1, "`other` has neither");
    fails(package("features.odd.flags = '-fdec'"), "run --features odd", 1, "`-fdec`");
    fails(package(""), "run --features absent", 1, "no feature `absent`");
    fails(package(""), "run --package-profile absent", 1, "no profile `absent`");
    fails(package("library.source-dir = 3"), "run", 1, "`library.source-dir` must be a string");
    fails(package("[build"), "run", 1, "line 2");
}

#[test]
fn the_roots_choice_of_a_dependency_wins_and_may_be_needed_by_its_tests() {
    let root = tree(&[
        (
            "fpm.toml",
            "name = 'top'\n[dependencies]\naddon.path = 'addon'\nbase.path = 'new'\n[dev-dependencies]\naid.path = 'aid'",
        ),
        ("app/main.f90", SHOW_ANSWER),
        ("addon/fpm.toml", "name = 'addon'\ndependencies.base.path = '../old'"),
        ("aid/fpm.toml", "name = 'aid'\ndependencies.top.path = '..'"),
        ("old/fpm.toml", "name = 'base'"),
        ("old/src/base.f90", &constant_module("base", 1)),
        ("new/fpm.toml", "name = 'base'"),
        ("new/src/base.f90", &constant_module("base", 2)),
    ]);
    prints(&root, "run", "2\n");
}

#[test]
fn features_and_profiles_add_to_the_manifest() {
    let manifest = r#"name = 'top'
        preprocess.cpp.macros = ['TITLE=\"abc\"']
        [features]
        wide.gfortran.flags = '-fdefault-real-8'
        wide.ifx.flags = '-r8'
        two.preprocess.cpp.macros = ['N=2']
        three.linux.preprocess.cpp.macros = ['N=3']
        [profiles]
        default = ['two']
        both = ['wide', 'three']"#;
    let root = tree(&[("fpm.toml", manifest), ("app/main.f90", "print '(a, 2i2)', TITLE, N, kind(x)\nend")]);
    prints(&root, "run", "abc 2 4\n");
    prints(&root, "run --features three", "abc 3 4\n");
    prints(&root, "run --package-profile both", "abc 3 8\n");
    prints(&root, "run --package-profile release --flag -fdefault-real-8", "abc 2 8\n");
}

#[test]
fn only_what_a_target_needs_is_compiled() {
    let root = tree(&[
        ("fpm.toml", "name = 'top'\ndependencies.stdlib = '*'"),
        ("app/main.f90", &format!("use loud\n{SHOW_ANSWER}")),
        ("src/base.f90", &constant_module("base", 4)),
        ("src/unused.f90", "module unused\nuse absent\nwhat\nend"),
        ("src/driver.f90", "program old\nend"),
        ("src/fragment.f03", "integer :: i"),
        ("build/dependencies/stdlib/fpm.toml", "name = 'stdlib'"),
        (
            "build/dependencies/stdlib/src/loud.f90",
            "module loud\ncontains\nsubroutine s\nreal a(1)\na(2) = 0\nend\nend",
        ),
    ]);
    let outcome = fvm(&root, "run");
    assert_eq!((&*outcome.stdout, &*outcome.stderr), ("4\n", ""));
    fails(&root, "run --no-prune", 1, "unused.f90");
    fails(&root, "check", 1, "unused.f90");
}

#[test]
fn targets_are_found_as_fpm_finds_them() {
    let says = |word: &str| format!("print '(a)', '{word}'\nend");
    let root = tree(&[
        ("fpm.toml", "name = 'top'\n[[test]]\nname = 'one'\nsource-dir = 'checks'\nmain = 'first.f90'"),
        ("checks/first.f90", &says("first")),
        ("checks/second.f90", &says("second")),
        ("app/plot.f90", &says("plot")),
        ("app/solve.f90", &says("solve")),
        ("plot/notes.txt", ""),
    ]);
    prints(&root, "test", "first\nsecond\n");
    prints(&root, "run", "plot\nsolve\n");
    prints(&root, "run solve plot", "solve\nplot\n");
    prints(&root, "run plot", "plot\n");
}

#[test]
fn tests_cannot_disturb_one_another() {
    let says = |word: &str| format!("subroutine report\nprint '(a)', '{word}'\nend\n");
    let again = "character(99) :: self\nif (command_argument_count() > 0) stop 7, quiet=.true.\n\
        call get_command_argument(0, self)\ncall execute_command_line(trim(self) // ' child', exitstat=k)\n\
        print '(i0)', k\ncall report\nend";
    let root = tree(&[
        ("fpm.toml", "name = 'top'"),
        ("src/report.f90", &says("library")),
        ("test/a.f90", &format!("call chdir('src')\ncall report\nend\n{}", says("own"))),
        ("test/b.f90", again),
    ]);
    prints(&root, "test", "own\n7\nlibrary\n");
}
