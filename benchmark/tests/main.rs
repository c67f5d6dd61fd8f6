//! The workloads against their definitions, and the graphs that they read.

mod common;
mod graph_follows_its_dials;
mod graphs_are_read;
mod phold_follows_its_dials;
mod real_models_give_known_answers;
mod workloads_match_their_definition;
