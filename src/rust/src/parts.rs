//! Reads what the families have in common: blocks, kinds of test, and the instruction set.

use crate::value::{Value, choose};
use engine::measurement::{Categorical, CountFamily, Counted, Gamma, Normal, Observed, Reading, TestKind};
use engine::regression::{Block, Column, Link, Part};
use engine::{Instructions, Result};
use std::sync::Arc;

/// A test's kind, from its block.
pub fn kind(block: &mut Value) -> Result<Arc<dyn TestKind>> {
    type Reader = fn(&mut Value) -> Result<Arc<dyn TestKind>>;
    fn normal(block: &mut Value, of_logs: bool) -> Result<Arc<dyn TestKind>> {
        Ok(Arc::new(Normal::new(of_logs, block.take("centre")?, block.take("scale")?)))
    }
    fn counted(block: &mut Value, family: CountFamily) -> Result<Arc<dyn TestKind>> {
        Ok(Arc::new(Counted { family, centre: block.take("centre")? }))
    }
    let kinds: &[(&str, Reader)] = &[
        ("categorical", |_| Ok(Arc::new(Categorical))),
        ("normal", |block| normal(block, false)),
        ("lognormal", |block| normal(block, true)),
        ("gamma", |block| Ok(Arc::new(Gamma { centre: block.take("centre")? }))),
        ("negbin", |block| counted(block, CountFamily::NegativeBinomial)),
        ("poisson", |block| counted(block, CountFamily::Poisson)),
        ("binomial", |block| counted(block, CountFamily::Binomial)),
    ];
    block.choice("kind", kinds)?(block)
}

fn observed(block: &mut Value) -> Result<Observed> {
    let Some(mut given) = block.optional("observed") else { return Ok(Observed::default()) };
    let (sizes, shares): (Vec<f64>, Vec<f64>) = (given.take("sizes")?, given.take("shares")?);
    Ok(Observed {
        edges: given.take("edges")?,
        ranks: given.take("ranks")?,
        sizes: sizes.into_iter().zip(shares).map(Into::into).collect(),
        spread: given.take("spread")?,
        may_collapse: given.take("may_collapse")?,
    })
}

/// What the codes of a numeric test stand for. Other tests have nothing.
pub fn readings(mut given: Value) -> Result<Vec<Reading>> {
    let (values, sides, sizes): (Vec<f64>, Vec<f64>, Vec<f64>) =
        (given.take("value")?, given.take("side")?, given.take("size")?);
    let reading = |(code, value)| Reading {
        value,
        side: *sides.get(code).unwrap_or(&0.0),
        size: *sizes.get(code).unwrap_or(&1.0),
    };
    Ok(values.into_iter().enumerate().map(reading).collect())
}

fn block(block: &mut Value) -> Result<Block> {
    let links = [
        ("logit", Link::Logit),
        ("probit", Link::Probit),
        ("rate", Link::Rate),
        ("log", Link::Log),
        ("identity", Link::Identity),
        ("ordinal", Link::Ordinal),
    ];
    let link = block.choice("link", &links)?;
    Ok(Block::new(link, block.take("groups")?, block.take("fixed")?, &block.optional_indices("parameter")?))
}

fn part_of(mut part: Value, blocks: &mut [Value]) -> Result<Part> {
    let rows = part.take("rows")?;
    let (factor, is_cell) = (part.optional_indices("factor")?, part.take::<Vec<bool>>("is_cell")?);
    let column = |(index, source)| Column { source, factor: factor[index], is_cell: is_cell[index] };
    let columns = part.indices("source")?.into_iter().enumerate().map(column).collect();
    let blocks = blocks.iter_mut().map(block).collect::<Result<_>>()?;
    Ok(Part::new(part.transposed("x", rows)?.into_shared(), columns, blocks))
}

pub fn part(mut part: Value) -> Result<Part> {
    let mut blocks: Vec<Value> = part.take("blocks")?;
    part_of(part, &mut blocks)
}

/// A part whose blocks are tests, with their kinds and what their data are like.
pub struct Tests {
    pub part: Part,
    pub kinds: Vec<Arc<dyn TestKind>>,
    pub observed: Vec<Observed>,
}

pub fn tests(mut part: Value) -> Result<Tests> {
    let mut blocks: Vec<Value> = part.take("blocks")?;
    Ok(Tests {
        part: part_of(part, &mut blocks)?,
        kinds: blocks.iter_mut().map(kind).collect::<Result<_>>()?,
        observed: blocks.iter_mut().map(observed).collect::<Result<_>>()?,
    })
}

/// The instruction set for a model: the widest there is, unless it names another, as tests do.
pub fn instructions(model: &mut Value) -> Result<Instructions> {
    let Some(Value::Text(name)) = model.optional("instructions") else { return Ok(Instructions::widest()) };
    choose(&name, &Instructions::available().into_iter().map(|set| (set.name(), set)).collect::<Vec<_>>())
}
