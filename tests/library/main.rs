//! The library, through its public API and on real processes.

#![cfg(linux)]

#[cfg(target_arch = "x86_64")]
mod fences;
mod formats;
mod mutex;
mod mutex_confined;
mod mutex_deaths;
mod mutex_edges;
mod mutex_forks;
mod mutex_front_door;
mod mutex_line;
mod mutex_names;
mod mutex_stored;
mod mutex_threads;
mod mutex_trust;
mod mutex_update;
mod participant;
mod readers;
mod sizes;
mod support;
mod uncontended;
