//! GraphML. The nodes of a nested graph join those of the outer one.

use std::borrow::Cow;
use std::io::{self, BufRead, Read};

use lapdes_files::source::Source;
use lapdes_files::{InputError, excerpt};
use quick_xml::events::{BytesStart, Event};
use quick_xml::{Reader, XmlVersion};

use super::listing::Listing;
use super::nodes::Nodes;

/// Counts the lines that have been consumed, since the XML reader counts only bytes.
struct Counted<R> {
    reader: R,
    line: u64,
}

impl<R: BufRead> Read for Counted<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.fill_buf()?.read(buffer)?;
        self.consume(count);
        Ok(count)
    }
}

impl<R: BufRead> BufRead for Counted<R> {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        self.reader.fill_buf()
    }

    fn consume(&mut self, count: usize) {
        if let Ok(bytes) = self.reader.fill_buf() {
            self.line += bytes.iter().take(count).filter(|&&byte| byte == b'\n').count() as u64;
        }
        self.reader.consume(count);
    }
}

/// An element that is open.
#[derive(Clone, Copy)]
enum Element {
    Root,
    Graph {
        is_directed: bool,
    },
    Node,
    Edge,
    /// Anything else, such as `data`, within which nothing counts.
    Other,
}

#[derive(Default)]
struct Parser {
    open: Vec<Element>,
    has_graph: bool,
    nodes: Nodes,
}

impl Parser {
    fn read(&mut self, tag: &BytesStart<'_>, line: u64) -> Result<Element, String> {
        let required =
            |name| attribute(tag, name)?.ok_or_else(|| format!("the {} has no `{name}`", tag.local_name().as_ref()));
        Ok(match (self.open.last(), tag.local_name().as_ref()) {
            (None, "graphml") => Element::Root,
            (None, other) => return Err(format!("this XML file holds `{}`, and not GraphML", excerpt(other))),
            (Some(Element::Root), "graph") if self.has_graph => return Err("the file holds more than one graph".into()),
            (Some(Element::Root | Element::Node | Element::Edge), "graph") => {
                self.has_graph = true;
                let is_directed = choice(tag, "edgedefault", &["directed"], &["undirected"])?;
                Element::Graph { is_directed: is_directed.unwrap_or(false) }
            }
            (Some(Element::Graph { .. }), "node") => {
                self.nodes.declare(&required("id")?)?;
                Element::Node
            }
            (Some(&Element::Graph { is_directed }), "edge") => {
                let is_one_way = choice(tag, "directed", &["true", "1"], &["false", "0"])?.unwrap_or(is_directed);
                self.nodes.connect([&required("source")?, &required("target")?], is_one_way, line)?;
                Element::Edge
            }
            (Some(Element::Root | Element::Graph { .. } | Element::Node | Element::Edge), "locator" | "include") => {
                return Err("a part of the graph is in another file; save it as one".into());
            }
            (Some(Element::Graph { .. }), "hyperedge") => {
                return Err("a hyperedge is not a link between two entities".into());
            }
            (Some(Element::Root | Element::Node | Element::Edge), name @ ("node" | "edge")) => {
                return Err(format!("the {name} is not directly within a graph"));
            }
            (within, _) => {
                self.nodes.has_edge_attributes |= matches!(within, Some(Element::Edge));
                Element::Other
            }
        })
    }
}

fn attribute<'a>(tag: &'a BytesStart<'_>, name: &str) -> Result<Option<Cow<'a, str>>, String> {
    let found = tag.try_get_attribute(name).map_err(|error| format!("this is not valid XML: {error}"))?;
    // An id need only equal its other mentions, so one with an entity of the file's own stays as it is written.
    Ok(found.map(|found| found.normalized_value(XmlVersion::Implicit1_0).unwrap_or(found.value)))
}

/// Whether an attribute, if it is there, is one of `yes` rather than of `no`.
fn choice(tag: &BytesStart<'_>, name: &str, yes: &[&str], no: &[&str]) -> Result<Option<bool>, String> {
    let Some(value) = attribute(tag, name)?.map(|value| value.trim().to_lowercase()) else { return Ok(None) };
    let is_yes = yes.contains(&value.as_str());
    if !is_yes && !no.contains(&value.as_str()) {
        return Err(format!("`{name}` is \"{}\", but must be {} or {}", excerpt(&value), yes[0], no[0]));
    }
    Ok(Some(is_yes))
}

pub fn read(source: &mut Source, notes: &mut Vec<String>) -> Result<Listing, InputError> {
    let (mut parser, mut buffer) = (Parser { nodes: Nodes::new(source), ..Parser::default() }, Vec::new());
    let mut reader = Reader::from_reader(Counted { reader: source.reader(), line: 1 });
    loop {
        buffer.clear();
        let event = reader.read_event_into(&mut buffer);
        let line = reader.get_ref().line;
        let outcome = match event {
            Ok(Event::Eof) => break,
            Ok(Event::Start(tag)) => parser.read(&tag, line).map(|element| parser.open.push(element)),
            Ok(Event::Empty(tag)) => parser.read(&tag, line).map(drop),
            Ok(Event::End(_)) => {
                parser.open.pop();
                Ok(())
            }
            Ok(_) => Ok(()),
            Err(quick_xml::Error::Io(error)) => Err(format!("cannot read it: {error}")),
            Err(error) => Err(format!("this is not valid XML: {error}")),
        };
        if let Err(problem) = outcome {
            return Err(source.error_at(line, problem));
        }
    }
    if !parser.open.is_empty() {
        return Err(source.error("it ends within an element; is it cut off?"));
    }
    if !parser.has_graph {
        return Err(source.error("it holds no graph of GraphML's"));
    }
    parser.nodes.finish(false, source, notes)
}
