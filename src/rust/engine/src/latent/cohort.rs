//! A latent model joined to its data.

use super::chunk::{Arrangement, Chunk, Layout};
use super::outcomes::{Outcomes, Settings};
use super::panel::Panel;
use super::part::Part;
use super::structure::{Clusters, Level, Structure};
use super::workspace::Workspace;
use crate::estimate::{Evaluator, Model, Simplex};
use crate::math::{NormalRule, with_isa};
use std::sync::Arc;

pub struct Cohort {
    pub(super) model: Structure,
    pub(super) panel: Arc<Panel>,
    pub(super) rule: NormalRule,
    pub(super) levels: Vec<Level>,
    pub(super) chunks: Vec<Chunk>,
    layout: Layout,
    simplexes: Vec<Simplex>,
}

impl Cohort {
    pub fn new(model: Structure, panel: Panel) -> Self {
        Self::laid_out(model, Arc::new(panel), Layout::Likelihood)
    }

    pub(super) fn laid_out(mut model: Structure, panel: Arc<Panel>, layout: Layout) -> Self {
        let simplexes = model.find_simplexes();
        let mut cohort = Self {
            rule: model.effect_rule(),
            levels: model.levels(),
            model,
            panel,
            chunks: Vec::new(),
            layout,
            simplexes,
        };
        cohort.chunks = cohort.arrangement().chunks();
        cohort
    }

    pub(super) fn arrangement(&self) -> Arrangement<'_> {
        Arrangement { model: &self.model, panel: &self.panel, layout: self.layout, nodes: self.rule.len() }
    }

    pub(super) fn membership(&self) -> Option<&Part> {
        if let Clusters::Classes(part) = &self.model.clusters { Some(part) } else { None }
    }
}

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
        true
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
