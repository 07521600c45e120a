//! Explicit simulation of systems with fast and slow time scales.
