"""Variables and objects, and that none of them can dangle."""

import copy
import gc
import weakref
from decimal import Decimal
from fractions import Fraction

import fvm
import numpy as np
import pytest


def test_variables_are_attributes(lib):
    field = lib.field
    field.title = "a long title"
    field.labels = ["x", "yz"]
    assert (field.title, field.labels.tolist(), field.dp, field.data) == ("a long t", ["x", "yz"], 8, None)
    field.table[1, 2] = 60
    field.flags[1] = True
    assert field.table.tolist() == [[1, 3, 5], [2, 4, 60]] and field.flags.tolist() == [False, True, False]
    field.table = 0
    field.data = range(3)
    field.data = field.data[::-1]
    assert field.table.sum() == 0 and field.data.tolist() == [2, 1, 0]
    field.data = None
    assert field.data is None
    for name in ("dp", "calls", "gian", "amplify"):
        with pytest.raises(AttributeError, match=name):
            setattr(field, name, 1)
    for array in (field.primes, field.labels):
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 1
    with pytest.raises(ValueError, match="shape"):
        field.table = np.ones((3, 2), int)


@pytest.mark.parametrize("size", [3, 100_000])
def test_a_view_outlives_deallocation(lib, size):
    lib.field.refill(size, 1)
    lib.field.look_inside()
    whole, part = lib.field.data, lib.field.window
    whole[1] = 5
    assert part[0] == lib.field.data[1] == 5
    for value in range(2, 6):
        lib.field.refill(size, value)
    whole[:] = -1
    assert (lib.field.data == 5).all() and (part == -1).all()


def test_a_view_keeps_its_library_and_nothing_else_does():
    lib = fvm.compile("module m; real :: a(2) = 1; type t; end type; procedure(), pointer :: p; end")
    a, alive = lib.m.a, weakref.ref(lib.m.t)
    del lib
    gc.collect()
    assert a.tolist() == [1, 1]
    del a
    gc.collect()
    assert alive() is None


def test_an_array_lives_while_a_pointer_is_aimed_at_it():
    lib = fvm.load(__file__.replace("test_data.py", "library.f90"))
    a = np.full(1_000_000, 2.0)
    alive = weakref.ref(a)
    lib.field.look_at(a)
    del a
    for _ in range(200):
        lib.field.address(np.ones((100, 100)))
    assert lib.field.window.sum() == 2_000_000
    lib.field.window = np.ones(1_000_000)
    assert alive() is None


def test_objects_have_components_bindings_and_ancestors(lib):
    shapes = lib.shapes
    p, far = shapes.probe(x=3, y=4), shapes.farthest()
    assert (p.distance(), far.distance(), shapes.probe.distance(far), shapes.probe.dimensions()) == (5, 7, 13**0.5, 2)
    assert type(far) is shapes.tall and isinstance(far, shapes.probe)
    p.move(1)
    assert repr(p) == "probe(x=4.0, y=4.0)"
    p.move(other=far)
    assert repr(2 * (p + far)) == "probe(x=8.0, y=14.0)"
    for wrong in (lambda: p + 1, lambda: shapes.probe(w=1), lambda: shapes.probe(1, 2, 3), lambda: shapes.probe("a")):
        with pytest.raises(TypeError):
            wrong()
    for name in ("secret", "z"):
        with pytest.raises(AttributeError):
            setattr(p, name, 1)


def test_components_are_views_and_assignment_copies(lib):
    shapes = lib.shapes
    way = shapes.path(3)
    way.name, way.goal, way.weights = "way ", shapes.tall(z=2), [1, 2]
    way.stops[-1].y = 9
    way.stops[0] = shapes.probe(7, 7)
    shapes.shift_all(way.stops[::2])
    assert [(it.x, it.y) for it in way.stops] == [(8, 7), (2, 0), (4, 9)]
    shapes.route = way
    twin = copy.deepcopy(way)
    way.weights[0] = 5
    assert (shapes.route.name, shapes.route.goal.z, shapes.route.weights[0], twin.weights[0]) == ("way ", 2, 1, 1)
    points = [shapes.probe(1), shapes.probe(2)]
    shapes.shift_all(points)
    way.stops = points
    assert [it.x for it in points] == [it.x for it in way.stops] == [2, 3]


def test_parts_outlive_their_whole(lib):
    shapes = lib.shapes
    last = shapes.path(2).stops[1]
    shapes.route = shapes.path(name="a", weights=[1, 2], goal=shapes.probe(5), next=shapes.path(name="b"))
    weights, goal = shapes.route.weights, shapes.route.goal
    gc.collect()
    assert shapes.route.next.name == "b" and "next=<path>" in repr(shapes.route)
    shapes.clear_route()
    others = [shapes.path(2) for _ in range(100)]
    assert (last.x, weights.tolist(), goal.x, len(others)) == (2, [1, 2], 5, 100)


def test_an_object_is_finalized_when_python_drops_it(lib):
    way = lib.shapes.path()
    before = lib.shapes.finalized
    del way
    assert lib.shapes.finalized == before + 1


def test_a_callback_may_change_and_keep_an_object(lib, capsys):
    kept = []

    def action(p):
        p.x += 1
        kept.append(p)

    lib.shapes.visit(lib.shapes.probe(1), action)
    lib.shapes.visit(lib.shapes.probe(5), action)
    assert capsys.readouterr().out == " 2.0\n 6.0\n" and [it.x for it in kept] == [2, 6]


def test_parameterized_types(lib):
    shapes = lib.shapes
    m = shapes.matrix(rows=3, values=2, tag="abcd")
    assert (m.k, m.rows, m.columns, m.values.shape, m.tag, shapes.total(m)) == (8, 3, 2, (3, 2), "abc", 12)
    assert shapes.single_size(shapes.matrix(4, 5, 6)) == 30
    frame = shapes.framed(2)
    frame.inner.values[...] = 1
    assert shapes.total(frame.inner) == 6
    for wrong, message in (({}, "`rows` of `matrix` needs a value"), ({"k": 16, "rows": 1}, "KIND values")):
        with pytest.raises(TypeError, match=message):
            shapes.matrix(**wrong)


def test_template_instances(lib):
    whole, real = lib.stacks.integer_stack(), lib.stacks.real_stack()
    lib.stacks.push_integer(whole, 1)
    lib.stacks.push_real(real, 0.5)
    assert (whole.items.tolist(), real.items.tolist()) == ([1], [0.5])
    with pytest.raises(TypeError, match="argument `s`"):
        lib.stacks.push_real(whole, 1)


def test_reset_and_reload(tmp_path):
    path = tmp_path / "m.f90"
    text = (
        "module m; real, allocatable :: a(:); integer :: n = 1; {} :: k = 0; contains; function f(); f = {}; end; end"
    )
    path.write_text(text.format("integer", "n"))
    lib = fvm.load(path)
    m, f = lib.m, lib.m.f
    m.a, m.n, m.k = [1, 2], 5, 5
    old = m.a
    path.write_text("nonsense")
    with pytest.raises(fvm.CompileError):
        fvm.reload(lib)
    path.write_text(text.format("real", "n + sum(a)"))
    fvm.reload(lib)
    assert (f(), m.k) == (8, 0)
    fvm.reset(lib)
    assert (m.n, m.a, old.tolist()) == (1, None, [1, 2])


@pytest.mark.parametrize("confined", [False, True])
def test_kind_16_loses_nothing(confined):
    text = """
    module m
      real(16) :: limits(3) = [huge(0._16), tiny(0._16) * epsilon(0._16), -1 / 3._16]
    contains
      elemental real(16) function ratio(x, y); real(16), intent(in) :: x, y; ratio = x / y; end
      logical function same(a); real(16), intent(in) :: a(3); same = all(a == limits); end
      subroutine square(n, a, next)
        integer(16), intent(inout) :: n, a(:, :); integer(16), intent(out) :: next
        n = n**2; a = a**2; next = n + 1
      end
      complex(16) function wide(); wide = 1; end
      subroutine calls(f); real(16), external :: f; print *, f(1._16); end
    end"""
    m = fvm.compile(text, confined=confined).m
    assert str(m.ratio(1, 3.0)).startswith("0." + "3" * 34) and m.ratio(Fraction(1, 3), 1) == m.ratio(1, 3)
    assert m.same(m.limits) and m.ratio([1, Decimal("-inf")], 4).tolist() == [0.25, -np.inf]
    m.limits = [0.5, 2**112 + 1, -0.0]
    assert [str(it) for it in m.limits] == ["0.5", str(2**112 + 1), "-0"] and m.ratio(0, 0).is_nan()
    a = np.array([[2**60, -3]], object)
    assert m.square(-(2**63), a) == (2**126, 2**126 + 1) and a.tolist() == [[2**120, 9]]
    for wrong in (lambda: m.ratio("1", 1), lambda: m.square(1.5, a), m.wide, lambda: m.calls(abs)):
        with pytest.raises(TypeError, match=r"\(16\)|kind 16"):
            wrong()
    with pytest.raises(OverflowError, match="`n`"):
        m.square(2**127, a)
