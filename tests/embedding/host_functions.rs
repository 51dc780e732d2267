//! Fortran calling the host.

use fvm::{Array, Caller, Compiler, Environment, Error, ErrorKind, Function, Instance, Object, Result, Source};

use crate::{Captured, assert_fails, compile, in_every_tier};

#[test]
fn closures_take_and_give_every_sort_of_value() {
    let text = "
        module types
          type :: point
            real(8) :: x, y
          end type
        end module
        use types
        interface
          real(8) function hypotenuse(a, b)
            real(8), intent(in) :: a, b
          end
          subroutine fill(n, x, sum, factor)
            integer, intent(in) :: n
            real, intent(out) :: x(2 * n), sum
            real, intent(in), optional :: factor
          end
          subroutine reverse(x)
            integer, intent(inout) :: x(:)
          end
          function shout(text)
            character(*), intent(in) :: text
            character(:), allocatable :: shout
          end
          subroutine primes(list)
            integer, allocatable, intent(out) :: list(:)
          end
          subroutine mirror(p, corner)
            import
            class(point), intent(inout) :: p
            real(8), intent(inout) :: corner(:, :)
          end
        end interface
        real :: x(4), total
        real(8) :: matrix(2, 2) = 0
        integer :: numbers(5) = [1, 2, 3, 4, 5]
        integer, allocatable :: list(:)
        type(point) :: p = point(1, 2)
        procedure(hypotenuse), pointer :: f
        f => hypotenuse
        if (hypotenuse(3d0, 4d0) /= 5 .or. f(5d0, 12d0) /= 13) error stop 1
        call fill(2, x, total)
        if (any(x /= 1) .or. total /= 4) error stop 2
        call fill(1, x, total, 3.0)
        if (any(x /= [3, 3, 1, 1])) error stop 3
        call reverse(numbers(::2))
        if (any(numbers /= [5, 2, 3, 4, 1])) error stop 4
        if (shout('abc') // '!' /= 'ABC!') error stop 5
        call primes(list)
        if (any(list /= [2, 3, 5])) error stop 6
        call mirror(p, matrix)
        if (p%x /= 2 .or. matrix(2, 2) /= 7) error stop 7
        end";
    let mut compiler = Compiler::new();
    compiler.export_all(true).host_function("hypotenuse", f64::hypot);
    compiler.host_function("fill", |_: i32, x: &mut [f32], sum: &mut f32, factor: Option<f32>| {
        x.fill(factor.unwrap_or(1.0));
        *sum = x.iter().sum();
    });
    compiler.host_function("reverse", |x: &mut [i32]| x.reverse());
    compiler.host_function("shout", |text: &str| text.to_uppercase());
    compiler.host_function("primes", |list: &mut Vec<i32>| list.extend([2, 3, 5]));
    compiler.host_function("mirror", |caller: &mut Caller, point: &Object, corner: &Array<f64>| {
        corner.as_mut_slice(caller)?[3] = 7.0;
        let y: f64 = point.get(caller, "y")?;
        point.set(caller, "x", y)
    });
    in_every_tier(&compiler, text, |_, instance| instance.run());
}

const ASKER: &str = "
    module asker
      integer :: calls = 0
      interface
        integer function ask(n)
          integer, intent(in) :: n
        end
      end interface
    contains
      recursive integer function relay(n)
        integer, intent(in) :: n
        calls = calls + 1
        relay = ask(n) + 1
      end
      subroutine show(n)
        integer, intent(in) :: n
        print '(i0)', ask(n)
      end
    end";

#[test]
fn a_host_function_can_call_back_into_its_instance() -> Result<()> {
    type Relay = Function<(i32,), i32>;
    let mut compiler = Compiler::new();
    compiler.host_function("ask", |caller: &mut Caller, n: i32| {
        let relay = caller.data::<Relay>().cloned().unwrap();
        if n == 0 { caller.get::<i32>("calls") } else { relay.call(caller, (n - 1,)) }
    });
    for tier in crate::TIERS {
        let program = compile(compiler.jit(tier), ASKER);
        let relay: Relay = program.function("relay")?;
        let instance =
            &mut Instance::with_environment(&program, Environment::new().data(relay.clone()).memory_limit(1 << 24))?;
        assert_eq!(relay.call(instance, (9,))?, 20);
        assert_fails(relay.call(instance, (-1,)), ErrorKind::StackOverflow, "too deep");
    }
    Ok(())
}

#[test]
fn errors_and_panics_of_the_host_come_back_as_values() -> Result<()> {
    let mut compiler = Compiler::new();
    compiler.host_function("ask", |n: i32| match n {
        0 => Err(Error::new(ErrorKind::Host, "no answer")),
        1 => panic!("the host is confused"),
        _ => Ok(n),
    });
    for tier in crate::TIERS {
        let (program, output) = (compile(compiler.jit(tier), ASKER), Captured::default());
        let instance = &mut Instance::with_environment(&program, Environment::new().stdout(output.clone()))?;
        let show = program.function::<(i32,), ()>("show")?;
        let error = assert_fails(show.call(instance, (0,)), ErrorKind::Host, "no answer");
        assert_eq!(error.diagnostics()[0].location().map(|at| at.1), Some(17));
        assert_fails(show.call(instance, (1,)), ErrorKind::Host, "the host is confused");
        show.call(instance, (2,))?;
        assert_eq!(output.text().trim(), "2");
    }
    Ok(())
}

#[test]
fn an_interface_that_disagrees_with_the_closure_is_a_compile_error() {
    let attempt = |compiler: &Compiler, text: &str| compiler.compile([Source::new("script.f90", text)]);
    let mut compiler = Compiler::new();
    assert_fails(attempt(&compiler, ASKER), ErrorKind::Compile, "no source or host function defines `ask`");
    assert_fails(
        attempt(compiler.host_function("ask", |x: f64| x as i32), ASKER),
        ErrorKind::Compile,
        "the host has real(8)",
    );
    assert_fails(attempt(compiler.host_function("ask", || 1), ASKER), ErrorKind::Compile, "takes 0 arguments");
    assert_fails(attempt(&compiler, "print *, ask(); end"), ErrorKind::Compile, "needs an explicit interface");
}
