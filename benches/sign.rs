//! The three signers, on calls of a typical size: `cargo bench`.

use std::hint::black_box;

use criterion::{Criterion, Throughput, criterion_group, criterion_main};
use tcsign::sign::{SecretKey, cos, tc3, v1};

const TIMESTAMP: i64 = 1_767_225_600;

fn key() -> SecretKey {
    SecretKey::new("Gu5t9xGARNpq86cd98joQYCN3EXAMPLE")
}

fn v1(criterion: &mut Criterion) {
    let key = key();
    for count in [8, 1000] {
        let parameters: Vec<(String, &str)> = (0..count)
            .map(|n| (format!("instanceIds.{n}"), "ins-09dx96dg"))
            .collect();
        criterion.bench_function(&format!("v1/{count} parameters"), |bencher| {
            bencher.iter(|| {
                let parameters = black_box(&parameters)
                    .iter()
                    .map(|(name, value)| (name, value));
                v1::StringToSign::new("GET", "cvm.api.qcloud.com", "/v2/index.php", parameters)
                    .sign(&key, v1::Algorithm::HmacSha1)
            });
        });
    }
}

fn tc3(criterion: &mut Criterion) {
    let (key, mut group) = (key(), criterion.benchmark_group("tc3"));
    let headers = [
        ("content-type", "application/json"),
        ("host", "cvm.tencentcloudapi.com"),
    ];
    for size in [1_000, 1_000_000] {
        let body = vec![b'x'; size];
        group
            .throughput(Throughput::Bytes(size as u64))
            .bench_function(format!("{size} bytes"), |bencher| {
                bencher.iter(|| {
                    let request = tc3::CanonicalRequest::new(
                        "POST",
                        "/",
                        "",
                        &headers,
                        &tc3::PayloadHash::of(black_box(&body)),
                    );
                    tc3::StringToSign::new(&request, TIMESTAMP, "cvm").sign(&key)
                });
            });
    }
}

fn cos(criterion: &mut Criterion) {
    let key = key();
    let headers = [
        ("host", "example-1250000000.cos.ap-beijing.myqcloud.com"),
        ("content-length", "1048576"),
    ];
    criterion.bench_function("cos/upload part", |bencher| {
        bencher.iter(|| {
            let request = cos::HttpString::new(
                "PUT",
                black_box("/big.bin"),
                [("uploadId", "AbC"), ("partNumber", "2")],
                headers,
            );
            cos::StringToSign::new(
                &request,
                cos::KeyTime {
                    start: TIMESTAMP,
                    end: TIMESTAMP + 3600,
                },
            )
            .sign(&key)
        });
    });
}

criterion_group!(signers, v1, tc3, cos);
criterion_main!(signers);
