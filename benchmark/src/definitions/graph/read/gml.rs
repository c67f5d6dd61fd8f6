//! The Graph Modelling Language: keys and values, where a value is a word, a string or a list in square brackets.
//!
//! No maintained crate reads it.

use lapdes_files::source::Source;
use lapdes_files::{InputError, excerpt};

use super::listing::Listing;
use super::nodes::Nodes;

enum Token<'a> {
    Open,
    Close,
    Word(&'a str),
    Text(&'a str),
}

#[derive(Default)]
struct Lexer {
    /// Whether the last line ended within a string.
    is_in_string: bool,
}

impl Lexer {
    /// Takes the next token from the rest of a line. Of a string that spans lines, it gives only the first.
    fn next<'a>(&mut self, rest: &mut &'a str) -> Option<Token<'a>> {
        if self.is_in_string {
            *rest = rest.split_once('"')?.1;
            self.is_in_string = false;
        }
        let text = rest.trim_start();
        let (token, after) = match text.chars().next()? {
            '#' => return None,
            '[' => (Token::Open, &text[1..]),
            ']' => (Token::Close, &text[1..]),
            '"' => {
                let closed = text[1..].split_once('"');
                self.is_in_string = closed.is_none();
                let (string, after) = closed.unwrap_or((&text[1..], ""));
                (Token::Text(string), after)
            }
            _ => {
                let end = text.find(|character: char| character.is_whitespace() || "[]\"".contains(character));
                let (word, after) = text.split_at(end.unwrap_or(text.len()));
                (Token::Word(word), after)
            }
        };
        *rest = after;
        Some(token)
    }
}

/// The lists that matter.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
enum Within {
    #[default]
    File,
    Graph,
    Node,
    Edge,
}

#[derive(Default)]
struct Parser {
    within: Within,
    /// How many lists that do not matter are open inside the one that does.
    skipped_lists: u64,
    /// The key that awaits its value.
    key: Option<String>,
    has_graph: bool,
    is_directed: bool,
    id: Option<String>,
    source: Option<String>,
    target: Option<String>,
    nodes: Nodes,
}

impl Parser {
    fn read(&mut self, token: Token<'_>, line: u64) -> Result<(), String> {
        match (self.key.take(), token) {
            (None, Token::Word(key)) if key.starts_with(|first: char| first.is_alphabetic() || first == '_') => {
                self.key = Some(key.to_ascii_lowercase());
                Ok(())
            }
            (None, Token::Word(value) | Token::Text(value)) => {
                Err(format!("`{}` stands where GML needs a key", excerpt(value)))
            }
            (None, Token::Open) => Err("`[` stands where GML needs a key".into()),
            (None, Token::Close) => self.close(line),
            (Some(key), Token::Close) => Err(format!("the key `{}` has no value", excerpt(&key))),
            (Some(key), Token::Open) => self.open(&key),
            (Some(key), Token::Word(value) | Token::Text(value)) => self.set(&key, value),
        }
    }

    fn open(&mut self, key: &str) -> Result<(), String> {
        match (self.within, key) {
            _ if self.skipped_lists > 0 => self.skipped_lists += 1,
            (Within::File, "graph") if self.has_graph => return Err("the file holds more than one graph".into()),
            (Within::File, "graph") => (self.within, self.has_graph) = (Within::Graph, true),
            (_, "graph") => return Err("a graph within a graph is not read; save it flat, or as GraphML".into()),
            (Within::Graph, "node") => self.within = Within::Node,
            (Within::Graph, "edge") => self.within = Within::Edge,
            _ => self.skipped_lists = 1,
        }
        Ok(())
    }

    fn set(&mut self, key: &str, value: &str) -> Result<(), String> {
        let field = match (self.within, key) {
            _ if self.skipped_lists > 0 => return Ok(()),
            (Within::Node, "id") => &mut self.id,
            (Within::Edge, "source") => &mut self.source,
            (Within::Edge, "target") => &mut self.target,
            (Within::Graph, "directed") => {
                self.is_directed = match value {
                    "0" | "1" => value == "1",
                    _ => return Err(format!("`directed` is `{}`, but must be 0 or 1", excerpt(value))),
                };
                return Ok(());
            }
            (within, _) => {
                self.nodes.has_edge_attributes |= within == Within::Edge;
                return Ok(());
            }
        };
        field.replace(value.to_owned()).map_or(Ok(()), |_| Err(format!("`{key}` stands twice in one list")))
    }

    fn close(&mut self, line: u64) -> Result<(), String> {
        if self.skipped_lists > 0 {
            self.skipped_lists -= 1;
            return Ok(());
        }
        match self.within {
            Within::File => return Err("`]` closes no list".into()),
            Within::Graph => {}
            Within::Node => self.nodes.declare(&self.id.take().ok_or("the node has no `id`")?)?,
            Within::Edge => {
                let ends = self.source.take().zip(self.target.take());
                let (source, target) = ends.ok_or("an edge needs a `source` and a `target`")?;
                self.nodes.connect([&source, &target], false, line)?;
            }
        }
        self.within = if self.within == Within::Graph { Within::File } else { Within::Graph };
        Ok(())
    }
}

pub fn read(source: &mut Source, notes: &mut Vec<String>) -> Result<Listing, InputError> {
    let (mut lexer, mut parser) = (Lexer::default(), Parser { nodes: Nodes::new(source), ..Parser::default() });
    source.for_each_line(|number, mut line| {
        std::iter::from_fn(|| lexer.next(&mut line)).try_for_each(|token| parser.read(token, number))
    })?;
    if parser.within != Within::File || parser.skipped_lists > 0 || lexer.is_in_string {
        return Err(source.error("it ends within a list or a string of GML's; is it cut off?"));
    }
    if !parser.has_graph {
        return Err(source.error("it has no `graph [`, with which GML begins a graph"));
    }
    parser.nodes.finish(parser.is_directed, source, notes)
}

/// Whether a file is GML up to where it opens a graph.
pub fn opens(start: &str) -> bool {
    let (mut lexer, mut parser) = (Lexer::default(), Parser::default());
    for mut line in start.lines() {
        while let Some(token) = lexer.next(&mut line) {
            if parser.read(token, 0).is_err() || parser.has_graph {
                return parser.has_graph;
            }
        }
    }
    false
}
