//! Following each README and guide from top to bottom, as a reader would, but in the sandbox.
//!
//! A `toml` or `ini` block that starts with `# FILE` is written to that file. An `sh` block is run,
//! and a `text` block right after it is what it must print, where `...` stands for anything.
//! A `tcsign approve` block is run at a second terminal, beside the block before it.

use super::{Page, page, pages, root};
use crate::support::*;

/// These build or deploy the program, which the scripts in `.ci` check.
const NEVER_RUN: [&str; 5] = ["cargo test", "cargo install", ".ci/", "docker ", "kubectl "];
/// These need tccli or bubblewrap, which `.ci/run` installs and `cargo test` may not have.
const NEEDS_TOOLS: [&str; 3] = ["tccli ", "--isolate", APPROVE];
const APPROVE: &str = "tcsign approve\n";
/// Stands in for the coding agent that the pages name.
const AGENT: &str = "#!/bin/sh
curl -s 'https://cvm.tencentcloudapi.com/?Action=StopInstances&Version=2017-03-12&Region=ap-guangzhou' \
    -d '{\"InstanceIds\":[\"ins-test\"]}'
";

/// A reader's machine.
struct Reader {
    home: Home,
    /// The `export` lines so far, which hold for later blocks.
    exports: String,
    proxy: Option<Proxy>,
}

impl Reader {
    /// Returns whether the block succeeded, and all that it printed.
    fn run(&mut self, block: &str) -> (bool, String) {
        let script = format!("{}{}", self.exports, in_sandbox(block));
        for line in block.lines().filter(|line| line.starts_with("export ")) {
            self.exports += &format!("{line}\n");
        }
        if script.contains("tcsign serve") {
            let serve = script.replace(" --admin 127.0.0.1:8788", "");
            let serve = self
                .home
                .shell(&serve.replace("tcsign serve", Proxy::SERVE));
            self.proxy = Some(Proxy::spawn(Home::empty(), serve));
            return (true, String::new());
        }
        let script = match &self.proxy {
            Some(proxy) => script
                .replace(":8787", &format!(":{}", proxy.address.port()))
                .replace(":8788", &format!(":{}", proxy.admin.port())),
            None => {
                assert!(
                    !block.contains("curl ") || script.contains("tcsign run"),
                    "{block}"
                );
                script
            }
        };
        let (status, output, _) = self.home.run(&format!("set -e; exec 2>&1\n{script}"));
        (status == 0, output)
    }
}

fn in_sandbox(block: &str) -> String {
    block
        .replace("cargo run --release --", "tcsign")
        .replace(" --sandbox", "")
        .replace("tcsign serve", "tcsign serve --sandbox")
        .replace("tcsign run", "tcsign run --sandbox")
        .replace("-- claude", "-- ./claude")
}

/// Runs `block`, and says yes to its call at another terminal. The question is printed first.
fn with_a_yes(block: &str) -> String {
    let person = root().join("tests/proxy/manual/say_yes.py");
    let person = person.display();
    format!("({block}) > reply 2>&1 &\npython3 '{person}'\nwait $!\ncat reply")
}

fn shows(output: &str, expected: &str) -> bool {
    let output = output.replace('\r', "");
    let mut rest = output.as_str();
    expected.split("...").map(str::trim).all(|piece| {
        let after = rest.split_once(piece).map(|(_, after)| after);
        rest = after.unwrap_or_default();
        after.is_some()
    })
}

/// Returns the number of blocks that it ran.
fn follow(page: &Page, skipped: &[&str]) -> usize {
    let mut reader = Reader {
        home: Home::empty(),
        exports: String::new(),
        proxy: None,
    };
    reader.home.write("README.md", "an object to upload");
    reader.home.write("claude", AGENT);
    reader.home.stdout("chmod +x claude");
    let mut ran = 0;
    let mut blocks = page.blocks().peekable();
    while let Some(block) = blocks.next() {
        if matches!(block.language, "toml" | "ini") {
            let (comment, content) = block.code.split_once('\n').unwrap();
            let file = comment.strip_prefix("# ").expect("the file's name");
            reader.home.write(file.trim_start_matches("~/"), content);
        }
        if block.language != "sh" || skipped.iter().any(|word| block.code.contains(word)) {
            continue;
        }
        let (succeeded, output) = match blocks.next_if(|next| next.code == APPROVE) {
            Some(_) => reader.run(&with_a_yes(block.code)),
            None => reader.run(block.code),
        };
        let is_right = match blocks.next_if(|next| next.language == "text") {
            Some(expected) => shows(&output, expected.code),
            None => succeeded && !output.contains("tcsign: "),
        };
        assert!(
            is_right,
            "{}:\n{}\n{output}",
            page.path.display(),
            block.code
        );
        ran += 1;
    }
    ran
}

fn follow_all(skipped: &[&str]) {
    for page in pages() {
        if page.is_readme() || page.is_guide() {
            assert!(follow(&page, skipped) > 0, "{}", page.path.display());
        }
    }
}

#[test]
fn the_commands_that_need_only_curl_print_what_is_shown() {
    follow_all(&[&NEVER_RUN[..], &NEEDS_TOOLS].concat());
}

#[test]
#[ignore = "it needs tccli and bubblewrap, so .ci/run runs it"]
fn every_command_prints_what_is_shown() {
    follow_all(&NEVER_RUN);
}

#[test]
fn both_readmes_have_the_same_commands() {
    let [english, chinese] = ["README.md", "README.zh-CN.md"].map(page);
    assert_eq!(english.code("sh"), chinese.code("sh"));
}

#[test]
fn the_sandbox_prints_the_line_that_the_readme_shows() {
    let proxy = Proxy::launch(Home::empty(), &format!("{} --sandbox", Proxy::SERVE));
    let readme = page("README.md");
    let mut lines = readme.text.lines();
    let line = lines.find(|line| line.starts_with("curl ")).unwrap();
    proxy.wait_for_log(&line.replace("127.0.0.1:8787", &proxy.address.to_string()));
}
