//! What to do when bubblewrap fails, judged by what it said and by the system's settings.

use std::fs;
use std::path::Path;

const APPARMOR: &str = "AppArmor forbids user namespaces here; give tcsign a profile with \
    `userns,`, as docs/isolation.md shows";
const CONTAINER: &str = "a container's default seccomp and AppArmor profiles forbid user \
    namespaces; start it with `--security-opt seccomp=unconfined --security-opt \
    apparmor=unconfined --security-opt systempaths=unconfined`";
const UNKNOWN_BAN: &str = "it needs user namespaces; check that `bwrap --unshare-all --bind / / \
    true` works, and that no AppArmor, SELinux or seccomp policy forbids them";

/// Each setting under /proc/sys, the value with which it forbids user namespaces, and the remedy.
const BANS: [(&str, &str, &str); 3] = [
    (
        "user/max_user_namespaces",
        "0",
        "user namespaces are turned off; run `sudo sysctl user.max_user_namespaces=10000`",
    ),
    (
        "kernel/unprivileged_userns_clone",
        "0",
        "user namespaces are for root alone; run `sudo sysctl kernel.unprivileged_userns_clone=1`",
    ),
    (
        "kernel/apparmor_restrict_unprivileged_userns",
        "1",
        APPARMOR,
    ),
];
const CONTAINER_MARKS: [&str; 2] = [".dockerenv", "run/.containerenv"];
/// bubblewrap's steps that a ban makes fail. Its other steps fail for the sake of one path.
const SIGNS_OF_A_BAN: [&str; 6] = [
    "namespace",
    "id map",
    "setgroups",
    "loopback",
    "slave",
    "not permitted",
];

pub(super) fn for_complaint(complaint: &str) -> &'static str {
    on_system(Path::new("/"), complaint)
}

fn on_system(root: &Path, complaint: &str) -> &'static str {
    if complaint.contains("Can't chdir") {
        return "start in a folder that you may enter, outside /dev and /proc, since the command \
                has its own";
    }
    if !SIGNS_OF_A_BAN.iter().any(|sign| complaint.contains(sign)) {
        return "check the path that it names, if any, and that `bwrap --bind / / true` works";
    }
    let is_in_container = CONTAINER_MARKS.iter().any(|mark| root.join(mark).exists());
    let ban = BANS.iter().find(|(setting, forbidding, _)| {
        let value = fs::read_to_string(root.join("proc/sys").join(setting));
        value.is_ok_and(|value| value.trim() == *forbidding)
    });
    match ban {
        // A container sees its host's AppArmor setting, but has a profile of its own.
        None | Some((_, _, APPARMOR)) if is_in_container => CONTAINER,
        Some((_, _, remedy)) => remedy,
        None => UNKNOWN_BAN,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_remedy_is_for_the_ban_that_is_in_force() {
        let root = tempfile::tempdir().unwrap();
        let set = |name: &str, value: &str| {
            let path = root.path().join(name);
            fs::create_dir_all(path.parent().unwrap()).unwrap();
            fs::write(path, value).unwrap();
        };
        let remedy = |complaint| on_system(root.path(), complaint);
        let banned = "bwrap: loopback: Failed RTM_NEWADDR: Operation not permitted";

        set("proc/sys/user/max_user_namespaces", "63000\n");
        assert_eq!(remedy(banned), UNKNOWN_BAN);
        set(
            "proc/sys/kernel/apparmor_restrict_unprivileged_userns",
            "1\n",
        );
        assert_eq!(remedy(banned), APPARMOR);
        set(".dockerenv", "");
        assert_eq!(remedy(banned), CONTAINER);
        set("proc/sys/user/max_user_namespaces", "0\n");
        assert!(remedy(banned).contains("max_user_namespaces"));

        let for_a_path = remedy("bwrap: Can't find source path /a: Permission denied");
        assert!(for_a_path.starts_with("check the path"));
    }
}
