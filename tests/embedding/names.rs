//! Listing a program, and calling what has no plain name or no plain arguments.

use fvm::{Array, Compiler, EntityKind, ErrorKind, Object, Procedure, Shaped};

use crate::{assert_fails, compile, in_every_tier};

const TEXT: &str = "
    module base
      type :: grid(k, n)
        integer, kind :: k = 8
        integer, len :: n
        real(k) :: cells(n, 2)
        integer :: after = 5
      contains
        procedure, nopass :: of_integer, of_real
        generic :: sort => of_integer, of_real
      end type
      type :: framed(n)
        integer, len :: n
        type(grid(8, n + 1)) :: inner
      end type
      interface sort_of
        module procedure of_integer, of_real, of_vector, of_matrix
      end interface
      template doubling(t, plus)
        type, deferred :: t
        deferred interface
          pure type(t) function plus(a, b)
            type(t), intent(in) :: a, b
          end
        end interface
      contains
        type(t) function doubled(x)
          type(t), intent(in) :: x
          doubled = plus(x, x)
        end
      end template
      procedure(of_integer), pointer :: chosen => null()
    contains
      integer function of_integer(x)
        integer, intent(in) :: x
        of_integer = 1
      end
      integer function of_real(x)
        real, intent(in) :: x
        of_real = 2
      end
      integer function of_vector(x)
        real, intent(in) :: x(:)
        of_vector = 3
      end
      integer function of_matrix(x)
        real, intent(in) :: x(:, :)
        of_matrix = 4
      end
      !> Turns it over.
      function flipped(a, sign)
        real, intent(inout) :: a(:, 0:) !! Is negated.
        logical, optional :: sign
        real :: flipped(size(a, 2), size(a, 1))
        flipped = transpose(a)
        a = -a
      end
      real(8) function total(g)
        type(grid(8, *)), intent(in) :: g
        total = sum(g%cells) + g%after
      end
      integer function apply(f)
        procedure(of_integer) :: f
        chosen => f
        apply = f(20)
      end
      integer function again()
        again = chosen(1)
      end
    end
    module facade
      use base, only: doubling, sum_of => total
      instantiate doubling(integer, operator(+)), only: twice => doubled
    end";

#[test]
fn a_program_lists_what_it_exports() {
    let entities = compile(&Compiler::new(), TEXT).entities();
    let names = |index: usize| entities[index].members.iter().map(|it| (&*it.name, it.kind)).collect::<Vec<_>>();
    assert_eq!(names(1), [("sum_of", EntityKind::Function), ("twice", EntityKind::Function)]);
    assert!(names(0).contains(&("sort_of", EntityKind::Generic)) && names(0).contains(&("grid", EntityKind::Type)));
    let flipped = entities[0].members.iter().find(|it| it.name == "flipped").unwrap();
    let text = "real(4), dimension(size(a, 2), size(a, 1)) function flipped(a, sign)\n  ! Turns it over.\n  \
                real(4), intent(inout) :: a(:, 0:)\n    ! Is negated.\n  logical(4), optional :: sign";
    assert_eq!(flipped.to_string(), text);
    let (a, sign) = (&flipped.members[0], &flipped.members[1]);
    assert_eq!((&*a.type_name, a.rank, a.is_writable, sign.is_optional), ("real(4)", Some(2), true, true));
}

#[test]
fn generics_instances_and_renamed_procedures_are_called() {
    in_every_tier(&Compiler::new(), TEXT, |program, instance| {
        assert_eq!(program.function::<(f32,), i32>("sort_of")?.call(instance, (1.0,))?, 2);
        assert_eq!(program.function::<(&[f32],), i32>("sort_of")?.call(instance, (&[1.0],))?, 3);
        let matrix = Array::<f32>::new(instance, &[1, 1])?;
        assert_eq!(program.function::<(&Array<f32>,), i32>("sort_of")?.call(instance, (&matrix,))?, 4);
        assert_eq!(program.any_function("sort_of")?.call::<i32>(instance, &mut [&mut 1])?, 1);
        assert_fails(program.function::<(f64,), i32>("sort_of"), ErrorKind::Usage, "no procedure of the generic");
        assert_eq!(program.function::<(i32,), i32>("twice")?.call(instance, (21,))?, 42);
        let grid = Object::new(instance, "grid(n=1)")?;
        assert_eq!(grid.binding::<(f32,), i32>(instance, "sort")?.call(instance, (1.0,))?, 2);
        Ok(())
    });
}

#[test]
fn objects_may_have_parameters() {
    in_every_tier(&Compiler::new(), TEXT, |program, instance| {
        let frame = Object::new(instance, "framed(2)")?;
        frame.set(instance, "inner%cells", [1.0; 6])?;
        frame.set(instance, "inner%cells(3, 2)", 10.0)?;
        let inner: Object = frame.get(instance, "inner")?;
        assert_eq!(program.function::<(&Object,), f64>("sum_of")?.call(instance, (&inner,))?, 20.0);
        assert_fails(Object::new(instance, "grid"), ErrorKind::Usage, "`n` of `grid` needs a value");
        assert_fails(Object::new(instance, "grid(4, 1)"), ErrorKind::Usage, "it has `grid(8)`");
        Ok(())
    });
}

#[test]
fn copies_may_have_a_shape() {
    in_every_tier(&Compiler::new(), TEXT, |program, instance| {
        let flipped = program.function::<(Shaped<&mut [f32], 2>,), Shaped<Vec<f32>, 2>>("flipped")?;
        let mut a = [1.0, 2.0, 3.0, 4.0, 5.0, 6.0];
        let result = flipped.call(instance, (Shaped { elements: &mut a, shape: [2, 3] },))?;
        assert_eq!((result.shape, &result.elements[..3], a[5]), ([3, 2], &[1.0, 3.0, 5.0][..], -6.0));
        let wrong = flipped.call(instance, (Shaped { elements: &mut a, shape: [2, 4] },));
        assert_fails(wrong, ErrorKind::Usage, "does not fit");
        Ok(())
    });
}

#[test]
fn procedures_are_arguments() {
    in_every_tier(&Compiler::new(), TEXT, |program, instance| {
        let (apply, again) = (program.function::<(&Procedure,), i32>("apply")?, program.function::<(), i32>("again")?);
        assert_eq!(apply.call(instance, (&program.procedure("twice")?,))?, 40);
        let closure = Procedure::new(|x: i32| x + 1);
        assert_eq!((apply.call(instance, (&closure,))?, again.call(instance, ())?), (21, 2));
        drop(closure);
        assert_fails(again.call(instance, ()), ErrorKind::Runtime, "no longer has");
        instance.set("chosen", program.procedure("twice")?)?;
        assert_eq!(again.call(instance, ())?, 2);
        assert_fails(apply.call(instance, (&Procedure::new(|x: f32| x),)), ErrorKind::Usage, "is integer(4)");
        assert_fails(apply.call(instance, (&program.procedure("of_real")?,)), ErrorKind::Usage, "another interface");
        Ok(())
    });
}

#[test]
fn a_procedure_may_have_any_number_of_arguments() {
    let names: Vec<String> = (1..=36).map(|number| format!("x{number}")).collect();
    let (list, sum) = (names.join(", &\n"), names.join(" + &\n"));
    let text = format!(
        "subroutine wide(name, a, n, {list})\ncharacter*8 name\nreal a(n)\na(n) = {sum}\nx36 = 0\nname = 'done'\nend"
    );
    in_every_tier(&Compiler::new(), &text, |program, instance| {
        let (wide, mut name, mut a, mut n, mut xs) =
            (program.any_function("wide")?, String::new(), [0f32; 2], 2, [1f32; 36]);
        let mut arguments: Vec<&mut dyn fvm::AnyArgument> = vec![&mut name, &mut a, &mut n];
        arguments.extend(xs.iter_mut().map(|x| x as &mut dyn fvm::AnyArgument));
        wide.call::<()>(instance, &mut arguments)?;
        assert_fails(wide.call::<()>(instance, &mut arguments[..38]), ErrorKind::Usage, "needs its argument `x36`");
        assert_eq!((&*name, a, xs[35]), ("done    ", [0.0, 36.0], 0.0));
        Ok(())
    });
}
