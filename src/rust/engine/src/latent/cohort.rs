//! A latent model joined to its data.

use super::arrangement::Arrangement;
use super::chunk::{Chunk, Layout};
use super::panel::Panel;
use super::structure::{Clusters, Level, Structure};
use crate::estimate::Simplex;
use crate::math::NormalRule;
use crate::regression::Part;
use std::sync::Arc;

pub struct Cohort {
    pub(super) model: Structure,
    pub(super) panel: Arc<Panel>,
    pub(super) rule: NormalRule,
    pub(super) levels: Vec<Level>,
    pub(super) chunks: Vec<Chunk>,
    pub(super) layout: Layout,
    pub(super) simplexes: Vec<Simplex>,
}

impl Cohort {
    pub fn new(model: Structure, panel: Panel) -> Self {
        Self::laid_out(model, Arc::new(panel), Layout::Likelihood)
    }

    /// A cohort that serves only for the scores of units, each of which is laid out on its own.
    pub fn for_scores(model: Structure, panel: Panel) -> Self {
        Self::without_chunks(model, Arc::new(panel), Layout::Likelihood)
    }

    pub(super) fn laid_out(model: Structure, panel: Arc<Panel>, layout: Layout) -> Self {
        let mut cohort = Self::without_chunks(model, panel, layout);
        cohort.chunks = cohort.arrangement().chunks();
        cohort
    }

    fn without_chunks(mut model: Structure, panel: Arc<Panel>, layout: Layout) -> Self {
        let simplexes = model.find_simplexes();
        let (rule, levels) = (model.effect_rule(), model.levels());
        Self { model, panel, rule, levels, chunks: Vec::new(), layout, simplexes }
    }

    pub(super) fn arrangement(&self) -> Arrangement<'_> {
        Arrangement { model: &self.model, panel: &self.panel, layout: self.layout, nodes: self.rule.len() }
    }

    pub(super) fn membership(&self) -> Option<&Part> {
        if let Clusters::Classes(part) = &self.model.clusters { Some(part) } else { None }
    }
}
