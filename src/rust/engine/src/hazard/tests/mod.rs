//! The hazard likelihoods and their gradients, on seeded random models.

mod events;
mod shared;
mod sis;
