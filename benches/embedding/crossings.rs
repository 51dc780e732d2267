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
