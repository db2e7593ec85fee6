//! The boundary with R: conversion, errors and threads. It holds no statistics.
//!
//! R starts a job, which runs on threads of its own, and polls it. Interrupts and progress bars are
//! therefore R's ordinary ones, and only R's own thread ever calls R.

mod estimation;
mod grouping;
mod hazard;
mod job;
mod latent;
mod models;
mod parts;
mod pool;
mod priors;
mod sampling;
mod tasks;
mod value;

use extendr_api::prelude::*;
use job::Job;
use value::Value;

/// Errors travel as values: one raised from Rust would have its text read as a format string.
fn failure(message: &str) -> Robj {
    list!(error = message).into()
}

#[extendr]
fn job_start(task: &str, arguments: Robj, threads: i32) -> Robj {
    match Value::from_r(&arguments)
        .and_then(|arguments| Job::start(task.to_owned(), arguments, threads.max(0) as usize))
    {
        Ok(job) => list!(job = ExternalPtr::new(job)).into(),
        Err(error) => failure(&error.to_string()),
    }
}

#[extendr]
fn job_wait(job: ExternalPtr<Job>, seconds: f64) -> Robj {
    match job.wait(seconds) {
        Some(Ok(value)) => list!(value = value.into_r()).into(),
        Some(Err(error)) => failure(&error.to_string()),
        None => {
            let progress = job.progress();
            list!(stage = progress.stage, done = progress.done as f64, total = progress.total as f64).into()
        }
    }
}

#[extendr]
fn job_stop(job: ExternalPtr<Job>) {
    job.stop();
}

fn columns_of(list: &List) -> Vec<Robj> {
    list.values().collect()
}

/// Like the next two, it gives `NULL` for a column of a type that it cannot read.
#[extendr]
fn number_rows(columns: List, rows: usize, most: usize) -> Robj {
    let found = grouping::number_rows(&columns_of(&columns), rows, most);
    found.map_or_else(Robj::default, |(group, first)| list!(group = group, first = first).into())
}

#[extendr]
fn stalled_rows(columns: List, rows: usize) -> Robj {
    grouping::stalled_rows(&columns_of(&columns), rows).map_or_else(Robj::default, Robj::from)
}

#[extendr]
fn group_sums(values: Robj, group: &[i32], groups: usize) -> Robj {
    grouping::group_sums(&values, group, groups).map_or_else(Robj::default, Robj::from)
}

#[extendr]
fn sorted_numbers(numbers: &[f64]) -> Robj {
    grouping::sorted(numbers).into()
}

extendr_module! {
    mod epilatent;
    fn job_start;
    fn job_wait;
    fn job_stop;
    fn number_rows;
    fn stalled_rows;
    fn group_sums;
    fn sorted_numbers;
}
