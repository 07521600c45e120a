//! Shares a sweep's points among threads, and hands on what they find in the points' order.
//!
//! A thread takes the next few points, a *batch*, and queues a channel for them. The caller reads those
//! channels one after another. Both the queue and the channels are bounded, so a thread that is far ahead
//! waits, and memory does not grow with the points.

use std::io;
use std::mem::take;
use std::ops::{ControlFlow, Range};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{Receiver, RecvTimeoutError, SyncSender, sync_channel};
use std::sync::{Arc, Mutex};
use std::thread;
use std::time::{Duration, Instant};

use smes_core::ensemble::LANES;
use smes_model::Stop;

use super::points::{Found, Sweep};

/// Batches grow while they take less than this, so that handing them on costs little. They stop at so many
/// points, since a batch's points may turn out to be slow, and then no other thread can help.
const BATCH_TIME: Duration = Duration::from_millis(2);
const MOST_IN_A_BATCH: u64 = 128;

/// A batch hands on what it has once that is so many cells.
const MOST_CELLS: usize = 1 << 14;

/// How many batches each thread may be ahead of the caller.
const LEAD: usize = 32;

/// How long the caller waits between two looks at the stop, which may need to be asked on its thread.
const PATIENCE: Duration = Duration::from_millis(20);

/// More threads than this only take memory.
const MOST_THREADS: u64 = 1024;

/// The points that no thread has taken yet, and the queue of the batches' channels.
type Shelf = Mutex<(Range<u64>, SyncSender<Receiver<Vec<Found>>>)>;

impl Sweep<'_> {
    /// Runs the points with these `indices` on so many `threads`, or on one for each core. `take` gets what
    /// they find, in their order, until it has had enough or a stop leaves a point unfinished.
    ///
    /// # Errors
    ///
    /// If a thread cannot be started.
    pub fn run(
        &self,
        indices: Range<u64>,
        threads: Option<usize>,
        take: &mut dyn FnMut(Vec<Found>) -> ControlFlow<()>,
    ) -> io::Result<()> {
        let threads =
            threads.unwrap_or_else(|| thread::available_parallelism().map_or(1, usize::from));
        let threads = (threads as u64).min(indices.end - indices.start).min(MOST_THREADS) as usize;
        let (has_left, mut sweep) = (Arc::new(AtomicBool::new(false)), self.clone());
        let (flag, stop) = (has_left.clone(), self.study.stop.clone());
        sweep.study.stop =
            Stop::new(move || match flag.load(Ordering::Relaxed) || stop.is_requested() {
                true => ControlFlow::Break(()),
                false => ControlFlow::Continue(()),
            });
        // Points that lanes give up may be slow, so a short sweep is still shared among the threads.
        let each = (indices.end - indices.start).div_ceil(threads.max(1) as u64);
        let least = if self.may_use_lanes() { each.min(LANES as u64) } else { 1 };
        let (queue, batches) = sync_channel(LEAD * threads);
        let (sweep, first, shelf) = (&sweep, indices.start, Arc::new(Mutex::new((indices, queue))));
        thread::scope(|scope| {
            // The queue closes when the last thread lets go of the shelf.
            let started = vec![shelf; threads].into_iter().try_for_each(|shelf| {
                thread::Builder::new()
                    .spawn_scoped(scope, move || sweep.work(&shelf, least))
                    .map(drop)
            });
            if started.is_ok() {
                self.hand_on(first, &batches, take);
            }
            has_left.store(true, Ordering::Relaxed);
            drop(batches);
            started
        })
    }

    /// Takes batch after batch, until none is left or wanted.
    fn work(&self, shelf: &Shelf, least: u64) -> Option<()> {
        let mut size = least;
        loop {
            let (channel, receiver) = sync_channel(1);
            let batch = {
                let (left, queue) = &mut *shelf.lock().ok().filter(|shelf| !shelf.0.is_empty())?;
                queue.send(receiver).ok()?;
                let start = left.start;
                left.start = start.saturating_add(size).min(left.end);
                start..left.start
            };
            let (started, mut found, mut cells) = (Instant::now(), Vec::new(), 0);
            let outcome = self.run_points(batch, &mut |point, is_long_next| {
                cells += point.rows.len();
                found.push(point);
                if cells >= MOST_CELLS || is_long_next {
                    cells = 0;
                    channel
                        .send(take(&mut found))
                        .map_or(ControlFlow::Break(()), ControlFlow::Continue)?;
                }
                ControlFlow::Continue(())
            });
            size = if started.elapsed() < BATCH_TIME {
                (2 * size).min(MOST_IN_A_BATCH)
            } else {
                least
            };
            channel.send(found).ok().filter(|()| outcome.is_continue())?;
        }
    }

    fn hand_on(
        &self,
        mut next: u64,
        batches: &Receiver<Receiver<Vec<Found>>>,
        take: &mut dyn FnMut(Vec<Found>) -> ControlFlow<()>,
    ) -> Option<()> {
        loop {
            let batch = self.receive(batches)?;
            while let Some(found) = self.receive(&batch) {
                let Some((first, last)) = found.first().zip(found.last()) else { continue };
                // After a stop, there is a gap where the first unfinished point should be.
                (first.index == next).then_some(())?;
                next = last.index + u64::from(last.summary.is_some());
                take(found).continue_value()?;
            }
        }
    }

    /// `None` once nothing more can come.
    fn receive<T>(&self, channel: &Receiver<T>) -> Option<T> {
        loop {
            self.study.stop.is_requested();
            match channel.recv_timeout(PATIENCE) {
                Err(RecvTimeoutError::Timeout) => {}
                received => return received.ok(),
            }
        }
    }
}
