# One daemon with its state on a volume. It needs the config map agc-system and the secret
# agc-token: docs/deployment.md has the steps. Set the image and the broker below.
apiVersion: v1
kind: Service
metadata:
  name: agc
  labels: &labels
    app.kubernetes.io/name: agc
spec:
  clusterIP: None
  # A daemon that has lost its broker is the one whose console and metrics are wanted most.
  publishNotReadyAddresses: true
  selector: *labels
  ports:
    - { name: http, port: 9464, targetPort: http }
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: agc
spec:
  serviceName: agc
  replicas: 1 # More than one needs AGC_ETCD.
  podManagementPolicy: Parallel
  selector:
    matchLabels: &labels
      app.kubernetes.io/name: agc
  template:
    metadata:
      labels: *labels
      annotations:
        prometheus.io/scrape: "true"
        prometheus.io/port: "9464"
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false # They would be variables named AGC_*, like the daemon's own.
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        seccompProfile: { type: RuntimeDefault }
      containers:
        - name: agc
          image: agc:0.1.0
          args: [run]
          env:
            - { name: AGC_SYSTEM, value: /etc/agc/system.toml }
            - { name: AGC_BROKER, value: "mqtt://mosquitto:1883" }
            - { name: AGC_STATE_DIR, value: /var/lib/agc }
            - { name: AGC_KEEP_MB, value: "1000" }
            - { name: AGC_HTTP_TOKEN_FILE, value: /etc/agc-token/token }
          ports:
            - { name: http, containerPort: 9464 }
          startupProbe:
            httpGet: { path: /healthz, port: http }
            periodSeconds: 2
            failureThreshold: 60
          livenessProbe:
            httpGet: { path: /healthz, port: http }
            periodSeconds: 5
            timeoutSeconds: 3
          readinessProbe:
            httpGet: { path: /readyz, port: http }
            periodSeconds: 5
            timeoutSeconds: 3
          resources:
            requests: { cpu: 250m, memory: 256Mi }
            # Below a whole core, throttling would make cycles late.
            limits: { cpu: "2", memory: 512Mi }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
          volumeMounts:
            - { name: system, mountPath: /etc/agc, readOnly: true }
            - { name: token, mountPath: /etc/agc-token, readOnly: true }
            - { name: state, mountPath: /var/lib/agc }
            - { name: scratch, mountPath: /tmp }
      volumes:
        - { name: system, configMap: { name: agc-system } }
        - { name: token, secret: { secretName: agc-token, defaultMode: 288 } } # 0440
        - { name: scratch, emptyDir: { sizeLimit: 256Mi } }
  volumeClaimTemplates:
    - metadata: { name: state }
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: { storage: 2Gi }
