//! The hazard likelihoods and their gradients, on seeded random models.

mod events;
mod serology;
mod shared;
mod sis;
