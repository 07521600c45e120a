//! The Jacobian as a list of entries: the system's own, or from differences by colours.

use alloc::vec::Vec;

use super::colours::Colours;
use super::discovery::Prober;
use super::site::{COLUMN_FLOOR, Site, increment};
use crate::error::Error;
use crate::pattern::Entry;
use crate::problem::{AnyEvaluator, Halt, unless_outside_domain};
use crate::scale::Scale;
use crate::state::{State, copy, rounding, scalar, value};

/// Up to this many states every entry is differenced: a pattern would save too little to pay for its search.
const WHOLE: usize = 10;

/// The pattern is looked for with the states that are 0 at this share of their typical size.
const LIFT: f64 = 1e-4;

/// No state is moved by fewer roundings than this.
const LEAST_MOVE: f64 = 1e3;

#[derive(Debug)]
pub(crate) struct SparseJacobian<X> {
    entries: Vec<Entry>,
    /// The places of the entries have changed since this was last cleared.
    pub has_new_pattern: bool,
    /// The calls of F that the latest one cost.
    pub cost: f64,
    /// How far each state may be moved, if F is known to bend sooner than usual; 0 for no limit.
    pub narrowest: Option<X>,
    /// The pattern was not found by probing, so it lacks nothing.
    is_complete: bool,
    wants_search: bool,
    colours: Option<Colours>,
    /// The system's latest entries, before they are checked.
    offered: Vec<Entry>,
    /// A moved state, and F there.
    buffers: [X; 2],
}

impl<X: State> SparseJacobian<X> {
    pub fn new(like: &X) -> Self {
        Self {
            entries: Vec::new(),
            has_new_pattern: true,
            cost: 0.0,
            narrowest: None,
            is_complete: false,
            wants_search: true,
            colours: None,
            offered: Vec::new(),
            buffers: [like.clone(), like.clone()],
        }
    }

    #[inline]
    pub fn entries(&self) -> &[Entry] {
        &self.entries
    }

    /// Has the next renewal look for entries that were 0 wherever it looked before.
    pub fn doubt_pattern(&mut self) {
        self.wants_search = !self.is_complete;
    }

    /// Takes the Jacobian at `site`, whose slope must be F's own. False if it has too many entries.
    pub fn renew<E>(
        &mut self,
        f: &mut AnyEvaluator<X, E>,
        scale: &Scale<X>,
        site: &Site<X>,
    ) -> Result<bool, Halt<E>> {
        f.stats.jacobians += 1;
        if self.take_from_system(f, site)? {
            return Ok(true);
        }
        if core::mem::take(&mut self.wants_search) && !self.search(f, scale, site)? {
            return Ok(false);
        }
        self.difference(f, scale, site).map(|()| true)
    }

    fn take_from_system<E>(
        &mut self,
        f: &mut AnyEvaluator<X, E>,
        site: &Site<X>,
    ) -> Result<bool, Halt<E>> {
        self.offered.clear();

        let Some(cost) = f.jacobian_entries(site.s, site.x, &mut self.offered)? else {
            return Ok(false);
        };
        let same_place = |(a, b): (&Entry, &Entry)| (a.0, a.1) == (b.0, b.1);
        if self.offered.len() != self.entries.len()
            || !self.offered.iter().zip(&self.entries).all(same_place)
        {
            let last = self.offered.iter().map(|entry| entry.0.max(entry.1)).max();
            if let Some(index) = last.filter(|&index| index >= f.settings.dimension(site.x)) {
                let remedy = "give `jacobian_entries` rows and columns below the number of states";
                return Err(Error::setting("an index in the Jacobian", index as f64, remedy).into());
            }
            self.entries.clone_from(&self.offered);
            (self.has_new_pattern, self.colours) = (true, None);
        }
        core::mem::swap(&mut self.entries, &mut self.offered);
        (self.cost, self.is_complete, self.wants_search) = (cost as f64, true, false);
        Ok(self.entries.iter().all(|entry| entry.2.is_finite()))
    }

    /// Adds the entries that probing finds to the pattern. False if they are too many.
    #[cold]
    fn search<E>(
        &mut self,
        f: &mut AnyEvaluator<X, E>,
        scale: &Scale<X>,
        site: &Site<X>,
    ) -> Result<bool, Halt<E>> {
        let order = scale.dimension();
        if order <= WHOLE {
            self.entries =
                (0..order * order).map(|index| (index % order, index / order, 0.0)).collect();
            self.is_complete = true;
            return Ok(true);
        }
        // Where two states are 0, their product depends on neither. So look from a point beside.
        let (mut x, mut slope) = (site.x.clone(), site.slope.clone());
        for (index, x) in
            x.components_mut().iter_mut().enumerate().filter(|(_, x)| value(**x) == 0.0)
        {
            *x = scalar(LIFT * f.settings.size_for(scale.atol_of(f.settings, index)));
        }
        let beside = unless_outside_domain(f.call_anywhere(site.s, &x, &mut slope))?
            .map(|()| Site { s: site.s, x: &x, slope: &slope });
        let (site, [moved, moved_slope]) = (beside.as_ref().unwrap_or(site), &mut self.buffers);
        let Some((found, has_false)) = Prober { f, scale, site, moved, moved_slope }.pattern()?
        else {
            return Ok(false);
        };
        let mut known = core::mem::replace(&mut self.entries, found);
        let (count, colours) = (known.len(), self.colours.take());
        let differenced = if has_false { self.difference(f, scale, site) } else { Ok(()) };
        // The pattern has to be left whole even if F fails, for the factors are laid out by it.
        if has_false && differenced.is_ok() {
            self.entries.retain(|entry| entry.2 != 0.0);
        }
        known.append(&mut self.entries);
        known.sort_unstable_by_key(|&(row, column, _)| (column, row));
        known.dedup_by_key(|&mut (row, column, _)| (column, row));
        self.has_new_pattern |= known.len() > count;
        (self.colours, self.entries) = (colours.filter(|_| known.len() == count), known);
        differenced.map(|()| true)
    }

    /// Jᵢⱼ = (Fᵢ(X + Σ dₖeₖ) − Fᵢ(X)) / dⱼ, where k runs over the columns of j's colour.
    fn difference<E>(
        &mut self,
        f: &mut AnyEvaluator<X, E>,
        scale: &Scale<X>,
        site: &Site<X>,
    ) -> Result<(), Halt<E>> {
        let (entries, [moved, moved_slope], states) =
            (&mut self.entries, &mut self.buffers, &site.x.components()[..scale.dimension()]);
        let colours = self.colours.get_or_insert_with(|| Colours::new(states.len(), entries));
        self.cost = colours.columns.count() as f64;
        entries.iter_mut().for_each(|entry| entry.2 = 0.0);
        copy(moved, site.x);
        for colour in 0..colours.columns.count() {
            for &column in colours.columns.of(colour) {
                // Upward, so that a concentration of 0 stays inside F's domain.
                let atol = scale.atol_of(f.settings, column);
                let mut size = increment(f.settings, atol, states[column], COLUMN_FLOOR);
                let most = self
                    .narrowest
                    .as_ref()
                    .map_or(0.0, |most| value(most.components()[column]).abs());
                if most > 0.0 {
                    size =
                        size.min(most.max(
                            LEAST_MOVE * rounding::<X::Scalar>() * value(states[column]).abs(),
                        ));
                }
                moved.components_mut()[column] = states[column] + scalar(size);
            }
            f.call_anywhere(site.s, moved, moved_slope)?;
            let (after, before) = (moved_slope.components(), site.slope.components());
            for &column in colours.columns.of(colour) {
                let raised =
                    core::mem::replace(&mut moved.components_mut()[column], states[column]);
                let inverse = 1.0 / value(raised - states[column]);
                for &index in colours.entries.of(column) {
                    let (row, _, entry) = &mut entries[index];
                    *entry = value(after[*row] - before[*row]) * inverse;
                }
            }
        }
        Ok(())
    }
}
