//! The engines and their tools, from outside.

mod counts_and_clocks_are_proven;
mod engines_follow_the_load;
mod engines_use_links;
mod exchanges_deliver_everything;
mod queues_match_a_sorted_list;
mod routers_refuse_misuse;
mod windows_go_entity_by_entity;
