//! The cost of crossing between a host and a script, in fvm and in Lua 5.4 through `mlua`.

use std::hint::black_box;
use std::time::{Duration, Instant};

use criterion::{Criterion, criterion_group, criterion_main};
use fvm::{Compiler, Instance, Source};
use mlua::Lua;

const FORTRAN: &str = "
    module script
      interface
        real(8) function host(x)
          real(8), intent(in) :: x
        end
      end interface
    contains
      real(8) function blend(a, b)
        real(8), intent(in) :: a, b
        blend = 0.25d0 * a + b
      end
      subroutine double(x, y)
        real(8), intent(in) :: x
        real(8), intent(out) :: y
        y = 2 * x
      end
      real(8) function dot(a, b)
        real(8), intent(in) :: a(:), b(:)
        dot = sum(a * b)
      end
      ! One step of a material with a yield limit.
      subroutine material(stress, state, tangent, strain, constants, n, step)
        integer, intent(in) :: n
        real(8), intent(inout) :: stress(n), state(2)
        real(8), intent(out) :: tangent(n, n)
        real(8), intent(in) :: strain(n), constants(3), step
        integer :: i
        tangent = 0
        do i = 1, n
          tangent(i, i) = constants(1)
          stress(i) = min(stress(i) + constants(1) * strain(i), constants(2))
        end do
        state(1) = state(1) + step
      end
      real(8) function ask(n) result(total)
        integer(8), intent(in) :: n
        integer(8) :: i
        total = 0
        do i = 1, n
          total = host(total)
        end do
      end
    end";

const LUA: &str = "
    function blend(a, b) return 0.25 * a + b end
    function double(x) return 2 * x end
    function dot(a, b)
      local total = 0.0
      for i = 1, #a do total = total + a[i] * b[i] end
      return total
    end
    function material(stress, state, strain, constants, n, step)
      local tangent = {}
      for i = 1, n * n do tangent[i] = 0.0 end
      for i = 1, n do
        tangent[(i - 1) * n + i] = constants[1]
        stress[i] = math.min(stress[i] + constants[1] * strain[i], constants[2])
      end
      state[1] = state[1] + step
      return stress, state, tangent
    end
    function ask(n)
      local total, host = 0.0, host
      for i = 1, n do total = host(total) end
      return total
    end";

fn timed<T>(work: impl FnOnce() -> T) -> Duration {
    let start = Instant::now();
    black_box(work());
    start.elapsed()
}

fn lua_state(bytecode: &[u8]) -> Lua {
    let lua = Lua::new();
    lua.globals().set("host", lua.create_function(|_, x: f64| Ok(x + 1.0)).unwrap()).unwrap();
    lua.load(bytecode).exec().unwrap();
    lua
}

fn crossings(criterion: &mut Criterion) {
    let mut compiler = Compiler::new();
    let program =
        compiler.host_function("host", |x: f64| x + 1.0).compile([Source::new("script.f90", FORTRAN)]).unwrap();
    let blend = program.function::<(f64, f64), f64>("blend").unwrap();
    let ask = program.function::<(i64,), f64>("ask").unwrap();
    let instance = &mut Instance::new(&program).unwrap();

    let first = Lua::new();
    let bytecode = first.load(LUA).into_function().unwrap().dump(false);
    let lua = lua_state(&bytecode);
    let [lua_blend, lua_ask] = ["blend", "ask"].map(|name| lua.globals().get::<mlua::Function>(name).unwrap());

    let mut group = criterion.benchmark_group("call");
    group.bench_function("fvm", |bench| bench.iter(|| blend.call(instance, black_box((1.0, 2.0))).unwrap()));
    group.bench_function("mlua", |bench| bench.iter(|| lua_blend.call::<f64>(black_box((1.0, 2.0))).unwrap()));
    group.finish();

    let [lua_double, lua_dot, lua_material] =
        ["double", "dot", "material"].map(|name| lua.globals().get::<mlua::Function>(name).unwrap());
    let (double, mut y) = (program.function::<(f64, &mut f64), ()>("double").unwrap(), 0.0);
    let mut group = criterion.benchmark_group("one output");
    group.bench_function("fvm", |bench| bench.iter(|| double.call(instance, (black_box(1.0), &mut y)).unwrap()));
    group.bench_function("mlua", |bench| bench.iter(|| lua_double.call::<f64>(black_box(1.0)).unwrap()));
    group.finish();

    let (dot, a) = (program.function::<(&[f64], &[f64]), f64>("dot").unwrap(), &[1.0, 2.0, 3.0][..]);
    let mut group = criterion.benchmark_group("two slices");
    group.bench_function("fvm", |bench| bench.iter(|| dot.call(instance, black_box((a, a))).unwrap()));
    group.bench_function("mlua", |bench| bench.iter(|| lua_dot.call::<f64>(black_box((a, a))).unwrap()));
    group.finish();

    type Material<'a> = (&'a mut [f64], &'a mut [f64], &'a mut [f64], &'a [f64], &'a [f64], i32, f64);
    let material = program.function::<Material, ()>("material").unwrap();
    let (mut stress, mut state, mut tangent, strain) = ([0.0; 6], [0.0; 2], [0.0; 36], [1e-3; 6]);
    let mut group = criterion.benchmark_group("material");
    group.bench_function("fvm", |bench| {
        bench.iter(|| material.call(instance, (&mut stress, &mut state, &mut tangent, &strain, a, 6, 0.1)).unwrap());
    });
    group.bench_function("mlua", |bench| {
        bench.iter(|| (stress, state, tangent) = lua_material.call((stress, state, strain, a, 6, 0.1)).unwrap());
    });
    group.finish();

    let mut group = criterion.benchmark_group("call back");
    group.bench_function("fvm", |bench| bench.iter_custom(|n| timed(|| ask.call(instance, (n as i64,)).unwrap())));
    group.bench_function("mlua", |bench| bench.iter_custom(|n| timed(|| lua_ask.call::<f64>(n).unwrap())));
    group.finish();

    // Each is made, called once and dropped.
    let mut group = criterion.benchmark_group("instance");
    group.bench_function("fvm", |bench| {
        bench.iter(|| blend.call(&mut Instance::new(&program).unwrap(), (1.0, 2.0)).unwrap())
    });
    group.bench_function("mlua", |bench| {
        bench.iter(|| {
            let lua = lua_state(&bytecode);
            lua.globals().get::<mlua::Function>("blend").unwrap().call::<f64>((1.0, 2.0)).unwrap()
        });
    });
    group.finish();
}

criterion_group!(benches, crossings);
criterion_main!(benches);
