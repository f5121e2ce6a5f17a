//! Links, anchors, and the files that the contributors' pages name.

use super::{Page, page, pages, root};

/// As GitHub makes them.
fn anchors(page: &Page) -> Vec<String> {
    let prose = page.prose();
    let headings = prose.lines().filter(|line| line.starts_with('#'));
    let anchor = |heading: &str| {
        let words = heading.trim_start_matches('#').trim().to_lowercase();
        let is_kept = |letter: &char| letter.is_alphanumeric() || "-_ ".contains(*letter);
        words
            .chars()
            .filter(is_kept)
            .collect::<String>()
            .replace(' ', "-")
    };
    headings.map(anchor).collect()
}

fn local_links(page: &Page) -> Vec<String> {
    let prose = page.prose();
    let targets = prose
        .split("](")
        .skip(1)
        .filter_map(|rest| rest.split(')').next());
    targets
        .filter(|target| !target.contains("://"))
        .map(String::from)
        .collect()
}

#[test]
fn every_link_leads_to_a_file_and_a_heading() {
    let mut broken = Vec::new();
    for from in pages() {
        for link in local_links(&from) {
            let (file, anchor) = link.split_once('#').unwrap_or((&link, ""));
            let path = match file {
                "" => from.path.clone(),
                file => from.path.with_file_name(file),
            };
            let is_found = root().join(&path).exists()
                && (anchor.is_empty() || anchors(&page(path)).iter().any(|has| has == anchor));
            if !is_found {
                broken.push(format!("{}: {link}", from.path.display()));
            }
        }
    }
    assert!(broken.is_empty(), "{broken:#?}");
}

#[test]
fn each_readme_leads_to_every_other_page() {
    for readme in pages().iter().filter(|page| page.is_readme()) {
        let links = local_links(readme);
        for other in pages().iter().filter(|other| other.path != readme.path) {
            let path = other.path.to_str().unwrap();
            assert!(links.iter().any(|link| link == path), "{path}");
        }
    }
}

#[test]
fn the_architecture_page_matches_the_tree() {
    let prose = page("docs/architecture.md").prose();
    let quoted: Vec<&str> = prose.split('`').skip(1).step_by(2).collect();
    for file in quoted.iter().filter(|name| name.ends_with(".rs")) {
        let path = root().join("src").join(file.trim_start_matches("src/"));
        assert!(path.exists(), "there is no {file}");
    }
    for entry in root().join("src").read_dir().unwrap() {
        let name = entry.unwrap().file_name().into_string().unwrap();
        let is_named = quoted
            .iter()
            .any(|quoted| quoted.trim_end_matches('/') == name);
        assert!(is_named, "{name} is left out");
    }
}
