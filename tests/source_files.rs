//! Files as people save them.

mod support;

use support::{Outcome, command, tree};

const FREE: &str = "! a comment\nprogram p\n  print '(a)', &\n    'ok'\nend\n";
const FIXED: &str = "C a comment\n      PRINT '(A)',\n     &  'ok'\n      END\n";

fn run(name: &str, bytes: impl AsRef<[u8]>) -> Outcome {
    let root = tree(&[(name, "")]);
    std::fs::write(root.path().join(name), bytes).unwrap();
    command(&root, "run --message-format=short").arg(name).output().unwrap().into()
}

#[track_caller]
fn works(name: &str, bytes: impl AsRef<[u8]>) {
    let outcome = run(name, bytes);
    assert_eq!((outcome.status, &*outcome.stdout, &*outcome.stderr), (0, "ok\n", ""), "{name}");
}

fn utf16(text: &str, unit: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(unit).collect()
}

#[test]
fn encodings_and_line_ends_do_not_matter() {
    for (name, text) in [("p.f90", FREE), ("p.f", FIXED)] {
        let (marked, dos) = (format!("\u{feff}{text}"), text.replace('\n', "\r\n"));
        works(name, &marked);
        works(name, utf16(&marked, u16::to_le_bytes));
        works(name, utf16(&marked, u16::to_be_bytes));
        works(name, utf16(&dos, u16::to_le_bytes));
        works(name, format!("{dos}\x1a"));
        works(name, text.replace('\n', "\r"));
        works(name, text.trim_end());
        works(name, text.replace("'ok'\n", "'ok'\n\x0c\n"));
        works(name, format!("#!/usr/bin/env -S fvm run\n{text}"));
    }
}

#[test]
fn strings_keep_the_bytes_they_were_saved_with() {
    works("latin.f90", b"! caf\xe9\nif (len('\xe9') == 1 .and. ichar('\xe9') == 233) print '(a)', 'ok'\nend");
    works("utf8.f90", "! café\nif (len('é') == 2) print '(a)', 'ok'\nend");
}

#[test]
fn tabs_are_blanks_and_skip_to_column_seven() {
    works("p.f90", "\tprint\t'(a)',\t'ok'\n\tend");
    works("p.f", "10\tPRINT '(A)',\n\t1'ok'\n\tEND\n");
}

#[test]
fn statements_may_be_very_long() {
    works("wide.f90", format!("if (0{} == 5000) print '(a)', 'ok'\nend", " + 1".repeat(5000)));
    works("tall.f90", format!("if (sum([0 &\n{}]) == 9000) print '(a)', 'ok'\nend", ", 1 &\n".repeat(9000)));
    works(
        "tall.f",
        format!("      N = 0\n{}      IF (N.EQ.3000) PRINT '(A)', 'ok'\n      END", "     &+1\n".repeat(3000)),
    );
}

#[test]
fn any_usual_name_will_do() {
    ["f90", "F90", "f95", "F95", "f03", "f08", "F08", "f18"]
        .iter()
        .for_each(|suffix| works(&format!("p.{suffix}"), FREE));
    ["f", "F", "for", "FOR", "ftn", "f77", "fpp"].iter().for_each(|suffix| works(&format!("p.{suffix}"), FIXED));
    works("my résumé/größe 1.f90", FREE);
    works("script", FREE);
}

#[test]
fn what_a_word_processor_or_a_wrong_suffix_did_is_named() {
    let cases: [(&str, &[u8], &str); 6] = [
        (
            "p.f90",
            "print *, “hi”\nend".as_bytes(),
            "p.f90:1:10: error: a curly quote cannot delimit a string; write `'` or `\"`",
        ),
        (
            "p.f90",
            b"print *, \x93hi\x94\nend",
            "p.f90:1:10: error: a curly quote cannot delimit a string; write `'` or `\"`",
        ),
        (
            "p.f90",
            "x =\u{a0}1\nend".as_bytes(),
            "p.f90:1:4: error: a non-breaking space is not a blank; write an ordinary space",
        ),
        ("p.f90", "x = −1\nend".as_bytes(), "p.f90:1:5: error: a typographic dash is not a minus sign; write `-`"),
        (
            "p.f90",
            FIXED.as_bytes(),
            "p.f90:1:1: error: `c` does not start a statement, and no `=` follows it; the file seems to be in fixed form",
        ),
        ("p.f", b"print *, 1\n      end", "p.f:1:1: error: in fixed form, columns 1 to 5 may only hold a label"),
    ];
    for (name, bytes, message) in cases {
        let outcome = run(name, bytes);
        assert_eq!((outcome.status, outcome.stderr.trim_end()), (1, message));
    }
}

#[test]
fn a_large_file_full_of_syntax_errors_shows_only_the_first() {
    let units: String = (0..3000).map(|number| format!("subroutine s{number}(x)\nx = 1\nx = = 2\nend\n")).collect();
    let errors = run("p.f90", units + "end").stderr;
    assert!(errors.starts_with("p.f90:3:") && errors.lines().count() == 50, "{errors}");
}
