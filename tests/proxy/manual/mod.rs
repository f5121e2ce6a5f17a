//! The manual, kept true: its commands run, its keyrings load, its links lead somewhere, and its
//! reference leaves nothing out.

mod commands;
mod links;
mod reference;

use std::fs;
use std::path::{Path, PathBuf};

/// One Markdown file.
struct Page {
    /// From the repository's root.
    path: PathBuf,
    text: String,
}

/// What stands between two fences.
struct Block<'a> {
    language: &'a str,
    code: &'a str,
}

impl Page {
    fn blocks(&self) -> impl Iterator<Item = Block<'_>> {
        self.text.split("```").skip(1).step_by(2).map(|block| {
            let (language, code) = block.split_once('\n').unwrap();
            Block { language, code }
        })
    }

    fn prose(&self) -> String {
        self.text.split("```").step_by(2).collect()
    }

    fn code(&self, language: &str) -> Vec<&str> {
        let blocks = self.blocks().filter(|block| block.language == language);
        blocks.map(|block| block.code).collect()
    }

    fn is_guide(&self) -> bool {
        self.path.starts_with("docs/guides")
    }

    fn is_readme(&self) -> bool {
        !self.path.starts_with("docs")
    }
}

fn root() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR"))
}

/// The files under `folder` whose names end with `extension`, from the repository's root.
fn files(folder: &Path, extension: &str) -> Vec<PathBuf> {
    let mut found = Vec::new();
    for entry in fs::read_dir(root().join(folder)).unwrap() {
        let path = folder.join(entry.unwrap().file_name());
        if root().join(&path).is_dir() {
            found.extend(files(&path, extension));
        } else if path.extension().is_some_and(|given| given == extension) {
            found.push(path);
        }
    }
    found.sort();
    found
}

fn page(path: impl Into<PathBuf>) -> Page {
    let path = path.into();
    let text = fs::read_to_string(root().join(&path)).unwrap();
    Page { path, text }
}

fn pages() -> Vec<Page> {
    let readmes = ["README.md", "README.zh-CN.md"].map(PathBuf::from);
    let docs = files(Path::new("docs"), "md");
    readmes.into_iter().chain(docs).map(page).collect()
}

/// The text of the program's source, with strings that run over several lines joined.
fn source(folder: &str) -> String {
    let texts = files(Path::new(folder), "rs").into_iter();
    let text: String = texts.map(|path| page(path).text).collect();
    text.split("\\\n").map(str::trim_start).collect()
}
