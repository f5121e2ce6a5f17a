//! Bounds, shutdown and the socket.

use rustix::process::Signal;

use super::*;

#[test]
fn past_the_bound_a_call_is_refused_at_once_and_others_still_pass() {
    let (upstream, proxy) = asking(NO_HURRY);
    let stop = |number| proxy.send(&tc3("StopInstances"), instance(&format!("ins-{number}")));
    let _callers = Vec::from_iter((0..100).map(stop));
    let questions = proxy.until_listed(|all| all.len() == 100);
    assert_refused(&stop(100).reply(), "unavailable", "100 calls wait");
    proxy.call(&tc3("DescribeInstances"), "{}").assert_ok();

    proxy.approve(&questions[0]);
    eventually("the call is sent", || upstream.count() == 2);
    let _next = stop(100);
    proxy.until_listed(|all| all.len() == 100);
}

#[test]
fn waiting_calls_count_toward_the_memory_budget() {
    let (_upstream, proxy) = asking(&format!("{NO_HURRY}\n[limits]\nbuffered = \"1MiB\""));
    let put = |key| proxy.send(&format!("PUT /{BUCKET}/{key}"), vec![0; 200 << 10]);
    let mut first = put("a");
    let question = proxy.question();
    assert_refused(&put("b").reply(), "unavailable", "limits.buffered");
    proxy.approve(&question);
    first.reply().assert_ok();
}

#[test]
fn shutdown_refuses_those_that_wait() {
    let (upstream, mut proxy) = asking(&format!("{NO_HURRY}\n[limits]\nshutdown_timeout = \"1h\""));
    let mut caller = proxy.send(&tc3("RunInstances"), "{}");
    proxy.question();
    proxy.signal(Signal::TERM);
    assert_refused(&caller.reply(), "unavailable", "shutting down");
    drop(caller);
    assert!(proxy.0.wait().success());
    assert_eq!(proxy.audited(1), ["refused unanswered"]);
    assert_eq!((proxy.questions().len(), upstream.count()), (0, 0));
}

#[test]
fn a_dead_proxys_socket_is_ignored_and_all_live_proxies_are_asked() {
    let (_upstream, mut dead) = asking(NO_PATIENCE);
    let live = ["One", "Two"].map(|action| {
        let proxy = Asker(Proxy::spawn(Home::empty(), dead.home.shell(Proxy::SERVE)));
        proxy.call(&tc3(action), "{}");
        proxy
    });
    dead.call(&tc3("Three"), "{}");
    assert_eq!(dead.questions().len(), 3);
    dead.signal(Signal::KILL);
    dead.0.wait();

    let (status, listed, said) = dead
        .home
        .run("TMPDIR=/ XDG_RUNTIME_DIR=/ tcsign approve --list");
    assert_eq!(
        (status, listed.matches("asks for").count(), &*said),
        (0, 2, "")
    );
    dead.approve(&dead.questions()[1]);
    live[1].call(&tc3("Two"), "{}").assert_ok();
}

#[cfg(target_os = "linux")]
#[test]
fn the_socket_is_the_users_alone_and_is_made_again_if_it_is_removed() {
    use std::os::unix::fs::PermissionsExt;

    let (_upstream, mut proxy) = asking(NO_PATIENCE);
    let home = proxy.home.stdout("printf %s $HOME");
    let checksum = crc_fast::checksum(crc_fast::CrcAlgorithm::Crc32IsoHdlc, home.as_bytes());
    let find = format!("find /dev/shm -maxdepth 1 -name 'tcsign-approve-{checksum:08x}-*'");
    assert_eq!(proxy.home.stdout(&find), "");

    proxy.call(&tc3("One"), "{}");
    let socket = std::path::PathBuf::from(proxy.home.stdout(&find).trim());
    assert_eq!(
        socket.metadata().unwrap().permissions().mode() & 0o777,
        0o600
    );
    std::fs::remove_file(socket).unwrap();
    proxy.call(&tc3("Two"), "{}");
    assert_eq!(proxy.questions().len(), 2);
    proxy.0.stop();
    assert_eq!(proxy.home.stdout(&find), "");
}
