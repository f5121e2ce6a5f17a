//! The README's commands, run as they stand, but on a free port and always in the sandbox.

use crate::support::*;

pub fn commands() -> impl Iterator<Item = &'static str> {
    include_str!("../../README.md")
        .split("```sh\n")
        .skip(1)
        .flat_map(|block| block.split("```").next().unwrap().lines())
}

#[test]
fn every_command_works() {
    let (home, mut exports, mut proxy) = (Home::empty(), String::new(), None);
    home.write("README.md", "an object");
    let mut calls = 0;
    for command in commands().map(|command| command.replace("cargo run --release --", "tcsign")) {
        if command.starts_with("export ") {
            exports = format!("{command};");
        } else if command.contains(" tccli ") {
            // tests/sdk runs these, since `cargo test` has no tccli.
        } else if command.contains("--isolate") {
            // isolation.rs runs this, where the machine allows it.
        } else if command.starts_with("tcsign serve") {
            let sandbox = if command.contains("--sandbox") {
                ""
            } else {
                "--sandbox"
            };
            let script = format!(
                "{exports} exec {command} {sandbox} --listen 127.0.0.1:0 --admin 127.0.0.1:0"
            );
            proxy = Some(Proxy::launch(Home::empty(), &script));
        } else if command.contains("curl ") {
            assert!(
                command.starts_with("curl ") || command.contains("--sandbox"),
                "this would reach Tencent: {command}"
            );
            let reply = home.stdout(&command.replace(
                ":8787",
                &format!(":{}", proxy.as_ref().unwrap().address.port()),
            ));
            assert!(
                reply.contains("verified by the tcsign sandbox"),
                "{command}: {reply}"
            );
            calls += 1;
        } else {
            assert!(
                !home.stdout(&format!("{exports} {command}")).is_empty(),
                "{command}"
            );
        }
    }
    assert!(calls >= 4);
}

#[test]
fn the_sandbox_prints_the_line_that_the_readme_shows() {
    let proxy = Proxy::launch(Home::empty(), &format!("{} --sandbox", Proxy::SERVE));
    let line = commands()
        .find(|command| command.starts_with("curl "))
        .unwrap();
    proxy.wait_for_log(&line.replace("127.0.0.1:8787", &proxy.address.to_string()));
}
