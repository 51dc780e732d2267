//! Nested lists of words and quoted strings, held flat so that no depth can exhaust the stack.

#[derive(Clone, Copy)]
enum Node {
    /// With the index of the node after its last descendant.
    List(u32),
    /// A range of the text. A string's leaves out its quotes.
    Atom(u32, u32),
}

pub struct Tree<'t> {
    text: &'t str,
    nodes: Vec<Node>,
}

/// A list, a word or a string.
#[derive(Clone, Copy)]
pub struct Item<'t> {
    tree: &'t Tree<'t>,
    index: u32,
}

/// The items of a list.
#[derive(Clone, Copy)]
pub struct Items<'t> {
    tree: &'t Tree<'t>,
    next: u32,
    end: u32,
}

impl<'t> Tree<'t> {
    /// `None` if a parenthesis or quote has no partner.
    pub fn parse(text: &'t str) -> Option<Self> {
        u32::try_from(text.len()).ok()?;
        let (bytes, mut at) = (text.as_bytes(), 0);
        let (mut nodes, mut open) = (Vec::with_capacity(text.len() / 5), Vec::new());
        while let Some(&byte) = bytes.get(at) {
            let start = at;
            at += 1;
            match byte {
                b' ' | b'\n' | b'\r' => {}
                b'(' => {
                    open.push(nodes.len());
                    nodes.push(Node::List(0));
                }
                b')' => {
                    let end = nodes.len() as u32;
                    nodes[open.pop()?] = Node::List(end);
                }
                b'\'' => {
                    at += memchr::memchr(b'\'', &bytes[at..])? + 1;
                    while bytes.get(at) == Some(&b'\'') {
                        at += memchr::memchr(b'\'', &bytes[at + 1..])? + 2;
                    }
                    nodes.push(Node::Atom(start as u32 + 1, at as u32 - 1));
                }
                _ => {
                    while !matches!(bytes.get(at), None | Some(b' ' | b'\n' | b'\r' | b'(' | b')')) {
                        at += 1;
                    }
                    nodes.push(Node::Atom(start as u32, at as u32));
                }
            }
        }
        open.is_empty().then_some(Self { text, nodes })
    }

    pub fn items(&self) -> Items<'_> {
        Items { tree: self, next: 0, end: self.nodes.len() as u32 }
    }

    /// The item with this index, and those that follow it.
    pub fn items_from(&self, next: u32) -> Items<'_> {
        Items { next, ..self.items() }
    }
}

impl<'t> Item<'t> {
    pub fn index(self) -> u32 {
        self.index
    }

    /// An atom has none.
    pub fn items(self) -> Items<'t> {
        let end = if let Node::List(end) = self.tree.nodes[self.index as usize] { end } else { self.index + 1 };
        Items { tree: self.tree, next: self.index + 1, end }
    }

    /// Empty for a list.
    pub fn text(self) -> &'t str {
        match self.tree.nodes[self.index as usize] {
            Node::Atom(start, end) => &self.tree.text[start as usize..end as usize],
            Node::List(_) => "",
        }
    }

    pub fn is_empty(self) -> bool {
        self.items().next().is_none()
    }

    pub fn has_word(self, word: &str) -> bool {
        self.items().any(|item| item.text() == word)
    }
}

impl<'t> Items<'t> {
    /// The next `N`, if there are as many.
    pub fn several<const N: usize>(&mut self) -> super::Translated<[Item<'t>; N]> {
        let mut taken = [Item { tree: self.tree, index: 0 }; N];
        for item in &mut taken {
            *item = self.next().ok_or(super::DAMAGED)?;
        }
        Ok(taken)
    }
}

impl<'t> Iterator for Items<'t> {
    type Item = Item<'t>;

    fn next(&mut self) -> Option<Item<'t>> {
        let item = (self.next < self.end).then_some(Item { tree: self.tree, index: self.next })?;
        self.next = item.items().end;
        Some(item)
    }
}
