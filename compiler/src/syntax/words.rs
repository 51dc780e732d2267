//! The names and numbers of a file, each stored once.

use std::hash::BuildHasher;

use bumpalo::Bump;
use hashbrown::{DefaultHashBuilder, HashTable};

use super::ast::Word;

pub struct Words<'a> {
    table: HashTable<Word<'a>>,
    hasher: DefaultHashBuilder,
}

impl Default for Words<'_> {
    fn default() -> Self {
        Self { table: HashTable::with_capacity(50), hasher: DefaultHashBuilder::default() }
    }
}

impl<'a> Words<'a> {
    /// `text` is ASCII.
    pub fn intern(&mut self, arena: &'a Bump, text: &[u8]) -> Word<'a> {
        let hash = self.hasher.hash_one(text);
        // Words are short, and a loop compares them sooner than a call does.
        let is_same = |word: &Word| word.len() == text.len() && word.bytes().zip(text).all(|(a, &b)| a == b);
        if let Some(word) = self.table.find(hash, is_same) {
            return word;
        }
        let word = &*arena.alloc(&*arena.alloc_str(str::from_utf8(text).unwrap_or_default()));
        self.table.insert_unique(hash, word, |word| self.hasher.hash_one(word.as_bytes()));
        word
    }

    pub fn all(&self) -> impl ExactSizeIterator<Item = &'a str> {
        self.table.iter().map(|word| **word)
    }
}
