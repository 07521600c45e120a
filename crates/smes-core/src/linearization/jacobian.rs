//! The Jacobian as a list of entries: the system's own, or from differences.

use alloc::vec::Vec;

use super::colours::Colours;
use super::differences::{Differences, Site};
use super::sparsity::Sparsity;
use crate::error::Error;
use crate::pattern::Entry;
use crate::problem::{AnyEvaluator, Halt, unless_outside_domain};
use crate::spectrum::MOST_EIGENVALUES;
use crate::state::{State, scalar, value};

/// Up to this many states every entry is differenced: a pattern would save too little to pay for its search.
const ALWAYS_FULL: usize = 10;

/// The pattern is looked for with the states that are 0 raised to this share of their typical size.
const LIFT: f64 = 1e-4;

/// Where the places of the entries come from.
#[derive(Debug, Clone, Copy, PartialEq)]
enum Pattern {
    Unknown,
    /// Every place is listed, column after column.
    Full,
    /// The system listed them.
    Given,
    /// Probing found them. That misses an entry which was 0 wherever it looked.
    Probed {
        is_in_doubt: bool,
    },
}

#[derive(Debug)]
pub(crate) struct Jacobian<X> {
    dimension: usize,
    entries: Vec<Entry>,
    pattern: Pattern,
    /// These count the changes of the entries' places and of their values, so that factors can tell
    /// whether they still fit.
    pub(super) pattern_version: u64,
    pub version: u64,
    /// The calls of F that the latest update cost.
    pub cost: f64,
    /// How far each state may be moved, if F is known to bend sooner than usual; else empty.
    pub largest_moves: Vec<f64>,
    colours: Option<Colours>,
    /// The system's latest entries, before they are checked.
    offered: Vec<Entry>,
    pub(super) differences: Differences<X>,
}

impl<X: State> Jacobian<X> {
    #[inline]
    pub(super) fn new(like: &X, dimension: usize) -> Self {
        let room = if dimension <= MOST_EIGENVALUES { dimension * dimension } else { 0 };
        Self {
            dimension,
            entries: Vec::with_capacity(room),
            pattern: Pattern::Unknown,
            pattern_version: 0,
            version: 0,
            cost: 0.0,
            largest_moves: Vec::new(),
            colours: None,
            offered: Vec::new(),
            differences: Differences::new(like),
        }
    }

    pub fn entries(&self) -> &[Entry] {
        &self.entries
    }

    /// Has the next update look again for entries, if the pattern may lack some.
    pub fn doubt_pattern(&mut self) {
        if let Pattern::Probed { is_in_doubt } = &mut self.pattern {
            *is_in_doubt = true;
        }
    }

    /// Whether the latest entries are the system's own.
    pub fn is_given(&self) -> bool {
        self.pattern == Pattern::Given
    }

    /// Hears that F has changed its form, and may have entries anywhere.
    pub fn forget_pattern(&mut self) {
        self.entries.clear();
        (self.pattern, self.colours) = (Pattern::Unknown, None);
        self.pattern_version += 1;
    }

    /// About how many entries a column has, from a few calls of F at `site`. `None` where the whole
    /// pattern costs little more.
    pub fn sample_columns<E>(
        &mut self,
        f: &mut AnyEvaluator<X, E>,
        site: Site<X>,
    ) -> Result<Option<usize>, Halt<E>> {
        if self.pattern != Pattern::Unknown {
            return Ok(None);
        }
        Sparsity { f, site, differences: &mut self.differences }.entries_in_a_column()
    }

    /// Evaluates J at `site` if the system gives it or is small. False if neither is so.
    pub(super) fn update_if_cheap<E>(
        &mut self,
        f: &mut AnyEvaluator<X, E>,
        site: Site<X>,
    ) -> Result<bool, Halt<E>> {
        if self.take_from_system(f, site)? {
            return Ok(true);
        } else if self.dimension > MOST_EIGENVALUES {
            return Ok(false);
        }
        self.difference(f, site).map(|()| true)
    }

    /// Evaluates J at `site`, with no more entries than it has. False if those are too many.
    pub(super) fn update_sparse<E>(
        &mut self,
        f: &mut AnyEvaluator<X, E>,
        site: Site<X>,
    ) -> Result<bool, Halt<E>> {
        if self.take_from_system(f, site)? {
            return Ok(true);
        }
        let is_known =
            matches!(self.pattern, Pattern::Given | Pattern::Probed { is_in_doubt: false });
        if !is_known && self.dimension > ALWAYS_FULL && !self.probe_pattern(f, site)? {
            return Ok(false);
        }
        self.difference(f, site).map(|()| true)
    }

    /// False if the system has no Jacobian, or an entry is not finite, as that of √x at 0.
    fn take_from_system<E>(
        &mut self,
        f: &mut AnyEvaluator<X, E>,
        site: Site<X>,
    ) -> Result<bool, Halt<E>> {
        self.offered.clear();
        let Some(cost) = f.jacobian_entries(site.s, site.x, &mut self.offered)? else {
            return Ok(false);
        };
        let place = |entry: &Entry| (entry.0, entry.1);
        if !self.offered.iter().map(place).eq(self.entries.iter().map(place)) {
            let last = self.offered.iter().map(|entry| entry.0.max(entry.1)).max();
            if let Some(index) = last.filter(|&index| index >= self.dimension) {
                let remedy = "give `jacobian_entries` rows and columns below the number of states";
                return Err(Error::setting("an index in the Jacobian", index as f64, remedy).into());
            }
            self.entries.clone_from(&self.offered);
            (self.pattern_version, self.colours) = (self.pattern_version + 1, None);
        }
        core::mem::swap(&mut self.entries, &mut self.offered);
        (self.cost, self.pattern, self.version) = (cost as f64, Pattern::Given, self.version + 1);
        Ok(self.entries.iter().all(|entry| entry.2.is_finite()))
    }

    /// Adds the entries that probing finds to those that it found before. False if they are too many.
    #[cold]
    fn probe_pattern<E>(
        &mut self,
        f: &mut AnyEvaluator<X, E>,
        site: Site<X>,
    ) -> Result<bool, Halt<E>> {
        // Where two states are 0, their product depends on neither. So look from a point beside.
        let (mut x, mut slope) = (site.x.clone(), site.slope.clone());
        for state in (0..self.dimension).filter(|&state| value(site.x.components()[state]) == 0.0) {
            x.components_mut()[state] = scalar(LIFT * site.typical_size(f.settings, state));
        }
        let has_value = unless_outside_domain(f.call_anywhere(site.s, &x, &mut slope))?.is_some();
        let site = if has_value { Site { x: &x, slope: &slope, ..site } } else { site };
        let Some(found) = Sparsity { f, site, differences: &mut self.differences }.pattern()?
        else {
            return Ok(false);
        };
        let mut known = core::mem::replace(&mut self.entries, found.places);
        if core::mem::replace(&mut self.pattern, Pattern::Probed { is_in_doubt: false })
            == Pattern::Full
        {
            known.clear();
        }
        let (count, colours) = (known.len(), self.colours.take());
        let differenced = if found.may_be_false { self.difference(f, site) } else { Ok(()) };
        // The pattern has to be left whole even if F fails, because the factors are laid out by it.
        if found.may_be_false && differenced.is_ok() {
            self.entries.retain(|entry| entry.2 != 0.0);
        }
        known.append(&mut self.entries);
        known.sort_unstable_by_key(|&(row, column, _)| (column, row));
        known.dedup_by_key(|&mut (row, column, _)| (column, row));
        self.pattern_version += u64::from(known.len() > count || count == 0);
        (self.colours, self.entries) = (colours.filter(|_| known.len() == count), known);
        differenced.map(|()| true)
    }

    /// Jᵢⱼ = (Fᵢ(X + Σ dₖeₖ) − Fᵢ(X)) / dⱼ, where k runs over the columns that have j's colour. States
    /// are moved upward, so that a concentration of 0 stays inside F's domain.
    fn difference<E>(&mut self, f: &mut AnyEvaluator<X, E>, site: Site<X>) -> Result<(), Halt<E>> {
        let Self { entries, differences, largest_moves, .. } = self;
        let (settings, dimension) = (f.settings, site.scale.dimension());
        let moved = |&column: &usize| {
            let usual = site.increment(settings, column);
            (column, largest_moves.get(column).map_or(usual, |&most| usual.min(most)))
        };
        self.version += 1;
        if self.pattern == Pattern::Unknown {
            entries
                .extend((0..dimension * dimension).map(|at| (at % dimension, at / dimension, 0.0)));
            (self.pattern, self.pattern_version) = (Pattern::Full, self.pattern_version + 1);
        }
        if self.pattern == Pattern::Full {
            self.cost = dimension as f64;
            for (column, entries) in entries.chunks_mut(dimension).enumerate() {
                differences.take(f, site, [moved(&column)])?;
                let quotient = differences.quotients(site, column);
                entries.iter_mut().for_each(|entry| entry.2 = quotient(entry.0));
            }
            return Ok(());
        }
        let colours = self.colours.get_or_insert_with(|| Colours::new(dimension, entries));
        self.cost = colours.columns.count() as f64;
        entries.iter_mut().for_each(|entry| entry.2 = 0.0);
        for columns in (0..colours.columns.count()).map(|colour| colours.columns.of(colour)) {
            differences.take(f, site, columns.iter().map(moved))?;
            for &column in columns {
                let quotient = differences.quotients(site, column);
                for &index in colours.entries.of(column) {
                    entries[index].2 = quotient(entries[index].0);
                }
            }
        }
        Ok(())
    }
}
