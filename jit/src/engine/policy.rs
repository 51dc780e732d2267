//! Decides which code is worth optimizing, from what its quick code has done.
//!
//! Everything is counted in *units*, each about one simple instruction. A region (a loop, or a whole procedure) gains
//! *heat* as it and the loops in it run. It is optimized once it has lost about as much time as optimizing it will
//! take, so no program spends much more on the optimizer than the optimizer could have saved. The hot loop is first
//! widened to the nest or procedure around it where that costs little more, so that a nest is optimized only once.

use std::time::{Duration, Instant};

use fvm_vm::bytecode::Instr;

use crate::analysis::flow::{Loop, targets};
use crate::analysis::obstacles::is_call;
use crate::profile::Profile;
use crate::profile::counters::{Counters, Gauge};

/// Quick code is made once the interpreter has burnt this much fuel for each instruction of the procedure.
pub const QUICK_COST: u64 = 60;
/// What optimizing costs: for any region, and for a call, a loop, a branch and any other instruction in it.
const BASE_COST: u64 = 1_000_000;
const COST_OF_CALL: u64 = 1_500_000;
const COST_OF_LOOP: u64 = 2_500_000;
const COST_OF_BRANCH: u64 = 300_000;
const COST_OF_INSTRUCTION: u64 = 20_000;
/// With this many calls, loops and branches, each costs twice as much.
const DOUBLING_JUMPS: u64 = 300;
/// While the optimizer is within its [`Allowance`], it starts this many times sooner.
const HEAD_START: u64 = 16;
/// Quick code reports after this many units at least, and about this often on its way to being hot.
const LEAST_REFILL: u64 = 100_000;
const REPORTS: u64 = 100;
/// A loop whose runs are shorter than this loses too much on each entry to be optimized alone.
const BRIEF_RUN: u64 = 30_000;
/// A loop whose runs are longer than this does not wait for the code around it.
const LONG_RUN: u64 = 20_000_000;
const MIN_CALLS: u64 = 4;
/// A region is widened to one of up to this size, as a multiple of its own and a margin: always, and if it is brief.
const CHEAP_WIDENING: Widening = Widening { factor: 2, margin: 40 };
const BRIEF_WIDENING: Widening = Widening { factor: 5, margin: 400 };

struct Widening {
    factor: u64,
    margin: u64,
}

/// The time that the optimizer may take on speculation: some at first, and a share of the program's.
pub struct Allowance {
    at_first: Duration,
    share: f32,
}

impl Allowance {
    pub const IN_BACKGROUND: Self = Self { at_first: Duration::from_millis(40), share: 0.08 };
    pub const IN_FOREGROUND: Self = Self { at_first: Duration::from_millis(8), share: 0.04 };

    pub fn covers(&self, spent: Duration, elapsed: Duration) -> bool {
        spent < self.at_first + elapsed.mul_f32(self.share)
    }
}

/// How hot a region must be.
#[derive(Clone, Copy)]
pub enum Threshold {
    Fixed(u64),
    BySize { has_head_start: bool },
}

/// A loop of a procedure by its number, or with `None` the whole.
pub type Region = Option<usize>;

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum Stage {
    #[default]
    Quick,
    Queued,
    Optimized(usize),
    Refused,
}

#[derive(Default)]
pub struct Account {
    pub stage: Stage,
    /// How often its optimized code has been discarded.
    pub generation: u32,
    pub reports: u32,
    /// The units of one iteration, without the loops in it.
    weight: u64,
    size: u64,
    /// The units that optimizing it would take.
    cost: u64,
    /// The iterations that are in its heat.
    counted: u64,
    /// The units that it has run in quick code since it was last optimized, and in all.
    heat: u64,
    total: u64,
    /// When its total last doubled and to what, and how many units it ran each second until then.
    mark: Option<(Instant, u64)>,
    pub pace: Option<f32>,
}

impl Account {
    fn measure_pace(&mut self, now: Instant) {
        if self.mark.is_none_or(|(_, total)| self.total >= 2 * total) {
            let last = self.mark.replace((now, self.total));
            self.pace = last.map(|(then, total)| (self.total - total) as f32 / (now - then).as_secs_f32().max(1e-6));
        }
    }
}

/// The accounts of one procedure.
pub struct Ledger(Vec<Account>);

/// What quick code spends on an instruction that optimized code may not.
fn weight(instr: Instr) -> u64 {
    match instr {
        Instr::CallBound { .. } | Instr::CallIndirect { .. } => 40,
        Instr::Call { .. } | Instr::SelectType { .. } | Instr::Copy { .. } | Instr::Fill { .. } => 25,
        Instr::Allocate { .. } | Instr::TryAllocate { .. } | Instr::Free { .. } => 15,
        Instr::Element { .. } | Instr::Switch { .. } | Instr::ArenaAllocate { .. } => 6,
        Instr::Index { .. } | Instr::Branch { .. } | Instr::LoopNext { .. } => 3,
        _ => 1,
    }
}

fn cost(code: &[Instr]) -> u64 {
    let of_jump = |instr: &Instr| match instr {
        Instr::LoopNext { .. } => Some(COST_OF_LOOP),
        Instr::Branch { .. } | Instr::Switch { .. } | Instr::SelectType { .. } => Some(COST_OF_BRANCH),
        _ => is_call(instr).then_some(COST_OF_CALL),
    };
    let (jumps, of_jumps) = code.iter().filter_map(of_jump).fold((0, 0), |(count, sum), cost| (count + 1, sum + cost));
    BASE_COST + COST_OF_INSTRUCTION * code.len() as u64 + of_jumps * (DOUBLING_JUMPS + jumps) / DOUBLING_JUMPS
}

impl Ledger {
    pub fn new(Profile { procedure, flow, .. }: Profile, have_twins: &[bool]) -> Self {
        /// A twin does the work of so many instructions in one.
        const TWIN_SPEED: u64 = 3;
        /// An instruction that forward jumps can skip counts half for each, up to this many.
        const MAX_HALVINGS: usize = 3;
        /// The units of a call's or a loop's entry.
        const ENTRY: u64 = 12;
        let ranges = [0..=procedure.code.len() - 1].into_iter().chain(flow.loops.iter().map(Loop::range));
        let account = |code: &[Instr]| Account { size: code.len() as u64, cost: cost(code), ..Account::default() };
        let mut ledger = Self(ranges.map(|range| account(&procedure.code[range])).collect());
        // The open regions, each with the targets of the forward jumps that it has passed.
        let mut open: Vec<(Region, Vec<usize>)> = vec![(None, Vec::new())];
        ledger[None].weight = ENTRY << MAX_HALVINGS;
        for (pc, &instr) in procedure.code.iter().enumerate() {
            while open.pop_if(|(region, _)| region.is_some_and(|id| flow.loops[id].last < pc)).is_some() {}
            if let Some(id) = flow.is_target[pc].then(|| flow.loop_at(pc)).flatten() {
                ledger[open[open.len() - 1].0].weight += ENTRY << MAX_HALVINGS;
                open.push((Some(id), Vec::new()));
            }
            let (region, skips) = open.last_mut().expect("the procedure is always open");
            skips.retain(|&target| target > pc);
            ledger[*region].weight += weight(instr) << MAX_HALVINGS.saturating_sub(skips.len());
            let end = region.map_or(procedure.code.len(), |id| flow.loops[id].last);
            skips.extend(targets(procedure, instr).into_iter().filter(|&target| target > pc && target <= end).take(2));
            skips.truncate(MAX_HALVINGS);
        }
        (0..have_twins.len()).filter(|&id| have_twins[id]).for_each(|id| ledger[Some(id)].weight /= TWIN_SPEED);
        ledger.0.iter_mut().for_each(|account| account.weight = (account.weight >> MAX_HALVINGS).max(1));
        ledger
    }

    fn threshold(&self, region: Region, threshold: Threshold) -> u64 {
        let Account { cost, generation, .. } = self[region];
        match threshold {
            Threshold::Fixed(units) => units,
            // Code that has been wrong before gathers a longer profile.
            Threshold::BySize { has_head_start: true } => ((cost / HEAD_START) << generation).min(cost),
            Threshold::BySize { has_head_start: false } => cost,
        }
    }

    /// Takes a region's report, and gives it more fuel.
    pub fn record(&mut self, profile: Profile, counters: &Counters, region: Region, threshold: Threshold) {
        let (iterations, account) = (counters.iterations(region), &mut self[region]);
        let units = iterations.saturating_sub(std::mem::replace(&mut account.counted, iterations)) * account.weight;
        account.reports = account.reports.wrapping_add(1);
        let refill = match threshold {
            Threshold::Fixed(units) => units.min(LEAST_REFILL),
            _ => (self.threshold(region, threshold) / REPORTS).max(LEAST_REFILL),
        };
        counters.set_fuel(region, (refill / self[region].weight).max(1) as i64);
        let (mut is_taken_care_of, now) = (false, Instant::now());
        for region in outwards_from(profile, region) {
            let account = &mut self[region];
            account.total += units;
            account.measure_pace(now);
            account.heat += if is_taken_care_of { 0 } else { units };
            is_taken_care_of |= matches!(account.stage, Stage::Queued | Stage::Optimized(_));
        }
    }

    /// What to optimize now that a region has reported, if anything.
    pub fn choose(
        &self,
        profile: Profile,
        counters: &Counters,
        reported: Region,
        threshold: Threshold,
    ) -> Option<Region> {
        let regions: Vec<Region> = outwards_from(profile, reported).collect();
        let is_hot = |&region: &Region| self[region].heat >= self.threshold(region, threshold);
        // An optimized call cannot be left halfway, so a procedure that runs long and seldom is left to its loops.
        let repeats = |region: Region| counters.iterations(region) >= if region.is_none() { MIN_CALLS } else { 1 };
        let is_due = |region: &Region| {
            self[*region].stage == Stage::Quick && is_hot(region) && (*region == reported || repeats(*region))
        };
        let mut chosen = regions.iter().position(is_due)?;
        while let Some(&around) = regions.get(chosen + 1) {
            let (this, outer) = (&self[regions[chosen]], &self[around]);
            let run = this.total / (counters.read(regions[chosen], Gauge::Runs).max(1) as u64);
            let widening = if run < BRIEF_RUN { BRIEF_WIDENING } else { CHEAP_WIDENING };

            let is_affordable = outer.size <= widening.factor * this.size + widening.margin;
            match outer.stage {
                Stage::Queued if run < LONG_RUN => return None,
                Stage::Quick if run < LONG_RUN && repeats(around) && is_affordable => chosen += 1,
                _ => break,
            }
        }
        Some(regions[chosen]).filter(is_hot)
    }

    /// Notes that a region is to be optimized, so that its heat no longer counts for those around it.
    pub fn queue(&mut self, profile: Profile, region: Region) {
        let heat = self[region].heat;
        outwards_from(profile, region)
            .skip(1)
            .for_each(|outer| self[outer].heat = self[outer].heat.saturating_sub(heat));
        self[region].stage = Stage::Queued;
    }

    /// Takes a region out of the queue if it is there only by a head start that is over. Returns whether it did.
    pub fn withdraw(&mut self, region: Region, threshold: Threshold) -> bool {
        let is_early = self[region].heat < self.threshold(region, threshold);
        if is_early {
            self[region].stage = Stage::Quick;
        }
        is_early
    }

    /// Sends a region back to its quick code.
    pub fn discard(&mut self, region: Region) {
        let account = &mut self[region];
        (account.stage, account.heat, account.reports) = (Stage::Quick, 0, 0);
        account.generation += 1;
    }

    /// How much a queued region stands to gain for what it will cost.
    pub fn urgency(&self, region: Region) -> f32 {
        self[region].heat as f32 / self.threshold(region, Threshold::BySize { has_head_start: false }) as f32
    }
}

fn outwards_from(profile: Profile<'_>, region: Region) -> impl Iterator<Item = Region> {
    region.into_iter().flat_map(move |id| profile.flow.outwards_from(id)).map(Some).chain([None])
}

impl std::ops::Index<Region> for Ledger {
    type Output = Account;

    fn index(&self, region: Region) -> &Account {
        &self.0[region.map_or(0, |id| id + 1)]
    }
}

impl std::ops::IndexMut<Region> for Ledger {
    fn index_mut(&mut self, region: Region) -> &mut Account {
        &mut self.0[region.map_or(0, |id| id + 1)]
    }
}
