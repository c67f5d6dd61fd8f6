//! The graphs of the DIMACS challenges: a problem line `p`, and then arcs `a` or edges `e`. PACE's edges have no letter.

use lapdes_files::source::Source;
use lapdes_files::{InputError, excerpt};

use super::listing::{Collector, Direction, Listing, entity_count, is_comment, vertex};

#[derive(Clone, Copy)]
struct Problem {
    vertices: u32,
    edges: u64,
}

impl Problem {
    fn parse(line: &str) -> Result<Self, String> {
        let refusal = || {
            format!("`{}` is not the problem line of a DIMACS graph: p, its kind, vertices and edges", excerpt(line))
        };
        let words: Vec<_> = line.split_whitespace().collect();
        // A formula and a hypergraph have a line of the same form.
        let ["p", kind, vertices, edges, ..] = words[..] else { return Err(refusal()) };
        match (vertices.parse(), edges.parse()) {
            (Ok(vertices), Ok(edges)) if !kind.ends_with("cnf") && !matches!(kind, "hs" | "htd") => {
                Ok(Self { vertices: entity_count(vertices)?, edges })
            }
            _ => Err(refusal()),
        }
    }
}

#[derive(Default)]
struct Parser {
    problem: Option<Problem>,
    direction: Option<Direction>,
    has_weights: bool,
    collector: Collector,
}

impl Parser {
    fn read_line(&mut self, line: &str) -> Result<(), String> {
        if is_remark(line) {
            return Ok(());
        }
        let Some(problem) = self.problem else {
            self.problem = Some(Problem::parse(line)?);
            return Ok(());
        };
        let mut words = line.split_whitespace().peekable();
        let letter = words.next_if(|word| word.parse::<u64>().is_err());
        let direction = match letter {
            Some("a") => Direction::OneWay,
            Some("e") | None => Direction::TwoWay,
            // The values and coordinates of vertices, and the parameters of their geometry.
            Some("n" | "v" | "d" | "x") => return Ok(()),
            Some(_) => return Err(format!("`{}` is not a line of a DIMACS graph", excerpt(line))),
        };
        if *self.direction.get_or_insert(direction) != direction {
            return Err("the file has both arcs and edges".into());
        }
        let (from, to) = (vertex(words.next(), problem.vertices)?, vertex(words.next(), problem.vertices)?);
        self.has_weights |= words.next().is_some();
        if self.has_weights && letter.is_none() {
            return Err(format!("`{}` has more than the two vertices of an edge", excerpt(line)));
        }
        self.collector.add(from, to)
    }
}

fn is_remark(line: &str) -> bool {
    line.trim().is_empty() || is_comment(line) || line.trim_start().starts_with('c')
}

pub fn read(source: &mut Source, notes: &mut Vec<String>) -> Result<Listing, InputError> {
    let mut parser = Parser { collector: Collector::new(source), ..Parser::default() };
    source.for_each_line(|_, line| parser.read_line(line))?;
    let problem = parser.problem.ok_or_else(|| source.error("it has no problem line of DIMACS's"))?;
    let direction = parser.direction.unwrap_or(Direction::TwoWay);
    parser.collector.check_count(problem.edges).map_err(|problem| source.error(problem))?;
    if parser.has_weights {
        notes.push("its weights are not used".into());
    }
    Ok(parser.collector.finish_numbered(problem.vertices, direction))
}

/// Whether a file starts with a problem line. An edge list may have entities named `c` and `p`, but no line like this.
pub fn opens(start: &str) -> bool {
    let words: Vec<_> = start.lines().find(|line| !is_remark(line)).unwrap_or_default().split_whitespace().collect();
    let is_count = |word: &str| word.parse::<u64>().is_ok();
    matches!(words[..], ["p", kind, vertices, edges, ..] if kind == "aux" || !is_count(kind) && is_count(vertices) && is_count(edges))
}
