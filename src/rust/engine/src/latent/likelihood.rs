//! A cohort as the estimators see it.

use super::cohort::Cohort;
use super::outcomes::Outcomes;
use super::panel::Settings;
use super::workspace::Workspace;
use crate::estimate::{Evaluator, Model, Simplex};
use crate::math::with_isa;

impl Model for Cohort {
    fn dimension(&self) -> usize {
        self.model.dimension
    }

    fn chunks(&self) -> usize {
        self.chunks.len()
    }

    fn units(&self) -> usize {
        self.panel.units()
    }

    fn evaluator(&self) -> Box<dyn Evaluator + '_> {
        with_isa!(self.model.instructions, isa => Box::new(Workspace::new(isa, self)))
    }

    fn simplexes(&self) -> &[Simplex] {
        &self.simplexes
    }

    fn has_em(&self) -> bool {
        self.model.untabulated().next().is_none()
    }

    fn in_order(&self, theta: &[f64]) -> bool {
        let (model, all) = (&self.model, &self.panel.settings);
        if model.ordered_by.is_empty() {
            return true;
        }
        let mut settings = Settings::default();
        (0..all.len()).step_by(all.len().div_ceil(64)).for_each(|index| settings.push(all, index));
        let averages = with_isa!(model.instructions, isa => {
            Outcomes::default().averages(isa, model, &settings, &self.rule, theta)
        });
        let negativity = |state: usize| -> f64 {
            let by_setting = averages.chunks(averages.len() / settings.len());
            by_setting
                .flat_map(|cells| {
                    model.ordered_by.iter().map(move |&test| cells[model.result_cell(test, 0) + state])
                })
                .sum()
        };
        (1..model.states).all(|state| negativity(state) <= negativity(state - 1))
    }

    fn nodes(&self) -> Vec<usize> {
        self.model.nodes()
    }

    fn refined(&self, rule: usize) -> Option<Box<dyn Model>> {
        Some(Box::new(Self::laid_out(self.model.refined(rule)?, self.panel.clone(), self.layout)))
    }
}
