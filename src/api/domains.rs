//! The host names that are Tencent's APIs. Other names under the same domains are customers' sites.

use super::Api;

/// The domains under which [`api_of`] finds anything.
pub(crate) const DOMAINS: [&str; 6] = [
    "tencentcloudapi.com",
    "api.qcloud.com",
    "api.tencentyun.com",
    "tencenttdmq.com",
    "myqcloud.com",
    "tencentcos.cn",
];

/// The API that `host` serves, if it has one of Tencent's forms.
pub(crate) fn api_of(host: &str) -> Option<Api> {
    if let Some(start) = host.strip_suffix(".tencentcloudapi.com") {
        // SERVICE, then nothing, a region, `intl`, `internal`, `ai` or `ai.internal`.
        return (start.split('.').count() <= 3).then_some(Api::V3);
    }
    if let Some(service) = host
        .strip_suffix(".api.qcloud.com")
        .or_else(|| host.strip_suffix(".api.tencentyun.com"))
    {
        return (!service.contains('.')).then_some(Api::V2);
    }
    if let Some(service) = host.strip_suffix(".public.tencenttdmq.com") {
        return (service.starts_with("cmq-") && !service.contains('.')).then_some(Api::V2);
    }
    (matches!(
        host,
        "service.cos.myqcloud.com" | "service.cos.tencentcos.cn"
    ) || cos_region(host).is_some())
    .then_some(Api::Cos)
}

/// The region in `[BUCKET-APPID.]cos.REGION.myqcloud.com` and its variants.
pub(crate) fn cos_region(host: &str) -> Option<&str> {
    let start = host
        .strip_suffix(".myqcloud.com")
        .or_else(|| host.strip_suffix(".tencentcos.cn"))?;
    let mut labels = start.rsplit('.');
    let (region, service, bucket) = (labels.next()?, labels.next()?, labels.next());
    let is_region = region == "accelerate"
        || region
            .split_once('-')
            .is_some_and(|(area, _)| area.len() == 2);
    let is_bucket = |label: &str| {
        label
            .rsplit_once('-')
            .is_some_and(|(_, app_id)| app_id.parse::<u64>().is_ok())
    };
    (is_region
        && matches!(service, "cos" | "cos-internal")
        && bucket.is_none_or(is_bucket)
        && labels.next().is_none())
    .then_some(region)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_documented_form_has_its_api() {
        for (host, api) in [
            ("cvm.tencentcloudapi.com", Api::V3),
            ("hunyuan.ai.internal.tencentcloudapi.com", Api::V3),
            ("cmq-queue-gz.api.qcloud.com", Api::V2),
            ("cmq-gz.public.tencenttdmq.com", Api::V2),
            ("b-125.cos.ap-beijing.myqcloud.com", Api::Cos),
            ("b-125.cos.accelerate.myqcloud.com", Api::Cos),
            ("b-125.cos-internal.ap-beijing.tencentcos.cn", Api::Cos),
            ("cos.ap-beijing.myqcloud.com", Api::Cos),
            ("service.cos.myqcloud.com", Api::Cos),
        ] {
            assert_eq!(api_of(host), Some(api), "{host}");
        }
    }

    #[test]
    fn customers_sites_and_lookalikes_have_none() {
        for host in [
            "b-125.file.myqcloud.com",
            "cos.file.myqcloud.com",
            "b-125.cos-website.ap-beijing.myqcloud.com",
            "x.b-125.cos.ap-beijing.myqcloud.com",
            "eviltencentcloudapi.com",
            "cvm.tencentcloudapi.com.example.org",
            "www.qcloud.com",
        ] {
            assert_eq!(api_of(host), None, "{host}");
        }
    }
}
