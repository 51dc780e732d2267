//! Arguments, results, variables, arrays and objects.

use fvm::{Array, Compiler, Complex, ErrorKind, Instance, Object, Source};

use crate::{assert_fails, compile, in_every_tier};

const LIBRARY: &str = include_str!("library.f90");

#[test]
fn scalars_of_every_kind_travel_both_ways() {
    in_every_tier(&Compiler::new(), LIBRARY, |program, instance| {
        let mixed = program.function::<(i8, i16, i32, i64, f32, f64, bool), f64>("mixed")?;
        assert_eq!(mixed.call(instance, (-1, -20, 300, 1 << 40, 0.5, 0.25, true))?, (1u64 << 40) as f64 + 279.75);
        let turn = program.function::<(Complex<f32>,), Complex<f64>>("TURN")?;
        assert_eq!(turn.call(instance, (Complex { re: 1.0, im: 2.0 },))?, Complex { re: -2.0, im: 1.0 });
        let (mut count, mut odd) = (-4, false);
        program.function::<(&mut i32, &mut bool), ()>("library::bump")?.call(instance, (&mut count, &mut odd))?;
        assert_eq!((count, odd), (-3, true));
        assert_eq!(program.function::<(f32,), f32>("legacy")?.call(instance, (3.0,))?, 9.0);
        Ok(())
    });
}

#[test]
fn optional_arguments_may_be_none_or_left_out() {
    in_every_tier(&Compiler::new(), LIBRARY, |program, instance| {
        let offset = program.function::<(i32, Option<i32>), i32>("offset")?;
        assert_eq!((offset.call(instance, (1, Some(5)))?, offset.call(instance, (1, None))?), (6, 101));
        assert_eq!(program.function::<(i32,), i32>("offset")?.call(instance, (2,))?, 102);
        let never_absent = program.function::<(Option<i32>,), i32>("offset")?;
        assert_fails(never_absent.call(instance, (None,)), ErrorKind::Usage, "needs its argument `n`");
        Ok(())
    });
}

#[test]
fn strings_travel_both_ways() {
    in_every_tier(&Compiler::new(), LIBRARY, |program, instance| {
        assert_eq!(program.function::<(&str,), String>("greeting")?.call(instance, ("Zoë",))?, "hello, Zoë");
        assert_eq!(program.function::<(&str,), String>("initials")?.call(instance, ("a",))?, "a !");
        let mut text = String::from("ab");
        program.function::<(&mut String,), ()>("double_text")?.call(instance, (&mut text,))?;
        assert_eq!(text, "abab");
        Ok(())
    });
}

#[test]
fn slices_are_copied_in_and_out() {
    in_every_tier(&Compiler::new(), LIBRARY, |program, instance| {
        let (axpy, mut y) = (program.function::<(i32, f64, &[f64], &mut [f64]), ()>("axpy")?, [1.0, 1.0, 1.0]);
        axpy.call(instance, (3, 2.0, &[1.0, 2.0, 3.0], &mut y))?;
        assert_eq!(y, [3.0, 5.0, 7.0]);
        assert_fails(axpy.call(instance, (4, 2.0, &[1.0; 4], &mut y)), ErrorKind::Usage, "has 4 elements");
        let mut list = vec![7];
        program.function::<(&mut Vec<i32>, i32), ()>("append")?.call(instance, (&mut list, 8))?;
        assert_eq!(list, [7, 8]);
        let squares = program.function::<(i32,), Vec<i32>>("squares")?;
        assert_eq!((squares.call(instance, (3,))?, squares.call(instance, (0,))?), (vec![1, 4, 9], vec![]));
        Ok(())
    });
}

#[test]
fn arrays_are_shared_without_copying() {
    in_every_tier(&Compiler::new(), LIBRARY, |program, instance| {
        let cube = Array::<f64>::new(instance, &[2, 3, 2])?;
        let address = cube.as_slice(instance)?.as_ptr() as i64;
        assert_eq!(program.function::<(&Array<f64>,), i64>("number")?.call(instance, (&cube,))?, address);
        assert_eq!(cube.as_slice(instance)?[..4], [111.0, 211.0, 121.0, 221.0]);
        #[cfg(feature = "ndarray")]
        assert_eq!(cube.view(instance)?[[1, 2, 0]], 231.0);

        let grid: Array<i32> = instance.get("grid")?;
        assert_eq!(grid.shape(), [2, 3]);
        grid.as_mut_slice(instance)?[2] = 40;
        assert_eq!(instance.get::<i32>("grid(0, 2)")?, 40);

        program.function::<(), ()>("point_at_row")?.call(instance, ())?;
        let row: Array<i32> = instance.get("row")?;
        assert_fails(row.as_slice(instance), ErrorKind::Usage, "gaps");
        program.function::<(&Array<i32>,), ()>("negate_three")?.call(instance, (&row,))?;
        assert_eq!(row.to_vec(instance)?, [-1, -40, -5]);

        let result = program.function::<(i32,), Array<i32>>("squares")?.call(instance, (4,))?;
        assert_eq!(result.as_slice(instance)?, [1, 4, 9, 16]);
        assert_fails(result.as_slice(&Instance::new(program)?), ErrorKind::Usage, "another instance");
        result.free(instance)
    });
}

#[test]
fn variables_are_read_and_assigned() {
    in_every_tier(&Compiler::new(), LIBRARY, |program, instance| {
        assert_eq!(instance.get::<f64>("gravity")?, 9.81);
        assert_fails(instance.set("gravity", 1.0), ErrorKind::Usage, "named constant");
        instance.set("label", "abcdefgh")?;
        assert_eq!(instance.get::<String>("label")?, "abcdef");
        assert_eq!(instance.get::<Option<Vec<f64>>>("samples")?, None);
        instance.set("samples", [1.0, 2.0])?;
        instance.set("samples", vec![1.0, 2.0, 4.0])?;
        assert_eq!(program.function::<(), f64>("total")?.call(instance, ())?, 7.0);
        instance.set("samples", None::<Vec<f64>>)?;
        assert_fails(instance.get::<f64>("samples(1)"), ErrorKind::Usage, "unallocated");
        instance.set("circles(2)%name", "second")?;
        assert_eq!(instance.get::<String>("library::circles(2) % name")?, "second");
        assert_fails(instance.get::<f64>("circles(3)%radius"), ErrorKind::Usage, "out of bounds");
        assert_fails(instance.set("grid", [1, 2]), ErrorKind::Usage, "has 6 elements");
        assert_fails(instance.get::<i32>("finalized_secretly"), ErrorKind::Usage, "exports no variable");
        assert_eq!(Instance::new(program)?.get::<String>("label")?, "start ");
        Ok(())
    });
}

#[test]
fn objects_have_components_bindings_and_finalizers() {
    in_every_tier(&Compiler::new(), LIBRARY, |program, instance| {
        let circle = Object::new(instance, "circle")?;
        assert_eq!(circle.get::<f64>(instance, "radius")?, 1.0);
        circle.set(instance, "radius", 2.0)?;
        circle.set(instance, "name", "disc")?;
        circle.binding::<(f64,), ()>(instance, "scale")?.call(instance, (1.5,))?;
        assert_eq!(circle.binding::<(), f64>(instance, "area")?.call(instance, ())?, 27.0);
        assert_eq!(program.function::<(&Object,), f64>("area_of")?.call(instance, (&circle,))?, 27.0);

        instance.set("favourite", &circle)?;
        circle.set(instance, "name", "changed")?;
        assert_eq!(instance.get::<String>("favourite%name")?, "disc");
        circle.free(instance)?;
        assert_eq!(instance.get::<i32>("finalized")?, 1);

        let hidden = program.function::<(f64,), Object>("new_square")?.call(instance, (3.0,))?;
        assert_eq!(hidden.type_name(instance)?, "square");
        assert_eq!(hidden.binding::<(), f64>(instance, "area")?.call(instance, ())?, 9.0);
        assert_fails(instance.set("circles(1)", &hidden), ErrorKind::Usage, "the object is type(square)");
        assert_fails(Object::new(instance, "shape"), ErrorKind::Usage, "abstract");
        hidden.free(instance)
    });
}

#[test]
fn a_wrong_handle_is_refused_when_it_is_made() {
    let program = compile(&Compiler::new(), LIBRARY);
    let usage = ErrorKind::Usage;
    assert_fails(program.function::<(), ()>("nothing"), usage, "exports no procedure `nothing`");
    assert_fails(program.function::<(f64,), f32>("legacy"), usage, "is real(4), but the host has real(8)");
    assert_fails(program.function::<(f32,), ()>("legacy"), usage, "the result of `legacy`");
    assert_fails(program.function::<(f32, f32), f32>("legacy"), usage, "more arguments");
    assert_fails(program.function::<(i32, &mut bool), ()>("bump"), usage, "is an output");
    let stranger = &mut Instance::new(&compile(&Compiler::new(), LIBRARY)).unwrap();
    assert_fails(program.function::<(f32,), f32>("legacy").unwrap().call(stranger, (1.0,)), usage, "another program");
}

#[test]
fn diagnostics_are_values() {
    let source = Source::new("bad.f90", "implicit none\nx = 1\ny = 2\nend");
    let error = assert_fails(Compiler::new().compile([source]), ErrorKind::Compile, "`x`");
    let places: Vec<_> = error.diagnostics().iter().filter_map(|diagnostic| diagnostic.location()).collect();
    assert_eq!(places, [("bad.f90", 2, 1), ("bad.f90", 3, 1)]);
}

#[test]
fn a_main_program_exports_its_modules_on_request() {
    let text = "module m; integer :: answer; end; use m; answer = 42; end";
    in_every_tier(Compiler::new().export_all(true), text, |_, instance| {
        instance.run()?;
        assert_eq!(instance.get::<i32>("answer")?, 42);
        Ok(())
    });
}
