//! Races fvm against native compilers and Lua, prints the tables of `docs/performance.md` and draws its chart.
//!
//! `cargo bench --bench peers [-- PART...]`, where a part is a folder of `benches/programs`, `checks`, `tools` or `startup`.
//! fvm is timed from source to exit, and a compiler's executable alone. They take turns, every output is checked, and
//! medians are compared. A peer that is not installed is left out. `FVM_RUNS` sets the number of runs, which is 5,
//! and `FVM_BINARY` names another build of fvm.

mod support;

use std::error::Error;
use std::ffi::OsString;
use std::io::Read;
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::Instant;

use plotters::prelude::*;

const GROUPS: [&str; 7] = ["dispatch", "numeric", "runtime", "applications", "first_sight", "hard_cases", "threads"];
const COMPILERS: [&str; 3] = ["gfortran -O2", "gfortran -O3 -march=native", "flang-22 -O3 -march=native"];
const INTERPRETERS: [&str; 2] = ["lua5.4", "luajit -joff"];

fn runs() -> usize {
    std::env::var("FVM_RUNS").map_or(5, |runs| runs.parse().expect("FVM_RUNS is a count"))
}

fn binary() -> OsString {
    std::env::var_os("FVM_BINARY").unwrap_or_else(|| env!("CARGO_BIN_EXE_fvm").into())
}

type Words = Vec<OsString>;

fn words(text: &str, file: &Path) -> Words {
    text.split(' ').map(OsString::from).chain([file.into()]).collect()
}

fn fvm(option: &str, source: &Path) -> Words {
    vec![binary(), "run".into(), option.into(), source.into()]
}

#[derive(Clone, Copy)]
struct Cost {
    seconds: f64,
    megabytes: f64,
}

/// `None` if the command cannot be run, or fails.
fn execute(command: &[OsString], folder: &Path) -> Option<(Vec<u8>, Cost)> {
    let (started, mut output) = (Instant::now(), Vec::new());
    let mut process = Command::new(&command[0]);
    process.args(&command[1..]).current_dir(folder).stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::null());
    let mut child = process.spawn().ok()?;
    child.stdout.take()?.read_to_end(&mut output).ok()?;
    // SAFETY: the record is plain numbers, and the child is ours and has not been waited for.
    let (status, usage) = unsafe {
        let (mut status, mut usage) = (0, std::mem::zeroed::<libc::rusage>());
        libc::wait4(child.id() as i32, &mut status, 0, &mut usage);
        (status, usage)
    };
    let cost = Cost { seconds: started.elapsed().as_secs_f64(), megabytes: usage.ru_maxrss as f64 / 1024.0 };
    (status == 0).then_some((output, cost))
}

/// The medians of each command, unless it fails or prints something else. The first is fvm's, and must not.
fn race(commands: &[Words], source: &Path, folder: &Path) -> (Cost, Vec<Option<Cost>>) {
    let expected = std::fs::read(source.with_extension("out")).expect("the program has its output beside it");
    let once = |command: &Words| execute(command, folder).filter(|(output, _)| *output == expected).map(|run| run.1);
    let first: Vec<Option<Cost>> = commands.iter().map(once).collect();
    // A peer that is far behind another decides nothing, and is not run again.
    let limit = 2.0 * least(&first[1..], |cost| cost.seconds);
    let again = |(index, command): (usize, &Words)| {
        first[index].and_then(|cost| if index > 0 && cost.seconds > limit { Some(cost) } else { once(command) })
    };
    let rounds: Vec<Vec<Option<Cost>>> =
        (1..runs()).map(|_| commands.iter().enumerate().map(again).collect()).chain([first.clone()]).collect();
    let medians = |index: usize| {
        let costs: Vec<Cost> = rounds.iter().map(|round| round[index]).collect::<Option<_>>()?;
        let median = |part: fn(&Cost) -> f64| support::median(costs.iter().map(part).collect());
        Some(Cost { seconds: median(|cost| cost.seconds), megabytes: median(|cost| cost.megabytes) })
    };
    let own = medians(0).unwrap_or_else(|| panic!("fvm fails or misprints {}", source.display()));
    (own, (1..commands.len()).map(medians).collect())
}

fn seconds(costs: &[Option<Cost>]) -> String {
    costs.iter().map(|cost| cost.map_or(" - |".to_owned(), |cost| format!(" {:.3} |", cost.seconds))).collect()
}

fn least(costs: &[Option<Cost>], part: fn(&Cost) -> f64) -> f64 {
    costs.iter().flatten().map(part).fold(f64::NAN, f64::min)
}

fn geometric_mean(ratios: impl ExactSizeIterator<Item = f64>) -> f64 {
    let count = ratios.len() as f64;
    (ratios.map(f64::ln).sum::<f64>() / count).exp()
}

/// Gives each program's ratio to its best native build.
fn against_compilers(group: &str, folder: &Path) -> Vec<(String, f64)> {
    println!("\n| `{group}` | fvm | {} | fvm / best | fvm MB | leanest MB |", COMPILERS.join(" | "));
    println!("|---|--:|--:|--:|--:|--:|--:|--:|");
    let (mut ratios, option) = (Vec::new(), if group == "threads" { "-fopenmp" } else { "-w" });
    for source in support::programs(group) {
        let (name, mut commands) = (support::stem(&source), vec![fvm(option, &source)]);
        for (number, compiler) in COMPILERS.iter().enumerate() {
            let executable = format!("{name}{number}");
            execute(&words(&format!("{compiler} {option} -o {executable}"), &source), folder);
            commands.push(vec![folder.join(executable).into()]);
        }
        let (own, peers) = race(&commands, &source, folder);
        let (ratio, leanest) = (own.seconds / least(&peers, |cost| cost.seconds), least(&peers, |cost| cost.megabytes));
        println!(
            "| {name} | {:.3} |{} {ratio:.2} | {:.0} | {leanest:.0} |",
            own.seconds,
            seconds(&peers),
            own.megabytes
        );
        ratios.push((name, ratio));
    }
    let mean = geometric_mean(ratios.iter().map(|entry| entry.1));
    println!("| geometric mean | | | | | **{mean:.2}** | | |");
    ratios
}

fn against_lua(folder: &Path) {
    println!("\n| Program | fvm --jit=off | {} | lua5.4 / fvm | luajit / fvm |", INTERPRETERS.join(" | "));
    println!("|---|--:|--:|--:|--:|--:|");
    for source in GROUPS.into_iter().flat_map(support::programs) {
        let name = support::stem(&source);
        let port = support::programs_folder().join(format!("lua/{name}.lua"));
        if port.exists() {
            let commands = [fvm("--jit=off", &source), words(INTERPRETERS[0], &port), words(INTERPRETERS[1], &port)];
            let (own, peers) = race(&commands, &source, folder);
            let [lua, luajit] = [0, 1].map(|index| least(&peers[index..=index], |cost| cost.seconds) / own.seconds);
            println!("| {name} | {:.3} |{} {lua:.2} | {luajit:.2} |", own.seconds, seconds(&peers));
        }
    }
}

/// Each of the papers' features against the same program in standard Fortran.
fn twins(folder: &Path) {
    println!("\n| Feature | With it | Plain twin | Ratio |\n|---|--:|--:|--:|");
    for source in support::programs("twins") {
        let Some(name) = support::stem(&source).strip_suffix("_paper").map(str::to_owned) else { continue };
        let twin = source.with_file_name(format!("{name}_plain.f90"));
        let (own, plain) = race(&[fvm("--jit=auto", &source), fvm("--jit=auto", &twin)], &source, folder);
        println!(
            "| {name} | {:.3} |{} {:.2} |",
            own.seconds,
            seconds(&plain),
            own.seconds / least(&plain, |cost| cost.seconds)
        );
    }
}

/// What `--check=all` and `--check=none` take, over the default.
fn checks(folder: &Path) {
    let mut rows: Vec<(String, [f64; 2])> = Vec::new();
    for source in GROUPS[..3].iter().flat_map(|group| support::programs(group)) {
        let (own, others) = race(
            &["--check=default", "--check=all", "--check=none"].map(|option| fvm(option, &source)),
            &source,
            folder,
        );
        rows.push((
            support::stem(&source),
            [0, 1].map(|index| least(&others[index..=index], |cost| cost.seconds) / own.seconds),
        ));
    }
    println!("\n| Program | `--check=all` | `--check=none` |\n|---|--:|--:|");
    rows.iter().for_each(|(name, [all, none])| println!("| {name} | {all:.1} | {none:.2} |"));
    let [all, none] = [0, 1].map(|index| geometric_mean(rows.iter().map(|row| row.1[index])));
    println!("| geometric mean | **{all:.1}** | **{none:.2}** |");
}

/// What traps, the profiler, coverage and running to a breakpoint on the last PRINT take, over a plain run.
fn tools(folder: &Path) {
    let mut rows: Vec<(String, [f64; 4])> = Vec::new();
    for source in ["applications", "first_sight"].into_iter().flat_map(support::programs) {
        let text = std::fs::read_to_string(&source).expect("the program can be read").to_lowercase();
        let is_output =
            |line: &str| line.trim_start().starts_with("print") || line.trim_start().starts_with("write (6");
        let last = text.lines().zip(1..).filter(|(line, _)| is_output(line)).last().map_or(1, |(_, number)| number);
        let script = format!("printf 'break {last}\\nignore 1 1000000\\nrun\\n' | \"$0\" debug \"$1\"");
        let debug = vec!["sh".into(), "-c".into(), script.into(), binary(), source.clone().into()];
        let options = ["--jit=auto", "--trap=invalid,zero,overflow", "--profile=p.html", "--coverage=c.info"];
        let commands: Vec<Words> = options.map(|option| fvm(option, &source)).into_iter().chain([debug]).collect();
        let time = |command: &Words| execute(command, folder).map_or(f64::NAN, |run| run.1.seconds);
        let rounds: Vec<Vec<f64>> = (0..runs()).map(|_| commands.iter().map(time).collect()).collect();
        let median = |index: usize| support::median(rounds.iter().map(|round| round[index]).collect());
        rows.push((support::stem(&source), [1, 2, 3, 4].map(|index| median(index) / median(0))));
    }
    rows.push(("geometric mean".into(), [0, 1, 2, 3].map(|index| geometric_mean(rows.iter().map(|row| row.1[index])))));
    println!("\n| Program | `--trap` | `--profile` | `--coverage` | `fvm debug` |\n|---|--:|--:|--:|--:|");
    rows.iter()
        .for_each(|(name, ratios)| println!("| {name} | {} |", ratios.map(|ratio| format!("{ratio:.2}")).join(" | ")));
}

fn startup(folder: &Path) {
    let source = support::programs_folder().join("startup/inventory.f90");
    let build = vec!["sh".into(), "-c".into(), "gfortran \"$0\" -o built && ./built".into(), source.clone().into()];
    let (own, peers) = race(&[fvm("--jit=auto", &source), fvm("--jit=off", &source), build], &source, folder);
    println!("\n| From source to exit | Milliseconds | MB |\n|---|--:|--:|");
    let names = ["fvm run", "fvm run --jit=off", "gfortran, then its executable"];
    for (name, cost) in names.into_iter().zip([Some(own)].into_iter().chain(peers)) {
        cost.inspect(|cost| println!("| {name} | {:.1} | {:.1} |", 1e3 * cost.seconds, cost.megabytes));
    }
}

fn draw(groups: &[(&str, Vec<(String, f64)>)], path: &Path) -> Result<(), Box<dyn Error>> {
    let colors = [
        RGBColor(47, 126, 216),
        RGBColor(230, 159, 0),
        RGBColor(0, 158, 115),
        RGBColor(204, 121, 167),
        RGBColor(86, 180, 233),
        RGBColor(213, 94, 0),
        RGBColor(110, 110, 110),
    ];
    let all = || groups.iter().flat_map(|(_, ratios)| ratios);
    let (count, widest) = (all().count(), all().map(|entry| entry.1).fold(1.5, f64::max) + 0.3);
    let area = SVGBackend::new(path, (760, 90 + 20 * count as u32)).into_drawing_area();
    area.fill(&WHITE)?;
    let mut chart = ChartBuilder::on(&area)
        .caption("fvm's time, source to exit, over the best native executable's", ("sans-serif", 20))
        .margin(10)
        .x_label_area_size(30)
        .y_label_area_size(130)
        .build_cartesian_2d(0.0..widest, count as f64..0.0)?;
    chart
        .configure_mesh()
        .disable_y_mesh()
        .disable_y_axis()
        .light_line_style(TRANSPARENT)
        .label_style(("sans-serif", 15))
        .draw()?;
    let mut row = 0.0;
    for ((group, ratios), color) in groups.iter().zip(colors) {
        let bar = |(place, (_, ratio)): (usize, &(String, f64))| {
            Rectangle::new([(0.0, row + place as f64 + 0.15), (*ratio, row + place as f64 + 0.85)], color.filled())
        };
        let legend = move |(x, y)| Rectangle::new([(x, y - 5), (x + 10, y + 5)], color.filled());
        chart.draw_series(ratios.iter().enumerate().map(bar))?.label(*group).legend(legend);
        for (name, ratio) in ratios {
            let ((x, y), font) = (chart.backend_coord(&(*ratio, row + 0.2)), ("sans-serif", 15));
            area.draw(&Text::new(name.as_str(), (10, y), font))?;
            area.draw(&Text::new(format!("{ratio:.2}"), (x + 4, y), font))?;
            row += 1.0;
        }
    }
    chart.draw_series(LineSeries::new([(1.0, 0.0), (1.0, row)], BLACK.mix(0.6)))?;
    let mut legend = chart.configure_series_labels();
    legend.position(SeriesLabelPosition::UpperRight).background_style(WHITE).label_font(("sans-serif", 15)).draw()?;
    Ok(area.present()?)
}

fn main() -> Result<(), Box<dyn Error>> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    // `cargo test --all-targets` runs this too, unoptimized and without the flag.
    if !arguments.iter().any(|argument| argument == "--bench") {
        return Ok(());
    }
    let wanted = |part: &str| arguments.len() == 1 || arguments.iter().any(|argument| argument == part);
    let folder = tempfile::tempdir()?;
    let groups = GROUPS.into_iter().filter(|group| wanted(group));
    let groups: Vec<_> = groups.map(|group| (group, against_compilers(group, folder.path()))).collect();
    if wanted("lua") {
        against_lua(folder.path());
    }
    if wanted("twins") {
        twins(folder.path());
    }
    if wanted("checks") {
        checks(folder.path());
    }
    if wanted("tools") {
        tools(folder.path());
    }
    if wanted("startup") {
        startup(folder.path());
    }
    if !groups.is_empty() && groups.iter().flat_map(|(_, ratios)| ratios).all(|(_, ratio)| ratio.is_finite()) {
        let path = support::chart_path("peers.svg");
        draw(&groups, &path)?;
        println!("\ndrew {}", path.display());
    }
    Ok(())
}
