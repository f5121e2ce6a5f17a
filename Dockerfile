# Any base will do that has Rust, a C compiler, Debian's CA bundle and a static glibc of 2.34
# or later. Older ones load their resolver from shared libraries, which the final image lacks.
ARG BUILDER=rust:1.95-slim-bookworm

# The compilers run on the builder's own CPU, so an arm64 image needs no emulator.
FROM --platform=${BUILDPLATFORM} ${BUILDER} AS build
ARG TARGETARCH
WORKDIR /build
ENV RUSTFLAGS="-C target-feature=+crt-static"
# Naming a target, even the host's own, keeps that flag away from procedural macros, which cannot be static.
RUN cpu=$(echo "${TARGETARCH:-$(uname -m)}" | sed 's/amd64/x86_64/; s/arm64/aarch64/') \
    && mkdir /.cargo \
    && if [ "$cpu" = "$(uname -m)" ]; then \
        echo 'build.target = "host-tuple"' > /.cargo/config.toml; \
    else \
        target=$cpu-unknown-linux-gnu \
        && echo "build.target = '$target'" > /.cargo/config.toml \
        && echo "target.$target.linker = '$cpu-linux-gnu-gcc'" >> /.cargo/config.toml \
        && if ! command -v "$cpu-linux-gnu-gcc"; then \
            apt-get update \
            && apt-get install --yes --no-install-recommends "gcc-$(echo "$cpu" | tr _ -)-linux-gnu" "libc6-dev-$TARGETARCH-cross"; \
        fi \
        && if command -v rustup; then rustup target add "$target"; fi; \
    fi

# Dependencies are built against an empty program, so this layer outlives changes to the source.
COPY .cargo/config.toml .cargo/
COPY Cargo.toml Cargo.lock ./
RUN mkdir src benches \
    && printf '//! Empty.\nfn main() {}\n' | tee src/main.rs > benches/sign.rs \
    && cargo build --release --locked

COPY config/keyring.toml config/
COPY src src
# COPY keeps file times, so cargo would think the empty program newer than the real one.
RUN touch src/main.rs \
    && cargo build --release --locked \
    && install -D target/*/release/tcsign /image/usr/local/bin/tcsign \
    && install -D -m 644 /etc/ssl/certs/ca-certificates.crt /image/etc/ssl/certs/ca-certificates.crt \
    && echo 'hosts: files dns' > /image/etc/nsswitch.conf \
    && mkdir -p /image/etc/tcsign /image/var/lib /state
COPY LICENSE-APACHE LICENSE-MIT /image/usr/share/doc/tcsign/

FROM scratch
LABEL org.opencontainers.image.title="tcsign" \
      org.opencontainers.image.description="A local signing reverse proxy for Tencent Cloud" \
      org.opencontainers.image.licenses="MIT OR Apache-2.0"
COPY --from=build /image /
# The local CA lives here. Only callers that speak TLS to the proxy need it to be writable.
COPY --from=build --chown=65532:65532 /state /var/lib/tcsign
# A number, so that Kubernetes can verify `runAsNonRoot`.
USER 65532:65532
# Naming the keyring makes a forgotten mount an error, where tcsign would otherwise use its built-in routes.
ENV PATH=/usr/local/bin \
    TCSIGN_CONFIG=/etc/tcsign/keyring.toml \
    TCSIGN_ADMIN=0.0.0.0:8788 \
    XDG_STATE_HOME=/var/lib
EXPOSE 8787 8788
HEALTHCHECK --interval=10s --timeout=5s --start-period=10s CMD ["/usr/local/bin/tcsign", "health"]
ENTRYPOINT ["/usr/local/bin/tcsign"]
CMD ["serve"]
