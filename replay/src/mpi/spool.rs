//! A row of words for each rank. It is kept in a temporary file, except for a few cached pages.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};

use lapdes_files::InputError;

use crate::Processor;

const PAGE_WORDS: usize = 512;
const PAGE_BYTES: u64 = 8 * PAGE_WORDS as u64;
const CACHED_PAGES: usize = 4;

#[derive(Default)]
struct Words {
    /// Where in the file each full page is, in pages.
    pages: Vec<u32>,
    tail: Vec<u64>,
    /// Cached pages with their numbers in the row, the most recently used first.
    cache: Vec<(usize, Box<[u64; PAGE_WORDS]>)>,
}

/// All words are pushed before any is read.
#[derive(Default)]
pub struct Spool {
    rows: Vec<Words>,
    /// The file is created when the first page is full, so a short trace needs none.
    file: Option<File>,
    pages: u32,
}

impl Spool {
    /// One more than the last rank that has a word.
    pub fn ranks(&self) -> u32 {
        self.rows.len() as u32
    }

    pub fn len(&self, rank: Processor) -> u64 {
        self.rows.get(rank.0 as usize).map_or(0, |row| (row.pages.len() * PAGE_WORDS + row.tail.len()) as u64)
    }

    pub fn extend(&mut self, rank: Processor, words: impl IntoIterator<Item = u64>) -> Result<(), String> {
        if self.ranks() <= rank.0 {
            self.rows.resize_with(rank.0 as usize + 1, Words::default);
        }
        for word in words {
            let tail = &mut self.rows[rank.0 as usize].tail;
            tail.push(word);
            if tail.len() == PAGE_WORDS {
                self.write_page(rank).map_err(|error| format!("cannot write a temporary file; set TMPDIR: {error}"))?;
            }
        }
        Ok(())
    }

    fn write_page(&mut self, rank: Processor) -> io::Result<()> {
        let file = match &mut self.file {
            Some(file) => file,
            none => none.insert(tempfile::tempfile()?),
        };
        let row = &mut self.rows[rank.0 as usize];
        file.write_all(bytemuck::cast_slice(&row.tail))?;
        row.tail.clear();
        row.pages.push(self.pages);
        self.pages += 1;
        Ok(())
    }

    #[inline]
    pub fn get(&mut self, rank: Processor, index: u64) -> Result<u64, InputError> {
        let (page, within) = (index as usize / PAGE_WORDS, index as usize % PAGE_WORDS);
        let row = &self.rows[rank.0 as usize];
        if page == row.pages.len() {
            return Ok(row.tail[within]);
        }
        if row.cache.first().is_none_or(|&(cached, _)| cached != page) {
            self.bring_to_front(rank, page).map_err(InputError::unreadable("a temporary file"))?;
        }
        Ok(self.rows[rank.0 as usize].cache[0].1[within])
    }

    fn bring_to_front(&mut self, rank: Processor, page: usize) -> io::Result<()> {
        let row = &mut self.rows[rank.0 as usize];
        if let Some(position) = row.cache.iter().position(|&(cached, _)| cached == page) {
            row.cache[..=position].rotate_right(1);
            return Ok(());
        }
        let oldest = if row.cache.len() == CACHED_PAGES { row.cache.pop() } else { None };
        let mut words = oldest.map_or_else(|| Box::new([0; PAGE_WORDS]), |(_, words)| words);
        let file = self.file.as_mut().ok_or(io::ErrorKind::NotFound)?;
        file.seek(SeekFrom::Start(u64::from(row.pages[page]) * PAGE_BYTES))?;
        file.read_exact(bytemuck::cast_slice_mut(&mut words[..]))?;
        row.cache.insert(0, (page, words));
        Ok(())
    }
}
