//! Compiles the protocol without `protoc`.

use std::path::PathBuf;

use prost::Message;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    println!("cargo::rerun-if-changed=equipoise");
    let files =
        ["agent", "error", "problem", "session", "token"].map(|name| format!("equipoise/v1/{name}.proto"));
    let descriptors = protox::compile(files, ["."])?;
    let out = PathBuf::from(std::env::var("OUT_DIR")?);
    std::fs::write(out.join("descriptors.bin"), descriptors.encode_to_vec())?;
    tonic_prost_build::configure()
        .bytes(".")
        .btree_map(".")
        .skip_debug([".equipoise.v1.Hello"])
        .compile_fds(descriptors)?;
    Ok(())
}
