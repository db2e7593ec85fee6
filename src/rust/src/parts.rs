//! Reads what the families have in common: blocks, kinds of test, and the instruction set.

use crate::value::Value;
use engine::measurement::{Categorical, TestKind};
use engine::regression::{Block, Column, Link, Part};
use engine::{Instructions, Result};
use std::sync::Arc;

/// A test's kind, from its block.
fn kind(block: &mut Value) -> Result<Arc<dyn TestKind>> {
    type Reader = fn(&mut Value) -> Result<Arc<dyn TestKind>>;
    let kinds: &[(&str, Reader)] = &[("categorical", |_| Ok(Arc::new(Categorical)))];
    block.choice("kind", kinds)?(block)
}

fn block(block: &mut Value) -> Result<Block> {
    let links = [
        ("logit", Link::Logit),
        ("probit", Link::Probit),
        ("rate", Link::Rate),
        ("identity", Link::Identity),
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

/// A part whose blocks are tests, and their kinds.
pub fn tests(mut part: Value) -> Result<(Part, Vec<Arc<dyn TestKind>>)> {
    let mut blocks: Vec<Value> = part.take("blocks")?;
    Ok((part_of(part, &mut blocks)?, blocks.iter_mut().map(kind).collect::<Result<_>>()?))
}

/// The instruction set for a model: the widest there is, unless it names another, as tests do.
pub fn instructions(model: &mut Value) -> Instructions {
    let Some(Value::Text(name)) = model.optional("instructions") else { return Instructions::widest() };
    Instructions::available().into_iter().find(|set| set.name() == name).unwrap_or(Instructions::PORTABLE)
}
