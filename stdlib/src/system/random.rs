//! Random numbers: xoshiro256**, and the minimal standard generator for the vendor's RAND.

use std::hash::{BuildHasher, RandomState};

use fvm_vm::{Fault, Instance, Result};

use super::{Call, System, real_result};
use crate::State;
use crate::item::give;
use crate::number::{Quad, Real};

/// The default integers in a seed.
const SEED_SIZE: usize = 8;
/// Mixed into a seed, so that the small numbers people choose start the generator well.
const SEED_MASK: [u64; 4] =
    [0x9e37_79b9_7f4a_7c15, 0xf39c_c060_5ced_c834, 0x1082_276b_f3a2_7251, 0xf86c_6a11_d0c1_8e95];
const LEGACY_MODULUS: u64 = (1 << 31) - 1;

pub struct Generator([u64; 4]);

impl Generator {
    fn unpredictable() -> Self {
        let hasher = RandomState::new();
        Self([0, 1, 2, 3].map(|index| hasher.hash_one(index)))
    }

    fn scrambled(number: u64) -> Self {
        let mut source = Self(SEED_MASK.map(|word| word.wrapping_mul(number.wrapping_mul(2) | 1)));
        (0..16).for_each(|_| _ = source.word());
        source
    }

    #[inline]
    fn word(&mut self) -> u64 {
        let [a, b, c, d] = self.0;
        let (c, d) = (c ^ a, d ^ b);
        self.0 = [a ^ d, b ^ c, c ^ b << 17, d.rotate_left(45)];
        b.wrapping_mul(5).rotate_left(7).wrapping_mul(9)
    }

    #[inline]
    fn uniform<T: Real>(&mut self) -> T {
        let digits = T::DIGITS.min(53);
        T::of((self.word() >> (64 - digits)) as i64 as f64 / (1u64 << digits) as f64)
    }
}

impl System {
    fn start_generator(&mut self, seed: Option<[u64; 4]>) {
        (self.seed, self.generator) = (seed, seed.map(Generator));
    }

    /// Gives a thread a stream of its own that follows from its team's seed.
    pub fn follow_seed(&mut self, seed: Option<[u64; 4]>, stream: usize) {
        let mut source = seed.map(|[a, b, c, d]| Generator([a, b ^ (stream as u64).wrapping_mul(SEED_MASK[0]), c, d]));
        // The first words of neighbouring streams are alike.
        source.iter_mut().for_each(|source| (0..16).for_each(|_| _ = source.word()));
        self.start_generator(source.map(|source| source.0));
    }

    #[inline]
    fn generator(&mut self) -> &mut Generator {
        self.generator.get_or_insert_with(Generator::unpredictable)
    }
}

pub fn next<T: Real>(instance: &mut Instance, _: &[u64], results: &mut [u64]) -> Result<()> {
    give(results, instance.state::<State>().0.system.generator().uniform::<T>().bits() as u64);
    Ok(())
}

pub fn random_number(call: &mut Call<'_>) -> Result<i64> {
    let harvest = call.item(0)?;
    let generator = call.state.system.generator();
    let shape = harvest.shape(call.memory);
    if harvest.kind <= 8 && shape.is_contiguous(harvest.kind.into()) {
        const STRETCH: u64 = 1 << 20;
        for done in (0..shape.count()).step_by(STRETCH as usize) {
            let (address, count) =
                (harvest.address.wrapping_add(done * u64::from(harvest.kind)), STRETCH.min(shape.count() - done));
            match harvest.kind {
                4 => call.memory.slice_mut(address, count)?.fill_with(|| generator.uniform::<f32>().to_ne_bytes()),
                _ => call.memory.slice_mut(address, count)?.fill_with(|| generator.uniform::<f64>().to_ne_bytes()),
            }
            call.memory.poll()?;
        }
        return Ok(0);
    }
    for address in shape.addresses(harvest.address) {
        match harvest.kind {
            4 => call.memory.write(address, generator.uniform::<f32>()),
            8 => call.memory.write(address, generator.uniform::<f64>()),
            _ => {
                let bits = u128::from(generator.word()) << 64 | u128::from(generator.word());
                call.memory.write(address, Quad::from_integer((bits >> 15) as i128).scale(-113).bits());
            }
        }
        call.memory.poll()?;
    }
    Ok(0)
}

pub fn random_init(call: &mut Call<'_>) -> Result<i64> {
    let [repeats, is_distinct] = [0, 1].map(|index| call.integer(index) != Some(0));
    let (image, common) = call.state.images.seed(call.memory, !repeats && !is_distinct)?;
    let seed = if repeats { SEED_MASK } else { Generator::scrambled(common).0 };
    match (is_distinct, repeats) {
        (true, false) => call.state.system.start_generator(None),
        (true, true) if image != 0 => call.state.system.start_generator(Some(Generator::scrambled(image).0)),
        _ => call.state.system.start_generator(Some(seed)),
    }
    Ok(0)
}

pub fn random_seed(call: &mut Call<'_>) -> Result<i64> {
    // A seed of 64-bit integers has half as many.
    let kind = call.items.iter().flatten().next().map_or(4, |item| item.kind);
    let (parts, size) = if kind >= 8 { (1, SEED_SIZE / 2) } else { (2, SEED_SIZE) };
    match call.items {
        [Some(_), ..] => call.set_integer(0, size as i64),
        [_, Some(put), ..] => {
            let seed = put.integers(call.memory, size);
            if seed.len() < size {
                return Err(Fault::error(format!("PUT of RANDOM_SEED has {} elements, but needs {size}", seed.len())));
            }
            let mut words = SEED_MASK;
            for (word, part) in words.iter_mut().zip(seed.chunks(parts)) {
                *word ^= part.get(1).map_or(part[0] as u64, |&high| (high as u64) << 32 | u64::from(part[0] as u32));
            }
            call.state.system.start_generator(Some(words));
        }
        [_, _, Some(_), ..] => {
            let words =
                call.state.system.generator().0.into_iter().zip(SEED_MASK).map(|(word, mask)| (word ^ mask) as i64);
            let seed: Vec<i64> = words.flat_map(|word| [word, word >> 32].into_iter().take(parts)).collect();
            call.set_integers(2, &seed)?;
        }
        _ => call.state.system.start_generator(None),
    }
    Ok(0)
}

pub fn srand(call: &mut Call<'_>) -> Result<i64> {
    call.state.system.legacy_seed = call.integer(0).filter(|&seed| seed != 0).unwrap_or(123_459_876) as u64;
    Ok(0)
}

pub fn irand(call: &mut Call<'_>) -> Result<i64> {
    let seed = match call.integer(0).unwrap_or(0) {
        0 => call.state.system.legacy_seed,
        1 => 123_459_876,
        seed => seed as u64,
    };
    call.state.system.legacy_seed = seed.wrapping_mul(16807) % LEGACY_MODULUS;
    Ok(call.state.system.legacy_seed as i64)
}

pub fn rand(call: &mut Call<'_>) -> Result<i64> {
    let bits = (irand(call)? as u32).wrapping_sub(1) << 1;
    Ok(real_result(f64::from(bits >> 8) / f64::from(1 << 24)))
}
