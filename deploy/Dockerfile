# From the root of the repository: docker build -f deploy/Dockerfile -t equipoise:0.2.0 .
FROM rust:1.95-bookworm AS build
WORKDIR /source
COPY . .
RUN cargo build --release --locked --package equipoise && mkdir /data

FROM gcr.io/distroless/cc-debian12:nonroot
COPY --from=build /source/target/release/equipoise /usr/local/bin/equipoise
COPY --from=build --chown=65532:65532 /data /data
USER 65532:65532
# The default store, equipoise.db, lands in the volume.
WORKDIR /data
VOLUME /data
EXPOSE 7420 7421
ENTRYPOINT ["/usr/local/bin/equipoise"]
CMD ["serve", "--listen", "0.0.0.0:7420", "--metrics-listen", "0.0.0.0:7421"]
