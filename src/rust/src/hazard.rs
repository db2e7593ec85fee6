//! Reads R's description of a hazard model, its data and its quantities.

use crate::parts::{instructions, kind, readings};
use crate::value::{Value, record};
use engine::estimate::{Model, Quantity};
use engine::hazard::*;
use engine::{Monitor, Result};
use rayon::prelude::*;
use std::sync::Arc;

fn predictor(mut given: Value) -> Result<Predictor> {
    let rows = given.take("rows")?;
    Ok(Predictor {
        design: given.transposed("x", rows)?.into_shared(),
        parameters: given.indices("parameters")?,
    })
}

fn process(mut given: Value) -> Result<Process> {
    Ok(Process {
        baseline: given.choice("baseline", &Baseline::NAMES)?,
        level: given.take::<usize>("level")? - 1,
        shape: given.optional_index("shape")?,
        link: given.choice(
            "link",
            &[
                ("free", ShapeLink::Free),
                ("positive", ShapeLink::Positive),
                ("negative", ShapeLink::Negative),
            ],
        )?,
        courses: given.optional("courses").map(courses).transpose()?,
        predictor: predictor(given)?,
    })
}

fn courses(mut given: Value) -> Result<Arc<Courses>> {
    Ok(Arc::new(Courses {
        first: given.indices("first")?,
        starts: given.take("starts")?,
        widths: given.take("widths")?,
        rows: given.indices("rows")?,
    }))
}

fn index_lists(given: &mut Value, name: &str) -> Result<Vec<Vec<usize>>> {
    given
        .take::<Vec<Value>>(name)?
        .into_iter()
        .map(|indices| record!(indices = indices).indices("indices"))
        .collect()
}

fn effects(mut given: Value) -> Result<Effects> {
    let loadings = |list: Value| {
        Ok(index_lists(&mut record!(loadings = list), "loadings")?.into_iter().map(Loading).collect())
    };
    Ok(Effects {
        loadings: given.take::<Vec<Value>>("loadings")?.into_iter().map(loadings).collect::<Result<_>>()?,
        gamma: given.take("gamma")?,
        person_nodes: given.take("person_nodes")?,
        household_nodes: given.take("household_nodes")?,
    })
}

fn units(mut given: Value) -> Result<Units> {
    let process: Vec<usize> = given.indices("process")?;
    let covariates = given.transposed("covariates", process.len())?;
    let group = |(index, process)| Group {
        process,
        covariates: std::array::from_fn(|i| covariates.get([i, index]).copied().unwrap_or(0.0)),
    };
    Ok(Units {
        groups: process.into_iter().enumerate().map(group).collect(),
        first_group: given.indices("first_group")?,
        first_person: given.indices("first_person")?,
        weight: given.take("weight")?,
        constant: given.take("constant")?,
    })
}

fn processes(model: &mut Value) -> Result<Vec<Process>> {
    model.take::<Vec<Value>>("processes")?.into_iter().map(process).collect()
}

fn events(model: &mut Value, units: &Units) -> Result<Events> {
    let mut given: Value = model.take("records")?;
    let mut groups: Vec<(usize, Vec<Record>)> =
        units.groups.iter().map(|group| (group.process, Vec::new())).collect();
    let (kinds, rows) = (given.indices::<usize>("kind")?, given.indices("row")?);
    let [from, to, weight, positive, negative] =
        ["from", "to", "weight", "positive", "negative"].map(|name| given.take::<Vec<f64>>(name));
    let (from, to, weight) = (from?, to?, weight?);
    for (i, group) in given.indices::<usize>("group")?.into_iter().enumerate() {
        let kind = [RecordKind::Survived, RecordKind::Within, RecordKind::At][kinds[i]];
        groups[group].1.push(Record { kind, row: rows[i], from: from[i], to: to[i], weight: weight[i] });
    }
    let clinical = positive?.into_iter().zip(negative?).map(<[f64; 2]>::from).collect();
    Ok(Events::new(processes(model)?, groups, clinical, model.optional_index("negative_share")?))
}

fn sis_rates(given: &mut Value, infection: Process) -> Result<SisRates> {
    Ok(SisRates {
        infection,
        clearance: predictor(given.take("clearance")?)?,
        symptomatic: predictor(given.take("symptomatic")?)?,
        waning: given.optional_index("waning")?,
        superinfection: given.optional_index("superinfection")?,
    })
}

fn probability(mut given: Value) -> Result<Probability> {
    given
        .optional_index("parameter")?
        .map_or_else(|| given.take("value").map(Probability::Known), |i| Ok(Probability::Logit(i)))
}

fn assay(given: &mut Value) -> Result<Assay> {
    let Some(mut test) = given.optional("measured") else {
        return Ok(Assay::binary(
            probability(given.take("sensitivity")?)?,
            probability(given.take("specificity")?)?,
        ));
    };
    let cells: Vec<usize> = test.indices("parameters")?;
    Ok(Assay::measured(kind(&mut test)?, [[cells[0], cells[2]], [cells[1], cells[3]]], test.take("high")?))
}

fn serology(model: &mut Value, mut given: Value) -> Result<Serology> {
    let (mut samples, mut nodes): (Value, Value) = (model.take("samples")?, model.take("ages")?);
    let (rows, ages, shares) =
        (nodes.indices("row")?, nodes.take::<Vec<f64>>("age")?, nodes.take::<Vec<f64>>("share")?);
    let [entry, negative, positive] =
        ["entry", "negative", "positive"].map(|name| samples.take::<Vec<f64>>(name));
    let (entry, negative, positive) = (entry?, negative?, positive?);
    let (first, reversion) =
        (samples.indices::<usize>("first_age")?, samples.indices::<usize>("reversion_row")?);
    let results = samples.optional("numbers").map(readings).transpose()?.unwrap_or_default();
    let sample = |i: usize| Sample {
        entry: entry[i],
        nodes: first[i]..first[i + 1],
        reversion_row: reversion.get(i).copied().unwrap_or(0),
        shown: match results.get(i) {
            Some(&reading) => Shown::Measured(reading, negative[i] + positive[i]),
            None => Shown::Counts([negative[i], positive[i]]),
        },
    };
    Ok(Serology {
        process: processes(model)?.swap_remove(0),
        reversion: given.optional("reversion").map(predictor).transpose()?,
        test: assay(&mut given)?,
        samples: Arc::new((0..entry.len()).map(sample).collect()),
        nodes: Arc::new(
            (0..ages.len()).map(|i| Node { row: rows[i], age: ages[i], share: shares[i] }).collect(),
        ),
        first_sample: Arc::new(samples.indices("first")?),
        steps: given.take("steps")?,
    })
}

fn sis(model: &mut Value, mut given: Value) -> Result<Sis> {
    let mut visits: Value = model.take("visits")?;
    let (ages, kinds, rows) =
        (visits.take::<Vec<f64>>("age")?, visits.indices::<usize>("kind")?, visits.indices::<u32>("rows")?);
    let rates = sis_rates(&mut given, processes(model)?.swap_remove(0))?;
    // Unless rows are marked, a protected state is where every onset leads.
    let treated: Vec<bool> = visits.take("treated")?;
    let protects = treated.is_empty() && rates.waning.is_some();
    let visit = |i: usize| {
        let kind =
            [VisitKind::Routine(1), VisitKind::Routine(2), VisitKind::Onset, VisitKind::Routine(0)][kinds[i]];
        Visit {
            age: ages[i],
            kind,
            treated: treated.get(i).copied().unwrap_or(protects && kind == VisitKind::Onset),
            rows: [0, 1, 2].map(|part| rows[part * ages.len() + i]),
        }
    };
    let start = match given.optional("prevalence") {
        Some(prevalence) => Start::Prevalence(probability(prevalence)?),
        None => given.choice(
            "start",
            &[("condition", Start::Shown), ("stationary", Start::Stationary { protects })],
        )?,
    };
    Ok(Sis {
        rates,
        test: assay(&mut given)?,
        start,
        visits: Arc::new((0..ages.len()).map(visit).collect()),
        first_visit: Arc::new(visits.indices("first")?),
        steps: given.take("steps")?,
    })
}

fn study(model: &mut Value) -> Result<Study> {
    let units = units(model.take("units")?)?;
    let observations = match (model.optional("sis"), model.optional("serology")) {
        (Some(given), _) => Observations::Sis(Box::new(sis(model, given)?)),
        (_, Some(given)) => Observations::Serology(Box::new(serology(model, given)?)),
        _ => Observations::Events(Arc::new(events(model, &units)?)),
    };
    Ok(Study::new(
        model.take("dimension")?,
        Arc::new(units),
        observations,
        effects(model.take("effects")?)?,
        instructions(model)?,
    ))
}

pub fn model(model: &mut Value) -> Result<Box<dyn Model>> {
    Ok(Box::new(study(model)?))
}

fn curve(request: &mut Value) -> Result<Curve> {
    let kinds = [
        ("prevalence", CurveKind::Prevalence),
        ("mean", CurveKind::MeanHazard),
        ("survivors", CurveKind::SurvivorHazard),
        ("implied", CurveKind::Implied),
        ("quantile", CurveKind::Quantile),
    ];
    let ages: Vec<f64> = request.take("ages")?;
    Ok(Curve {
        process: process(request.take("process")?)?,
        effects: effects(request.take("effects")?)?,
        kind: request.choice("as", &kinds)?,
        rows: request.indices("rows")?,
        slopes: request
            .transposed("slopes", ages.len())?
            .columns()
            .into_iter()
            .map(|column| column.to_vec())
            .collect(),
        entries: request.take("entries")?,
        clearances: request.take("clearances")?,
        averaged: request.take("averaged")?,
        per: request.take("per")?,
        ratios: request.take("ratios")?,
        reversion: request.optional("reversion").map(predictor).transpose()?,
        test: request
            .optional("test")
            .map(|mut test| Ok((assay(&mut test)?, test.take("cutoff")?)))
            .transpose()?,
        ages,
    })
}

fn sis_prevalence(request: &mut Value) -> Result<SisPrevalence> {
    let curve = curve(request)?;
    let (mut sis, mut treating): (Value, Value) = (request.take("sis")?, request.take("treating")?);
    Ok(SisPrevalence {
        rates: sis_rates(&mut sis, curve.process.clone())?,
        treating: Treating {
            onsets: treating.take("onset")?,
            routine: [treating.take("negative")?, treating.take("positive")?],
            test: assay(&mut sis)?,
            gap: treating.take("gap")?,
        },
        curve,
        instructions: instructions(request)?,
    })
}

pub fn quantity(request: &mut Value) -> Result<Box<dyn Quantity>> {
    type Reader = fn(&mut Value) -> Result<Box<dyn Quantity>>;
    let readers: &[(&str, Reader)] = &[
        ("curve", |request| Ok(Box::new(curve(request)?))),
        ("sis_prevalence", |request| Ok(Box::new(sis_prevalence(request)?))),
        ("assay", |request| Ok(Box::new(assay(request)?))),
        ("variances", |request| {
            Ok(Box::new(Variances {
                sets: index_lists(request, "sets")?,
                factors: request.take("factors")?,
                correlation: request.indices("correlation")?,
            }))
        }),
        ("linked", |request| {
            Ok(Box::new(Linked {
                predictor: predictor(request.take("predictor")?)?,
                factor: request.take("factor")?,
            }))
        }),
    ];
    request.choice("kind", readers)?(request)
}

/// What the data say about effects and states, at each of some parameter vectors.
pub fn infer(arguments: &mut Value, monitor: &Monitor) -> Result<Value> {
    let study = study(&mut arguments.take("model")?)?;
    let one = |theta: &Vec<f64>| {
        let found = study.infer(theta, monitor)?;
        Ok(record!(
            households = found.households,
            people = found.people,
            probabilities = found.probabilities,
            path = found.path
        ))
    };
    Ok(arguments
        .columns("theta", study.dimension())?
        .par_iter()
        .map(one)
        .collect::<Result<Vec<Value>>>()?
        .into())
}

/// For simulation: a hazard's growth between ages `from` and `to` or, given an `amount`, the age at which it has grown
/// by that. It is a `baseline` alone, or a whole `process` at some `rows`.
pub fn baseline(arguments: &mut Value, _: &Monitor) -> Result<Value> {
    let (from, to, amount): (Vec<f64>, Vec<f64>, Vec<f64>) =
        (arguments.take("from")?, arguments.take("to")?, arguments.take("amount")?);
    if let Some(given) = arguments.optional("process") {
        let (process, rows) = (process(given)?, arguments.indices::<usize>("rows")?);
        let theta: Vec<f64> = arguments.take("theta")?;
        let one = |i: usize| match amount.get(i) {
            Some(&amount) => process.reach(rows[i], [from[i], to[i]], amount, &theta),
            None => process.growth(rows[i], from[i], to[i], &theta),
        };
        return Ok((0..from.len()).map(one).collect::<Vec<f64>>().into());
    }
    let baseline = arguments.choice("baseline", &Baseline::NAMES)?;
    let parameters = [arguments.take("level")?, arguments.take("shape")?];
    let one = |i: usize| match amount.get(i) {
        Some(&amount) => baseline.reach(parameters, [from[i], to[i]], amount),
        None => baseline.growth(parameters, from[i], to[i]),
    };
    Ok((0..from.len()).map(one).collect::<Vec<f64>>().into())
}
