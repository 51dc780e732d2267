//! What one dispatch costs, by the number and order of receiver types, the depth of their hierarchy and the
//! mechanism. Criterion times each point. Then all points take turns, so that a spell of noise cannot spoil
//! one of them, and the charts of `docs/dispatch.md` show the fastest sample of each.

#[path = "../support/mod.rs"]
mod support;
mod workload;

use std::error::Error;
use std::time::{Duration, Instant};

use criterion::{Criterion, SamplingMode, Throughput};
use fvm::{Compiler, Dispatch, Function, Instance, Jit, Optimization, Tuning};
use plotters::prelude::*;
use workload::{Mechanism, OBJECTS, Order, Workload};

const TYPES: [u32; 7] = [1, 2, 4, 8, 16, 32, 64];
const DEPTHS: [u32; 5] = [1, 2, 4, 8, 16];
/// `auto` is first.
const STRATEGIES: [(&str, Dispatch); 5] = [
    ("auto", Dispatch::Auto),
    ("vtable", Dispatch::Vtable),
    ("mono", Dispatch::Mono),
    ("poly", Dispatch::Poly),
    ("hash", Dispatch::Hash),
];
const COLORS: [RGBColor; 5] =
    [RGBColor(0, 0, 0), RGBColor(47, 126, 216), RGBColor(213, 94, 0), RGBColor(0, 158, 115), RGBColor(204, 121, 167)];

/// The turns that each point gets after criterion's samples.
const TURNS: usize = 30;

struct Point {
    instance: Instance,
    run: Function<(i32,), i32>,
    /// Nanoseconds for each call.
    fastest: f64,
}

impl Point {
    fn new(workload: Workload, jit: Jit, dispatch: Dispatch) -> Result<Self, fvm::Error> {
        // Compiling in the foreground, the warm-up is sure to leave nothing for later.
        let mut tuning = Tuning::default();
        tuning.disabled.push(Optimization::Background);
        let program = support::compile(Compiler::new().jit(jit).dispatch(dispatch).tuning(tuning), &workload.source());
        let (mut instance, run) = (Instance::new(&program)?, program.function::<(i32,), i32>("run")?);
        program.function::<(), ()>("prepare")?.call(&mut instance, ())?;
        run.call(&mut instance, (if jit == Jit::Off { 1 } else { 30 },))?;
        Ok(Self { instance, run, fastest: f64::INFINITY })
    }

    fn sample(&mut self, passes: u64) -> Duration {
        let started = Instant::now();
        self.run.call(&mut self.instance, (passes as i32,)).expect("the program runs");
        let taken = started.elapsed();
        self.fastest = self.fastest.min(taken.as_nanos() as f64 / (passes * OBJECTS) as f64);
        taken
    }

    /// The first passes bring the objects back into the caches.
    fn take_turn(&mut self) {
        (0..4).for_each(|_| _ = self.sample(2));
    }
}

/// By the number of types, or the depth.
type Curve = (&'static str, Vec<(u32, Point)>);

struct Panel {
    title: String,
    axis: &'static str,
    curves: Vec<Curve>,
}

/// `None` if criterion's filter leaves the point out.
fn measure(
    criterion: &mut Criterion,
    name: [&str; 2],
    workload: Workload,
    jit: Jit,
    dispatch: Dispatch,
) -> Option<Point> {
    let mut prepared = None;
    let mut group = criterion.benchmark_group(name[0]);
    group.sampling_mode(SamplingMode::Flat).throughput(Throughput::Elements(OBJECTS));
    group.bench_function(name[1], |bencher| {
        let point = prepared.get_or_insert_with(|| Point::new(workload, jit, dispatch).expect("the program runs"));
        bencher.iter_custom(|passes| point.sample(passes));
    });
    prepared
}

/// Every strategy at each of `points`.
fn strategies(criterion: &mut Criterion, title: &str, jit: Jit, points: &[(u32, Workload)]) -> Panel {
    let mut curves: Vec<Curve> = STRATEGIES.iter().map(|strategy| (strategy.0, Vec::new())).collect();
    for &(x, workload) in points {
        for ((name, dispatch), curve) in STRATEGIES.into_iter().zip(&mut curves) {
            let point = measure(criterion, [title, &format!("{x}/{name}")], workload, jit, dispatch);
            curve.1.extend(point.map(|point| (x, point)));
        }
    }
    let axis = if points.iter().any(|(_, workload)| workload.depth > 1) { "depth" } else { "receiver types" };
    Panel { title: title.to_owned(), axis, curves }
}

fn mechanisms(criterion: &mut Criterion, title: &str, order: Order) -> Panel {
    let all = [
        ("type-bound call", Mechanism::Binding),
        ("SELECT TYPE", Mechanism::SelectType),
        ("procedure pointer", Mechanism::ProcedurePointer),
        ("template", Mechanism::Template),
    ];
    let curve = |(name, mechanism): (&'static str, Mechanism)| {
        let point = |types: u32| {
            let workload = Workload { mechanism, types, order, depth: 1 };
            Some((types, measure(criterion, [title, &format!("{types}/{name}")], workload, Jit::Auto, Dispatch::Auto)?))
        };
        (name, TYPES.into_iter().filter_map(point).collect())
    };
    Panel { title: title.to_owned(), axis: "receiver types", curves: all.map(curve).into() }
}

/// Prints the panels, and draws them two in a row if they are complete.
fn show(name: &str, panels: &[Panel]) -> Result<(), Box<dyn Error>> {
    if panels.iter().flat_map(|panel| &panel.curves).any(|(_, points)| points.len() < DEPTHS.len()) {
        return Ok(());
    }
    let (path, rows) = (support::chart_path(name), panels.len().div_ceil(2));
    let page = SVGBackend::new(&path, (880, 30 + 300 * rows as u32)).into_drawing_area();
    page.fill(&WHITE)?;
    // The panels have the same curves, and a legend inside one would hide them.
    let (legend, page) = page.split_vertically(30);
    for ((x, (name, _)), color) in (60..).step_by(160).zip(&panels[0].curves).zip(COLORS) {
        legend.draw(&PathElement::new([(x, 16), (x + 20, 16)], color.stroke_width(3)))?;
        legend.draw(&Text::new(*name, (x + 26, 10), ("sans-serif", 16)))?;
    }
    for (panel, area) in panels.iter().zip(page.split_evenly((rows, 2))) {
        print(panel);
        let points = || panel.curves.iter().flat_map(|(_, points)| points);
        let (most, slowest) =
            points().fold((1, 0.0), |(most, slowest), point| (point.0.max(most), point.1.fastest.max(slowest)));
        let mut chart = ChartBuilder::on(&area)
            .caption(&panel.title, ("sans-serif", 19))
            .margin(12)
            .x_label_area_size(38)
            .y_label_area_size(45)
            .build_cartesian_2d(0..most.ilog2(), 0.0..1.1 * slowest)?;
        (chart.configure_mesh().light_line_style(TRANSPARENT).y_labels(6).label_style(("sans-serif", 15)))
            .x_label_formatter(&|power| (1u32 << power).to_string())
            .x_desc(panel.axis)
            .y_desc("ns for each call")
            .draw()?;
        for ((_, points), color) in panel.curves.iter().zip(COLORS) {
            let points = points.iter().map(|(x, point)| (x.ilog2(), point.fastest));
            chart.draw_series(LineSeries::new(points, color.stroke_width(2)))?;
        }
    }
    page.present()?;
    println!("drew {}", path.display());
    Ok(())
}

fn print(panel: &Panel) {
    println!("\n{}: nanoseconds for each call, by {}", panel.title, panel.axis);
    let row = |name: &str, cells: Vec<f64>| {
        println!("{name:>18}{}", cells.iter().map(|cell| format!("{cell:8.2}")).collect::<String>());
    };
    panel.curves.iter().for_each(|(name, points)| row(name, points.iter().map(|point| point.1.fastest).collect()));
    if let [("auto", auto), fixed @ ..] = &panel.curves[..] {
        let ratio = |(x, own): &(u32, Point)| {
            let others = fixed.iter().flat_map(|(_, points)| points).filter(|point| point.0 == *x);
            own.fastest / others.map(|point| point.1.fastest).fold(f64::INFINITY, f64::min)
        };
        row("auto / best fixed", auto.iter().map(ratio).collect());
    }
}

fn main() -> Result<(), Box<dyn Error>> {
    let criterion = Criterion::default().sample_size(10).nresamples(2000);
    let criterion = criterion.warm_up_time(Duration::from_millis(20)).measurement_time(Duration::from_millis(80));
    let c = &mut criterion.configure_from_args();
    let by_types = |mechanism, order| TYPES.map(|types| (types, Workload { mechanism, types, order, depth: 1 }));
    let by_depth =
        |mechanism| DEPTHS.map(|depth| (depth, Workload { mechanism, types: 4, order: Order::Cyclic, depth }));

    let orders =
        [("sorted", Order::Sorted), ("cyclic", Order::Cyclic), ("skewed", Order::Skewed), ("random", Order::Random)];
    let mut orders = orders.map(|(title, order)| strategies(c, title, Jit::Auto, &by_types(Mechanism::Binding, order)));
    let mut depths = [
        strategies(c, "depth, type-bound call", Jit::Auto, &by_depth(Mechanism::Binding)),
        strategies(c, "depth, SELECT TYPE", Jit::Auto, &by_depth(Mechanism::SelectType)),
    ];
    let mut others = [
        strategies(c, "SELECT TYPE, random", Jit::Auto, &by_types(Mechanism::SelectType, Order::Random)),
        strategies(c, "interpreter, cyclic", Jit::Off, &by_types(Mechanism::Binding, Order::Cyclic)),
    ];
    let mut mechanisms =
        [mechanisms(c, "mechanisms, sorted", Order::Sorted), mechanisms(c, "mechanisms, random", Order::Random)];
    c.final_summary();
    // `cargo test --all-targets` runs this too, unoptimized and without the flag.
    if !std::env::args().any(|argument| argument == "--bench") {
        return Ok(());
    }
    for _ in 0..TURNS {
        let panels = orders.iter_mut().chain(&mut depths).chain(&mut others).chain(&mut mechanisms);
        panels.flat_map(|panel| &mut panel.curves).flat_map(|curve| &mut curve.1).for_each(|point| point.1.take_turn());
    }
    show("orders.svg", &orders)?;
    show("depths.svg", &depths)?;
    show("select-and-interpreter.svg", &others)?;
    show("mechanisms.svg", &mechanisms)
}
