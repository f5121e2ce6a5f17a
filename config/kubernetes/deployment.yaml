# An application with tcsign as its sidecar, for Kubernetes 1.29 or later. See docs/deployment.md.
#
#   kubectl create secret generic tencent-key --from-file=credentials
apiVersion: v1
kind: ConfigMap
metadata:
  name: app-keyring
data:
  keyring.toml: |
    # The proxy listens on 127.0.0.1:8787, which only this pod can reach.
    [limits]
    buffered = "64MiB"
    connections = 1000

    [credentials.main]
    source = "profile"
    file = "credentials"

    [[routes]]
    host = "*.tencentcloudapi.com"
    credential = "main"
    allow = ["Describe*"]
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: app
spec:
  replicas: 2
  selector:
    matchLabels: { app: app }
  template:
    metadata:
      labels: { app: app }
    spec:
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
        # One volume, so that keyring and key change in one step. Mount it in the sidecar only,
        # and without subPath, which would stop updates.
        - name: tcsign
          projected:
            defaultMode: 288 # 0440
            sources:
              - configMap: { name: app-keyring }
              - secret:
                  name: tencent-key
                  items: [{ key: credentials, path: credentials }]
