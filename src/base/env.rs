//! The environment's variables.

use std::collections::HashMap;
use std::path::PathBuf;

use zeroize::Zeroizing;

/// Captured once, so that tests can supply their own.
#[derive(Default)]
pub(crate) struct Env {
    variables: HashMap<String, Zeroizing<String>>,
    /// On Windows, variables' names have no letter case, and programs have other folders.
    is_windows: bool,
}

/// Where one kind of file belongs.
pub(crate) struct Folder {
    xdg_variable: &'static str,
    under_home: &'static str,
    windows_variable: &'static str,
}

impl Folder {
    pub const CONFIG: Self = Self {
        xdg_variable: "XDG_CONFIG_HOME",
        under_home: ".config",
        windows_variable: "APPDATA",
    };
    pub const CACHE: Self = Self {
        xdg_variable: "XDG_CACHE_HOME",
        under_home: ".cache",
        windows_variable: "LOCALAPPDATA",
    };
    pub const STATE: Self = Self {
        xdg_variable: "XDG_STATE_HOME",
        under_home: ".local/state",
        windows_variable: "LOCALAPPDATA",
    };
}

/// The home folder. On Windows, Tencent's tools ignore the `HOME` that Git or a company may set.
pub(crate) fn home(is_windows: bool, path: impl Fn(&str) -> Option<PathBuf>) -> Option<PathBuf> {
    if is_windows {
        path("USERPROFILE").or_else(|| path("HOME"))
    } else {
        path("HOME").or_else(|| path("USERPROFILE"))
    }
}

impl Env {
    pub fn of_process() -> Self {
        // A value that is not Unicode is decoded lossily. Treating it as unset could select another
        // key.
        let variables = std::env::vars_os().filter_map(|(name, value)| {
            Some((
                name.into_string().ok()?,
                value.to_string_lossy().into_owned(),
            ))
        });
        Self::new(variables, cfg!(windows))
    }

    fn new(variables: impl IntoIterator<Item = (String, String)>, is_windows: bool) -> Self {
        let mut env = Self {
            variables: HashMap::new(),
            is_windows,
        };
        for (name, value) in variables {
            env.variables
                .insert(env.spelled(&name), Zeroizing::new(value));
        }
        env
    }

    fn spelled(&self, name: &str) -> String {
        if self.is_windows {
            name.to_uppercase()
        } else {
            name.to_owned()
        }
    }

    /// An empty variable counts as unset.
    pub fn get(&self, name: &str) -> Option<&str> {
        let value = self.variables.get(&self.spelled(name))?;
        (!value.is_empty()).then_some(value)
    }

    /// A path that was decoded lossily would lead somewhere else, so it counts as unset.
    fn path(&self, name: &str) -> Option<PathBuf> {
        let is_whole = |text: &&str| !text.contains(char::REPLACEMENT_CHARACTER);
        self.get(name).filter(is_whole).map(PathBuf::from)
    }

    pub fn home(&self) -> Option<PathBuf> {
        home(self.is_windows, |name| self.path(name))
    }

    /// Whether `path` is in the user's own profile, which Windows keeps other users out of.
    #[cfg(not(unix))]
    pub fn is_in_home(&self, path: &std::path::Path) -> bool {
        let home = self.get("USERPROFILE").map(std::fs::canonicalize);
        matches!((home, path.canonicalize()), (Some(Ok(home)), Ok(path)) if path.starts_with(&home))
    }

    /// Our folder of one kind. macOS follows XDG, as its command-line tools do.
    pub fn folder(&self, kind: &Folder) -> Option<PathBuf> {
        if let Some(folder) = self.folder_under(kind.xdg_variable) {
            return Some(folder);
        }
        let unix_home = home(false, |name| self.path(name));
        let dotted = unix_home.map(|home| home.join(kind.under_home).join("tcsign"));
        // Release 0.1.0 used the dotted folders on Windows too.
        if self.is_windows && !dotted.as_ref().is_some_and(|folder| folder.exists()) {
            return self.folder_under(kind.windows_variable).or(dotted);
        }
        dotted
    }

    /// A relative path is ignored, as XDG asks.
    fn folder_under(&self, variable: &str) -> Option<PathBuf> {
        let base = self.path(variable)?;
        base.is_absolute().then(|| base.join("tcsign"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_have_letter_case_except_on_windows() {
        let env = |is_windows| Env::new([("Tcsign_Config".into(), "a".into())], is_windows);
        assert_eq!(env(true).get("tcsign_CONFIG"), Some("a"));
        assert_eq!(env(false).get("TCSIGN_CONFIG"), None);
    }

    #[test]
    fn the_home_on_windows_is_the_users_profile() {
        let variables = [("HOME", "H:"), ("USERPROFILE", "C:")];
        let variables = variables.map(|(name, value)| (name.into(), value.into()));
        assert_eq!(Env::new(variables.clone(), true).home(), Some("C:".into()));
        assert_eq!(Env::new(variables, false).home(), Some("H:".into()));
    }

    #[test]
    fn windows_has_its_own_folders_unless_the_dotted_ones_exist() {
        let home = tempfile::tempdir().unwrap();
        let path = |name: &str| home.path().join(name);
        let variables = [
            ("UserProfile", ""),
            ("AppData", "roaming"),
            ("LocalAppData", "local"),
        ];
        let variables =
            variables.map(|(name, folder)| (name.into(), path(folder).display().to_string()));
        let env = Env::new(variables, true);
        assert_eq!(env.folder(&Folder::CONFIG), Some(path("roaming/tcsign")));

        std::fs::create_dir_all(path(".config/tcsign")).unwrap();
        assert_eq!(env.folder(&Folder::CONFIG), Some(path(".config/tcsign")));
        assert_eq!(env.folder(&Folder::STATE), Some(path("local/tcsign")));
    }
}
