//! Where copies of a key are looked for. Every command waits for this, so each part has a budget,
//! and the likeliest files come first.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, HashSet};
use std::fs;
use std::path::{Path, PathBuf};

use crate::base::env::Env;
use crate::base::limits::{KIB, MIB};

/// Under the home folder. They are searched by name, however many other files it has.
const USUAL_FILES: [&str; 16] = [
    ".bashrc",
    ".bash_profile",
    ".bash_aliases",
    ".profile",
    ".zshrc",
    ".zshenv",
    ".zprofile",
    ".env",
    ".s3cfg",
    ".passwd-cosfs",
    ".bash_history",
    ".zsh_history",
    ".python_history",
    ".local/share/fish/fish_history",
    ".local/share/atuin/history.db",
    ".local/share/powershell/PSReadLine/ConsoleHost_history.txt",
];
/// Tencent's console offers a new key as a download, which a browser numbers after the first.
const DOWNLOADS: [&str; 2] = ["Downloads", "下载"];
const MAX_DOWNLOADED: usize = 10;
/// In the project. The rest of a virtual environment is passed over.
const PROJECT_FILES: [&str; 3] = [".env", ".venv/bin/activate", "venv/bin/activate"];
/// The folders of tools that are given Tencent's keys, which go before all other tools'.
const TOOLS_FOLDERS: [&str; 9] = [
    ".acme.sh",
    ".aws",
    ".config/.cloudbase",
    ".config/fish",
    ".config/rclone",
    ".mc",
    ".picgo",
    ".serverless",
    ".terraform.d",
];
/// Downloaded or built files, which are many and hold nothing that the user wrote.
#[rustfmt::skip]
const SKIPPED_FOLDERS: [&str; 24] = [
    "cache", "caches", "_cacache", "node_modules", "site-packages", "__pycache__", "venv", "vendor",
    "target", "objects", "refs", "registry", "repository", "toolchains", "versions", "node-versions",
    "installs", "pkgs", "extensions", "man", "icons", "fonts", "trash", "gnupg",
];
/// Files with these are searched before the others.
#[rustfmt::skip]
const SETTINGS_EXTENSIONS: [&str; 33] = [
    "env", "json", "jsonc", "jsonl", "toml", "yaml", "yml", "ini", "conf", "cfg", "cnf", "properties",
    "xml", "hcl", "tf", "tfvars", "tfstate", "sh", "bash", "zsh", "fish", "ps1", "txt", "csv", "log",
    "bak", "backup", "old", "orig", "save", "local", "service", "nix",
];
/// With one of these in its name, source code is a settings file too.
const SETTINGS_WORDS: [&str; 6] = ["conf", "setting", "secret", "credential", "key", "history"];

/// As deep as a Maven module's `src/main/resources`.
const MAX_DEPTH: usize = 4;
/// How many entries of one folder are looked at: of one where a walk starts, and of any other.
const MAX_AT_THE_TOP: usize = 3000;
const MAX_BELOW: usize = 200;
/// Opening a folder takes about as long as listing this many entries.
const COST_OF_A_FOLDER: usize = 12;
/// A folder with more files than this holds data sooner than settings, so its files come later.
const CROWD: usize = 32;
const MAX_SETTINGS_SIZE: usize = 256 * KIB;
/// For histories, and the dotfiles of the home folder itself.
const MAX_HISTORY_SIZE: usize = 32 * MIB;

/// The folders in which a search starts.
pub(crate) struct Places<'a> {
    pub env: &'a Env,
    /// The working folder, and the repository around it.
    pub project: [&'a Path; 2],
    /// Those that hold a key file, perhaps beside a backup of it.
    pub key_folders: &'a [PathBuf],
}

/// Files in the order of their search, and how much of them may be read in all.
pub(super) struct Group {
    pub files: Vec<Candidate>,
    pub max_bytes: usize,
}

/// A file that may hold a copy.
pub(super) struct Candidate {
    pub path: PathBuf,
    pub max_size: usize,
}

/// Which of a folder's own folders are entered.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Scope {
    All,
    /// Those with a dot, as the others hold documents.
    Home,
}

impl Places<'_> {
    pub(super) fn groups(&self) -> Vec<Group> {
        let home = self.env.home();
        let home = home.map(|home| home.canonicalize().unwrap_or(home));
        let named = |variable| self.env.get(variable).map(PathBuf::from);
        let in_home = |names: &'static [&str]| {
            let home = home.iter();
            home.flat_map(move |home| names.iter().map(|name| home.join(name)))
        };

        let in_project = self.project.iter();
        let in_project = in_project.flat_map(|folder| PROJECT_FILES.map(|name| folder.join(name)));
        let by_name = in_home(&USUAL_FILES)
            .chain(named("HISTFILE"))
            .chain(in_project);
        let by_name = by_name.chain(in_home(&DOWNLOADS).flat_map(downloaded_keys));
        let by_name = Vec::from_iter(by_name.filter(|path| path.is_file()));
        // A shell's file that links into a repository may load others beside it.
        let links = in_home(&USUAL_FILES).filter(|path| path.is_symlink());
        let linked = links.filter_map(|link| Some(link.canonicalize().ok()?.parent()?.to_owned()));
        let mut walk = Walk {
            seen: HashSet::from_iter(by_name.iter().cloned()),
        };
        let by_name = by_name.into_iter().map(|path| Candidate {
            path,
            max_size: MAX_HISTORY_SIZE,
        });
        let by_name = Group {
            files: by_name.collect(),
            max_bytes: 2 * MAX_HISTORY_SIZE,
        };

        let settings = |folder| (folder, Scope::All);
        let likeliest = in_home(&TOOLS_FOLDERS)
            .chain(named("ZDOTDIR"))
            .chain(linked);
        let likeliest = likeliest.filter(|it| Some(it) != home.as_ref());
        let likeliest = walk.from(likeliest.map(settings), 2000);
        let tools = in_home(&[".config"]).chain(named("XDG_CONFIG_HOME"));
        let own = home.clone().map(|home| (home, Scope::Home));
        let tools = walk.from(own.into_iter().chain(tools.map(settings)), 10_000);
        let project = self.project.map(Path::to_owned).map(settings);
        // A project may lie in a tool's folder, and has its own budget there too.
        let project = Walk::default().from(project, 5000);

        let beside_keys = self.key_folders.iter().cloned().map(settings);
        let beside_keys = Walk::default().from(beside_keys, 1000);
        vec![by_name, likeliest, tools, project, beside_keys]
    }
}

fn downloaded_keys(folder: PathBuf) -> impl Iterator<Item = PathBuf> {
    (0..MAX_DOWNLOADED).map(move |number| match number {
        0 => folder.join("SecretKey.csv"),
        _ => folder.join(format!("SecretKey ({number}).csv")),
    })
}

/// A folder that waits to be listed. The least comes first.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Waiting {
    /// How many there would be, if every branch forked as often as the way to this one.
    rivals: usize,
    depth: usize,
    folder: PathBuf,
    scope: Scope,
}

/// Walks that visit no folder twice.
#[derive(Default)]
struct Walk {
    seen: HashSet<PathBuf>,
}

impl Walk {
    /// Lists `budget` entries, and keeps a tenth as many files. A branch with many folders waits for
    /// the others, so that it cannot use up the budget.
    fn from(&mut self, roots: impl IntoIterator<Item = (PathBuf, Scope)>, budget: usize) -> Group {
        let root = |(folder, scope)| Waiting {
            rivals: 1,
            depth: 0,
            folder,
            scope,
        };
        let mut queue = BinaryHeap::from_iter(roots.into_iter().map(root).map(Reverse));
        let mut ranked = Vec::new();
        let mut spent = 0;
        while spent < budget
            && let Some(Reverse(Waiting {
                rivals,
                depth,
                folder,
                scope,
            })) = queue.pop()
        {
            if is_of_the_kernel(&folder) || !self.seen.insert(folder.clone()) {
                continue;
            }
            let limit = if depth == 0 {
                MAX_AT_THE_TOP
            } else {
                MAX_BELOW
            };
            let listing = Listing::of(&folder, scope, limit);
            spent += COST_OF_A_FOLDER + listing.entries;
            if depth < MAX_DEPTH {
                let (rivals, depth) = (rivals.saturating_mul(listing.folders.len()), depth + 1);
                let below = |folder| Waiting {
                    rivals,
                    depth,
                    folder,
                    scope: Scope::All,
                };
                queue.extend(listing.folders.into_iter().map(below).map(Reverse));
            }
            ranked.extend(listing.files);
        }
        ranked.retain(|(_, file)| !self.seen.contains(&file.path));
        ranked.sort_by_key(|(rank, _)| *rank);
        let files = ranked.into_iter().map(|(_, file)| file);
        Group {
            files: files.take(budget / 10).collect(),
            max_bytes: budget * 2 * KIB,
        }
    }
}

/// The order in which files are searched.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Rank {
    Settings,
    SettingsInCrowd,
    Other,
}

/// What is of interest in one folder.
#[derive(Default)]
struct Listing {
    entries: usize,
    folders: Vec<PathBuf>,
    files: Vec<(Rank, Candidate)>,
}

impl Listing {
    fn of(folder: &Path, scope: Scope, limit: usize) -> Self {
        let mut listing = Self::default();
        let entries = fs::read_dir(folder).into_iter().flatten();
        for entry in entries.take(limit).flatten() {
            listing.entries += 1;
            // Dotfiles are often links into a repository.
            let kind = match entry.file_type() {
                Ok(kind) if kind.is_symlink() => {
                    fs::metadata(entry.path()).map(|it| it.file_type())
                }
                kind => kind,
            };
            let Ok(kind) = kind else {
                continue;
            };
            let name = entry.file_name().to_string_lossy().to_ascii_lowercase();
            let is_dotted = name.starts_with('.');
            if kind.is_dir() && (is_dotted || scope != Scope::Home) {
                if !SKIPPED_FOLDERS.contains(&name.trim_start_matches('.')) {
                    listing.folders.push(entry.path());
                }
            } else if kind.is_file() {
                let may_be_large = name.contains("history") || (is_dotted && scope == Scope::Home);
                let max_size = if may_be_large {
                    MAX_HISTORY_SIZE
                } else {
                    MAX_SETTINGS_SIZE
                };
                let path = entry.path();
                let file = Candidate { path, max_size };
                let rank = if is_settings(&name) {
                    Rank::Settings
                } else {
                    Rank::Other
                };
                listing.files.push((rank, file));
            }
        }
        listing.demote_crowd();
        listing
    }

    /// Dotfiles keep their rank.
    fn demote_crowd(&mut self) {
        let settings = self
            .files
            .iter_mut()
            .filter(|(rank, _)| *rank == Rank::Settings);
        let settings = Vec::from_iter(settings);
        if settings.len() <= CROWD {
            return;
        }
        for (rank, file) in settings {
            let name = file.path.file_name().unwrap_or_default();
            if !name.as_encoded_bytes().starts_with(b".") {
                *rank = Rank::SettingsInCrowd;
            }
        }
    }
}

fn is_settings(name: &str) -> bool {
    let Some((_, extension)) = name.rsplit_once('.') else {
        return true;
    };
    name.starts_with('.')
        || SETTINGS_EXTENSIONS.contains(&extension)
        || SETTINGS_WORDS.iter().any(|word| name.contains(word))
}

/// A walk comes to these when the working folder is `/`.
fn is_of_the_kernel(folder: &Path) -> bool {
    ["/proc", "/sys", "/dev"].map(Path::new).contains(&folder)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn walked(root: &Path, budget: usize) -> Vec<PathBuf> {
        let group = Walk::default().from([(root.to_owned(), Scope::Home)], budget);
        let paths = group.files.iter().map(|file| file.path.strip_prefix(root));
        paths.map(|path| path.unwrap().to_owned()).collect()
    }

    fn create(root: &Path, name: &str) {
        let path = root.join(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, "").unwrap();
    }

    #[test]
    fn it_finds_settings_first_and_passes_over_documents_caches_and_depths() {
        let home = tempfile::tempdir().unwrap();
        let found = [
            ".envrc",
            ".tool/auth.json",
            ".a/b/c/d/settings.py",
            ".tool/main.py",
        ];
        let passed_over = ["Documents/key.txt", ".cache/a.json", ".a/b/c/d/e/.env"];
        for name in found.iter().chain(&passed_over) {
            create(home.path(), name);
        }
        assert_eq!(walked(home.path(), 1000), found.map(Path::new));
    }

    #[test]
    fn a_branch_with_many_folders_does_not_starve_a_deep_one() {
        let home = tempfile::tempdir().unwrap();
        for number in 0..100 {
            create(home.path(), &format!(".web/{}/{number}/a.ts", number % 10));
        }
        create(home.path(), ".server/src/main/resources/app.yml");
        let files = walked(home.path(), 500);
        assert_eq!(files[0], Path::new(".server/src/main/resources/app.yml"));
    }

    #[test]
    fn a_crowded_folder_neither_starves_the_others_nor_breaks_the_budget() {
        let home = tempfile::tempdir().unwrap();
        for number in 0..300 {
            create(home.path(), &format!(".data/{number}.json"));
        }
        create(home.path(), ".tool/deep/auth.json");
        let files = walked(home.path(), 500);
        assert_eq!(files.len(), 50);
        assert_eq!(files[0], Path::new(".tool/deep/auth.json"));
    }
}
