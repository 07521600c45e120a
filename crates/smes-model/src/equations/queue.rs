//! What a run remembers of SBML's events: where each trigger stands, and which events wait.

use crate::machine::Fault;

#[derive(Debug, Clone, PartialEq)]
pub(super) struct Trigger {
    pub is_true: bool,
    /// What its formula gave last. At a located crossing, rounding can make that differ.
    pub seen: Option<bool>,
    pub rose_at: f64,
}

/// An event that has been triggered. Each number comes with its sensitivities, in blocks.
#[derive(Debug, Clone, PartialEq)]
pub(super) struct Pending {
    pub event: usize,
    pub due: Vec<f64>,
    pub values: Option<Vec<f64>>,
}

#[derive(Debug, Clone, Default, PartialEq)]
pub(super) struct Queue {
    pub triggers: Vec<Trigger>,
    pub pending: Vec<Pending>,
    pub latest: Option<f64>,
    /// The state of the generator that breaks ties. Every run starts from the same, so that it can be repeated.
    chance: u64,
    pub fault: Option<Fault>,
}

impl Queue {
    pub fn new(starts_true: impl Iterator<Item = bool>) -> Self {
        let trigger = |is_true| Trigger { is_true, seen: None, rose_at: f64::MIN };
        Self { triggers: starts_true.map(trigger).collect(), ..Self::default() }
    }

    /// Takes an event's trigger as true, without triggering it. False if there is no such event.
    pub fn hold_true(&mut self, event: usize) -> bool {
        self.triggers.get_mut(event).map(|trigger| trigger.is_true = true).is_some()
    }

    /// By Steele, Lea and Flood's SplitMix64.
    pub fn draw(&mut self) -> u64 {
        self.chance = self.chance.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let z = (self.chance ^ self.chance >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let z = (z ^ z >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
        z ^ z >> 31
    }
}
