# Builds the wheels, the binaries and the image, and runs each. A tag such as v0.2.0 puts them in a draft release.
name: release

on:
  push:
    tags: ["v*"]
  workflow_dispatch:

permissions:
  contents: read

env:
  RUSTUP_TOOLCHAIN: "1.95"

defaults:
  run:
    shell: bash

jobs:
  wheel:
    strategy:
      fail-fast: false
      matrix:
        runner: &runners [ubuntu-22.04, ubuntu-22.04-arm, macos-15, macos-15-intel, windows-2025]
    runs-on: ${{ matrix.runner }}
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
      - uses: PyO3/maturin-action@v1
        with:
          args: --release --locked --out dist
          manylinux: "2_28"
          rust-toolchain: ${{ env.RUSTUP_TOOLCHAIN }}
      - name: Run the command and the package
        run: |
          pip install dist/*.whl
          equipoise demo
          python -I -c 'import doctest, equipoise; raise SystemExit(doctest.testmod(equipoise).failed)'
      - uses: actions/upload-artifact@v4
        with:
          name: release-wheel-${{ matrix.runner }}
          path: dist

  binary:
    strategy:
      fail-fast: false
      matrix:
        runner: *runners
    runs-on: ${{ matrix.runner }}
    steps:
      - uses: actions/checkout@v5
      - run: rustup toolchain install "$RUSTUP_TOOLCHAIN" --profile minimal
      - name: Build, run and pack
        run: |
          cargo install --locked --path cli --root installed
          installed/bin/equipoise demo
          cp LICENSE server/page/vendor/uPlot.LICENSE installed/bin
          mkdir dist
          tar -czf "dist/equipoise-$(rustc --print host-tuple).tar.gz" -C installed/bin .
      - uses: actions/upload-artifact@v4
        with:
          name: release-binary-${{ matrix.runner }}
          path: dist

  image:
    strategy:
      fail-fast: false
      matrix:
        runner: [ubuntu-24.04, ubuntu-24.04-arm]
    runs-on: ${{ matrix.runner }}
    steps:
      - uses: actions/checkout@v5
      - name: Build, run and pack
        run: |
          version=$(sed -n 's/^version = "\(.*\)"/\1/p' Cargo.toml)
          if [ "$GITHUB_REF_TYPE" = tag ] && [ "$GITHUB_REF_NAME" != "v$version" ]; then
            echo "Cargo.toml has the version $version; change it, or tag v$version" >&2
            exit 1
          fi
          docker build --file deploy/Dockerfile --tag "equipoise:$version" .
          docker run --rm "equipoise:$version" demo
          mkdir dist
          docker save "equipoise:$version" | gzip > "dist/equipoise-image-$(uname -m).tar.gz"
      - uses: actions/upload-artifact@v4
        with:
          name: release-image-${{ matrix.runner }}
          path: dist

  draft:
    if: github.ref_type == 'tag'
    needs: [wheel, binary, image]
    runs-on: ubuntu-24.04
    permissions:
      contents: write
    steps:
      - uses: actions/download-artifact@v5
        with:
          pattern: release-*
          merge-multiple: true
      - name: Draft the release
        env:
          GH_TOKEN: ${{ github.token }}
          GH_REPO: ${{ github.repository }}
        run: |
          sha256sum equipoise* > SHA256SUMS
          gh release create "$GITHUB_REF_NAME" --draft --verify-tag --generate-notes equipoise* SHA256SUMS
