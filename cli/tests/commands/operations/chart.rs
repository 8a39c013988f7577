//! The Helm chart and the Compose file, as far as they can be checked without a cluster.

use serde_json::{Value, json};

use super::daemons::Postgres;
use crate::common::*;
use crate::tls::{Authority, secure_client};

const KEY: &str = "acme-0123456789abcdef";
const ALERTS: &str = "deploy/helm/equipoise/files/alerts.yaml";
const INGRESS: &str = "ingress.enabled=true,ingress.host=equipoise.example,ingress.tlsSecret=edge";

fn documents(path: &str) -> Vec<Value> {
    let script = "import json, sys, yaml; json.dump(list(filter(None, yaml.safe_load_all(open(sys.argv[1])))), sys.stdout)";
    serde_json::from_value(finish(&mut program("python3", &["-c", script, path])).ok().json()).unwrap()
}

fn helm(command: &[&str], values: &str) -> Ran {
    finish(program("helm", command).args([
        &repository("deploy/helm/equipoise"),
        "--namespace",
        "games",
        "--set",
        values,
    ]))
}

fn items(list: &Value) -> impl Iterator<Item = &Value> {
    list.as_array().into_iter().flatten()
}

fn named<'a>(list: &'a Value, name: &Value) -> &'a Value {
    items(list)
        .find(|item| item["name"] == *name)
        .unwrap_or_else(|| panic!("nothing is named {name} in {list}"))
}

struct Release(Vec<Value>);

impl Release {
    fn render(values: &str) -> Self {
        let folder = Folder::new();
        helm(&["lint", "--strict"], values).ok();
        let file = folder.write("release.yaml", helm(&["template", "test"], values).ok().out);
        let (validated, release) =
            (finish(&mut program("kubernetes-validate", &["--strict", &file])).ok(), documents(&file));
        // A kind that it does not know gets only a warning.
        let known = release.iter().filter(|document| document["apiVersion"] != "monitoring.coreos.com/v1");
        assert_eq!((validated.out + &validated.err).matches("passed for resource").count(), known.count());
        Self(release)
    }

    fn get(&self, kind: &str) -> &Value {
        self.0.iter().find(|document| document["kind"] == kind).unwrap_or_else(|| panic!("no {kind}"))
    }

    fn pod(&self) -> &Value {
        &self.get("Deployment")["spec"]["template"]
    }

    fn container(&self) -> &Value {
        &self.pod()["spec"]["containers"][0]
    }

    fn settings(&self) -> &str {
        self.get("ConfigMap")["data"]["equipoise.toml"].as_str().unwrap()
    }

    fn check_selectors_ports_and_probes_agree(&self) {
        let (spec, labels) = (|kind: &str| &self.get(kind)["spec"], &self.pod()["metadata"]["labels"]);
        assert_eq!(&spec("Service")["selector"], labels);
        for (kind, key) in [
            ("Deployment", "selector"),
            ("PodDisruptionBudget", "selector"),
            ("NetworkPolicy", "podSelector"),
        ] {
            assert_eq!(&spec(kind)[key]["matchLabels"], labels, "{kind}");
        }
        let port = |name: &Value| &named(&self.container()["ports"], name)["containerPort"];
        let grpc = port(&spec("Service")["ports"][0]["targetPort"]);
        assert!(self.settings().contains(&format!("\nlisten = \"0.0.0.0:{grpc}\"")));
        for probe in ["startupProbe", "livenessProbe", "readinessProbe"] {
            let port = port(&self.container()[probe]["httpGet"]["port"]);
            assert!(self.settings().contains(&format!("\nmetrics_listen = \"0.0.0.0:{port}\"")));
        }
        let opened: Vec<_> =
            items(&spec("NetworkPolicy")["ingress"]).map(|rule| &rule["ports"][0]["port"]).collect();
        assert_eq!(opened, [grpc, port(&json!("metrics"))]);
        let backend = &spec("Ingress")["rules"][0]["http"]["paths"][0]["backend"]["service"];
        assert_eq!(backend["name"], self.get("Service")["metadata"]["name"]);
        named(&spec("Service")["ports"], &backend["port"]["name"]);
    }

    /// Runs the container's command, with its volumes in `folder` and its ports on loopback.
    async fn start_pod(&self, folder: &Folder, database: &str) -> Server {
        let moved =
            |text: &str| text.replace("/etc/", &folder.path("etc/")).replace("/data/", &folder.path("data/"));
        for mount in items(&self.container()["volumeMounts"]) {
            let (volume, path) = (
                named(&self.pod()["spec"]["volumes"], &mount["name"]),
                &mount["mountPath"].as_str().unwrap()[1..],
            );
            if volume["configMap"]["name"] == self.get("ConfigMap")["metadata"]["name"] {
                folder.write(&format!("{path}/equipoise.toml"), moved(self.settings()));
            } else if let Some(secret) = volume["secret"]["secretName"].as_str() {
                let _ = std::fs::create_dir_all(folder.path("etc/equipoise"));
                let _ =
                    std::os::unix::fs::symlink(folder.path(&format!("secrets/{secret}")), folder.path(path));
            } else if let Some(claim) = volume["persistentVolumeClaim"].get("claimName") {
                assert_eq!(*claim, self.get("PersistentVolumeClaim")["metadata"]["name"]);
                std::fs::create_dir(folder.path(path)).unwrap();
            }
        }
        let mut command = equipoise(&[]);
        command.args(items(&self.container()["args"]).map(|argument| moved(argument.as_str().unwrap())));
        for variable in items(&self.container()["env"]) {
            let value = match &variable["valueFrom"] {
                from if from["secretKeyRef"] == json!({ "name": "equipoise-postgres", "key": "url" }) => {
                    database
                }
                from if from["fieldRef"]["fieldPath"] == "status.podIP" => "127.0.0.1",
                from => panic!("{from}"),
            };
            command.env(variable["name"].as_str().unwrap(), value);
        }
        let server = Server::launch(command).await;
        for probe in ["startupProbe", "livenessProbe", "readinessProbe"] {
            assert_eq!(
                page(server.metrics_port, self.container()[probe]["httpGet"]["path"].as_str().unwrap())
                    .unwrap()
                    .0,
                200
            );
        }
        server
    }
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs Helm and kubernetes-validate"]
async fn one_pod_starts_from_the_chart() {
    let (release, folder) =
        (Release::render(&format!("{INGRESS},settings.max_variables=20000000")), Folder::new());
    release.check_selectors_ports_and_probes_agree();
    assert_eq!(release.get("Deployment")["spec"]["strategy"]["type"], "Recreate");
    folder.write("secrets/equipoise-keys/keys", format!("acme={KEY}\n"));
    let server = release.start_pod(&folder, "").await;
    server.run(&["session", "list"]).refuses(&["API key"]);
    server.run(&["session", "create", &repository("examples/duopoly.toml"), "--key", KEY]).ok();
    assert!(std::fs::exists(folder.path("data/equipoise.db")).unwrap());

    Release::render("auth.allowAnonymous=true,networkPolicy.enabled=false,persistence.existingClaim=mine");
    for mistake in ["mode=many", "replica=3", "tls.mutual=true", "settings.listen=x", "ingress.enabled=true"]
    {
        assert_ne!(helm(&["template", "test"], mistake).code, 0, "{mistake}");
    }
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs Helm, kubernetes-validate and PostgreSQL"]
async fn replicas_start_from_the_chart_and_pass_calls_over_mutual_tls() {
    let peers = "networkPolicy.clients[0].podSelector.matchLabels.app=edge";
    let release =
        Release::render(&format!("{INGRESS},{peers},mode=replicas,tls.secret=inside,tls.mutual=true"));
    release.check_selectors_ports_and_probes_agree();
    let (folder, database) = (Folder::new(), Postgres::start().await);
    folder.write("secrets/equipoise-keys/keys", format!("acme={KEY}\n"));
    let files = Authority::new().issue(&folder, "secrets/inside", "test-equipoise.games.svc");
    let pods = [
        release.start_pod(&folder, &database.url()).await,
        release.start_pod(&folder, &database.url()).await,
    ];
    let [first, second] = pods.each_ref().map(|pod| secure_client(pod, &files).key(KEY).build().unwrap());
    let (problem, options) = Marathon::declaration();
    Marathon::join(first.create(&problem, &options).await.unwrap(), [&second, &first])
        .await
        .converges()
        .await;
}

#[tokio::test]
#[ignore = "needs PyYAML"]
async fn a_server_starts_from_the_compose_file() {
    let (folder, mut command) = (Folder::new(), equipoise(&["serve"]));
    for (name, value) in documents(&repository("deploy/compose.yaml"))[0]["services"]["server"]["environment"]
        .as_object()
        .unwrap()
    {
        let value = value.as_str().unwrap();
        command.env(
            name,
            if value.starts_with('$') {
                format!("acme={KEY}")
            } else {
                value.replace("/data/", &folder.path(""))
            },
        );
    }
    Server::launch(command).await.run(&["session", "list", "--key", KEY]).ok();
    assert!(std::fs::exists(folder.path("equipoise.db")).unwrap());
}

#[test]
#[ignore = "needs Helm and kubernetes-validate"]
fn the_chart_has_ipv6_extras_and_monitoring() {
    let release = Release::render(
        "ipv6=true,serviceMonitor.enabled=true,serviceMonitor.labels.team=ops,prometheusRule.enabled=true,\
         extraEnv[0].name=PGSSLROOTCERT,extraEnv[0].value=/ca/ca.crt,extraVolumes[0].name=ca,\
         extraVolumes[0].secret.secretName=ca,extraVolumeMounts[0].name=ca,extraVolumeMounts[0].mountPath=/ca",
    );
    assert!(
        release.settings().contains("listen = \"[::]:7420\"") && release.settings().contains("\"[::]:7421\"")
    );
    assert_eq!(named(&release.container()["env"], &json!("PGSSLROOTCERT"))["value"], "/ca/ca.crt");
    assert_eq!(named(&release.container()["volumeMounts"], &json!("ca"))["mountPath"], "/ca");
    named(&release.pod()["spec"]["volumes"], &json!("ca"));

    let monitor = release.get("ServiceMonitor");
    let is_selected =
        |document: &&Value| document["metadata"]["labels"] == monitor["spec"]["selector"]["matchLabels"];
    let service = &release.0.iter().find(is_selected).unwrap()["spec"];
    let port = named(&service["ports"], &monitor["spec"]["endpoints"][0]["port"]);
    assert_eq!(named(&release.container()["ports"], &port["targetPort"])["containerPort"], 7421);
    assert_eq!(
        (&service["selector"], &monitor["metadata"]["labels"]["team"]),
        (&release.pod()["metadata"]["labels"], &json!("ops"))
    );
    assert_eq!(release.get("PrometheusRule")["spec"], documents(&repository(ALERTS))[0]);
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs promtool"]
async fn the_alerts_pass_their_tests_and_a_new_server_has_every_series_that_they_read() {
    finish(&mut program("promtool", &["test", "rules", &repository("deploy/alerts.test.yaml")])).ok();
    let folder = Folder::new();
    let [_, certificate, key] = Authority::new().issue(&folder, "tls", "server.test");
    let server =
        Server::start(&["--store", &folder.sqlite(), "--tls-certificate", &certificate, "--tls-key", &key])
            .await;
    let mut check = program("promtool", &["check", "metrics"]);
    finish(check.stdin(std::fs::File::open(folder.write("metrics", server.metrics())).unwrap())).ok();
    let tests = std::fs::read_to_string(repository("deploy/alerts.test.yaml")).unwrap();
    for series in tests.split("series: 'equipoise_").skip(1) {
        assert!(server.metric(&series.split('\'').next().unwrap().replace(", ", ",")) >= 0.0);
    }
    assert_eq!(server.metric(&format!("build_info{{version=\"{}\"}}", env!("CARGO_PKG_VERSION"))), 1.0);
}

#[test]
#[ignore = "needs Helm and kubernetes-validate"]
fn without_keys_the_page_is_served_under_the_host_of_the_ingress() {
    let ingress =
        "ingress.enabled=true,ingress.host=plans.test,ingress.tlsSecret=tls,auth.allowAnonymous=true";
    assert!(Release::render(ingress).settings().contains("page_hosts = \"plans.test\""));
    let own = Release::render(&format!("{ingress},settings.page_hosts=own.test"));
    assert!(own.settings().contains("page_hosts = \"own.test\""));
}
