//! MATMUL.

use fvm_vm::memory::Pod;
use fvm_vm::{Fault, Memory, Result};

use crate::array::{Fresh, gather, required};
use crate::item::Item;
use crate::number::{Complex, Quad, Real};
use crate::protocol::Category;

/// Below this many multiplications, setting up the blocked kernel costs more than it saves.
const BLOCKED_FROM: usize = 30 * 30 * 30;
/// About how many multiplications are done between two looks for an interrupt.
const PANEL_WORK: usize = 1 << 28;

/// `c = a b`, where `a` has `rows` rows and `inner` columns, and all three are contiguous.
#[derive(Clone, Copy)]
struct Product {
    a: u64,
    b: u64,
    c: u64,
    rows: usize,
    inner: usize,
    columns: usize,
}

pub fn matmul(memory: &mut Memory, a: Item, [b, ..]: [Option<Item>; 3]) -> Result<Fresh> {
    let b = required(b)?;
    let (left, right) = (a.shape(memory).axes.map(|axis| axis.extent), b.shape(memory).axes.map(|axis| axis.extent));
    let (rows, inner) = if a.rank == 2 { (Some(left[0]), left[1]) } else { (None, left[0]) };
    let columns = (b.rank == 2).then_some(right[1]);
    if inner != right[0] {
        let message = format!("MATRIX_A of MATMUL has {inner} columns, but MATRIX_B has {} rows", right[0]);
        return Err(Fault::error(message));
    }
    let result = Fresh::new(memory, a.element_size(), rows.into_iter().chain(columns))?;
    memory.fill(result.address, 0, result.shape.count() * a.element_size())?;
    if inner == 0 || result.shape.count() == 0 {
        return Ok(result);
    }
    let mark = memory.arena_mark();
    let [rows, inner, columns] = [rows.unwrap_or(1), inner, columns.unwrap_or(1)].map(|extent| extent as usize);
    let ([down, across, ..], size, c) = (a.shape(memory).axes, a.element_size(), result.address);
    let product = if columns == 1 && across.stride == size && down.stride == size.wrapping_mul(across.extent) {
        // A transposed matrix times a vector is that vector times the matrix, which needs no copy.
        Product { a: gather(memory, b)?, b: a.address, c, rows: 1, inner, columns: rows }
    } else {
        Product { a: gather(memory, a)?, b: gather(memory, b)?, c, rows, inner, columns }
    };
    let large = rows.saturating_mul(inner).saturating_mul(columns) > BLOCKED_FROM && rows.min(columns) >= 4;
    macro_rules! integers {
        ($($kind:pat => $ty:ty),*) => {
            match a.kind {$(
                $kind if a.category == Category::Logical => {
                    product.by_columns(memory, |sum: $ty, a, b| sum | <$ty>::from(a != 0 && b != 0))
                }
                $kind => product.by_columns(memory, |sum: $ty, a, b| sum.wrapping_add(a.wrapping_mul(b))),
            )*}
        };
    }
    match (a.category, a.kind) {
        (Category::Real, 4) if large => product.blocked(memory, matrixmultiply::sgemm),
        (Category::Real, 8) if large => product.blocked(memory, matrixmultiply::dgemm),
        (Category::Real, 4) => product.by_columns(memory, |sum: f32, a, b| sum + a * b),
        (Category::Real, 8) => product.by_columns(memory, |sum: f64, a, b| sum + a * b),
        (Category::Real, _) => product.by_columns(memory, |sum: u128, a, b| {
            (Quad::from_bits(sum) + Quad::from_bits(a) * Quad::from_bits(b)).bits()
        }),
        (Category::Complex, 4) => product.by_columns(memory, complex_step::<f32>),
        (Category::Complex, 8) => product.by_columns(memory, complex_step::<f64>),
        (Category::Complex, _) => product.by_columns(memory, |sum: [u128; 2], a, b| {
            complex_step(sum.map(Quad::from_bits), a.map(Quad::from_bits), b.map(Quad::from_bits)).map(Quad::bits)
        }),
        _ => integers!(1 => i8, 2 => i16, 4 => i32, 8 => i64, _ => i128),
    }?;
    memory.arena_release(mark);
    Ok(result)
}

fn complex_step<T: Real>(sum: [T; 2], a: [T; 2], b: [T; 2]) -> [T; 2] {
    let product = Complex { re: a[0], im: a[1] } * Complex { re: b[0], im: b[1] };
    [sum[0] + product.re, sum[1] + product.im]
}

/// Several sums advance together, which hides the latency of each addition without reordering any.
fn row_times_matrix<T: Copy>(c: &mut [T], row: &[T], b: &[T], step: impl Fn(T, T, T) -> T) {
    let (c, b) = sums_in_groups::<T, 8>(c, row, b, &step);
    let (c, b) = sums_in_groups::<T, 4>(c, row, b, &step);
    let (c, b) = sums_in_groups::<T, 2>(c, row, b, &step);
    sums_in_groups::<T, 1>(c, row, b, &step);
}

/// Gives the sums and columns that are left over.
fn sums_in_groups<'a, T: Copy, const N: usize>(
    c: &'a mut [T],
    row: &[T],
    b: &'a [T],
    step: impl Fn(T, T, T) -> T,
) -> (&'a mut [T], &'a [T]) {
    let ((groups, last_sums), mut blocks) = (c.as_chunks_mut::<N>(), b.chunks_exact(N * row.len()));
    for (group, block) in groups.iter_mut().zip(&mut blocks) {
        let columns: [&[T]; N] = std::array::from_fn(|column| &block[column * row.len()..][..row.len()]);
        let mut sums = *group;
        for (at, &element) in row.iter().enumerate() {
            sums.iter_mut().zip(columns).for_each(|(sum, column)| *sum = step(*sum, element, column[at]));
        }
        *group = sums;
    }
    (last_sums, blocks.remainder())
}

type Kernel<T> =
    unsafe fn(usize, usize, usize, T, *const T, isize, isize, *const T, isize, isize, T, *mut T, isize, isize);

impl Product {
    /// Runs `multiply(c, a, b)` on a few columns of `b` and `c` at a time.
    fn panels<T: Pod>(self, memory: &mut Memory, work: usize, multiply: impl Fn(&mut [T], &[T], &[T])) -> Result<()> {
        let bytes = |rows: usize, columns: usize| rows.saturating_mul(columns).saturating_mul(size_of::<T>()) as u64;
        let width = (work / self.rows.saturating_mul(self.inner))
            .max(work >> 22)
            .max(1)
            .next_multiple_of(if self.rows == 1 { 8 } else { 1 });
        for first in (0..self.columns).step_by(width) {
            let width = width.min(self.columns - first);
            let c = (self.c + bytes(self.rows, first), bytes(self.rows, width));
            let b = (self.b.wrapping_add(bytes(self.inner, first)), bytes(self.inner, width));
            let (c, [a, b]) = memory.split(c, [(self.a, bytes(self.rows, self.inner)), b])?;
            match (bytemuck::try_cast_slice_mut(c), bytemuck::try_cast_slice(a), bytemuck::try_cast_slice(b)) {
                (Ok(c), Ok(a), Ok(b)) => multiply(c, a, b),
                _ => return Err(Fault::error("the arguments of MATMUL differ in type")),
            }
            memory.poll()?;
        }
        Ok(())
    }

    /// `step(sum, a, b)` adds one product to a sum.
    fn by_columns<T: Pod>(self, memory: &mut Memory, step: impl Fn(T, T, T) -> T) -> Result<()> {
        self.panels(memory, 1 << 20, |c: &mut [T], a, b| match self.rows {
            1 => row_times_matrix(c, a, b, &step),
            _ => self.with_widest_vectors(c, a, b, &step),
        })
    }

    #[allow(unsafe_code)]
    fn with_widest_vectors<T: Copy>(self, c: &mut [T], a: &[T], b: &[T], step: impl Fn(T, T, T) -> T) {
        #[cfg(target_arch = "x86_64")]
        if is_x86_feature_detected!("avx2") {
            #[target_feature(enable = "avx2")]
            fn with_avx2<T: Copy>(product: Product, c: &mut [T], a: &[T], b: &[T], step: impl Fn(T, T, T) -> T) {
                product.add_columns(c, a, b, step);
            }
            // SAFETY: the processor has AVX2.
            return unsafe { with_avx2(self, c, a, b, step) };
        }
        self.add_columns(c, a, b, step);
    }

    /// Takes four columns of `a` in each pass over a column of `c`. Every sum still gets its terms in order.
    #[inline(always)]
    fn add_columns<T: Copy>(self, c: &mut [T], a: &[T], b: &[T], step: impl Fn(T, T, T) -> T) {
        let rows = self.rows;
        for (sums, factors) in c.chunks_exact_mut(rows).zip(b.chunks_exact(self.inner)) {
            let ((groups, last_factors), mut blocks) = (factors.as_chunks::<4>(), a.chunks_exact(4 * rows));
            for (&[p, q, r, s], block) in groups.iter().zip(&mut blocks) {
                let [w, x, y, z] = [0, 1, 2, 3].map(|column| &block[column * rows..][..rows]);
                for ((((sum, &w), &x), &y), &z) in sums.iter_mut().zip(w).zip(x).zip(y).zip(z) {
                    *sum = step(step(step(step(*sum, w, p), x, q), y, r), z, s);
                }
            }
            for (column, &factor) in blocks.remainder().chunks_exact(rows).zip(last_factors) {
                sums.iter_mut().zip(column).for_each(|(sum, &element)| *sum = step(*sum, element, factor));
            }
        }
    }

    #[allow(unsafe_code)]
    fn blocked<T: Pod + Real>(self, memory: &mut Memory, kernel: Kernel<T>) -> Result<()> {
        let (rows, inner, one, zero) = (self.rows, self.inner, T::of(1.0), T::of(0.0));
        let (down, across) = (rows as isize, inner as isize);
        self.panels(memory, PANEL_WORK, |c: &mut [T], a, b| {
            let width = c.len() / rows;
            assert!(a.len() == rows * inner && b.len() == inner * width);
            // SAFETY: the three slices hold matrices of these sizes, by columns, and `c` overlaps neither other.
            unsafe {
                kernel(
                    rows,
                    inner,
                    width,
                    one,
                    a.as_ptr(),
                    1,
                    down,
                    b.as_ptr(),
                    1,
                    across,
                    zero,
                    c.as_mut_ptr(),
                    1,
                    down,
                )
            }
        })
    }
}
