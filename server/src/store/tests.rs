//! What every store promises. PostgreSQL is tested with real replicas, among the command's tests.

use super::*;

fn new(id: &str, tenant: &str, request_key: &str) -> New {
    New {
        id: id.into(),
        access: Access { tenant: tenant.into(), token_hashes: Bytes::from_static(b"hashes") },
        request_key: request_key.into(),
        request: Bytes::from_static(b"request"),
        request_hash: "hash".into(),
        summary: Bytes::from_static(b"waiting"),
    }
}

async fn opened(url: String) -> Result<Arc<dyn Store>, Error> {
    let replica = Replica { id: "me".into(), address: String::new(), secret: String::new() };
    open(&Settings { store: url, ..Settings::default() }, &replica, Arc::default()).await
}

async fn keeps_its_promises(store: &dyn Store) {
    let tenant = "o'; DROP TABLE sessions; --";
    assert!(store.create(new("a1", tenant, "k1")).await.unwrap());
    assert!(store.create(new("a2", tenant, "k2")).await.unwrap());
    assert!(store.create(new("a3", "other", "k3")).await.unwrap());
    assert!(!store.create(new("a4", tenant, "k1")).await.unwrap());
    assert_eq!(store.creation("k1").await.unwrap().unwrap().id, "a1");
    assert!(store.find("a4").await.unwrap().is_none());

    let ids = async |before| {
        store.list(tenant, before, 9).await.unwrap().into_iter().map(|row| row.id).collect::<Vec<_>>()
    };
    assert_eq!((ids("g").await, ids("a2").await), (vec!["a2".into(), "a1".into()], vec!["a1".into()]));

    assert!(store.replace_tokens("a2", b"hashes", "newer".into()).await.unwrap());
    assert!(!store.replace_tokens("a2", b"hashes", "late".into()).await.unwrap());
    assert_eq!(store.find("a2").await.unwrap().unwrap().access.token_hashes, "newer");

    assert!(store.finish("a1", FIRST_FENCE, "done".into(), "result".into()).await.unwrap());
    assert_eq!(store.find("a1").await.unwrap().unwrap().result_bytes, Some(6));
    assert_eq!(store.result("a1").await.unwrap().unwrap(), "result");
    assert_eq!(store.expire(Duration::from_secs(3600)).await.unwrap(), 0);
    tokio::time::sleep(Duration::from_millis(5)).await;
    assert_eq!(store.expire(Duration::from_millis(1)).await.unwrap(), 1, "only a finished session expires");
    store.delete("a2").await.unwrap();
    assert!(ids("g").await.is_empty() && store.creation("k2").await.unwrap().is_none());
}

#[tokio::test]
async fn memory_keeps_its_promises() {
    keeps_its_promises(&*opened("memory".into()).await.unwrap()).await;
}

#[cfg(feature = "sql")]
mod sqlite {
    use super::*;

    const NAME: &str = "a b?c#d%20é.db";

    fn url(folder: &tempfile::TempDir) -> String {
        format!("sqlite://{}/{NAME}", folder.path().display())
    }

    #[tokio::test]
    async fn keeps_its_promises_in_the_file_that_is_named() {
        let folder = tempfile::tempdir().unwrap();
        let store = opened(url(&folder)).await.unwrap();
        keeps_its_promises(&*store).await;
        store.close().await;
        assert!(folder.path().join(NAME).metadata().unwrap().len() > 0);
    }

    #[tokio::test]
    async fn an_old_fence_writes_nothing_and_a_result_never_changes() {
        let folder = tempfile::tempdir().unwrap();
        let store = opened(url(&folder)).await.unwrap();
        store.create(new("a1", "", "k")).await.unwrap();
        assert!(store.save("a1", 1, "one".into(), "first".into()).await.unwrap());
        assert_eq!(store.claim("a1").await.unwrap().unwrap().fence, 2);
        assert!(!store.save("a1", 1, "late".into(), "late".into()).await.unwrap());
        assert!(!store.finish("a1", 1, "late".into(), "late".into()).await.unwrap());
        assert_eq!(store.claim("a1").await.unwrap().unwrap().checkpoint.unwrap(), "first");
        assert!(store.finish("a1", 3, "done".into(), "result".into()).await.unwrap());
        store.finish("a1", 3, "done".into(), "another".into()).await.unwrap();
        assert!(!store.save("a1", 3, "late".into(), "late".into()).await.unwrap());
        assert!(store.claim("a1").await.unwrap().is_none() && store.claimable().await.unwrap().is_empty());
        assert_eq!(store.result("a1").await.unwrap().unwrap(), "result");
    }

    #[tokio::test]
    async fn a_large_checkpoint_comes_back_whole_and_older_ones_make_room() {
        let folder = tempfile::tempdir().unwrap();
        let store = opened(url(&folder)).await.unwrap();
        store.create(new("a1", "", "k")).await.unwrap();
        let size = 25 << 20;
        for (fence, size) in (1..).zip([size, size + 1, 5, size - 1, size, size]) {
            let pattern: Vec<u8> = (0..251).map(|byte| byte ^ fence as u8).collect();
            let checkpoint = Bytes::from(pattern.repeat(size / 251 + 1)).slice(..size);
            assert!(store.save("a1", fence, "summary".into(), checkpoint.clone()).await.unwrap());
            assert!(!store.save("a1", fence - 1, "late".into(), checkpoint.slice(1..)).await.unwrap());
            assert!(store.claim("a1").await.unwrap().unwrap().checkpoint.unwrap() == checkpoint);
        }
        store.close().await;
        assert!(folder.path().join(NAME).metadata().unwrap().len() < 3 * size as u64);
    }

    #[tokio::test]
    async fn a_file_in_use_or_of_another_kind_is_refused_and_left_alone() {
        let folder = tempfile::tempdir().unwrap();
        let _first = opened(url(&folder)).await.unwrap();
        assert!(opened(url(&folder)).await.err().unwrap().message.contains("another server uses"));
        let (path, text) = (folder.path().join("notes.txt"), "These are notes. ".repeat(100));
        std::fs::write(&path, &text).unwrap();
        let error = opened(format!("sqlite://{}", path.display())).await.err().unwrap();
        assert!(error.message.contains("not a database"), "{error}");
        assert_eq!(std::fs::read_to_string(path).unwrap(), text);
    }
}
