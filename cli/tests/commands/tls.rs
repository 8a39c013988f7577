//! TLS and mutual TLS, with certificates made for the test.

use std::time::{Duration, SystemTime};

use equipoise_client::{Client, ClientBuilder};
use rcgen::{BasicConstraints, CertificateParams, CertifiedIssuer, DnType, IsCa, KeyPair};

use crate::common::*;

pub struct Authority(CertifiedIssuer<'static, KeyPair>);

impl Authority {
    pub fn new() -> Self {
        let mut params = CertificateParams::default();
        params.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
        params.distinguished_name.push(DnType::CommonName, "test authority");
        Self(CertifiedIssuer::self_signed(params, KeyPair::generate().unwrap()).unwrap())
    }

    /// Writes ca.crt, and tls.crt and tls.key for 127.0.0.1 and `name`, and returns their paths.
    pub fn issue(&self, folder: &Folder, directory: &str, name: &str) -> [String; 3] {
        self.issue_until(folder, directory, name, SystemTime::now() + Duration::from_secs(365 * 86_400))
    }

    pub fn issue_until(
        &self,
        folder: &Folder,
        directory: &str,
        name: &str,
        expiry: SystemTime,
    ) -> [String; 3] {
        let (key, mut params) = (
            KeyPair::generate().unwrap(),
            CertificateParams::new([name.into(), "127.0.0.1".into()]).unwrap(),
        );
        params.not_after = expiry.into();
        let certificate = params.signed_by(&key, &self.0).unwrap();
        let files =
            [("ca.crt", self.0.pem()), ("tls.crt", certificate.pem()), ("tls.key", key.serialize_pem())];
        files.map(|(file, pem)| folder.write(&format!("{directory}/{file}"), pem))
    }
}

pub fn secure_client(server: &Server, files: &[String; 3]) -> ClientBuilder {
    let [ca, certificate, key] = files.each_ref().map(|path| std::fs::read(path).unwrap());
    Client::builder(&format!("https://127.0.0.1:{}", server.port))
        .ca_certificate(ca)
        .identity(certificate, key)
}

#[tokio::test(flavor = "multi_thread")]
async fn tls_needs_trust_and_mutual_tls_a_certificate_of_the_right_authority() {
    let (folder, authority) = (Folder::new(), Authority::new());
    let [ca, certificate, key] = authority.issue(&folder, "server", "server.test");
    let (own, foreign) = (
        authority.issue(&folder, "own", "party.test"),
        Authority::new().issue(&folder, "foreign", "party.test"),
    );
    let flags =
        ["--store", "memory", "--tls-certificate", &certificate, "--tls-key", &key, "--tls-client-ca", &ca];
    for is_mutual in [false, true] {
        let server = Server::start(&flags[..if is_mutual { 8 } else { 6 }]).await;
        let list = |scheme: &str, flags: &[&str]| {
            let url = format!("{scheme}://127.0.0.1:{}", server.port);
            run(&[&["session", "list", "--patience", "1ms", "--server", &url], flags].concat())
        };
        let presenting = |files: &[String; 3]| {
            list(
                "https",
                &["--ca-certificate", &ca, "--client-certificate", &files[1], "--client-key", &files[2]],
            )
        };
        assert_ne!(list("http", &[]).code, 0);
        let distrusted = list("https", &["--ca-certificate", &foreign[0]]);
        assert!(distrusted.code != 0 && distrusted.err.contains("certificate"), "{distrusted:?}");
        assert_eq!(list("https", &["--ca-certificate", &ca]).code == 0, !is_mutual);
        assert_eq!(presenting(&foreign).code == 0, !is_mutual);
        presenting(&own).ok();
        Marathon::start(&secure_client(&server, &own).build().unwrap()).await.converges().await;
    }
    let mismatched = [
        "serve",
        "--store=memory",
        "--listen=127.0.0.1:0",
        "--tls-certificate",
        &certificate,
        "--tls-key",
        &own[2],
    ];
    run(&mismatched).refuses(&["TLS can't be set up"]);
}
