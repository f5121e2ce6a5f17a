//! The program under test, in a home folder and an environment of its own.

use std::fs;
use std::io::{BufRead, BufReader};
use std::net::SocketAddr;
use std::os::unix::fs::PermissionsExt;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, ExitStatus, Stdio};
use std::sync::{Arc, Condvar, Mutex, mpsc};

use rustix::process::{Pid, Signal, kill_process, kill_process_group};
use serde_json::Value;
use tempfile::TempDir;

use super::upstream::TLS;
use super::{Connection, Message, PATIENCE, eventually};

pub fn text(bytes: impl AsRef<[u8]>) -> String {
    String::from_utf8_lossy(bytes.as_ref()).into_owned()
}

pub struct Home(TempDir);

impl Home {
    pub fn empty() -> Self {
        Self(TempDir::new().unwrap())
    }

    pub fn new(keyring: impl AsRef<[u8]>) -> Self {
        let home = Self::empty();
        home.write("upstream.pem", &TLS.1);
        home.write("keyring.toml", keyring);
        home
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    /// Replaces the file by a rename, as editors do.
    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        fs::write(self.path("draft"), content).unwrap();
        fs::set_permissions(self.path("draft"), PermissionsExt::from_mode(0o600)).unwrap();
        fs::rename(self.path("draft"), self.path(name)).unwrap();
    }

    pub fn mode(&self, name: &str) -> u32 {
        self.path(name).metadata().unwrap().permissions().mode() & 0o777
    }

    /// A shell command in which `tcsign` is the program under test.
    pub fn shell(&self, script: &str) -> Command {
        // For another system's program, this names a script that starts it in an emulator.
        let named = std::env::var("TCSIGN_UNDER_TEST");
        let program = Path::new(named.as_deref().unwrap_or(env!("CARGO_BIN_EXE_tcsign")));
        let folder = program.parent().unwrap();
        let mut command = Command::new("/bin/sh");
        command
            .args(["-c", script])
            .current_dir(self.0.path())
            .stdin(Stdio::null())
            .env_clear();
        command.env(
            "PATH",
            format!("{}:{}", folder.display(), std::env::var("PATH").unwrap()),
        );
        command
            .env("HOME", self.0.path())
            .env("TMPDIR", self.0.path());
        if self.path("keyring.toml").exists() {
            command.env("TCSIGN_CONFIG", self.path("keyring.toml"));
        }
        command
    }

    /// The exit status, stdout and stderr.
    #[track_caller]
    pub fn run(&self, script: &str) -> (i32, String, String) {
        let child = self
            .shell(script)
            .stdout(Stdio::piped())
            .stderr(Stdio::piped())
            .process_group(0)
            .spawn()
            .unwrap();
        let (group, (sender, ended)) = (Pid::from_child(&child), mpsc::channel());
        std::thread::spawn(move || sender.send(child.wait_with_output().unwrap()));
        let Ok(output) = ended.recv_timeout(PATIENCE) else {
            let _ = kill_process_group(group, Signal::KILL);
            panic!("never ended: {script}");
        };
        (
            output.status.code().unwrap(),
            text(output.stdout),
            text(output.stderr),
        )
    }

    #[track_caller]
    pub fn stdout(&self, script: &str) -> String {
        let (status, stdout, stderr) = self.run(script);
        assert_eq!(status, 0, "{script}: {stderr}");
        stdout
    }

    #[track_caller]
    pub fn failure(&self, script: &str) -> String {
        let (status, stdout, stderr) = self.run(script);
        assert_eq!((status, stdout.as_str()), (1, ""), "{script}: {stderr}");
        stderr
    }
}

pub struct Proxy {
    pub home: Home,
    pub child: Child,
    pub address: SocketAddr,
    pub admin: SocketAddr,
    /// Its stderr, and whether that has ended.
    log: Arc<(Mutex<(String, bool)>, Condvar)>,
}

impl Proxy {
    pub const SERVE: &str = "exec tcsign serve --listen 127.0.0.1:0 --admin 127.0.0.1:0";

    pub fn start(keyring: &str) -> Self {
        Self::launch(Home::new(keyring), Self::SERVE)
    }

    pub fn launch(home: Home, script: &str) -> Self {
        let command = home.shell(script);
        Self::spawn(home, command)
    }

    pub fn spawn(home: Home, mut command: Command) -> Self {
        let mut child = command
            .stdout(Stdio::piped())
            .stderr(Stdio::piped())
            .spawn()
            .unwrap();
        let log = Arc::<(Mutex<(String, bool)>, Condvar)>::default();
        let (stderr, writer) = (BufReader::new(child.stderr.take().unwrap()), log.clone());
        std::thread::spawn(move || {
            for line in stderr.lines().map_while(Result::ok) {
                writer.0.lock().unwrap().0 += &(line + "\n");
                writer.1.notify_all();
            }
            writer.0.lock().unwrap().1 = true;
            writer.1.notify_all();
        });
        let unknown = SocketAddr::from(([127, 0, 0, 1], 0));
        let mut proxy = Self {
            home,
            child,
            address: unknown,
            admin: unknown,
            log,
        };
        let log = proxy.wait_for_log("admin port on ");
        let port = |after: &str| {
            let address = log.split(after).nth(1)?.split(['\n', '"']).next()?;
            address.rsplit(':').next()?.parse().ok()
        };
        proxy.address.set_port(port("listening on ").unwrap_or(0));
        proxy.admin.set_port(port("admin port on ").unwrap());
        proxy
    }

    /// Returns the whole log so far.
    #[track_caller]
    pub fn wait_for_log(&self, wanted: &str) -> String {
        self.wait_for_lines(wanted, 1)
    }

    #[track_caller]
    pub fn wait_for_lines(&self, wanted: &str, count: usize) -> String {
        let is_missing = |log: &str| log.matches(wanted).count() < count;
        let waited = self
            .log
            .1
            .wait_timeout_while(self.log.0.lock().unwrap(), PATIENCE, |log| {
                is_missing(&log.0) && !log.1
            });
        let log = waited.unwrap().0.0.clone();
        assert!(!is_missing(&log), "{wanted:?} is not in the log:\n{log}");
        log
    }

    pub fn connect(&self) -> Connection {
        Connection::open(self.address)
    }

    pub fn tunnel(&self, authority_and_headers: &str) -> Connection {
        let mut connection = self.connect();
        assert_eq!(
            connection
                .call(&format!("CONNECT {authority_and_headers}"), "")
                .status(),
            200
        );
        connection
    }

    pub fn call(&self, head: &str, body: impl AsRef<[u8]>) -> Message {
        self.connect().call(head, body)
    }

    pub fn get(&self, target_and_headers: &str) -> Message {
        self.call(&format!("GET {target_and_headers}"), "")
    }

    pub fn admin(&self, path: &str) -> Message {
        Connection::open(self.admin).call(&format!("GET {path}"), "")
    }

    pub fn metric(&self, series: &str) -> Option<f64> {
        self.admin("/metrics")
            .text()
            .lines()
            .find_map(|line| line.strip_prefix(series)?.trim().parse().ok())
    }

    /// The soft and hard values of one line in `/proc/PID/limits`.
    #[cfg(target_os = "linux")]
    pub fn limit(&self, name: &str) -> [String; 2] {
        let limits = fs::read_to_string(format!("/proc/{}/limits", self.child.id())).unwrap();
        let mut values = limits
            .lines()
            .find_map(|line| line.strip_prefix(name))
            .unwrap()
            .split_whitespace();
        [(); 2].map(|()| values.next().unwrap().into())
    }

    pub fn signal(&self, signal: Signal) {
        kill_process(Pid::from_child(&self.child), signal).unwrap();
    }

    /// Changes the keyring, and waits until the proxy has noticed by itself.
    pub fn reload(&self, keyring: &str) {
        let reloads = self
            .wait_for_lines("", 0)
            .matches("reloaded the keyring")
            .count();
        self.home.write("keyring.toml", keyring);
        self.wait_for_lines("reloaded the keyring", reloads + 1);
    }

    pub fn wait(&mut self) -> ExitStatus {
        eventually("the proxy exits", || {
            self.child.try_wait().unwrap().is_some()
        });
        self.child.wait().unwrap()
    }

    /// Stops it as an operator would, and returns all that it logged.
    pub fn stop(&mut self) -> String {
        self.signal(Signal::TERM);
        assert!(self.wait().success());
        self.log
            .1
            .wait_while(self.log.0.lock().unwrap(), |log| !log.1)
            .unwrap()
            .0
            .clone()
    }

    pub fn audit(&self, file: &str) -> Vec<Value> {
        let lines = fs::read_to_string(self.home.path(file)).unwrap_or_default();
        lines
            .split_inclusive('\n')
            .filter(|line| line.ends_with('\n'))
            .map(|line| serde_json::from_str(line).unwrap())
            .collect()
    }
}

impl Drop for Proxy {
    fn drop(&mut self) {
        let _ = self.child.kill().and_then(|()| self.child.wait());
    }
}
