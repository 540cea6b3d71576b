//! A real front proxy, started with its files from `deploy`, in which only the addresses are replaced.

use std::fs;
use std::net::SocketAddr;
use std::path::Path;
use std::process::Command;

use crate::support::{Process, read, repo, run, tool};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Proxy {
    Own,
    Traefik,
    Caddy,
    Nginx,
    EnvoyHttp,
    EnvoyGrpc,
}

/// Which version of `deploy` to use.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Files {
    Current,
    /// Those of the last release, which an operator may keep.
    Released,
}

#[derive(Clone, Copy)]
pub struct Ports {
    pub front: SocketAddr,
    pub forward_auth: SocketAddr,
    pub app: SocketAddr,
}

/// What a distribution's `nginx.conf` would supply.
const NGINX_MAIN: &str = "
daemon off; master_process off; pid nginx.pid; error_log stderr; events {}
http {
    access_log off; client_body_temp_path t; proxy_temp_path t; fastcgi_temp_path t; scgi_temp_path t; uwsgi_temp_path t;
    include doorward.conf;
}";

impl Proxy {
    pub const ALL: [Self; 6] =
        [Self::Own, Self::Traefik, Self::Caddy, Self::Nginx, Self::EnvoyHttp, Self::EnvoyGrpc];

    /// `edits` replace text in the files. The gateway's own proxy has no process.
    pub fn start(
        self,
        files: Files,
        ports: Ports,
        edits: &[(&str, &str)],
        folder: &Path,
    ) -> Option<Process> {
        let names = self.files().1;
        let mut texts =
            Vec::from_iter(names.iter().map(|name| ports.put_into(&files.read(self, name))));
        for (old, new) in edits {
            let text = texts.iter_mut().find(|text| text.contains(old)).expect(old);
            *text = text.replace(old, new);
        }
        names
            .iter()
            .zip(texts)
            .for_each(|(name, text)| fs::write(folder.join(name), text).unwrap());
        let file = *names.first()?;
        let (program, arguments) = match self {
            Self::Traefik => ("traefik", vec!["--configFile", file]),
            Self::Caddy => ("caddy", vec!["run"]),
            Self::Nginx => {
                fs::write(folder.join("nginx.conf"), NGINX_MAIN).unwrap();
                ("nginx", vec!["-p", ".", "-c", "nginx.conf"])
            }
            _ => (
                "envoy",
                vec!["-c", file, "-l", "warn", "--concurrency", "1", "--disable-hot-restart"],
            ),
        };
        let mut command = tool(program);
        command.args(arguments).current_dir(folder);
        Some(Process::spawn(command.env("XDG_DATA_HOME", folder).env("XDG_CONFIG_HOME", folder)))
    }

    fn files(self) -> (&'static str, &'static [&'static str]) {
        match self {
            Self::Own => ("traefik", &[]),
            Self::Traefik => ("traefik", &["traefik.yaml", "dynamic.yaml"]),
            Self::Caddy => ("caddy", &["Caddyfile"]),
            Self::Nginx => ("nginx", &["doorward.conf"]),
            Self::EnvoyHttp => ("envoy", &["envoy-http.yaml"]),
            Self::EnvoyGrpc => ("envoy", &["envoy-grpc.yaml"]),
        }
    }
}

impl Files {
    /// A file of the proxy's folder.
    pub fn read(self, proxy: Proxy, name: &str) -> String {
        let path = format!("deploy/{}/{name}", proxy.files().0);
        if self == Self::Current {
            return read(repo(path));
        }
        let script = read(repo("scripts/build-release"));
        let commit = script.lines().find_map(|line| line.strip_prefix("commit=")).unwrap();
        run(Command::new("git").args(["show", &format!("{commit}:{path}")]).current_dir(repo("")))
            .success()
    }
}

impl Ports {
    /// Moves every listener to loopback, and each shipped port to the test's. The ops listener picks its own.
    pub fn put_into(self, text: &str) -> String {
        let ports = [("8000", self.front), ("4180", self.forward_auth), ("3000", self.app)];
        let text = text.replace(":9090", ":0").replace("0.0.0.0", "127.0.0.1");
        // In two steps, since one port can be part of another.
        let marked = (0..).zip(ports).fold(text, |text, (index, (shipped, _))| {
            text.replace(shipped, &format!("<port {index}>"))
        });
        (0..).zip(ports).fold(marked, |text, (index, (_, address))| {
            text.replace(&format!("<port {index}>"), &address.port().to_string())
        })
    }
}
