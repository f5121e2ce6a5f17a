# deployment.yaml with no stored key: on TKE, the sidecar trades the pod's identity token for a
# CAM role's temporary keys. See docs/deployment.md.
#
# The service account has no tke.cloud.tencent.com/role-arn annotation on purpose. TKE's webhook
# would give the token to the application too, which could then fetch the role's keys itself.
apiVersion: v1
kind: ServiceAccount
metadata:
  name: oidc-app
---
apiVersion: v1
kind: ConfigMap
metadata:
  name: oidc-app-keyring
data:
  keyring.toml: |
    # The proxy listens on 127.0.0.1:8787, which only this pod can reach.
    [limits]
    buffered = "64MiB"
    connections = 1000

    [credentials.main]
    source = "tke-oidc"

    [[routes]]
    host = "*.tencentcloudapi.com"
    credential = "main"
    allow = ["Describe*"]
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: oidc-app
spec:
  replicas: 2
  selector:
    matchLabels: { app: oidc-app }
  template:
    metadata:
      labels: { app: oidc-app }
    spec:
      serviceAccountName: oidc-app
      automountServiceAccountToken: false
      # The sidecar is stopped after the application, and may then take 25 s to finish its calls.
      terminationGracePeriodSeconds: 60
      securityContext:
        runAsNonRoot: true
        fsGroup: 65532
        seccompProfile: { type: RuntimeDefault }
      initContainers:
        - name: tcsign
          image: tcsign:0.2.0 # push it to your registry, and name that here
          restartPolicy: Always # makes it a sidecar
          args: [serve, --log-format, json]
          env:
            # Your region, the name of the cluster's OIDC provider in CAM, and the role.
            - { name: TKE_REGION, value: ap-guangzhou }
            - { name: TKE_PROVIDER_ID, value: cls-example }
            - { name: TKE_ROLE_ARN, value: "qcs::cam::uin/100000000001:roleName/example" }
            - { name: TKE_WEB_IDENTITY_TOKEN_FILE, value: /etc/tcsign/token }
          ports:
            - { name: tcsign-admin, containerPort: 8788 }
          # The application starts once this passes, so its first call finds the key loaded.
          startupProbe:
            httpGet: { path: /readyz, port: 8788 }
            periodSeconds: 1
            failureThreshold: 60
          readinessProbe:
            httpGet: { path: /readyz, port: 8788 }
          livenessProbe:
            httpGet: { path: /healthz, port: 8788 }
          resources:
            requests: { cpu: 20m, memory: 32Mi }
            limits: { cpu: "1", memory: 256Mi } # four times the keyring's `buffered`
          securityContext:
            runAsUser: 65532
            runAsGroup: 65532
            readOnlyRootFilesystem: true
            allowPrivilegeEscalation: false
            capabilities: { drop: [ALL] }
          volumeMounts:
            - { name: tcsign, mountPath: /etc/tcsign, readOnly: true }
      containers:
        - name: app
          image: your-app # replace this container with your own
          env:
            - { name: CVM_URL, value: "http://127.0.0.1:8787/cvm.tencentcloudapi.com/" }
          securityContext:
            runAsUser: 1000
            allowPrivilegeEscalation: false
            capabilities: { drop: [ALL] }
      volumes:
        # Mount this in the sidecar only, and without subPath, which would stop the token's renewal.
        - name: tcsign
          projected:
            defaultMode: 288 # 0440
            sources:
              - configMap: { name: oidc-app-keyring }
              - serviceAccountToken:
                  path: token
                  audience: sts.cloud.tencent.com # the client ID of the provider in CAM
                  expirationSeconds: 3600
