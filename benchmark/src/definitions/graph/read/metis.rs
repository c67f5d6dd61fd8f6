//! METIS's graph format, which is Chaco's too: a line of counts, and then the neighbours of each vertex on a line.

use std::collections::HashSet;

use lapdes_files::source::Source;
use lapdes_files::{InputError, excerpt};
use lapdes_models::random::Hash;

use super::listing::{Collector, Direction, Listing, counts, entity_count, is_comment, is_number, miscount, vertex};

#[derive(Clone, Copy)]
struct Header {
    vertices: u32,
    edges: u64,
    /// The sizes and weights that stand before a vertex's neighbours.
    leading_fields: usize,
    has_edge_weights: bool,
}

impl Header {
    fn parse(line: &str) -> Result<Self, String> {
        let (vertices, edges, flags, weights) = match counts(line).as_deref() {
            Some(&[vertices, edges]) => (vertices, edges, 0, 0),
            Some(&[vertices, edges, flags]) => (vertices, edges, flags, 0),
            Some(&[vertices, edges, flags, weights]) => (vertices, edges, flags, weights),
            _ => {
                return Err(format!(
                    "`{}` is not METIS's header: vertices, edges, and perhaps fmt and ncon",
                    excerpt(line)
                ));
            }
        };
        let [has_sizes, has_vertex_weights, has_edge_weights] = match [flags / 100, flags / 10 % 10, flags % 10] {
            digits @ [0 | 1, 0 | 1, 0 | 1] => digits.map(|digit| digit == 1),
            _ => return Err(format!("METIS's fmt is {flags}, but must be up to three digits, each 0 or 1")),
        };
        let vertex_weights = if has_vertex_weights { weights.max(1) as usize } else { 0 };
        let leading_fields = vertex_weights.saturating_add(has_sizes.into());
        Ok(Self { vertices: entity_count(vertices)?, edges, leading_fields, has_edge_weights })
    }
}

#[derive(Default)]
struct Parser {
    header: Option<Header>,
    /// The vertex whose line comes next.
    next_vertex: u32,
    collector: Collector,
    /// How often a vertex has named a lower one.
    backward_edges: u64,
    loops: u64,
    /// The hashes of the edges to higher vertices, less those of the edges to lower ones. It ends at 0 if each edge
    /// stands at both its ends.
    asymmetry: u64,
}

impl Parser {
    fn read_line(&mut self, line: &str) -> Result<(), String> {
        let is_blank = line.trim().is_empty();
        match self.header {
            _ if is_comment(line) => {}
            None if is_blank => {}
            None => self.header = Some(Header::parse(line)?),
            // A blank line is a vertex without neighbours.
            Some(header) if self.next_vertex < header.vertices => self.read_vertex(line, header)?,
            Some(_) if is_blank => {}
            Some(header) => {
                return Err(format!("there are more lines than the {} vertices of METIS's header", header.vertices));
            }
        }
        Ok(())
    }

    fn read_vertex(&mut self, line: &str, header: Header) -> Result<(), String> {
        let from = self.next_vertex;
        self.next_vertex += 1;
        let mut words = line.split_whitespace();
        if !(0..header.leading_fields).all(|_| words.next().is_some_and(is_number)) {
            return Err(format!("METIS's header asks for {} weights before the neighbours", header.leading_fields));
        }
        while let Some(word) = words.next() {
            let to = vertex(Some(word), header.vertices)?;
            if header.has_edge_weights && !words.next().is_some_and(is_number) {
                return Err(format!("the neighbour {word} has no weight, which METIS's header asks for"));
            }
            let hash = Hash::new(0).bits(from.min(to), from.max(to));
            if to < from {
                self.collector.make_room(0)?;
                self.backward_edges += 1;
                self.asymmetry = self.asymmetry.wrapping_sub(hash);
                continue;
            }
            if to == from {
                self.loops += 1;
            } else {
                self.asymmetry = self.asymmetry.wrapping_add(hash);
            }
            self.collector.add(from, to)?;
        }
        Ok(())
    }

    fn check_end(&self) -> Result<Header, String> {
        let header = self.header.ok_or("it has no header of METIS's")?;
        let edges = self.collector.edges.len() as u64 - self.loops;
        // Writers count a loop as an edge, as half of one, or not at all.
        let is_complete = (edges..=edges + self.loops).contains(&header.edges) && self.asymmetry == 0;
        // If the edges are all there, the missing lines were blank ones at the end, which editors drop.
        if is_complete {
            Ok(header)
        } else if self.next_vertex < header.vertices {
            Err(miscount("vertices", header.vertices.into(), self.next_vertex.into()))
        } else if self.asymmetry != 0 {
            Err("some vertex names a neighbour that does not name it in turn, as METIS requires".into())
        } else {
            Err(miscount("edges", header.edges, edges))
        }
    }

    /// Whether the edges among the vertices so far stand at both their ends.
    fn is_symmetric_so_far(&self) -> bool {
        let closed = self.collector.edges.iter().filter(|edge| edge.from != edge.to && edge.to < self.next_vertex);
        closed.count() as u64 == self.backward_edges
    }
}

pub fn read(source: &mut Source, notes: &mut Vec<String>) -> Result<Listing, InputError> {
    let mut parser = Parser { collector: Collector::new(source), ..Parser::default() };
    source.for_each_line(|_, line| parser.read_line(line))?;
    let header = parser.check_end().map_err(|problem| source.error(problem))?;
    if header.leading_fields > 0 || header.has_edge_weights {
        notes.push("its weights are not used".into());
    }
    Ok(parser.collector.finish_numbered(header.vertices, Direction::Symmetric))
}

/// Whether a file without METIS's ending starts in its format, which has no signature. The lines of an edge list could
/// pass for it, but they would all have one width, and would not name each other.
pub fn opens(start: &str, is_whole_file: bool) -> bool {
    let mut parser = Parser::default();
    // The last line may be cut off.
    let parses = start.split_inclusive('\n').all(|line| parser.read_line(line).is_ok() || !line.ends_with('\n'));
    let widths = start.lines().filter(|line| !is_comment(line)).map(|line| line.split_whitespace().count());
    let is_ragged = widths.filter(|&width| width > 0).collect::<HashSet<_>>().len() > 1;
    let is_complete = is_whole_file && parser.backward_edges > 0 && parser.check_end().is_ok();
    let is_begun =
        parser.is_symmetric_so_far() && (parser.backward_edges > 1 && parser.loops == 0 || is_ragged && !is_whole_file);
    parses && (is_complete || is_begun)
}
