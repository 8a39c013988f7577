//! PostgreSQL, PgBouncer and nginx from Debian's packages, each on loopback with a folder of its own.

use std::fs;
use std::os::unix::process::CommandExt;
use std::process::Command;

use crate::common::*;

fn id(arguments: &[&str]) -> u32 {
    finish(&mut program("id", arguments)).ok().out.trim().parse().unwrap()
}

/// Neither PostgreSQL nor PgBouncer runs as root.
fn as_postgres(name: &str, folder: &Folder) -> Command {
    let mut command = program(name, &[]);
    if id(&["-u"]) == 0 {
        std::os::unix::fs::chown(folder.path(""), Some(id(&["-u", "postgres"])), None).unwrap();
        command.uid(id(&["-u", "postgres"])).gid(id(&["-g", "postgres"]));
    }
    command.current_dir(folder.path(""));
    command
}

async fn listening(command: &mut Command, port: u16) -> Process {
    let mut process = Process::spawn(command);
    until("it listens", async || {
        assert!(process.ended().is_none(), "{command:?} has ended");
        std::net::TcpStream::connect(("127.0.0.1", port)).ok()
    })
    .await;
    process
}

pub struct Postgres {
    process: Option<Process>,
    pub port: u16,
    folder: Folder,
}

impl Postgres {
    pub async fn start() -> Self {
        let mut postgres = Self { process: None, port: free_port(), folder: Folder::new() };
        finish(postgres.tool("initdb").args(["-D", "data", "-U", "equipoise", "-A", "trust", "--no-sync"]))
            .ok();
        postgres.resume().await;
        postgres
    }

    fn tool(&self, name: &str) -> Command {
        let versions = fs::read_dir("/usr/lib/postgresql").expect("install Debian's package postgresql");
        let tools = versions.map(|version| version.unwrap().path()).max().unwrap().join("bin");
        as_postgres(tools.join(name).to_str().unwrap(), &self.folder)
    }

    pub fn url_at(port: u16) -> String {
        format!("postgres://equipoise@127.0.0.1:{port}/postgres")
    }

    pub fn url(&self) -> String {
        Self::url_at(self.port)
    }

    pub async fn resume(&mut self) {
        let mut server = self.tool("postgres");
        server.args([
            "-D",
            "data",
            "-h",
            "127.0.0.1",
            "-p",
            &self.port.to_string(),
            "-k",
            "",
            "-c",
            "shared_buffers=16MB",
        ]);
        self.process = Some(Process::spawn(&mut server));
        until("the database is ready", async || {
            (finish(self.tool("pg_isready").args(["-d", &self.url()])).code == 0).then_some(())
        })
        .await;
    }

    /// Stops it without a checkpoint, so that it must recover when it starts.
    pub async fn crash(&mut self) {
        self.process.take().unwrap().stop("QUIT").await;
    }

    pub fn ask(&self, statement: &str) -> String {
        self.ask_at(self.port, statement)
    }

    pub fn ask_at(&self, port: u16, statement: &str) -> String {
        finish(self.tool("psql").args(["-XAtc", statement, &Self::url_at(port)])).ok().out.trim().into()
    }
}

impl Drop for Postgres {
    /// Unlike a kill, this signal takes its child processes and shared memory with it.
    fn drop(&mut self) {
        if let Some(process) = &mut self.process {
            process.signal("QUIT");
            for _ in 0..500 {
                if process.ended().is_none() {
                    std::thread::sleep(std::time::Duration::from_millis(10));
                }
            }
        }
    }
}

pub struct PgBouncer {
    pub port: u16,
    _process: Process,
    _folder: Folder,
}

impl PgBouncer {
    pub async fn start(database: &Postgres, mode: &str, ignored_parameter: &str) -> Self {
        let (folder, port) = (Folder::new(), free_port());
        // Few connections that take turns make it most likely that a client is switched from one to another.
        let size = if mode == "session" { 40 } else { 4 };
        let settings = format!(
            "[databases]\npostgres = host=127.0.0.1 port={} user=equipoise\n[pgbouncer]\nlisten_addr = 127.0.0.1\n\
             listen_port = {port}\nunix_socket_dir =\nauth_type = any\npool_mode = {mode}\ndefault_pool_size = {size}\n\
             server_round_robin = 1\nserver_login_retry = 1\nignore_startup_parameters = {ignored_parameter}\n",
            database.port
        );
        let _process =
            listening(as_postgres("pgbouncer", &folder).arg(folder.write("pgbouncer.ini", settings)), port)
                .await;
        Self { port, _process, _folder: folder }
    }
}

pub struct Nginx {
    pub port: u16,
    /// For HTTP/1.
    pub page_port: u16,
    pub url: String,
    _process: Process,
    _folder: Folder,
}

impl Nginx {
    /// Runs `deploy/nginx.conf` in front of these servers, with this idle timeout.
    pub async fn start(servers: [u16; 3], idle_timeout: &str) -> Self {
        let (folder, port, page_port) = (Folder::new(), free_port(), free_port());
        let mut site =
            fs::read_to_string(repository("deploy/nginx.conf")).unwrap().replace("300s", idle_timeout);
        for (example, port) in [7420, 7431, 7432, 7433].into_iter().zip([port].into_iter().chain(servers)) {
            assert!(site.contains(&format!(":{example} ")));
            site = site.replace(&format!(":{example} "), &format!(":{port} "));
        }
        site = site.replace(":7480;", &format!(":{page_port};"));
        let folders = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"]
            .map(|kind| format!("{kind}_temp_path {kind};"))
            .concat();
        let whole = format!(
            "daemon off; master_process off; pid nginx.pid; events {{}} http {{ access_log off; {folders}\n{site} }}"
        );
        let arguments = ["-p", &folder.path(""), "-e", "stderr", "-c", &folder.write("nginx.conf", whole)];
        let process = listening(&mut program("nginx", &arguments), port).await;
        Self { port, page_port, url: format!("http://127.0.0.1:{port}"), _process: process, _folder: folder }
    }
}

/// A link to a port on loopback that can be cut, or go silent.
pub struct Cable {
    pub port: u16,
    /// Whether it is plugged in. Each change cuts the connections that it carries.
    plugged: tokio::sync::watch::Sender<bool>,
    silenced: tokio::sync::watch::Sender<()>,
}

impl Cable {
    pub async fn to(target: u16, delay: std::time::Duration) -> Self {
        use tokio::io::{AsyncReadExt, AsyncWriteExt};
        use tokio::net::tcp::{OwnedReadHalf, OwnedWriteHalf};
        let copy = async move |from: &mut OwnedReadHalf, to: &mut OwnedWriteHalf| {
            let mut buffer = vec![0; 1 << 16];
            while let count @ 1.. = from.read(&mut buffer).await? {
                tokio::time::sleep(delay).await;
                to.write_all(&buffer[..count]).await?;
            }
            std::io::Result::Ok(())
        };
        let (port, (plugged, mut state)) = (free_port(), tokio::sync::watch::channel(true));
        let listener = tokio::net::TcpListener::bind(("127.0.0.1", port)).await.unwrap();
        let (silenced, mut silences) = tokio::sync::watch::channel(());
        tokio::spawn(async move {
            while let Ok((near, _)) = listener.accept().await {
                let is_plugged = *state.borrow_and_update();
                let (true, Ok(far)) =
                    (is_plugged, tokio::net::TcpStream::connect(("127.0.0.1", target)).await)
                else {
                    continue;
                };
                let _ = (near.set_nodelay(true), far.set_nodelay(true));
                silences.mark_unchanged();
                let (mut near, mut far, mut state, mut silences) =
                    (near.into_split(), far.into_split(), state.clone(), silences.clone());
                tokio::spawn(async move {
                    tokio::select! {
                        _ = copy(&mut near.0, &mut far.1) => {}
                        _ = copy(&mut far.0, &mut near.1) => {}
                        _ = state.changed() => {}
                        _ = silences.changed() => drop(state.changed().await),
                    }
                });
            }
        });
        Self { port, plugged, silenced }
    }

    /// The connections that it carries pass nothing more, and stay open until the next cut. New ones work.
    pub fn silence(&self) {
        self.silenced.send_replace(());
    }

    pub fn replug(&self, is_plugged: bool) {
        self.plugged.send_replace(is_plugged);
    }
}
