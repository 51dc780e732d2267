//! The tools for studying dispatch and the JIT, through the command line.

use std::process::Command;

use serde_json::{Value, json};
use tempfile::TempDir;

const STRATEGIES: [&str; 5] = ["auto", "vtable", "mono", "poly", "hash"];
const HAS_JIT: bool = cfg!(all(feature = "jit", target_arch = "x86_64", unix));

/// Line 1 has a binding that sees one type, line 2 one that sees three in turn, and line 3 a SELECT TYPE that sees six.
/// Each runs 60,000 times.
fn zoo() -> String {
    let each = |text: &str| (1..=6).map(|number| text.replace('#', &number.to_string())).collect::<String>();
    format!(
        "subroutine first(x, n); use zoo; class(animal) :: x; n = n + x%legs(); end\n\
         subroutine second(x, n); use zoo; class(animal) :: x; n = n + x%legs(); end ! <b>&\n\
         subroutine third(x, n); use zoo; class(animal) :: x; select type (x); type is (kind2); n = n + 1; end select; end\n\
         module zoo\ntype, abstract :: animal\ncontains\nprocedure(counting), deferred :: legs\nend type\n\
         abstract interface\ninteger function counting(self)\nimport\nclass(animal) :: self\nend function\nend interface\n\
         type :: cage\nclass(animal), allocatable :: pet\nend type\n{}contains\n{}end module\n\
         use zoo\ninterface\n{}end interface\ntype(cage) :: cages(0:5)\n{}n = 0\ndo i = 0, 59999\n\
         call first(cages(0)%pet, n)\ncall second(cages(mod(i, 3))%pet, n)\ncall third(cages(mod(i, 6))%pet, n)\n\
         end do\nprint '(i0)', n\nend\n",
        each("type, extends(animal) :: kind#\ncontains\nprocedure :: legs => legs#\nend type\n"),
        each("integer function legs#(self)\nclass(kind#) :: self\nlegs# = #\nend function\n"),
        ["first", "second", "third"]
            .map(|name| format!("subroutine {name}(x, n)\nimport\nclass(animal) :: x\nend subroutine\n"))
            .concat(),
        each("allocate (kind# :: cages(# - 1)%pet)\n"),
    )
}

struct Lab(TempDir);

impl Lab {
    fn new(program: &str) -> Self {
        let folder = tempfile::tempdir().unwrap();
        std::fs::write(folder.path().join("p.f90"), program).unwrap();
        Self(folder)
    }

    /// The exit status, standard output and standard error.
    fn attempt(&self, words: &str) -> (i32, String, String) {
        let mut command = Command::new(env!("CARGO_BIN_EXE_fvm"));
        let output = command.args(words.split(' ')).arg("p.f90").current_dir(&self.0).output().unwrap();
        let text = |bytes| String::from_utf8(bytes).unwrap();
        (output.status.code().unwrap(), text(output.stdout), text(output.stderr))
    }

    #[track_caller]
    fn fvm(&self, words: &str) -> (String, String) {
        let (status, stdout, stderr) = self.attempt(words);
        assert_eq!(status, 0, "{stderr}");
        (stdout, stderr)
    }

    fn file(&self, name: &str) -> String {
        std::fs::read_to_string(self.0.path().join(name)).unwrap()
    }

    /// What the program prints, and its statistics.
    fn count(&self, options: &str) -> (String, Value) {
        let (stdout, _) = self.fvm(&format!("run --disable=background --stats-json s.json {options}"));
        (stdout, serde_json::from_str(&self.file("s.json")).unwrap())
    }
}

fn site(statistics: &Value, line: u32) -> &Value {
    statistics["sites"].as_array().unwrap().iter().find(|site| site["line"] == line).unwrap()
}

#[test]
fn counts_are_exact_under_every_strategy_and_tier() {
    let lab = Lab::new(&zoo());
    for (strategy, tier) in STRATEGIES.into_iter().flat_map(|it| ["off", "auto", "eager"].map(|tier| (it, tier))) {
        let (printed, statistics) = lab.count(&format!("--dispatch={strategy} --jit={tier}"));
        assert_eq!(printed, "190000\n");
        assert_eq!((&statistics["version"], &statistics["allocations"]), (&json!(1), &json!(6)));
        let misses = match strategy {
            "vtable" => [60_000; 3],
            "mono" => [1, 60_000, 60_000],
            "poly" => [1, 3, 4 + 20_000],
            // The two bindings share their entries.
            "hash" => [1, 2, 6],
            _ => [1, 3, 6],
        };
        let states = [(1, "monomorphic", "binding"), (3, "polymorphic", "binding"), (6, "megamorphic", "select_type")];
        for (line, (misses, (types, state, kind))) in (1..).zip(misses.into_iter().zip(states)) {
            let site = site(&statistics, line);
            let found = ["calls", "misses", "hits", "state", "kind"].map(|field| site[field].clone());
            let expected = [json!(60_000), json!(misses), json!(60_000 - misses), json!(state), json!(kind)];
            assert_eq!(found, expected, "line {line} under {strategy} and {tier}");
            let counts = site["types"].as_array().unwrap().iter().map(|ty| ty["count"].as_u64().unwrap());
            assert_eq!(counts.collect::<Vec<_>>(), vec![60_000 / types; types as usize]);
        }
    }
}

#[test]
fn the_cache_has_the_size_and_order_asked_for() {
    let lab = Lab::new(&zoo());
    let (_, large) = lab.count("--dispatch=poly --cache-size=6");
    assert_eq!((&site(&large, 3)["misses"], &site(&large, 3)["state"]), (&json!(6), &json!("polymorphic")));
    // Six types in turn always evict the one that is needed next.
    assert_eq!(site(&lab.count("--dispatch=poly --cache-order=recency").1, 3)["misses"], 60_000);
}

#[test]
fn guarded_inlining_can_be_turned_off() {
    let lab = Lab::new(&zoo());
    assert_eq!(site(&lab.count("--jit=auto").1, 2)["inlined"], HAS_JIT);
    assert_eq!(site(&lab.count("--disable=guards").1, 2)["inlined"], false);
}

#[test]
fn bench_reports_every_combination() {
    let lab = Lab::new(&zoo());
    let (table, _) = lab.fvm("bench --runs 2 --csv b.csv --json b.json --html b.html");
    assert!(table.contains("all with the same output") && table.contains("60000 calls"), "{table}");
    assert_eq!(lab.file("b.csv").lines().count(), 1 + 2 * STRATEGIES.len());
    let results: Value = serde_json::from_str(&lab.file("b.json")).unwrap();
    assert_eq!(results["results"][9]["seconds"].as_array().unwrap().len(), 2);
    assert_eq!(site(&results["statistics"], 3)["calls"], 60_000);
    let page = lab.file("b.html");
    assert!(page.contains("! &lt;b&gt;&amp;") && !page.contains("<b>&") && !page.contains("<script"));
}

#[test]
fn bench_varies_one_site_and_sweeps_caches() {
    let lab = Lab::new(&zoo());
    lab.fvm("bench --runs 1 --tiers auto --strategies mono,poly --site p.f90:2 --dispatch vtable --cache-sizes 2,4 --json b.json --csv b.csv");
    let results: Value = serde_json::from_str(&lab.file("b.json")).unwrap();
    for (row, misses) in [60_000, 20_002, 3].into_iter().enumerate() {
        let result = &results["results"][row];
        assert_eq!((&site(result, 2)["misses"], &site(result, 1)["misses"]), (&json!(misses), &json!(60_000)));
        assert!(site(result, 2)["calls"] == 60_000 && site(result, 2)["nanoseconds_per_call"].is_f64());
    }
    assert_eq!(
        (&results["results"][1]["cache_size"], &results["settings"]["other_sites"]),
        (&json!(2), &json!("vtable"))
    );
    assert!(results["warnings"][0].as_str().unwrap().contains("--runs") && lab.file("b.csv").contains(",4,arrival,"));
    assert_eq!(site(&lab.count("--site p.f90:2=mono").1, 2)["misses"], 60_000);
    assert!(lab.attempt("run --site p.f90:4=mono").2.contains("nothing dispatches at p.f90:4"));
}

#[test]
fn a_site_is_hoisted_only_if_its_receiver_stays_the_same() {
    let lab = Lab::new(
        "subroutine sweep(x, f, g); use m; real :: x(200); class(one) :: f; type(box) :: g(0:1)\n\
         do i = 1, 200; x(i) = f%at(x(i)); end do\n\
         do i = 1, 200; x(i) = g(mod(i, 2))%f%at(x(i)); end do\nend\n\
         module m\ntype one\ncontains\nprocedure :: at => half\nend type\n\
         type, extends(one) :: two\ncontains\nprocedure :: at => more\nend type\n\
         type box\nclass(one), allocatable :: f\nend type\ncontains\n\
         function half(f, x); class(one) :: f; half = x/2; end function\n\
         real function more(f, x); class(two) :: f; more = x + 1; end function\nend module\n\
         use m\ninterface\nsubroutine sweep(x, f, g); import; real :: x(200); class(one) :: f; type(box) :: g(0:1)\n\
         end subroutine\nend interface\ntype(box) :: g(0:1)\nreal :: x(200) = 1\ng = [box(one()), box(two())]\n\
         do k = 1, 3000; call sweep(x, g(mod(k, 2))%f, g); end do\nend\n",
    );
    let statistics = lab.count("--jit=auto").1;
    assert_eq!([2, 3].map(|line| site(&statistics, line)["hoisted"] == true), [HAS_JIT, false]);
}

#[test]
fn bench_notices_outputs_that_differ() {
    let lab = Lab::new("integer(8) :: now\ncall system_clock(now)\nprint *, now\nend\n");
    let (status, _, complaint) = lab.attempt("bench --runs 2");
    assert!(status == 2 && complaint.contains("--any-output"), "{complaint}");
    assert!(lab.fvm("bench --runs 1 --any-output").0.contains("outputs not compared"));
}

#[test]
fn the_jit_shows_its_code_and_its_reasons() {
    let lab = Lab::new(
        "real :: a(999) = 1, b(999) = 2\ndo k = 1, 3000\n\
         do i = 1, 999; a(i) = a(i) + b(i); end do\n\
         do i = 2, 999; b(i) = b(i - 1)/2; end do\nend do\nprint *, a(9)\nend\n",
    );
    let shown = |option: &str| lab.fvm(&format!("run --disable=background {option}")).1;
    assert_eq!(shown("--dump=ir").contains("AddF32"), HAS_JIT);
    assert_eq!(shown("--dump=asm").contains("addps"), HAS_JIT);
    let remarks = shown("--stats");
    assert_eq!(remarks.contains("p.f90:3: loop vectorized"), HAS_JIT, "{remarks}");
    assert_eq!(remarks.contains("p.f90:4: loop not vectorized: an iteration"), HAS_JIT, "{remarks}");
}
