//! The check of a model's quadrature rules against finer ones.

use super::{Model, Objective, Want};
use crate::{Monitor, Result};

/// How far a finer rule moves the log-likelihood, as the median over `points` and for the worst
/// rule; and the finer model, if that is further than the `limit` for so many nodes.
pub fn check_rules(
    model: &dyn Model,
    points: &[Vec<f64>],
    limit: impl Fn(usize) -> f64,
    monitor: &Monitor,
) -> Result<(f64, Option<Box<dyn Model>>)> {
    let mut worst = (0.0, None);
    for (rule, nodes) in model.nodes().into_iter().enumerate() {
        let Some(finer) = model.refined(rule) else { continue };
        let mut errors = {
            let (mut coarse, mut fine) =
                (Objective::new(model, 1, monitor), Objective::new(&*finer, 1, monitor));
            let error = |theta: &Vec<f64>| {
                Ok((fine.evaluate(theta, Want::Value)? - coarse.evaluate(theta, Want::Value)?).abs())
            };
            points.iter().map(error).collect::<Result<Vec<f64>>>()?
        };
        errors.sort_by(f64::total_cmp);
        let error = errors[errors.len() / 2];
        if error > worst.0 {
            // The finest rule is kept back, to measure the error of the one before it.
            let adopt = error > limit(nodes) && finer.refined(rule).is_some();
            worst = (error, adopt.then_some(finer));
        }
    }
    Ok(worst)
}
