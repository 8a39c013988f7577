//! Running the command, and servers that end with their test.

use std::fs::{self, File};
use std::io::{Read, Write};
use std::net::{TcpListener, TcpStream};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::sync::atomic::{AtomicU32, AtomicU64, Ordering::SeqCst};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use equipoise_client::ndarray::array;
use equipoise_client::{
    Agent, Block, Client, Created, Error, Method, Options, Outcome, Problem, Seat, Status,
};
use serde_json::Value;
use tokio::task::JoinHandle;

pub const BINARY: &str = env!("CARGO_BIN_EXE_equipoise");
/// Far longer than anything should take, so that only a hang reaches it.
pub const PATIENCE: Duration = Duration::from_secs(120);

pub fn repository(path: &str) -> String {
    format!("{}/../{path}", env!("CARGO_MANIFEST_DIR"))
}

/// A program that none of the caller's `EQUIPOISE_` variables reach.
pub fn program(name: &str, arguments: &[&str]) -> Command {
    let mut command = Command::new(name);
    for (name, _) in std::env::vars_os().filter(|(name, _)| name.to_string_lossy().starts_with("EQUIPOISE_"))
    {
        command.env_remove(name);
    }
    command.args(arguments).stdin(Stdio::null());
    command
}

pub fn equipoise(arguments: &[&str]) -> Command {
    program(BINARY, arguments)
}

/// `equipoise serve`. `EQUIPOISE_TEST_SERVER` names another binary, to see a test fail on an older commit.
pub fn serve(flags: &[&str]) -> Command {
    program(&server_binary(), &[&["serve"], flags].concat())
}

pub fn server_binary() -> String {
    std::env::var("EQUIPOISE_TEST_SERVER").unwrap_or(BINARY.into())
}

/// A client that retries nothing.
pub fn hasty(url: &str, key: &str) -> Client {
    Client::builder(url).key(key).patience(Duration::ZERO).build().unwrap()
}

#[derive(Debug)]
pub struct Ran {
    pub code: i32,
    pub out: String,
    pub err: String,
}

pub fn finish(command: &mut Command) -> Ran {
    let output = command.output().unwrap_or_else(|error| panic!("{command:?}: {error}"));
    let text = |bytes| String::from_utf8(bytes).unwrap();
    Ran { code: output.status.code().unwrap_or(-1), out: text(output.stdout), err: text(output.stderr) }
}

pub fn run(arguments: &[&str]) -> Ran {
    finish(&mut equipoise(arguments))
}

impl Ran {
    #[track_caller]
    pub fn ok(self) -> Self {
        assert_eq!(self.code, 0, "{self:?}");
        self
    }

    #[track_caller]
    pub fn json(&self) -> Value {
        serde_json::from_str(&self.out).unwrap_or_else(|error| panic!("{error}: {self:?}"))
    }

    /// Checks that this is a refusal of bad input that has all these words.
    #[track_caller]
    pub fn refuses(&self, words: &[&str]) {
        assert!(
            self.code == 2 && self.out.is_empty() && words.iter().all(|word| self.err.contains(word)),
            "{words:?}: {self:?}"
        );
    }
}

pub fn solutions(result: &Value) -> Vec<Vec<f64>> {
    let agents = result["agents"].as_array().unwrap().iter();
    agents.map(|agent| serde_json::from_value(agent["solution"].clone()).unwrap()).collect()
}

#[track_caller]
pub fn assert_near(found: &[f64], expected: &[f64], tolerance: f64) {
    let is_near =
        found.len() == expected.len() && found.iter().zip(expected).all(|(a, b)| (a - b).abs() <= tolerance);
    assert!(is_near, "found {found:?}, expected {expected:?}");
}

pub struct Folder(tempfile::TempDir);

impl Folder {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub fn path(&self, name: &str) -> String {
        self.0.path().join(name).to_str().unwrap().into()
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) -> String {
        let path = self.path(name);
        fs::create_dir_all(Path::new(&path).parent().unwrap())
            .and_then(|()| fs::write(&path, content))
            .unwrap();
        path
    }

    pub fn sqlite(&self) -> String {
        format!("sqlite://{}", self.path("equipoise.db"))
    }
}

pub fn utf16(text: &str) -> Vec<u8> {
    "\u{feff}".encode_utf16().chain(text.encode_utf16()).flat_map(u16::to_le_bytes).collect()
}

/// A port below those that the system deals out, so that it stays free while its server restarts.
pub fn free_port() -> u16 {
    static NEXT: AtomicU32 = AtomicU32::new(0);
    let mut ports = (0..10_000)
        .map(|_| (20_000 + (std::process::id() * 211 + NEXT.fetch_add(1, SeqCst)) % 10_000) as u16);
    ports.find(|&port| TcpListener::bind(("127.0.0.1", port)).is_ok()).unwrap()
}

pub async fn until<T>(what: &str, mut attempt: impl AsyncFnMut() -> Option<T>) -> T {
    let start = Instant::now();
    loop {
        if let Some(found) = attempt().await {
            return found;
        }
        assert!(start.elapsed() < PATIENCE, "waited in vain until {what}");
        tokio::time::sleep(Duration::from_millis(20)).await;
    }
}

/// The status and body of a page on loopback.
pub fn page(port: u16, path: &str) -> Option<(u16, String)> {
    let (mut stream, mut answer) = (TcpStream::connect(("127.0.0.1", port)).ok()?, String::new());
    stream.set_read_timeout(Some(Duration::from_secs(10))).ok()?;
    write!(stream, "GET {path} HTTP/1.0\r\n\r\n").and_then(|()| stream.read_to_string(&mut answer)).ok()?;
    Some((answer.get(9..12)?.parse().ok()?, answer.split_once("\r\n\r\n")?.1.into()))
}

/// A child that is killed when it is dropped.
pub struct Process {
    child: Child,
    out: tempfile::NamedTempFile,
    log: Arc<Mutex<Vec<u8>>>,
    reader: Option<std::thread::JoinHandle<()>>,
}

impl Process {
    pub fn spawn(command: &mut Command) -> Self {
        let (out, log) = (tempfile::NamedTempFile::new().unwrap(), Arc::<Mutex<Vec<u8>>>::default());
        let spawned = command.stdout(File::create(out.path()).unwrap()).stderr(Stdio::piped()).spawn();
        let mut child = spawned.unwrap_or_else(|error| panic!("{command:?}: {error}"));
        let (mut pipe, kept, mut buffer) = (child.stderr.take().unwrap(), log.clone(), [0; 4096]);
        let reader = std::thread::spawn(move || {
            while let Ok(count @ 1..) = pipe.read(&mut buffer) {
                kept.lock().unwrap().extend(&buffer[..count]);
            }
        });
        Self { child, out, log, reader: Some(reader) }
    }

    pub fn id(&self) -> u32 {
        self.child.id()
    }

    pub fn log(&self) -> String {
        String::from_utf8_lossy(&self.log.lock().unwrap()).into()
    }

    pub fn signal(&mut self, name: &str) {
        // Once it has been waited for, its id may be another process's.
        if self.ended().is_none() {
            finish(&mut program("sh", &["-c", &format!("kill -{name} {}", self.id())])).ok();
        }
    }

    pub fn ended(&mut self) -> Option<Ran> {
        let code = self.child.try_wait().unwrap()?.code().unwrap_or(-1);
        // The end of the log may still be in the pipe, which the process's own children can keep open.
        let (reader, ended) = (self.reader.take(), Instant::now());
        while reader.as_ref().is_some_and(|reader| !reader.is_finished()) && ended.elapsed().as_secs() < 2 {
            std::thread::sleep(Duration::from_millis(1));
        }
        Some(Ran { code, out: fs::read_to_string(self.out.path()).unwrap(), err: self.log() })
    }

    pub async fn wait(&mut self) -> Ran {
        until("a process ends", async || self.ended()).await
    }

    pub async fn stop(&mut self, signal: &str) -> Ran {
        self.signal(signal);
        self.wait().await
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        if std::thread::panicking() {
            let log = self.log();
            eprintln!(
                "--- process {}: {}",
                self.id(),
                &log[log.ceil_char_boundary(log.len().saturating_sub(3000))..]
            );
        }
        let _ = (self.child.kill(), self.child.wait());
    }
}

pub struct Server {
    pub process: Process,
    pub port: u16,
    pub metrics_port: u16,
    command: Command,
}

impl Server {
    pub async fn start(flags: &[&str]) -> Self {
        Self::launch(serve(flags)).await
    }

    /// Runs a `serve` command on ports of its own.
    pub async fn launch(mut command: Command) -> Self {
        let (port, metrics_port) = (free_port(), free_port());
        command.args([
            format!("--listen=127.0.0.1:{port}"),
            format!("--metrics-listen=127.0.0.1:{metrics_port}"),
        ]);
        let mut server = Self { process: Process::spawn(&mut command), port, metrics_port, command };
        server.until_ready().await;
        server
    }

    async fn until_ready(&mut self) {
        until("the server is ready", async || {
            assert!(self.process.ended().is_none(), "the server has ended");
            page(self.metrics_port, "/readyz").filter(|page| page.0 == 200)
        })
        .await;
    }

    pub async fn restart(&mut self, signal: &str) {
        self.process.stop(signal).await;
        self.process = Process::spawn(&mut self.command);
        self.until_ready().await;
    }

    /// Starts a server that has ended, and again if it fails, as a supervisor would.
    pub async fn restart_until_it_stays(&mut self) {
        until("the server is ready", async || {
            if self.process.ended().is_some() {
                self.process = Process::spawn(&mut self.command);
            }
            page(self.metrics_port, "/readyz").filter(|page| page.0 == 200)
        })
        .await;
    }

    pub async fn logs(&self, words: &str) {
        until(&format!("the log has {words:?}"), async || self.process.log().contains(words).then_some(()))
            .await;
    }

    /// The value of a series, named without `equipoise_`.
    pub fn metric(&self, series: &str) -> f64 {
        let (metrics, prefix) = (self.metrics(), format!("equipoise_{series} "));
        let value = metrics.lines().find_map(|line| line.strip_prefix(&prefix));
        value.unwrap_or_else(|| panic!("no {series} in {metrics}")).parse().unwrap()
    }

    pub fn url(&self) -> String {
        format!("http://127.0.0.1:{}", self.port)
    }

    pub fn client(&self) -> Client {
        Client::builder(&self.url()).patience(PATIENCE).build().unwrap()
    }

    pub fn metrics(&self) -> String {
        page(self.metrics_port, "/metrics").unwrap().1
    }

    pub fn command(&self, arguments: &[&str]) -> Command {
        let mut command = equipoise(arguments);
        command.args(["--server", &self.url()]);
        command
    }

    pub fn run(&self, arguments: &[&str]) -> Ran {
        finish(&mut self.command(arguments))
    }
}

/// A session of hundreds of rounds that a test keeps running for as long as it needs, by a pause in each
/// gradient. Each agent's gradient is `(1, 0.05) * own - (1, 0.1)`, so its solution is (1, 2).
pub struct Marathon {
    pub created: Created,
    pause: Arc<AtomicU64>,
    players: Vec<JoinHandle<Result<Outcome, Error>>>,
}

impl Marathon {
    pub fn declaration() -> (Problem, Options) {
        let block = |name: &str| {
            let mut block = Block::new(name, 2);
            block.lipschitz = Some([(name.into(), 1.1)].into());
            block
        };
        let mut options = Options::default();
        options.method = Method::Eg;
        (Problem::new(vec![block("a"), block("b")], vec![]).unwrap(), options)
    }

    /// An agent that pauses for this many milliseconds in each gradient.
    pub fn agent(pause: Arc<AtomicU64>) -> Agent {
        Agent::from_fn(move |own, _| {
            std::thread::sleep(Duration::from_millis(pause.load(SeqCst)));
            array![1.0, 0.05] * own - array![1.0, 0.1]
        })
    }

    pub async fn start(client: &Client) -> Self {
        let (problem, options) = Self::declaration();
        Self::join(client.create(&problem, &options).await.unwrap(), [client, client]).await
    }

    /// Returns once some rounds have passed.
    pub async fn join(created: Created, clients: [&Client; 2]) -> Self {
        let pause = Arc::new(AtomicU64::new(200));
        let play = |(name, client): (&str, &Client)| {
            let (client, seat, pause) =
                (client.clone(), Seat::new(&created.id, name, &created.tokens[name]), pause.clone());
            tokio::spawn(async move { client.join(seat, Self::agent(pause)).await })
        };
        let players = ["a", "b"].into_iter().zip(clients).map(play).collect();
        let marathon = Self { created, pause, players };
        marathon.moves_on(clients[0]).await;
        marathon
    }

    /// Waits until the session is seen to run and its rounds to grow.
    pub async fn moves_on(&self, client: &Client) {
        let rounds = async || {
            let session = client.get(&self.created.id).await.ok()?;
            assert_eq!(session.status, None, "{}", session.message);
            (session.state == equipoise_client::State::Running).then_some(session.progress.rounds)
        };
        let before = until("the session runs", &rounds).await;
        until("a round passes", async || rounds().await.filter(|&rounds| rounds > before)).await;
    }

    /// Lets the session run to its end, and checks each agent's result.
    pub async fn converges(mut self) {
        self.pause.store(0, SeqCst);
        for player in &mut self.players {
            let outcome = tokio::time::timeout(PATIENCE, player).await.unwrap().unwrap().unwrap();
            assert_eq!(outcome.status, Status::Converged, "{}", outcome.message);
            assert_near(&outcome.agents[0].solution, &[1.0, 2.0], 1e-4);
        }
    }
}

impl Drop for Marathon {
    fn drop(&mut self) {
        self.players.iter().for_each(JoinHandle::abort);
    }
}

pub fn shared(path: &str) -> PathBuf {
    PathBuf::from(std::env::var("EQUIPOISE_SHARED").unwrap_or_else(|_| repository("../shared"))).join(path)
}
