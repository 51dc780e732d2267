//! What is left after a failed call, a reset and a reload.

use fvm::{Array, Compiler, Environment, ErrorKind, Instance, Object, Result};

use crate::{Captured, TIERS, assert_fails, compile, in_every_tier};

const LEAKS: &str = "
    module leaks
      use iso_c_binding
      type :: node
        real(8) :: load(40) = 1
        type(node), pointer :: next => null()
      end type
      type(node), pointer :: kept => null()
    contains
      subroutine fail(n)
        integer, intent(in) :: n
        real(8), allocatable :: large(:)
        type(node), allocatable :: small(:)
        type(node), pointer :: head, next
        allocate (large(100000), small(3), next)
        next%next => kept
        kept => next
        head => null()
        do i = 1, n
          allocate (next)
          next%next => head
          head => next
        end do
        error stop
      end
      real(8) function total()
        type(node), pointer :: at
        total = 0
        at => kept
        do while (associated(at))
          total = total + sum(at%load)
          at => at%next
        end do
      end
      !HIDING
    end";

const HIDING: &str = "
      integer(8) function hidden()
        type(node), pointer :: made
        allocate (made)
        made%load = 7
        hidden = not(transfer(c_loc(made), hidden))
      end
      real(8) function found(key)
        integer(8), intent(in) :: key
        type(node), pointer :: made
        call c_f_pointer(transfer(not(key), c_null_ptr), made)
        found = sum(made%load)
      end";

#[test]
fn a_failed_call_frees_what_nothing_leads_to() -> Result<()> {
    for (tier, hides) in TIERS.into_iter().zip([true, false, false]) {
        let program = compile(Compiler::new().jit(tier), &LEAKS.replace("!HIDING", if hides { HIDING } else { "" }));
        let instance = &mut Instance::with_environment(&program, Environment::new().memory_limit(8 << 20))?;
        let (fail, own) = (program.function::<(i32,), ()>("fail")?, Array::<f64>::new(instance, &[30])?);
        own.as_mut_slice(instance)?.fill(3.0);
        let key = hides.then(|| program.function::<(), i64>("hidden")?.call(instance, ())).transpose()?;
        for _ in 0..100 {
            let error = fail.call(instance, (if hides { 1 } else { 2000 },)).unwrap_err();
            assert_eq!(error.kind(), ErrorKind::Stop { status: 1, error: true }, "{error}");
        }
        assert_eq!(program.function::<(), f64>("total")?.call(instance, ())?, 4000.0);
        assert_eq!(own.to_vec(instance)?, [3.0; 30]);
        own.free(instance)?;
        if let Some(key) = key {
            assert_eq!(program.function::<(i64,), f64>("found")?.call(instance, (key,))?, 280.0);
        }
    }
    Ok(())
}

const STATE: &str = "
    module state
      type :: link
        integer :: value = 0
        type(link), pointer :: next => null()
      end type
      type, extends(link) :: named
        character(:), allocatable :: name
      end type
      type :: changing
        integer :: a = 1
      end type
      integer :: count = 0, retyped = 0, restated = 0
      integer, private :: secret = 0
      integer, allocatable, target :: table(:, :)
      integer, pointer :: row(:) => null()
      class(link), allocatable :: any
      type(link), pointer :: ring => null()
      type(changing) :: other
    contains
      subroutine fill
        count = 1; retyped = 1; restated = 1; secret = 4; other%a = 5
        allocate (table(0:1, 3), source=reshape([1, 2, 3, 4, 5, 6], [2, 3]))
        row => table(1, :)
        any = named(value=2, name='kept')
        allocate (ring); allocate (ring%next)
        ring%next = link(9, ring)
      end
      subroutine show
        table(1, 3) = 60
        select type (any)
        type is (named)
          print '(*(g0, :, 1x))', secret, row, any%name, ring%next%value, associated(ring%next%next, ring)
        end select
      end
    end";

#[test]
fn a_reload_keeps_the_variables_that_have_not_changed() -> Result<()> {
    let changed = STATE.replace("retyped = 0, restated = 0", "restated = 3; real :: added(99), retyped = 0");
    let changed =
        changed.replace("a = 1", "a = 1, b = 2").replace("type :: link", "type :: new; end type\ntype :: link");
    let [first, second] = [STATE, &changed].map(|text| compile(&Compiler::new(), text));
    let output = Captured::default();
    let instance = &mut Instance::with_environment(&first, Environment::new().stdout(output.clone()).data(7u8))?;
    first.function::<(), ()>("fill")?.call(instance, ())?;
    instance.reload(&second)?;
    second.function::<(), ()>("show")?.call(instance, ())?;
    assert_eq!(output.text(), "4 2 4 60 kept 9 T\n");
    let integers = ["count", "restated", "other%a"].map(|name| instance.get::<i32>(name).unwrap());
    assert_eq!((integers, instance.get::<f32>("retyped")?, instance.data::<u8>()), ([1, 3, 1], 0.0, Some(&mut 7)));
    Ok(())
}

#[test]
fn a_reset_starts_afresh_and_keeps_the_interrupter() {
    in_every_tier(&Compiler::new(), STATE, |program, instance| {
        let (fill, interrupter) = (program.function::<(), ()>("fill")?, instance.interrupter());
        fill.call(instance, ())?;
        let old = Object::new(instance, "link")?;
        instance.reset()?;
        assert_eq!((instance.get::<i32>("count")?, instance.get::<Option<Vec<i32>>>("table")?), (0, None));
        assert_fails(old.get::<i32>(instance, "value"), ErrorKind::Usage, "another instance");
        interrupter.interrupt();
        assert_fails(fill.call(instance, ()), ErrorKind::Interrupted, "interrupted");
        fill.call(instance, ())
    });
}

#[test]
fn a_host_function_runs_in_the_hosts_rounding_mode() {
    let text = "
        logical function agree(x)
          use ieee_arithmetic
          interface
            real function third(x)
            end
          end interface
          call ieee_set_rounding_mode(ieee_down)
          y = third(x)
          agree = y == x / 3
        end";
    let mut compiler = Compiler::new();
    compiler.host_function("third", |x: f32| x / 3.0);
    in_every_tier(&compiler, text, |program, instance| {
        // The nearest real to a third is above it.
        assert!(!program.function::<(f32,), bool>("agree")?.call(instance, (1.0,))?);
        Ok(())
    });
}
