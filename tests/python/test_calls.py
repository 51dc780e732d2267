"""Procedures: arguments, results, generics and callbacks."""

import gc
import inspect
import pydoc

import fvm
import numpy as np
import pytest


def test_outputs_are_results(lib):
    assert lib.field.extremes(np.array([3.0, -1, 2])) == (-1, 3)
    assert lib.field.extremes(a=[1, 2]) == (1, 2)
    assert lib.FIELD.Turned(1 + 2j) == -2 + 1j
    assert lib.field.ramp(3).tolist() == [1, 2, 3]
    assert lib.field.ramp(100_000).sum() == 100_000 * 100_001 / 2
    assert lib.field.ramp(0).shape == (0,)
    assert lib.field.doubled([1, 2]).tolist() == [1, 2, 1, 2]


def test_arrays_of_any_stride_and_order_change_in_place(lib):
    a = np.arange(6.0)
    lib.field.gain = 2
    assert lib.field.amplify(a[::2], offset=1) is None
    lib.field.amplify(a[::-5], None)
    assert a.tolist() == [2, 1, 5, 3, 9, 10]
    for order in "CF":
        b = np.zeros((2, 3), np.int32, order=order)
        lib.field.number(b)
        assert b.tolist() == [[11, 12, 13], [21, 22, 23]]
    assert [lib.field.rank_of(np.ones((1,) * rank)) for rank in (0, 1, 7)] + [lib.field.rank_of(1)] == [0, 1, 7, 0]


def test_a_trusted_library_copies_no_array():
    lib = fvm.load(__file__.replace("test_calls.py", "library.f90"))
    a = np.ones((4, 6))
    for part in (a, a.T, a[1::2, ::-3], np.broadcast_to(a[0], (2, 6))):
        assert lib.field.address(part) == part.ctypes.data


@pytest.mark.parametrize(
    "value",
    [np.ones(2, np.float32), np.ones(2, int), [1.0], np.ones((1, 1)), 1.0, None, np.broadcast_to(1.0, 2), "ab"],
)
def test_what_cannot_be_changed_in_place_is_refused_by_name(lib, value):
    with pytest.raises(TypeError, match="argument `a` of `amplify`"):
        lib.field.amplify(value)


def test_wrong_arguments_are_named(lib):
    for call, error, message in [
        (lambda: lib.field.ramp(1.5), TypeError, "`n` of `ramp` must be integer"),
        (lambda: lib.field.ramp(2**31), OverflowError, "`n` of `ramp`"),
        (lambda: lib.field.square(np.ones(1)), TypeError, "`x` of `square`"),
        (lambda: lib.field.square(1j), TypeError, "`x` of `square`"),
        (lambda: lib.field.doubled([1.5]), TypeError, "`a` of `doubled`"),
        (lambda: lib.field.doubled([2**40]), OverflowError, "`a` of `doubled`"),
        (lambda: lib.field.extremes([[1], [2, 3]]), TypeError, "`a` of `extremes`"),
        (lambda: lib.field.ramp(), TypeError, "needs its argument `n`"),
        (lambda: lib.field.ramp(1, 2), TypeError, "at most 1"),
        (lambda: lib.field.ramp(1, n=2), TypeError, "twice"),
        (lambda: lib.field.ramp(m=2), TypeError, "no argument `m`"),
        (lambda: lib.field.bump(np.ones(2), n=3), ValueError, "3 elements along axis 0, but the array has 2"),
        (lambda: lib.field.sample(3, 3), TypeError, "`f` must be callable"),
        (lambda: lib.shapes.distance(lib.shapes.path()), TypeError, "`self` of `distance` must be class.probe."),
    ]:
        with pytest.raises(error, match=message):
            call()


def test_extents_may_be_left_out_or_given_in_fortrans_order(lib):
    a = np.arange(6.0).reshape(2, 3)
    for result in (lib.field.transposed(a), lib.field.transposed(a, n=3), lib.field.transposed(2, 3, a)):
        assert result.dtype == np.float32 and result.tolist() == a.T.tolist()
    room = np.zeros((3, 2), np.float32)
    assert lib.field.transposed(a, b=room) is room and room[2, 1] == 5


def test_without_an_intent_a_change_is_kept_or_reported(lib):
    a = np.array([1.0, 0, 2, 0])
    lib.field.bump(a[::2])
    assert a.tolist() == [2, 0, 3, 0]
    lib.field.bump(np.zeros(2, np.float32))
    with pytest.raises(TypeError, match="`a` of `bump` was changed"):
        lib.field.bump(np.ones(2, np.float32))


def test_f2py_comments_give_intents():
    text = "      SUBROUTINE FIB(A,N,K)\n      REAL*8 A(N)\nCf2py intent(out) a\nCf2py intent(in,out) k\n"
    lib = fvm.compile(text + "      A = N\n      K = K + 1\n      END", "fib.f")
    a, k = lib.fib(2, 5)
    assert (a.tolist(), k) == ([2, 2], 6)


def test_what_python_cannot_change_comes_back(lib):
    assert lib.field.increment(1) == 2
    n = np.array(1, np.int32)
    assert lib.field.increment(n) is None and n == 2
    assert lib.field.append(lib.field.append(None, 1), lambda_=2).tolist() == [1, 2]


def test_strings_logicals_and_anything(lib):
    assert lib.field.greet("Zoë") == ("hello Zoë ", "Zoë")
    assert lib.field.joined(["a", "bcd"]) == "a+bcd"
    assert lib.field.negated([True, False]).tolist() == [False, True]
    assert [lib.field.boxed(it) for it in (1, 2.5, "abc", True, 1j)] == [1, 2.5, "abc", True, 1j]
    assert lib.field.boxed(lib.shapes.tall(z=1)).z == 1


def test_elemental_procedures_broadcast(lib):
    assert lib.field.hypotenuse(3, 4) == 5
    assert lib.field.hypotenuse([[3], [0]], [4, 0]).tolist() == [[5, 3], [4, 0]]
    n = np.array([4, 7], np.int32)
    assert lib.field.halve(n).tolist() == [False, True] and n.tolist() == [2, 3]


def test_a_generic_takes_the_nearest_type(lib):
    values = (1, 1.0, np.float32(1), np.int8(1), "a", np.ones((1, 1)), [[1]])
    expected = ["integer", "double", "single", "integer", "text", "matrix", "matrix"]
    assert list(map(lib.field.sort_of, values)) == expected
    with pytest.raises(TypeError, match=r"(?s)no procedure of `sort_of` takes \(complex\).*of_text\(x: character\)"):
        lib.field.sort_of(1j)


def test_callables_are_procedures(lib):
    assert lib.field.sample(lambda x: x * x, 3).tolist() == [1, 4, 9]
    assert lib.field.sample(lib.shapes.mean_square, 2).tolist() == [1, 4]
    assert lib.field.sample(lambda x: lib.field.sample(lambda y: x + y, 2).sum(), 2).tolist() == [5, 7]
    assert lib.twice(lambda x: x + 1, 1) == 3
    kept = []

    def in_place(n, t, y, slope):
        slope[:] = t * y
        kept.append(y)

    for f in (lambda t, y: t * y, lambda time, state: [0.5 * it for it in state], in_place):
        y = np.array([2.0, 4])
        lib.field.euler(f, y)
        assert y.tolist() == [3, 6]
    assert kept[0].tolist() == [2, 4]
    with pytest.raises(TypeError, match="must return a value for `slope`"):
        lib.field.euler(lambda t, y: None, y)
    with pytest.raises(TypeError, match="result of the callable"):
        lib.field.sample(lambda x: "a", 1)


def test_a_stored_callable_lives_while_it_is_pointed_at(lib):
    lib.field.chosen = lambda x: x + 1
    gc.collect()
    for _ in range(500):
        lib.field.sample(lambda x: x, 1)
    assert lib.field.use_chosen(1) == lib.field.chosen(1) == 2
    lib.field.chosen = lib.field.square
    assert lib.field.use_chosen(3) == lib.field.chosen(3) == 9


def test_an_exception_in_a_callback_comes_out_as_itself(lib):
    error = KeyError("mine")

    def fail(x):
        raise error

    with pytest.raises(KeyError) as caught:
        lib.field.sample(fail, 2)
    assert caught.value is error and lib.field.square(2) == 4


def test_python_supplies_declared_functions():
    text = "real function ask(); interface; real function host(n); integer n; end; end interface; ask = host(2); end"
    assert fvm.compile(text, functions={"host": lambda n: n / 4}).ask() == 0.5


def test_procedures_describe_themselves(lib):
    signature = "(a: NDArray[float64], offset: float | None = None) -> None"
    assert str(inspect.signature(lib.field.amplify)) == signature
    assert list(inspect.signature(lib.field.transposed).parameters) == ["a", "m", "n"]
    assert list(inspect.signature(lib.shapes.probe().move_by).parameters) == ["step"]
    assert list(inspect.signature(lib.shapes.tall).parameters) == ["x", "y", "z"]
    assert repr(lib.field.extremes) == "<Fortran procedure field.extremes(a) -> low, high>"
    assert lib.field.extremes.__doc__.startswith("The least and the greatest element.")
    assert "The values." in lib.field.extremes.__doc__
    assert lib.field.sort_of.__doc__.startswith("Names its argument's type.")
    assert lib.field.__doc__ == "Numbers and arrays."
    assert lib.shapes.probe.__doc__.startswith("A place in the plane.")
    assert dir(lib) == ["field", "shapes", "stacks", "twice"]
    assert {"gain", "extremes", "sort_of"} <= set(dir(lib.field))
    assert "The least and the greatest" in pydoc.render_doc(lib.field)
