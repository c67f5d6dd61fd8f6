//! Takes a line of GOAL apart. As in LogGOPSim, no space need stand beside a number: ATLAHS writes `cpu 1nic 0`.

pub struct Scanner<'a> {
    rest: &'a str,
    /// Whether a comment of several lines is open.
    pub is_in_comment: bool,
}

impl<'a> Scanner<'a> {
    pub fn new(line: &'a str, is_in_comment: bool) -> Self {
        Self { rest: line, is_in_comment }
    }

    /// The next word or punctuation mark.
    pub fn word(&mut self) -> Option<&'a str> {
        let length = match self.skip_to_token().as_bytes() {
            [] => return None,
            [b':' | b'{' | b'}' | b'/', ..] => 1,
            bytes => bytes.iter().position(|byte| b" \t:{}/".contains(byte)).unwrap_or(bytes.len()),
        };
        Some(self.take(length))
    }

    /// The digits that come next, if any do.
    pub fn digits(&mut self) -> &'a str {
        let length = self.skip_to_token().bytes().take_while(u8::is_ascii_digit).count();
        self.take(length)
    }

    /// Takes the one of `keywords` that comes next, whatever follows it.
    pub fn keyword(&mut self, keywords: &[&str]) -> Option<&'a str> {
        let rest = self.skip_to_token();
        let keyword = keywords.iter().find(|&keyword| rest.starts_with(keyword))?;
        Some(self.take(keyword.len()))
    }

    /// Like [`keyword`](Self::keyword), but not if it only begins a label, as `cpu` does in `cpu1:`.
    pub fn option(&mut self, options: &[&str]) -> Option<&'a str> {
        let rest = self.skip_to_token();
        let is_label =
            rest.trim_start_matches(|character: char| character.is_alphanumeric() || character == '_').starts_with(':');
        if is_label { None } else { self.keyword(options) }
    }

    fn take(&mut self, length: usize) -> &'a str {
        let (token, rest) = self.rest.split_at(length);
        self.rest = rest;
        token
    }

    /// Passes over white space and comments, and returns what is left.
    fn skip_to_token(&mut self) -> &'a str {
        loop {
            if self.is_in_comment {
                let after = self.rest.split_once("*/").map(|(_, after)| after);
                self.is_in_comment = after.is_none();
                self.rest = after.unwrap_or_default();
            }
            self.rest = self.rest.trim_ascii_start();
            match self.rest.as_bytes() {
                [b'/', b'*', ..] => {
                    self.rest = &self.rest[2..];
                    self.is_in_comment = true;
                }
                [b'/', b'/', ..] | [b'#', ..] => self.rest = "",
                _ => return self.rest,
            }
        }
    }
}
