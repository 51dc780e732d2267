//! Many instances, on many threads.

use fvm::{Compiler, Instance, Result};

use crate::compile;

const COUNTER: &str = "
    module counter
      integer(8) :: total = 0
    contains
      integer(8) function add(n)
        integer, intent(in) :: n
        total = total + n
        add = total
      end
    end";

#[test]
fn threads_share_a_program_and_nothing_else() -> Result<()> {
    let program = compile(&Compiler::new(), COUNTER);
    let add = program.function::<(i32,), i64>("add")?;
    std::thread::scope(|scope| {
        for step in 1..=4 {
            let (mut instance, add) = (Instance::new(&program)?, &add);
            scope.spawn(move || {
                let last = (0..50_000).map(|_| add.call(&mut instance, (step,)).unwrap()).last();
                assert_eq!(last, Some(50_000 * i64::from(step)));
            });
        }
        Ok(())
    })
}

#[test]
fn a_thousand_instances_live_at_once() -> Result<()> {
    let program = compile(&Compiler::new(), COUNTER);
    let add = program.function::<(i32,), i64>("add")?;
    let mut instances: Vec<Instance> = (0..1000).map(|_| Instance::new(&program)).collect::<Result<_>>()?;
    for round in 1..=2 {
        for (instance, n) in instances.iter_mut().zip(0..) {
            assert_eq!(add.call(instance, (n,))?, round * i64::from(n));
        }
    }
    Ok(())
}
