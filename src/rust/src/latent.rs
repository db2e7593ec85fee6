//! Reads R's description of a latent model, its data and its quantities.

use crate::parts::{Tests, instructions, part, readings, tests};
use crate::value::{Value, record};
use engine::estimate::{Model, Quantity};
use engine::latent::{self, *};
use engine::measurement::TestKind;
use engine::{Error, Monitor, Result};
use std::sync::Arc;

fn structure(model: &mut Value) -> Result<Structure> {
    let mut parts: Value = model.take("parts")?;
    let Tests { part: response, kinds, observed } = tests(parts.take("response")?)?;
    let mut optional = |name| parts.optional(name).map(part).transpose();
    let clusters = match (optional("membership")?, model.take("household_nodes")?) {
        (Some(membership), _) => Clusters::Classes(membership),
        (None, 0) => Clusters::None,
        (None, nodes) => Clusters::Normal(nodes),
    };
    let states = model.take("states")?;
    let pair = |mut pair: Value| {
        let tests = pair.indices("tests")?;
        Ok(Pair {
            tests: [tests[0], tests[1]],
            dependent: pair.take("dependent")?,
            positive: pair.take("positive")?,
            correlated: kinds[tests[0]].numeric().is_some(),
        })
    };
    let ratio = optional("transmission")?;
    let transmission = |mut given: Value| -> Result<Transmission> {
        Ok(Transmission {
            into: given.take::<usize>("into")? - 1,
            infectious: given.take("infectious")?,
            by_frequency: given.take("by_frequency")?,
            ratio,
            most_states: given.take("most_states")?,
            gap: given.take("gap")?,
        })
    };
    if states > MOST_STATES {
        return Err(Error::Invalid(format!("a model can have {MOST_STATES} states at most")));
    }
    Ok(Structure {
        dimension: model.take("dimension")?,
        states,
        initial: optional("initial")?,
        transition: optional("transition")?,
        visits: optional("visit")?,
        treatment: optional("treatment")?,
        covariance: optional("covariance")?,
        response,
        joints: Joints::new(
            model.take::<Vec<Value>>("pairs")?.into_iter().map(pair).collect::<Result<_>>()?,
            states,
        ),
        kinds,
        observed,
        pooled: model.take("pooled")?,
        effects: Effects { dimensions: model.take("effects")?, nodes: model.take("effect_nodes")? },
        clusters,
        transmission: model.optional("transmission").map(transmission).transpose()?,
        ordered_by: model.indices("ordered_by")?,
        instructions: instructions(model)?,
    })
}

fn moves(mut given: Value) -> Result<Moves> {
    let mut moves = Moves::default();
    moves.row.extend(given.indices::<u32>("row")?);
    moves.gap.extend(given.take::<Vec<f64>>("gap")?);
    moves
        .enters
        .extend(given.optional_indices("enters")?.into_iter().map(|state| state.map(|state| state as u8)));
    if let Some(mut earlier) = given.optional("earlier") {
        let (of, rows, gaps) =
            (earlier.take::<Vec<u32>>("move")?, earlier.indices("row")?, earlier.take::<Vec<f64>>("gap")?);
        moves.earlier =
            (0..of.len()).map(|i| Piece { of: of[i] as usize, row: rows[i], gap: gaps[i] }).collect();
    }
    if let Some(mut care) = given.optional("care") {
        let (treated, arrives, clinic): (Vec<u32>, Vec<bool>, Vec<u32>) =
            (care.take("treated")?, care.take("arrives")?, care.take("clinic")?);
        let own =
            (0..treated.len()).map(|i| Care { treated: treated[i], arrives: arrives[i], clinic: clinic[i] });
        moves.care = [Care::default()].into_iter().chain(own).collect();
    }
    Ok(moves)
}

fn settings(mut given: Value) -> Result<Settings> {
    Ok(Settings {
        response_row: given.indices("response_row")?,
        covariance_row: given.indices("covariance_row")?,
        samples: given.take("samples")?,
    })
}

fn households(mut given: Value) -> Result<Households> {
    let row = given.indices("row")?;
    let mut members = vec![Vec::new(); row.len()];
    (0..)
        .zip(given.indices::<usize>("of_person")?)
        .for_each(|(person, household)| members[household].push(person));
    Ok(Households { members, row, weight: given.take("weight")? })
}

fn panel(model: &mut Value) -> Result<Panel> {
    let mut panel: Value = model.take("panel")?;
    Ok(Panel {
        first_step: panel.indices("first_step")?,
        weight: panel.take("weight")?,
        initial_row: panel.indices("initial_row")?,
        step_move: panel.take("step_move")?,
        step_pattern: panel.indices("step_pattern")?,
        moves: moves(panel.take("moves")?)?,
        pattern_setting: panel.indices("pattern_setting")?,
        results: panel.take("results")?,
        readings: panel.take::<Vec<Value>>("numbers")?.into_iter().map(readings).collect::<Result<_>>()?,
        settings: settings(panel.take("settings")?)?,
        households: panel.optional("households").map(households).transpose()?,
    })
}

fn contagion(model: &Structure, panel: Panel) -> Result<Contagion> {
    Contagion::new(model, &Arc::new(panel))
        .ok_or_else(|| Error::Invalid("transmission needs households".into()))
}

/// How a model without transmission is made of its description and data.
pub type Assembly = fn(Structure, Panel) -> Cohort;

pub fn model(model: &mut Value, assemble: Assembly) -> Result<Box<dyn Model>> {
    let (model, panel) = (structure(model)?, panel(model)?);
    Ok(if model.transmission.is_some() {
        Box::new(contagion(&model, panel)?)
    } else {
        Box::new(assemble(model, panel))
    })
}

fn population(request: &mut Value, model: &Structure) -> Result<Population> {
    let mixing = if let Some(level) = request.optional_index("class")? {
        Mixing::Level(level)
    } else if let Some(mut own) = request.optional("own") {
        let fitted = Box::new(Cohort::new(model.clone(), panel(&mut own)?));
        Mixing::Own { fitted, household_of_group: own.indices("household")? }
    } else if request.optional("each_level").is_some() {
        Mixing::EachLevel
    } else {
        Mixing::Shares
    };
    let treating = |mut given: Value| -> Result<Treating> {
        let fitted = Cohort::new(structure(&mut given)?, panel(&mut given)?);
        Ok(Treating { fitted, stratum: given.indices("stratum")?, treated: given.take("treated")? })
    };
    let (treating, unscheduled) =
        (request.optional("treating").map(treating).transpose()?, request.indices("unscheduled")?);
    Ok(Population::new(
        model,
        panel(request)?,
        request.optional_indices("group")?,
        mixing,
        treating,
        unscheduled,
    ))
}

fn responses(request: &mut Value, model: Structure) -> Result<Responses> {
    Ok(Responses { model, settings: settings(request.take("settings")?)?, at_zero: request.take("at_zero")? })
}

fn shares(request: &mut Value, model: Structure) -> Result<ClassShares> {
    Ok(ClassShares { model, set: request.indices("set")?, weight: request.take("weight")? })
}

fn accuracy(request: &mut Value, model: Structure) -> Result<Accuracy> {
    let population = population(request, &model)?;
    let responses =
        Responses { model, settings: population.settings().clone(), at_zero: request.take("at_zero")? };
    let combination = |mut given: Value| {
        Ok(Combination { tests: given.indices("tests")?, in_series: given.take("in_series")? })
    };
    let combinations: Vec<_> =
        request.take::<Vec<Value>>("combinations")?.into_iter().map(combination).collect::<Result<_>>()?;
    Ok(Accuracy {
        responses,
        population,
        set_of_group: request.indices("set")?,
        condition: request.take("condition")?,
        items: request.take::<Vec<Value>>("items")?.into_iter().map(item).collect::<Result<_>>()?,
        combinations,
        samples: request.take::<usize>("samples")? as u32,
        prevalence: request.take("prevalence")?,
        anchor: request.take("anchor")?,
    })
}

fn item(mut given: Value) -> Result<Item> {
    let rule = match given.optional("categories") {
        Some(Value::Flags(positive)) => Rule::Categories(positive),
        _ => Rule::Cutoff { value: given.take("cutoff")?, high: given.take("high")? },
    };
    Ok(Item {
        test: given.take::<usize>("test")? - 1,
        rule,
        location: given.take("location")?,
        with_area: given.take("with_area")?,
        as_logits: given.take("as_logits")?,
    })
}

fn transitions(request: &mut Value, model: Structure) -> Result<Transitions> {
    let kinds = [
        ("probabilities", TransitionKind::Probabilities),
        ("rates", TransitionKind::Rates),
        ("exits", TransitionKind::Exits),
    ];
    Ok(Transitions {
        shares: shares(request, model)?,
        class: request.optional_index("class")?,
        moves: moves(request.take("moves")?)?,
        kind: request.choice("as", &kinds)?,
    })
}

pub fn quantity(request: &mut Value) -> Result<Box<dyn Quantity>> {
    type Reader = fn(&mut Value, Structure) -> Result<Box<dyn Quantity>>;
    let readers: &[(&str, Reader)] = &[
        ("prevalence", |request, model| Ok(Box::new(Prevalence(population(request, &model)?)))),
        ("accuracy", |request, model| Ok(Box::new(accuracy(request, model)?))),
        ("responses", |request, model| Ok(Box::new(responses(request, model)?))),
        ("distributions", |request, model| Ok(Box::new(Distributions(responses(request, model)?)))),
        ("ranks", |request, model| Ok(Box::new(Ranks(responses(request, model)?)))),
        ("covariances", |request, model| Ok(Box::new(Covariances(responses(request, model)?)))),
        ("care", |_, model| Ok(Box::new(CareValues(model)))),
        ("transmission", |request, model| {
            Ok(Box::new(TransmissionRates {
                model,
                rows: request.indices("rows")?,
                members: request.take("members")?,
            }))
        }),
        ("home_share", |request, model| {
            Ok(Box::new(HomeShare(contagion(&model.unmeasured(), panel(request)?)?)))
        }),
        ("shares", |request, model| Ok(Box::new(shares(request, model)?))),
        ("household_levels", |request, model| {
            Ok(Box::new(HouseholdLevels {
                cohort: Cohort::new(model, panel(request)?),
                moments: request.take("moments")?,
            }))
        }),
        ("person_effects", |request, model| Ok(Box::new(PersonEffects::new(model, panel(request)?)))),
        ("transitions", |request, model| Ok(Box::new(transitions(request, model)?))),
    ];
    let model = structure(&mut request.take("model")?)?;
    request.choice("kind", readers)?(request, model)
}

pub fn decode(arguments: &mut Value, monitor: &Monitor) -> Result<Value> {
    let mut given: Value = arguments.take("model")?;
    let model = structure(&mut given)?;
    let thetas = arguments.columns("theta", model.dimension)?;
    let decoded = latent::decode(model, panel(&mut given)?, &thetas, arguments.take("paths")?, monitor)?;
    Ok(record!(probabilities = decoded.probabilities, path = decoded.path, levels = decoded.levels))
}

fn policy(mut given: Value) -> Result<Policy> {
    let moments = [("now", Moment::Now), ("last", Moment::Last), ("first", Moment::First)];
    let decider = |mut given: Value| {
        Ok(Decider {
            test: given.take::<usize>("test")? - 1,
            moment: given.choice("moment", &moments)?,
            edges: given.take("edges")?,
        })
    };
    Ok(Policy {
        deciders: given.take::<Vec<Value>>("deciders")?.into_iter().map(decider).collect::<Result<_>>()?,
        chances: given.take("chances")?,
        scheduled: given.indices("scheduled")?,
        unscheduled: given.indices("unscheduled")?,
        low: given.take("low")?,
        high: given.take("high")?,
    })
}

pub fn simulate(arguments: &mut Value, monitor: &Monitor) -> Result<Value> {
    let read = |mut given: Value| -> Result<_> { Ok((structure(&mut given)?, panel(&mut given)?)) };
    let (model, panel) = read(arguments.take("model")?)?;
    let design = Design {
        model,
        panel,
        exact: arguments.indices("exact")?,
        unscheduled: arguments.optional("unscheduled").map(read).transpose()?,
        policy: arguments.optional("policy").map(policy).transpose()?,
    };
    let (theta, seed) = (arguments.take::<Vec<f64>>("theta")?, arguments.take::<usize>("seed")? as u64);
    let simulated = latent::simulate(&design, &theta, seed, monitor)?;
    let result = |(drawn, kind): (Vec<f64>, &Arc<dyn TestKind>)| {
        if kind.numeric().is_none() {
            drawn.iter().map(|&category| category as u8).collect::<Vec<u8>>().into()
        } else {
            drawn.into()
        }
    };
    let results: Vec<Value> = simulated.results.into_iter().zip(&design.model.kinds).map(result).collect();
    Ok(record!(
        states = simulated.states,
        results = results,
        treated = simulated.treated,
        entered = simulated.entered,
        before = simulated.before,
        early = simulated.early
    ))
}

pub fn residuals(arguments: &mut Value, monitor: &Monitor) -> Result<Value> {
    let (mut given, theta): (Value, Vec<f64>) = (arguments.take("model")?, arguments.take("theta")?);
    let (model, panel) = (structure(&mut given)?, panel(&mut given)?);
    let found = latent::residuals(&model, &Arc::new(panel), &theta, &arguments.indices("order")?, monitor)?;
    Ok(record!(places = found.places.concat().into_flattened(), visits = found.visits))
}

/// The rows of a matrix of result codes with this many `columns`, given transposed.
fn code_rows(arguments: &mut Value, name: &str, columns: usize) -> Result<Vec<Vec<u8>>> {
    Ok(arguments.take::<Vec<u8>>(name)?.chunks(columns).map(<[u8]>::to_vec).collect())
}

pub fn agreement(arguments: &mut Value, monitor: &Monitor) -> Result<Value> {
    let (mut given, cuts): (Value, Vec<usize>) = (arguments.take("model")?, arguments.indices("cuts")?);
    let comparison = Comparison {
        wanted: code_rows(arguments, "patterns", cuts.len())?,
        cuts,
        given_past: arguments.take("given_past")?,
        sets: arguments.take("sets")?,
        pattern_set: arguments.take::<usize>("pattern_set")? - 1,
        pair_sets: arguments.indices("pair_sets")?,
        lag_sets: arguments.indices("lag_sets")?,
        exact: arguments.indices("exact")?,
        entered: arguments.optional_indices("entered")?,
    };
    let theta: Vec<f64> = arguments.take("theta")?;
    let found = latent::agreement(
        &structure(&mut given)?,
        &Arc::new(panel(&mut given)?),
        &theta,
        &comparison,
        monitor,
    )?;
    Ok(record!(
        pairs = found.pairs.concat(),
        lags = found.lags.concat(),
        patterns = found.patterns,
        entries = found.entries
    ))
}

pub fn saturated(arguments: &mut Value, monitor: &Monitor) -> Result<Value> {
    let categories: Vec<usize> =
        arguments.take::<Vec<u8>>("categories")?.into_iter().map(usize::from).collect();
    let found = engine::saturated(
        &categories,
        &code_rows(arguments, "rows", categories.len())?,
        &arguments.take::<Vec<f64>>("weights")?,
        monitor,
    )?;
    Ok(record!(probabilities = found.probabilities, well_filled = found.well_filled))
}
